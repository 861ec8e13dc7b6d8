package kernels

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

const side = arith.PatchSide

func correlate[T arith.Float](dst, src []T, taps *[side]T) {
	for i := range dst {
		for j, sample := range (*[side]T)(src[i:]) {
			dst[i] += taps[j] * sample
		}
	}
}

var cosines = func() (table [side][side]float64) {
	for k := range side * side {
		table[k/side][k%side] = arith.Cosine(side, k/side, k%side)
	}
	return table
}()

func patchRun[T arith.Float](r *arith.PatchRun[T]) {
	n := r.N
	in, out, x, gains := unsafe.Slice(r.In, side*n), unsafe.Slice(r.Out, side*n), unsafe.Slice(r.X, side*n), unsafe.Slice(r.Gains, n)
	r.Residual = 0
	for wave := range side {
		for i, gain := range gains {
			var y T
			for j, c := range cosines[wave] {
				y += T(c) * in[j*n+i]
			}
			at, level := wave*n+i, r.Levels[wave]*gain
			d := r.Rescale * (x[at] - y)
			gap := arith.ShrinkLogSum(y-r.Reflect*d, level, r.Delta) - y
			x[at], r.Residual = y+d+r.Relax*gap, r.Residual+gap*gap
			for j, c := range cosines[wave] {
				out[j*n+i] += T(c) * x[at]
			}
		}
	}
}
