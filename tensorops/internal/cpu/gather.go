package cpu

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// A gather task is a block of Dst that stays in cache while it is filled across the grain.
const gatherRows, gatherCols = 32, 512

type gatherer[T arith.Float] struct {
	base[T]
	op   device.Gather
	sums []padded[arith.Sum[T]]
}

func (g *gatherer[T]) gather(op device.Gather) {
	g.op, g.sums = op, resize(g.sums, g.pool.Size())
	tasks := ceilDiv(op.Dst.Rows, gatherRows) * ceilDiv(op.Dst.Cols, gatherCols)
	g.pool.RunIf(op.Dst.Rows*op.Dst.Cols >= shardEntries/2, tasks, g)
}

func (g *gatherer[T]) Do(task, worker int) {
	op := &g.op
	down := ceilDiv(op.Dst.Rows, gatherRows)
	row, col := task%down*gatherRows, task/down*gatherCols
	dst := op.Dst.Block(row, col, min(gatherRows, op.Dst.Rows-row), min(gatherCols, op.Dst.Cols-col))
	plain, whole := op.Shift.Empty() && op.Scale.Empty() && op.Weights.Empty(), op.Rows.Empty() && op.Cols.Empty()
	switch {
	case whole && op.Transpose && op.Src.Kind == dst.Kind && (plain || dst.Kind == device.Float64):
		src := op.Src.Block(col, row, dst.Cols, dst.Rows)
		g.kernels.Transpose(device.Values[T](dst), dst.Stride, device.Values[T](src), src.Stride, src.Rows, src.Cols)
		if !plain {
			g.rescale(&g.sums[worker].scratch, dst, row, col)
		}
	case op.Cols.Empty() && plain && !op.Transpose && op.Src.Kind == device.Float32:
		convert(g.kernels.FromFloat32, op, dst, row, col)
	case op.Cols.Empty() && plain && !op.Transpose:
		convert(g.kernels.FromFloat64, op, dst, row, col)
	case plain && !op.Transpose && op.Src.Kind == dst.Kind:
		pick[T](op, dst, row, col)
	case op.Src.Kind == device.Float32:
		gatherBlock[T, float32](op, dst, row, col)
	default:
		gatherBlock[T, float64](op, dst, row, col)
	}
}

// rescale centres and scales a Float64 block in place.
func (g *gatherer[T]) rescale(sum *arith.Sum[T], dst device.Matrix, row, col int) {
	var shift, scale [gatherRows]float64
	numbers(shift[:dst.Rows], g.op.Shift, row, 0)
	numbers(scale[:dst.Rows], g.op.Scale, row, 1)
	for a := range dst.Rows {
		values := device.Row[T](dst, a)
		sum.Length, sum.Terms, sum.Dst, sum.Srcs[0] = len(values), 1, &values[0], &values[0]
		// Two passes, since the shift must come off before anything is rounded.
		sum.Scales[0], sum.Constant = 1, T(-shift[a])
		g.kernels.Sum(sum)
		sum.Scales[0], sum.Constant = T(scale[a]), 0
		g.kernels.Sum(sum)
		if !g.op.Weights.Empty() {
			g.kernels.Multiply(values, values, device.Row[T](g.op.Weights, 0)[col:])
		}
	}
}

func convert[T, S arith.Float](kernel func(dst []T, src []S), op *device.Gather, dst device.Matrix, row, col int) {
	for a := range dst.Rows {
		kernel(device.Row[T](dst, a), device.Row[S](op.Src, sourceRow(op, row+a))[col:])
	}
}

func pick[T arith.Float](op *device.Gather, dst device.Matrix, row, col int) {
	cols := device.Row[int32](op.Cols, 0)[col:][:dst.Cols]
	for a := range dst.Rows {
		out, src := device.Row[T](dst, a)[:len(cols)], device.Row[T](op.Src, sourceRow(op, row+a))
		for b, j := range cols {
			out[b] = src[j]
		}
	}
}

func sourceRow(op *device.Gather, a int) int {
	if op.Rows.Empty() {
		return a
	}
	return int(device.Row[int32](op.Rows, 0)[a])
}

// offsets fills dst with the positions in the source of the picks from first on.
func offsets(dst []int, picks device.Matrix, first, stride int) {
	for k := range dst {
		dst[k] = (first + k) * stride
	}
	if !picks.Empty() {
		for k, pick := range device.Row[int32](picks, 0)[first:][:len(dst)] {
			dst[k] = int(pick) * stride
		}
	}
}

// numbers fills dst from a row that may be left out.
func numbers(dst []float64, row device.Matrix, first int, otherwise float64) {
	if !row.Empty() {
		copy(dst, device.Row[float64](row, 0)[first:])
		return
	}
	for k := range dst {
		dst[k] = otherwise
	}
}

func gatherBlock[T, S arith.Float](op *device.Gather, dst device.Matrix, row, col int) {
	var (
		rowAt        [gatherRows]int
		colAt        [gatherCols]int
		shift, scale [gatherRows]float64
		weights      [gatherCols]float64
	)
	rowStride, colStride := op.Src.Stride, 1
	if op.Transpose {
		rowStride, colStride = 1, op.Src.Stride
	}
	offsets(rowAt[:dst.Rows], op.Rows, row, rowStride)
	offsets(colAt[:dst.Cols], op.Cols, col, colStride)
	numbers(shift[:dst.Rows], op.Shift, row, 0)
	numbers(scale[:dst.Rows], op.Scale, row, 1)
	numbers(weights[:dst.Cols], op.Weights, col, 1)
	// Across the grain, a few rows of the source at a time keep their lines in cache.
	burst := gatherCols
	if op.Transpose {
		burst = 32
	}
	src := device.Values[S](op.Src)
	for from := 0; from < dst.Cols; from += burst {
		to := min(from+burst, dst.Cols)
		for a := range dst.Rows {
			gatherRow(device.Row[T](dst, a)[from:to], src[rowAt[a]:], colAt[from:to], weights[from:to], shift[a], scale[a])
		}
	}
}

func gatherRow[T, S arith.Float](dst []T, src []S, at []int, weights []float64, shift, scale float64) {
	at, weights = at[:len(dst)], weights[:len(dst)]
	for b := range dst {
		dst[b] = T((float64(src[at[b]]) - shift) * scale * weights[b])
	}
}
