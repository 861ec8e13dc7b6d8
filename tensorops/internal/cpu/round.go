package cpu

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/plain"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// scalarShare is the least number of entries that repay a second core, where the arithmetic is not in SIMD.
const scalarShare = 4000

// inParts calls body for each part of a grid: a position in the list of lanes, and some units of that lane.
func (e *Engine) inParts(g *grid, body func(task, k, from, to int)) {
	e.pool.RunIf(g.count*g.length > scalarShare, g.tasks(), parallel.Func(func(task, _ int) {
		first, last, from, to := g.task(task)
		for k := first; k < last; k++ {
			body(task, k, from, to)
		}
	}))
}

func (e *Engine) Scatter(op device.Scatter) {
	g, part := cut(op.Src, op.Lanes, op.Src.Cols), plain.Scatter[float64]
	if op.Src.Kind == device.Float32 {
		part = plain.Scatter[float32]
	}
	e.inParts(&g, func(_, k, from, to int) { part(&op, op.Lanes.At(k), from, to) })
}

func (e *Engine) Tally(op device.Tally) {
	g := cutFinely(op.Gradient, op.Lanes, plain.Groups(&op.Penalty, op.Gradient.Cols))
	e.tallies = resize(e.tallies, g.count*g.pieces)
	e.inParts(&g, func(task, k, first, last int) {
		e.tallies[k*g.pieces+task%g.pieces] = plain.Tally(&op, op.Lanes.At(k), first, last)
	})
	for k := range g.count {
		total := arith.TallyIn(device.Row[float64](op.Table, op.Lanes.At(k)))
		*total = arith.Tally{}
		for piece := range g.pieces {
			total.Join(&e.tallies[k*g.pieces+piece])
		}
	}
}

func (e *Engine) Screen(op device.Screen) {
	size := max(512, 2*stretch/max(1, op.Lanes.Count(op.Src.Rows)))
	e.pool.InRanges(op.Scores.Cols, size, func(first, last int) { plain.Screen(&op, first, last) })
}

func (e *Engine) Select(op device.Select) { plain.Select(&op) }

func (e *Engine) Extrapolate(op device.Extrapolate) {
	g := cutFinely(op.Dst, op.Lanes, op.Dst.Cols)
	e.inParts(&g, func(_, k, from, to int) { plain.Extrapolate(&op, op.Lanes.At(k), from, to) })
}

func (e *Engine) FixedPoint(op device.FixedPoint) {
	g := cutFinely(op.X, device.Lanes{}, plain.Groups(&op.Penalty, op.X.Cols))
	e.inParts(&g, func(_, lane, first, last int) { plain.FixedPoint(&op, lane, first, last) })
}

// inBundles calls body for each bundle of some models, with its lanes as positions in the list, and each stretch of n
// entries. The lanes of a bundle share cache lines, and so go to one thread.
func (e *Engine) inBundles(m *device.Models, n, size int, body func(first, last, from, to int)) {
	count, stretches := m.Lanes.Count(m.W.Rows), ceilDiv(n, size)
	e.pool.Run(ceilDiv(count, arith.BundleLanes)*stretches, parallel.Func(func(task, _ int) {
		first, from := task/stretches*arith.BundleLanes, task%stretches*size
		body(first, min(first+arith.BundleLanes, count), from, min(from+size, n))
	}))
}

// bundleStretch is enough coordinates or rows to fill a part of the first cache.
const bundleStretch = 256

func (e *Engine) PrepareEpochs(op device.PrepareEpochs) {
	e.inBundles(&op.Models, op.Curvatures.Cols, bundleStretch, func(first, _, from, to int) { plain.PrepareRows(&op, first/arith.BundleLanes, from, to) })
	e.inBundles(&op.Models, op.Places.Cols, bundleStretch, func(first, last, from, to int) {
		for k := first; k < last; k++ {
			plain.PrepareCoordinates(&op, k, from, to)
		}
	})
}

func (e *Engine) ApplyMoves(op device.ApplyMoves) {
	count, stretches := op.Lanes.Count(op.W.Rows), ceilDiv(op.Places.Cols, bundleStretch)
	parts := make([]float64, count*stretches)
	e.inBundles(&op.Models, op.Places.Cols, bundleStretch, func(first, last, from, to int) {
		for k := first; k < last; k++ {
			parts[k*stretches+from/bundleStretch] = plain.ApplyMoves(&op, k, from, to)
		}
	})
	for k := range count {
		shift := 0.0
		for _, part := range parts[k*stretches:][:stretches] {
			shift += part
		}
		device.Row[float64](op.Shifts, op.Lanes.At(k))[0] = shift
	}
}

// A mixer is the job of a Mix, which is inside the loop and so must not allocate.
type mixer struct{ op device.Mix }

const mixLanes = 64

func (e *Engine) Mix(op device.Mix) {
	e.mixer.op = op
	e.pool.Run(ceilDiv(op.Lanes.Count(op.Table.Rows), mixLanes), &e.mixer)
}

func (m *mixer) Do(task, _ int) {
	for k := task * mixLanes; k < min((task+1)*mixLanes, m.op.Lanes.Count(m.op.Table.Rows)); k++ {
		plain.Mix(&m.op, m.op.Lanes.At(k))
	}
}
