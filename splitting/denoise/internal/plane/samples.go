package plane

import (
	"math"
	"slices"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

// Samples are in one of the two precisions.
type Samples struct {
	Float32 []float32
	Float64 []float64
	// Missing is nil, or marks the samples that have no part in the problem, and come back as they are.
	Missing []bool
}

// Slice returns count samples from first. They have no mask if none of them is missing.
func (s Samples) Slice(first, count int) (part Samples) {
	if s.Missing != nil && slices.Contains(s.Missing[first:][:count], true) {
		part.Missing = s.Missing[first:][:count]
	}
	if s.IsFloat64() {
		part.Float64 = s.Float64[first:][:count]
	} else {
		part.Float32 = s.Float32[first:][:count]
	}
	return part
}

// At returns sample i, or NaN if it is missing.
func (s *Samples) At(i int) float64 {
	if s.IsMissing(i) {
		return math.NaN()
	}
	return s.Stored(i)
}

// Stored returns the number in the place of sample i, even if that is missing.
func (s *Samples) Stored(i int) float64 {
	if s.IsFloat64() {
		return s.Float64[i]
	}
	return float64(s.Float32[i])
}

// CopyTo copies the stored numbers.
func (s *Samples) CopyTo(out []float64) {
	for i := range out {
		out[i] = s.Stored(i)
	}
}

// IsMissing reports whether the mask marks sample i.
func (s *Samples) IsMissing(i int) bool { return s.Missing != nil && s.Missing[i] }

// IsFloat64 reports which precision holds the samples.
func (s *Samples) IsFloat64() bool { return len(s.Float64) > 0 }

// Aliases reports whether other samples of the same length are in the same memory.
func (s *Samples) Aliases(other Samples) bool {
	return unsafe.SliceData(s.Float32) == unsafe.SliceData(other.Float32) && unsafe.SliceData(s.Float64) == unsafe.SliceData(other.Float64) &&
		unsafe.SliceData(s.Missing) == unsafe.SliceData(other.Missing)
}

// Extremes returns the least and the greatest sample that is present, or NaN if any is not finite.
func (s *Samples) Extremes() (least, most float64) {
	if s.IsFloat64() {
		return extremes(s.Float64, s.Missing)
	}
	return extremes(s.Float32, s.Missing)
}

func extremes[T arith.Float](values []T, missing []bool) (float64, float64) {
	least, most := T(math.Inf(1)), T(math.Inf(-1))
	for i, v := range values {
		// A new extreme is rare, so this branch is predicted.
		if !(v >= least && v <= most) && (missing == nil || !missing[i]) {
			if v-v != 0 {
				return math.NaN(), math.NaN()
			}
			least, most = min(least, v), max(most, v)
		}
	}
	return float64(least), float64(most)
}

// Append adds count samples of others, from first.
func (s *Samples) Append(others *Samples, first, count int) {
	if others.Missing != nil {
		s.Missing = append(s.Missing, others.Missing[first:][:count]...)
	}
	if others.IsFloat64() {
		s.Float64 = append(s.Float64, others.Float64[first:][:count]...)
	} else {
		s.Float32 = append(s.Float32, others.Float32[first:][:count]...)
	}
}
