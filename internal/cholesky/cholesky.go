// Package cholesky factors symmetric positive definite matrices on the
// host. It serves the many small systems of polishing, and proofs of convexity.
package cholesky

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/kernels"
)

const panel = arith.DotCols

// sharedWork is the number of entries that a thread's part of a panel reads.
const sharedWork = 1 << 15

// A Factor holds a matrix in its upper triangle, and then L in its lower one.
// The zero value is ready for Reset, and keeps its memory from one use to the next.
type Factor struct {
	// Pool, if set, shares out the rows of a large matrix. The result is the same.
	Pool *parallel.Pool

	n, padded, stride int
	values            []float64
	tile              arith.DotTile[float64]
}

// Reset makes room for a matrix of order n.
func (f *Factor) Reset(n int) {
	f.n, f.padded = n, (n+panel-1)/panel*panel
	f.stride = (f.padded+7)&^7 | 8 // an odd number of cache lines
	f.values = slices.Grow(f.values[:0], f.padded*f.stride)[:f.padded*f.stride]
	// The padding is an identity matrix, so that every panel is whole.
	for i := range f.padded {
		row := f.values[i*f.stride:][:f.padded]
		clear(row[n:])
		if i >= n {
			clear(row)
			row[i] = 1
		}
	}
}

// Row returns row i. The caller fills it from the diagonal on.
func (f *Factor) Row(i int) []float64 { return f.values[i*f.stride:][:f.n] }

// Decompose reports whether the matrix is positive definite, and if so factors it.
// The diagonal keeps the reciprocals of L's.
func (f *Factor) Decompose() bool {
	row := f.paddedRow
	for j := 0; j < f.padded; j += panel {
		if left := f.padded - j; f.Pool == nil || j*left < 2*sharedWork {
			f.update(&f.tile, j, j, f.padded)
		} else {
			f.Pool.InRanges(left, (sharedWork/j/panel+1)*panel, func(from, to int) { f.update(new(arith.DotTile[float64]), j, j+from, j+to) })
		}
		r0, r1, r2, r3 := row(j)[j:], row(j + 1)[j:], row(j + 2)[j:], row(j + 3)[j:]
		d0 := 1 / math.Sqrt(r0[0])
		l10, l20, l30 := r0[1]*d0, r0[2]*d0, r0[3]*d0
		d1 := 1 / math.Sqrt(r1[1]-l10*l10)
		l21, l31 := (r1[2]-l20*l10)*d1, (r1[3]-l30*l10)*d1
		d2 := 1 / math.Sqrt(r2[2]-l20*l20-l21*l21)
		l32 := (r2[3] - l30*l20 - l31*l21) * d2
		d3 := 1 / math.Sqrt(r3[3]-l30*l30-l31*l31-l32*l32)
		if !(d0+d1+d2+d3 < math.Inf(1)) {
			return false
		}
		r0[0], r1[0], r1[1], r2[0], r2[1], r2[2], r3[0], r3[1], r3[2], r3[3] = d0, l10, d1, l20, l21, d2, l30, l31, l32, d3
		for i := panel; i < len(r0); i++ {
			a := r0[i] * d0
			b := (r1[i] - a*l10) * d1
			c := (r2[i] - a*l20 - b*l21) * d2
			*(*[panel]float64)(f.values[(j+i)*f.stride+j:]) = [...]float64{a, b, c, (r3[i] - a*l30 - b*l31 - c*l32) * d3}
		}
	}
	return true
}

func (f *Factor) paddedRow(i int) []float64 { return f.values[i*f.stride:][:f.padded] }

// update takes the finished columns out of a stretch of the panel's rows from j, in one product.
func (f *Factor) update(t *arith.DotTile[float64], j, from, to int) {
	tiles := kernels.Active[float64]().DotTiles
	t.Stride, t.Scale, t.Add, t.Depth, t.Panels, t.B = f.stride, -1, 1, j, (to-from)/panel, &f.paddedRow(from)[0]
	for done := 0; done < panel && j > 0; done += len(tiles) {
		height := min(len(tiles), panel-done)
		for i := range height {
			t.A[i], t.C[i] = &f.paddedRow(j + done + i)[0], &f.paddedRow(j + done + i)[from]
		}
		tiles[height-1](t)
	}
}

// Solve replaces b by the matrix's inverse times b.
func (f *Factor) Solve(b []float64) {
	k := kernels.Active[float64]()
	for i := range b {
		row := f.Row(i)
		b[i] = (b[i] - k.Dot(row[:i], b)) * row[i]
	}
	for i := len(b) - 1; i >= 0; i-- {
		row := f.Row(i)
		b[i] *= row[i]
		k.Axpy(b[:i], row, -b[i])
	}
}
