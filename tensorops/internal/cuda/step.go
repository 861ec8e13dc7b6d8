package cuda

import "github.com/resolvent-solver/resolvent/internal/device"

func (e *Engine) Prox(op device.Prox) {
	e.step(&device.Step{Y: op.Src, Z: op.Dst, Lanes: op.Lanes, Penalty: op.Penalty}, op.Steps)
}

func (e *Engine) Step(op device.Step) { e.step(&op, op.Schedule.ColRange(device.Delta, 1)) }

// step runs a Step, or a Prox as a Step whose X is left out.
func (e *Engine) step(op *device.Step, steps device.Matrix) {
	if !e.enter() {
		return
	}
	defer e.leave()
	lanes, kind := listed(op.Lanes, op.Z.Rows), op.Z.Kind
	g, team, groups := byRows(lanes.count, op.Z.Cols), 1, op.Penalty.Groups.Cols-1
	if groups > 0 {
		team = powerOfTwo(op.Z.Cols/groups/perThread, 1, g.threads)
		if team > warpThreads {
			team = g.threads
		}
		g.across = min(ceilDiv(groups, g.threads/team), maxParts)
	}
	totals := e.beginSums(op.Sums, g)
	switch {
	case op.Penalty.Table.Empty():
		e.launch("stepGiven", kind, g, op.X, op.Y, op.Z, lanes, op.Schedule, totals)
	case groups > 0:
		e.launch("stepGroups", kind, g, op.X, op.Y, op.Z, lanes, op.Schedule, steps, &op.Penalty, totals, team)
	case op.Penalty.Uniform():
		e.launch("stepUniform", kind, g, op.X, op.Y, op.Z, lanes, op.Schedule, steps, &op.Penalty, totals)
	default:
		e.launch("stepVaried", kind, g, op.X, op.Y, op.Z, lanes, op.Schedule, steps, &op.Penalty, totals)
	}
	e.finishSums(totals, lanes)
}

func (e *Engine) Mix(op device.Mix) {
	if !e.enter() {
		return
	}
	defer e.leave()
	lanes, scratch := listed(op.Lanes, op.Table.Rows), e.take(device.Float64, op.Table.Rows, op.Table.Cols*op.Table.Cols)
	defer e.Release(scratch)
	e.launch("mix", device.Float64, grid{ceilDiv(lanes.count, warpThreads), 1, warpThreads}, op.Table, op.Memory, scratch, lanes, op.Events, op.Newest, op.Ridge)
}
