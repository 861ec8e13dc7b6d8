// Package arith describes the arithmetic kernels that package kernels
// implements once for each instruction set.
package arith

// Float is a precision that the kernels work in.
type Float interface{ float32 | float64 }

const (
	// Depth is the most terms of an inner product that one Tile adds up.
	Depth = 256
	// PackedStride separates the rows of a packed left factor. The padding
	// keeps them in different cache sets.
	PackedStride = Depth + 16
	// MaxTileRows bounds TileRows and DotRows on every instruction set.
	MaxTileRows = 12
	// DotCols is the number of rows of B that one DotTile reads.
	DotCols = 4
)

// A Tile is a few rows of C = A·B, in panels of TileCols columns.
type Tile[T Float] struct {
	Depth, Panels  int
	A              *T // packed at PackedStride
	B              *T
	Stride, Stripe int // entries of B from row to row, and from panel to panel
	Add            int // nonzero to add to C
	C              [MaxTileRows]*T
}

// A DotTile is a few rows of C = Scale·A·Bᵀ, as inner products of rows that are
// read in place, in panels of DotCols columns.
type DotTile[T Float] struct {
	Depth, Panels int
	B             *T
	Stride        int
	Add           int
	A, C          [MaxTileRows]*T
	Scale         T
}

// A Sum is Dst = Constant + Σ Scales[k]·Srcs[k], over Length entries.
type Sum[T Float] struct {
	Length, Terms int
	Dst           *T
	Srcs          [MaxTileRows]*T
	Scales        [MaxTileRows]T
	Constant      T
}

// A Step is the arithmetic of device.Step on a stretch of one lane.
type Step[T Float] struct {
	Length                  int
	X, Y, Z                 *T
	Rescale, Reflect, Relax T
	Sums                    [3]T // results, in the order of device.SumResidual and the rest
	Curve                   Curve[T]
}

// A Weighted is the resolvent of a folded penalty that differs from one entry to the next. For a magnitude v,
// with t = Level·Levels[j] and d = 1 + Ridge·Ridges[j], it is
//
//	max(0, min(max((v − t)/d, (v − Knee·t)/(d − Bend·Bends[j])), v/d)).
//
// The sign is then restored, and both pairs of bounds are applied.
type Weighted[T Float] struct {
	Length                                          int
	Dst, Src, Levels, Ridges, Bends, Lowers, Uppers *T
	Level, Ridge, Bend, Knee, Lower, Upper          T
}

// A Table holds the kernels of one instruction set at one precision. Slices
// that go together are at least as long as the first. Nothing need be aligned.
type Table[T Float] struct {
	// Width is the number of entries in a vector register.
	Width int
	// TileCols is the width of a panel.
	TileCols int
	// Tiles[r-1] and DotTiles[r-1] compute r rows.
	Tiles    []func(*Tile[T])
	DotTiles []func(*DotTile[T])
	// PackedTiles are there in float64 only, and only with SIMD.
	PackedTiles []func(*PackedTile[T])
	// Unpack sets dst to the values of as many codes.
	Unpack func(dst []T, codes []byte, values *[4]T)
	// UnpackBytes sets four entries of dst for each byte of codes, from a table that has four for each value of a byte.
	UnpackBytes func(dst []T, codes []byte, table []T)
	// Transpose sets dst[j·dstStride+i] = src[i·srcStride+j], for i < rows and j < cols.
	Transpose func(dst []T, dstStride int, src []T, srcStride, rows, cols int)

	Sum              func(*Sum[T])
	Dot              func(a, b []T) T
	Axpy             func(dst, src []T, scale T) // dst += scale·src
	Multiply, Divide func(dst, a, b []T)
	// These convert entries.
	FromFloat32 func(dst []T, src []float32)
	FromFloat64 func(dst []T, src []float64)
	// Moments adds weight·(x − shift) to first and weight·(x − shift)² to second.
	Moments func(x, shift, first, second []T, weight T)
	// These return a weighted loss at link + shift, and set its weighted derivatives. Logistic takes y from
	// 0 to 1. Poisson also takes log y, or 0 where y is, and Gamma takes that alone. Huber's may have an infinite threshold.
	Logistic func(link, y, weights, slopes, curvatures []T, shift T) T
	Poisson  func(link, y, logs, weights, slopes, curvatures []T, shift T) T
	Gamma    func(link, logs, weights, slopes, curvatures []T, shift T) T
	Huber    func(link, y, weights, slopes, curvatures []T, shift, threshold T) T
	// Pearson returns the sum of slope²/curvature.
	Pearson func(slopes, curvatures []T) T
	// ExpOfDifference sets dst to exp(a − b + shift), whose argument it keeps within ±600, and returns their sum.
	ExpOfDifference func(dst, a, b []T, shift T) T
	// WeightedLog returns Σ weight·log x, for x that are positive and not subnormal.
	WeightedLog func(x, weights []T) T
	// Softmax takes the slopes times scale·inverses for the chances p of one class. It sets them to weights·p, and the curvatures to weights·p·(1 − p).
	Softmax func(slopes, curvatures, inverses, weights []T, scale T)

	// SparseRows multiplies len(starts)-1 compressed rows by a vector.
	SparseRows func(dst []T, starts []int64, indices []int32, values, src []T)
	// SparseBlock does so for Width vectors, interleaved in src and in dst.
	SparseBlock func(dst []T, starts []int64, indices []int32, values, src []T)
	// SparsePair, if set, does so for twice as many.
	SparsePair func(dst []T, starts []int64, indices []int32, values, src []T)

	Prox     func(dst, src []T, curve *Curve[T])
	Weighted func(*Weighted[T])
	// Step computes z from the curve. Update reads it.
	Step, Update func(*Step[T])

	// Correlate adds Σ taps[j]·src[i+j] to dst[i].
	Correlate func(dst, src []T, taps *[PatchSide]T)
	PatchRun  func(*PatchRun[T])

	GroupTable[T]
	StencilTable[T]
	EpochTable
}
