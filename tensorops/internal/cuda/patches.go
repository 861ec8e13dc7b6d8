package cuda

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

func (e *Engine) Patches(op device.Patches) {
	const side = arith.PatchSide
	table := make([]float64, side*side)
	for k := range table {
		table[k] = arith.Cosine(side, k/side, k%side)
	}
	cosines := e.Share(device.Of(table, side))
	defer e.Release(cosines)
	if !e.enter() {
		return
	}
	defer e.leave()
	kind, lanes := op.U.Kind, listed(op.Lanes, op.U.Rows)
	wide, back := byRows(lanes.count, side*op.U.Cols), e.take(kind, lanes.count, side*op.U.Cols)
	defer e.Release(back)
	for k := range op.Iterations {
		var totals sums
		if k == op.Iterations-1 {
			totals = e.beginSums(op.Residuals, wide)
		}
		e.launch("patchStep", kind, wide, op.U, op.X, lanes, op.Schedule, cosines, op.Levels, op.Gains, op.Width, k == 0 && op.Fresh, totals)
		e.finishSums(totals, lanes)
		e.launch("patchColumns", kind, wide, back, op.X, lanes, cosines, op.Width)
		e.launch("patchRows", kind, byRows(lanes.count, op.U.Cols), op.U, op.Shadow, op.Noisy, back, lanes, op.Schedule, cosines)
	}
}
