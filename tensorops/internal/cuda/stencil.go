package cuda

import "github.com/resolvent-solver/resolvent/internal/device"

func (e *Engine) Smooth(op device.Smooth) {
	if !e.enter() {
		return
	}
	defer e.leave()
	s, kind, lanes := &op.Stencil, op.U.Kind, listed(op.Lanes, op.U.Rows)
	pixels, ofOneColour := byRows(lanes.count, s.Pixels()), byRows(lanes.count, ceilDiv(s.Pixels(), 2))
	for k := range op.Iterations {
		schedule := op.Schedule.ColRange(k*device.ScheduleCols, device.ScheduleCols)
		e.launch("smoothStep", kind, pixels, s, op.U, op.X, lanes, schedule, op.Penalties)
		for pass := range 2*op.Relaxations + 1 {
			e.launch("smoothPass", kind, ofOneColour, s, op.Noisy, op.U, op.X, lanes, schedule, s.NormSquared()/2, pass%2)
		}
	}
}

func (e *Engine) Assess(op device.Assess) {
	if !e.enter() {
		return
	}
	defer e.leave()
	lanes := listed(op.Lanes, op.U.Rows)
	g := byRows(lanes.count, op.Stencil.Pixels())
	totals := e.beginSums(op.Sums.ColRange(0, device.AssessCols), g)
	e.launch("assess", op.U.Kind, g, &op.Stencil, anyReal(op.Noisy), op.U, op.X, lanes, op.Schedule, op.Penalties, totals)
	e.finishSums(totals, lanes)
}
