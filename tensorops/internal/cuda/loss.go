package cuda

import "github.com/resolvent-solver/resolvent/internal/device"

func (e *Engine) Loss(op device.Loss) {
	if !e.enter() {
		return
	}
	defer e.leave()
	lanes := listed(op.Lanes, op.Links.Rows)
	g, loss := byRows(lanes.count, op.Links.Cols), record{int(op.Form), op.Y, op.Weights, op.Parameter, op.Links, op.Slopes, op.Curvatures, op.Intercepts, op.Arguments}
	var s sums
	switch op.Task {
	case device.Evaluate:
		s = e.beginSums(op.Results.ColRange(0, 3), g)
		e.launch("lossEvaluate", wide, g, loss, lanes, s)
	case device.Damp:
		e.launch("lossDamp", wide, g, loss, lanes, op.Results)
	default:
		s = e.beginSums(op.Results.ColRange(0, 1), g)
		e.launch("lossSum", wide, g, loss, int(op.Task), lanes, s)
	}
	e.finishSums(s, lanes)
}

func (e *Engine) Softmax(op device.Softmax) {
	if !e.enter() {
		return
	}
	defer e.leave()
	lanes := listed(op.Lanes, op.Links.Rows)
	g := byCostlyRows(lanes.count, op.Y.Cols)
	s := e.beginSums(op.Results, g)
	e.launch("softmax", wide, g, int(op.Task), op.Y, op.Weights, lanes, op.Links, op.Slopes, op.Curvatures, op.Across, op.Intercepts, op.Arguments, s)
	e.finishSums(s, lanes)
}

func (e *Engine) Survival(op device.Survival) {
	if !e.enter() {
		return
	}
	defer e.leave()
	lanes := listed(op.Lanes, op.Src.Rows)
	g := byRows(lanes.count, op.Src.Cols)
	s := e.beginSums(op.Results, g)
	e.launch("survival", wide, g, int(op.Task), op.Weights, op.Dead, op.Shares, op.Left, op.Tied, op.Instants, lanes, op.Dst, op.Src, op.Other, s)
	e.finishParts(s, lanes, 1)
}

func (e *Engine) RunningSums(op device.RunningSums) {
	if !e.enter() {
		return
	}
	defer e.leave()
	lanes, n := listed(op.Lanes, op.Values.Rows), op.Values.Cols
	level := func(stride int, down bool) {
		e.launch("runningSums", wide, grid{ceilDiv(n/stride, maxThreads), lanes.count, maxThreads}, op.Values, op.Reach, lanes, op.Backward, stride, down)
	}
	stride := 1
	for level(1, false); n/stride > maxThreads; level(stride, false) {
		stride *= maxThreads
	}
	for stride /= maxThreads; stride > 0; stride /= maxThreads {
		level(stride, true)
	}
}
