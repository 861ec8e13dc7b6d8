package kernels

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

// portableWidth is the number of vectors that the portable sparse product interleaves.
const portableWidth = 4

// portable returns the kernels in plain Go. They also define what the assembly must compute.
func portable[T arith.Float]() *arith.Table[T] {
	return &arith.Table[T]{
		Width:           portableWidth,
		TileCols:        4,
		Tiles:           []func(*arith.Tile[T]){tileOneRow[T], tileTwoRows[T]},
		DotTiles:        []func(*arith.DotTile[T]){dotTileOneRow[T], dotTileTwoRows[T]},
		Unpack:          unpack[T],
		UnpackBytes:     unpackBytes[T],
		Transpose:       transpose[T],
		Sum:             sum[T],
		Dot:             dot[T],
		Axpy:            axpy[T],
		Multiply:        multiply[T],
		Moments:         moments[T],
		Logistic:        logistic[T],
		Poisson:         poisson[T],
		Gamma:           gamma[T],
		Huber:           huber[T],
		Pearson:         pearson[T],
		ExpOfDifference: expOfDifference[T],
		WeightedLog:     weightedLog[T],
		Softmax:         softmax[T],
		Divide:          divide[T],
		FromFloat32:     convert[T, float32],
		FromFloat64:     convert[T, float64],
		SparseRows:      sparseRows[T],
		SparseBlock:     sparseBlock[T],
		Correlate:       correlate[T],
		PatchRun:        patchRun[T],
		Prox:            prox[T],
		Weighted:        weighted[T],
		Step:            func(s *arith.Step[T]) { step(s, true) },
		Update:          func(s *arith.Step[T]) { step(s, false) },

		GroupTable:   portableGroups[T](portableWidth),
		StencilTable: portableStencils[T](),
		EpochTable:   portableEpochs(),
	}
}

func sum[T arith.Float](s *arith.Sum[T]) {
	var block [64]T
	dst := unsafe.Slice(s.Dst, s.Length)
	for at := 0; at < len(dst); at += len(block) {
		total := block[:min(len(block), len(dst)-at)]
		for i := range total {
			total[i] = s.Constant
		}
		for k := range s.Terms {
			axpy(total, unsafe.Slice(s.Srcs[k], s.Length)[at:], s.Scales[k])
		}
		copy(dst[at:], total)
	}
}

func dot[T arith.Float](a, b []T) T {
	var s0, s1, s2, s3 T
	for b = b[:len(a)]; len(a) >= 4 && len(b) >= 4; a, b = a[4:], b[4:] {
		s0, s1, s2, s3 = s0+a[0]*b[0], s1+a[1]*b[1], s2+a[2]*b[2], s3+a[3]*b[3]
	}
	for i, v := range a {
		s0 += v * b[i]
	}
	return (s0 + s1) + (s2 + s3)
}

func axpy[T arith.Float](dst, src []T, scale T) {
	for i, v := range src[:len(dst)] {
		dst[i] += scale * v
	}
}

func multiply[T arith.Float](dst, a, b []T) {
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

func moments[T arith.Float](x, shift, first, second []T, weight T) {
	for i, v := range x {
		v -= shift[i]
		first[i] += weight * v
		second[i] += weight * v * v
	}
}

func transpose[T arith.Float](dst []T, dstStride int, src []T, srcStride, rows, cols int) {
	for i := 0; i < rows && cols > 0; i++ {
		for j, v := range src[i*srcStride:][:cols] {
			dst[j*dstStride+i] = v
		}
	}
}

func sparseRows[T arith.Float](dst []T, starts []int64, indices []int32, values, src []T) {
	for row := range len(starts) - 1 {
		var total T
		entries := values[starts[row]:starts[row+1]]
		for k, j := range indices[starts[row]:][:len(entries)] {
			total += entries[k] * src[j]
		}
		dst[row] = total
	}
}

func sparseBlock[T arith.Float](dst []T, starts []int64, indices []int32, values, src []T) {
	for row := range len(starts) - 1 {
		var s0, s1, s2, s3 T
		for k := starts[row]; k < starts[row+1]; k++ {
			v, x := values[k], (*[portableWidth]T)(src[int(indices[k])*portableWidth:])
			s0, s1, s2, s3 = s0+v*x[0], s1+v*x[1], s2+v*x[2], s3+v*x[3]
		}
		*(*[portableWidth]T)(dst[row*portableWidth:]) = [...]T{s0, s1, s2, s3}
	}
}

func prox[T arith.Float](dst, src []T, curve *arith.Curve[T]) {
	for i := range dst {
		dst[i] = curve.At(src[i])
	}
}

func step[T arith.Float](s *arith.Step[T], resolve bool) {
	x, y, z := unsafe.Slice(s.X, s.Length), unsafe.Slice(s.Y, s.Length), unsafe.Slice(s.Z, s.Length)
	var residual, shadow, dual float64
	for i := range x {
		d := s.Rescale * (x[i] - y[i])
		if resolve {
			z[i] = s.Curve.At(y[i] - s.Reflect*d)
		}
		move := z[i] - y[i]
		x[i] = y[i] + d + s.Relax*move
		residual, shadow, dual = residual+float64(move*move), shadow+float64(z[i]*z[i]), dual+float64(d*d)
	}
	s.Sums = [...]T{T(residual), T(shadow), T(dual)}
}

func weighted[T arith.Float](w *arith.Weighted[T]) {
	row := func(first *T) []T { return unsafe.Slice(first, w.Length) }
	dst, levels, ridges, bends, lowers, uppers := row(w.Dst), row(w.Levels), row(w.Ridges), row(w.Bends), row(w.Lowers), row(w.Uppers)
	for j, v := range row(w.Src) {
		threshold, damping := w.Level*levels[j], 1+w.Ridge*ridges[j]
		shrink, steep := 1/damping, 1/(damping-w.Bend*bends[j])
		curve := arith.Curve[T]{
			A1: shrink, B1: -threshold * shrink, A2: steep, B2: -w.Knee * threshold * steep, A3: shrink,
			Lower: max(w.Lower, lowers[j]), Upper: min(w.Upper, uppers[j]),
		}
		dst[j] = curve.At(v)
	}
}

func convert[T, S arith.Float](dst []T, src []S) {
	for j, v := range src[:len(dst)] {
		dst[j] = T(v)
	}
}
