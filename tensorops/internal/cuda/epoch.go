package cuda

import (
	"math"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// Where a coordinate has the fields that pass to and from X, in entries.
const (
	moveField   = int(unsafe.Offsetof(arith.Coordinate{}.Move) / 4)
	targetField = int(unsafe.Offsetof(arith.Coordinate{}.Target) / 4)
)

func (e *Engine) Epochs(op device.Epochs) {
	count := op.Lanes.Count(op.X.Rows)
	if count == 0 || op.Z.Rows == 0 || !e.enter() {
		return
	}
	defer e.leave()
	// The bundles between the first and the last that are listed go along.
	first := op.Lanes.At(0) / bundleLanes
	bundles := op.Lanes.At(count-1)/bundleLanes + 1 - first
	field := func(bundle, offset int) device.Matrix {
		return op.Coordinates.RowRange(bundle, 1).Reshaped(op.Z.Rows, arith.CoordinateEntries).ColRange(offset, bundleLanes)
	}
	// eachRun visits the runs of listed lanes in a bundle, as part of X and as part of a field.
	eachRun := func(offset int, visit func(x, field device.Matrix)) {
		for k := 0; k < count; {
			lane := op.Lanes.At(k)
			run := min(op.Lanes.Neighbours(k, count), bundleLanes-lane%bundleLanes)
			visit(op.X.RowRange(lane, run), field(lane/bundleLanes, offset).ColRange(lane%bundleLanes, run))
			k += run
		}
	}
	for bundle := first; bundle < first+bundles; bundle++ {
		e.Gather(device.Gather{Dst: field(bundle, targetField), Src: field(bundle, moveField)})
	}
	eachRun(targetField, func(x, target device.Matrix) { e.Gather(device.Gather{Dst: target, Src: x, Transpose: true}) })
	e.epochBundles(&op, first, bundles)
	eachRun(moveField, func(x, move device.Matrix) { e.Gather(device.Gather{Dst: x, Src: move, Transpose: true}) })
}

func (e *Engine) epochBundles(op *device.Epochs, first, bundles int) {
	const kind = device.Float32
	// One thread adds up a column's tails, so their number and their length both grow as the root of the rows.
	z, length := &op.Z, powerOfTwo(4*int(math.Sqrt(float64(op.Z.Cols))), warpThreads, 1<<20)
	cuts := z.Values.Cols / length
	// To the kernels, a pair of floats is one entry of the state or of the parts.
	state, parts, tails := e.take(wide, bundles, bundleLanes), e.take(wide, bundles, maxParts*bundleLanes), e.take(kind, bundles, 2*(cuts+1)*bundleLanes)
	defer func() { e.Release(state); e.Release(parts); e.Release(tails) }()
	e.zero(state)
	s := record{compressed(z), op.Coordinates.RowRange(first, bundles), op.Rows.RowRange(first, bundles), tails, length, int(op.Form), 1 / float64(z.Cols), op.Relaxation}
	sums := op.Sums.Block(first*bundleLanes, device.SumResidual, op.X.Rows-first*bundleLanes, 1)
	// The host knows only the entries of a mean stage.
	byPieces := func(columns, entries int) grid {
		return grid{columns + entries/length + 1, bundles, powerOfTwo(min(entries/columns, length)/2, warpThreads, maxThreads)}
	}
	byLanes := func(columns int) grid {
		threads := powerOfTwo(columns*bundleLanes, warpThreads, maxThreads)
		return grid{min(ceilDiv(columns*bundleLanes, threads), maxParts/perThread), bundles, threads}
	}
	move := func(from, columns int, loading bool) device.Matrix {
		g := byLanes(columns)
		left := parts.ColRange(0, g.across*bundleLanes)
		e.launch("epochMove", kind, g, s, from, columns, loading, state, left)
		return left
	}
	if op.Fresh && op.Form != arith.GramRows {
		e.launch("epochWeigh", kind, byPieces(z.Rows, z.Values.Cols), s)
		e.launch("epochSteps", kind, byLanes(z.Rows), s, float64(flag(op.Centred)))
	}
	left := move(0, z.Rows, true)
	for pass := range 1 + op.Count {
		for stage, end := range op.Stages[1:] {
			from := int(op.Stages[stage])
			columns := int(end) - from
			g := byPieces(columns, z.Values.Cols/(len(op.Stages)-1))
			if pass > 0 {
				e.launch("epochSums", kind, g, s, from, columns)
				left = move(from, columns, false)
			}
			if op.Form == arith.GramRows {
				g = grid{1, bundles, maxThreads}
			}
			if op.Form != arith.GramRows || !left.Empty() {
				e.launch("epochScatter", kind, g, s, from, columns, state, left, stage == 0, sums)
			}
			left = device.Matrix{}
		}
	}
}

func models(m *device.Models) record {
	return record{m.W, m.Gradient, listed(m.Lanes, m.W.Rows), m.Table, m.Places, &m.Penalty, m.Coordinates}
}

func (e *Engine) PrepareEpochs(op device.PrepareEpochs) {
	if !e.enter() {
		return
	}
	defer e.leave()
	m := models(&op.Models)
	e.launch("prepareRows", device.Float32, byRows(op.Rows.Rows, op.Rows.Cols), m, op.Rows, op.Curvatures, op.Floor)
	e.launch("prepareCoordinates", device.Float32, byRows(op.Lanes.Count(op.W.Rows), op.Places.Cols), m, op.Largest, op.Trust, op.Means, op.Squares, op.Relaxation)
}

func (e *Engine) ApplyMoves(op device.ApplyMoves) {
	if !e.enter() {
		return
	}
	defer e.leave()
	lanes := listed(op.Lanes, op.W.Rows)
	g := byRows(lanes.count, op.Places.Cols)
	s := e.beginSums(op.Shifts, g)
	e.launch("applyMoves", device.Float32, g, models(&op.Models), op.X, s)
	e.finishSums(s, lanes)
}
