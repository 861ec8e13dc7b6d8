package cpu

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/plain"
)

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
	plain.ByEntries(e.pool, device.Values[int64](op.Dst.Starts), func(first, last int) { fill(&op, first, last) })
}

func (e *Engine) SparseTranspose(op device.SparseTranspose) { plain.SparseTranspose(&op, e.pool) }

func (e *Engine) SparseSquare(op device.SparseSquare) {
	e.pool.InRanges(op.S.Rows-op.First, 16, func(first, last int) { plain.SparseSquare(&op, op.First+first, op.First+last) })
}
