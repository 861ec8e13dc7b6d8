package raster

import (
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/internal/hugepage"
)

// Type is how a file stores a sample.
type Type struct {
	Kind byte // 'u' unsigned, 'i' signed, 'f' floating point
	Bits int
}

// The most common types.
var (
	Uint8   = Type{'u', 8}
	Uint16  = Type{'u', 16}
	Float32 = Type{'f', 32}
	Float64 = Type{'f', 64}
)

var kindNames = map[byte]string{'u': "uint", 'i': "int", 'f': "float"}

func (t Type) String() string { return fmt.Sprint(kindNames[t.Kind], t.Bits) }

// ParseType is the inverse of String for valid types.
func ParseType(name string) (Type, bool) {
	for kind, prefix := range kindNames {
		t := Type{Kind: kind}
		if _, err := fmt.Sscanf(name, prefix+"%d", &t.Bits); err == nil && t.Valid() && t.String() == name {
			return t, true
		}
	}
	return Type{}, false
}

// Valid reports whether samples of this type can be read and written.
func (t Type) Valid() bool {
	whole := t.Bits == 16 || t.Bits == 32 || t.Bits == 64
	return t.Kind == 'f' && whole || t.Kind == 'i' && (whole || t.Bits == 8) ||
		t.Kind == 'u' && (whole || t.Bits >= 1 && t.Bits < 32)
}

// Wide reports whether float32 would lose some of the type's precision.
func (t Type) Wide() bool { return t.Bits > 32 || t.Kind != 'f' && t.Bits > 16 }

// Max returns the stored value that stands for 1.
func (t Type) Max() float64 {
	switch t.Kind {
	case 'u':
		return math.Ldexp(1, t.Bits) - 1
	case 'i':
		return math.Ldexp(1, t.Bits-1) - 1
	}
	return 1
}

// Top returns Max exactly, for an integer type.
func (t Type) Top() uint64 {
	if t.Kind == 'i' {
		return math.MaxUint64 >> (65 - t.Bits)
	}
	return math.MaxUint64 >> (64 - t.Bits)
}

// RowBytes returns the size of n samples, padded to a whole byte.
func (t Type) RowBytes(n int) int { return (n*t.Bits + 7) / 8 }

// Samples is a run of values in one of two precisions.
type Samples struct {
	F32 []float32
	F64 []float64
}

// NewSamples returns n zeros.
func NewSamples(n int, wide bool) Samples {
	if wide {
		return Samples{F64: hugepage.Make[float64](n)}
	}
	return Samples{F32: hugepage.Make[float32](n)}
}

// Len returns the number of samples.
func (s Samples) Len() int { return len(s.F32) + len(s.F64) }

// Part returns n samples from start, sharing their memory.
func (s Samples) Part(start, n int) Samples {
	if s.F64 != nil {
		return Samples{F64: s.F64[start : start+n]}
	}
	return Samples{F32: s.F32[start : start+n]}
}

// At returns sample i.
func (s Samples) At(i int) float64 {
	if s.F64 != nil {
		return s.F64[i]
	}
	return float64(s.F32[i])
}

// Set stores sample i.
func (s Samples) Set(i int, v float64) {
	if s.F64 != nil {
		s.F64[i] = v
	} else {
		s.F32[i] = float32(v)
	}
}

// Copy fills s from samples of the same precision.
func (s Samples) Copy(from Samples) {
	copy(s.F32, from.F32)
	copy(s.F64, from.F64)
}

// Extremes returns the least and the greatest sample that is not missing.
func (s Samples) Extremes(missing []bool) (lo, hi float64) {
	lo, hi = math.Inf(1), math.Inf(-1)
	for i := range s.Len() {
		if missing != nil && missing[i] {
			continue
		}
		v := s.At(i)
		if v < lo {
			lo = v
		}
		if v > hi {
			hi = v
		}
	}
	return lo, hi
}

func (s Samples) firstNonFinite(missing []bool) int {
	return max(firstNonFinite(s.F32, missing), firstNonFinite(s.F64, missing))
}

func firstNonFinite[T float](values []T, missing []bool) int {
	for i, v := range values {
		if v*0 != 0 && (missing == nil || !missing[i]) {
			return i
		}
	}
	return -1
}
