package cpu

import (
	"sort"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/plain"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// byEntries calls body on runs of a sparse matrix's rows, which have about sparseTask nonzeros and rows in all.
func (e *Engine) byEntries(s *device.Sparse, body func(first, last int)) {
	starts := device.Values[int64](s.Starts)
	e.pool.Run(ceilDiv(s.Indices.Cols+s.Rows, sparseTask), parallel.Func(func(task, _ int) {
		body(firstRow(starts, task), firstRow(starts, task+1))
	}))
}

// firstRow returns where such a run starts.
func firstRow(starts []int64, task int) int {
	return sort.Search(len(starts)-1, func(row int) bool { return starts[row]+int64(row) >= int64(task)*sparseTask })
}

func (e *Engine) SparseGather(op device.SparseGather) {
	size := sparseTask
	if !op.Positions.Empty() {
		size = 1 + sparseTask*op.Dst.Rows/(op.Dst.Indices.Cols+1)
	}
	e.pool.InRanges(op.Dst.Rows, size, func(first, last int) { plain.GatherLengths(&op, first, last) })
	plain.Accumulate(device.Values[int64](op.Dst.Starts))
	fill := plain.GatherRows[float64]
	if op.Dst.Values.Kind == device.Float32 {
		fill = plain.GatherRows[float32]
	}
	e.byEntries(&op.Dst, func(first, last int) { fill(&op, first, last) })
}

func (e *Engine) SparseTranspose(op device.SparseTranspose) { plain.SparseTranspose(&op, e.pool) }

func (e *Engine) SparseSquare(op device.SparseSquare) {
	e.pool.InRanges(op.S.Rows-op.First, 16, func(first, last int) { plain.SparseSquare(&op, op.First+first, op.First+last) })
}
