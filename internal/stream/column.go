package stream

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/kernels"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// A Column is one column in memory, as compact as its file has it: codes with their levels, float32 or float64.
type Column struct {
	codes  []byte
	levels [4]float64
	single []float32
	double []float64
	rows   []int32 // of the entries of double, if it is sparse
}

// ColumnOf copies one from a matrix.
func ColumnOf(x *matrix.Dense, j int) *Column {
	c := inMemory(x).newColumn(j)
	denseTile{Dense: x}.copyTo(c, j)
	return c
}

// keep returns the column on some rising rows. Places gives each row's among them, and is needed only if it is sparse.
func (c *Column) keep(kept []int, places []int32) *Column {
	out := &Column{levels: c.levels}
	switch {
	case c.codes != nil:
		out.codes = make([]byte, (len(kept)+3)/4)
		for k, i := range kept {
			out.codes[k/4] |= c.codes[i/4] >> (i % 4 * 2) & 3 << (k % 4 * 2)
		}
	case c.single != nil:
		out.single = pick(c.single, kept)
	case c.rows == nil:
		out.double = pick(c.double, kept)
	default:
		for k, i := range c.rows {
			if places[i] >= 0 {
				out.rows, out.double = append(out.rows, places[i]), append(out.double, c.double[k])
			}
		}
	}
	return out
}

func pick[T any](values []T, at []int) []T {
	picked := make([]T, len(at))
	for k, i := range at {
		picked[k] = values[i]
	}
	return picked
}

// An Expander turns dense columns into plain numbers. Each goroutine needs its own.
type Expander[T arith.Float] struct {
	simd *arith.Table[T]
	sum  arith.Sum[T]
	wide *Expander[float64]
	room []float64
}

// Expand sets dst to (x − shift)·scale, for the entries from a multiple of 4 on.
func (e *Expander[T]) Expand(dst []T, c *Column, from int, shift, scale float64) {
	if e.simd == nil {
		e.simd = kernels.Active[T]()
	}
	if c.codes != nil {
		var levels [4]T
		for k, level := range c.levels {
			levels[k] = T((level - shift) * scale)
		}
		e.simd.Unpack(dst, c.codes[from/4:], &levels)
		return
	}
	// One fused operation is exact enough unless the shift is far larger than what it leaves.
	fused := math.Abs(shift*scale) < 16
	single, isSingle := any(c.single).([]T)
	double, isDouble := any(c.double).([]T)
	switch {
	case isSingle && single != nil && fused && scale > 1e-20 && scale < 1e20:
		e.affine(dst, single[from:], -shift*scale, scale)
	case isSingle:
		if e.wide == nil {
			e.wide = new(Expander[float64])
		}
		wide := sized(&e.room, len(dst))
		e.wide.Expand(wide, c, from, shift, scale)
		e.simd.FromFloat64(dst, wide)
	case isDouble:
		if double == nil {
			e.simd.FromFloat32(dst, c.single[from:])
			double, from = dst, 0
		}
		if !fused {
			e.affine(dst, double[from:], -shift, 1)
			double, from, shift = dst, 0, 0
		}
		e.affine(dst, double[from:], -shift*scale, scale)
	}
}

func (e *Expander[T]) affine(dst, src []T, constant, scale float64) {
	s := &e.sum
	s.Length, s.Terms, s.Dst, s.Srcs[0], s.Scales[0], s.Constant = len(dst), 1, &dst[0], &src[0], T(scale), T(constant)
	e.simd.Sum(s)
}
