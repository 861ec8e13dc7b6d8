package cuda

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

func (e *Engine) Patches(op device.Patches) {
	const side = arith.PatchSide
	if !e.enter() {
		return
	}
	defer e.leave()
	kind, lanes := op.U.Kind, listed(op.Lanes, op.U.Rows)
	strips, back := byCostlyRows(lanes.count, side*ceilDiv(op.U.Cols/op.Width, side)*op.Width), e.take(kind, lanes.count, side*op.U.Cols)
	defer e.Release(back)
	for k := range op.Iterations {
		var totals sums
		if k == op.Iterations-1 {
			totals = e.beginSums(op.Residuals, strips)
		}
		e.launch("patchStep", kind, strips, op.U, op.X, lanes, op.Schedule, op.Levels, op.Gains, op.Width, k == 0 && op.Fresh, totals)
		e.finishSums(totals, lanes)
		e.launch("patchColumns", kind, strips, back, op.X, lanes, op.Width)
		e.launch("patchRows", kind, byCostlyRows(lanes.count, op.U.Cols), op.U, op.Shadow, op.Noisy, back, lanes, op.Schedule)
	}
}
