package cuda

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/plain"
)

const wide = device.Float64

// byGroups is byRows for a kernel whose threads take a penalty's groups. Even none gets a block, which writes its sums.
func byGroups(rows, cols int, penalty *device.Separable) grid {
	return byRows(rows, max(1, plain.Groups(penalty, cols)))
}

func (e *Engine) Tally(op device.Tally) {
	if !e.enter() {
		return
	}
	defer e.leave()
	lanes := listed(op.Lanes, op.Gradient.Rows)
	g := byGroups(lanes.count, op.Gradient.Cols, &op.Penalty)
	s := e.beginSums(op.Table, g)
	e.launch("tally", wide, g, op.W, op.Gradient, lanes, &op.Penalty, op.Skip, op.Scales, s)
	e.finishParts(s, lanes, arith.TallySums)
}

func (e *Engine) Screen(op device.Screen) {
	if e.enter() {
		defer e.leave()
		e.launch("screen", wide, byRows(1, op.Scores.Cols), op.Scores, op.Src, listed(op.Lanes, op.Src.Rows), op.Levels, &op.Penalty, op.Least)
	}
}

func (e *Engine) Select(op device.Select) {
	if !e.enter() {
		return
	}
	defer e.leave()
	if op.Src.Empty() {
		e.zero(op.Count)
		return
	}
	g, counts := byRows(1, op.Src.Cols), e.take(device.Int64, 1, op.Src.Cols)
	defer e.Release(counts)
	e.launch("markSelected", wide, g, counts, op.Src, op.Least, op.Most)
	e.accumulate(counts)
	e.launch("listSelected", wide, g, op.Places, op.Values, counts, op.Src)
	e.copyOnDevice(op.Count, counts.ColRange(counts.Cols-1, 1))
}

// accumulate replaces a row of Int64 by its running sums. The context is current.
func (e *Engine) accumulate(values device.Matrix) {
	g, totals := byRows(1, values.Cols), device.Matrix{}
	if g.across > 1 {
		totals = e.take(device.Int64, 1, g.across)
		defer e.Release(totals)
		e.launch("addStretches", wide, g, values, totals)
	}
	e.launch("accumulate", wide, g, values, totals)
}

func (e *Engine) Extrapolate(op device.Extrapolate) {
	if lanes := listed(op.Lanes, op.Dst.Rows); e.enter() {
		defer e.leave()
		e.launch("extrapolate", wide, byRows(lanes.count, op.Dst.Cols), op.Dst, op.From, op.Away, lanes, op.Shares, op.Lower, op.Upper)
	}
}

func (e *Engine) FixedPoint(op device.FixedPoint) {
	if e.enter() {
		defer e.leave()
		e.launch("fixedPoint", wide, byGroups(op.X.Rows, op.X.Cols, &op.Penalty), op.X, op.W, op.Gradient, op.Step, &op.Penalty)
	}
}
