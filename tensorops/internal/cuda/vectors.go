package cuda

import "github.com/resolvent-solver/resolvent/internal/device"

// sums is the kernels' Sums: a table, and the parts of it that the blocks of a grid leave.
type sums struct{ table, parts device.Matrix }

// beginSums prepares for a kernel whose grid has g.across blocks on each of g.down lanes.
func (e *Engine) beginSums(table device.Matrix, g grid) sums {
	if table.Empty() || g.across == 1 {
		return sums{table: table}
	}
	return sums{table, e.take(device.Float64, g.down*table.Cols, min(g.across, maxBlocks))}
}

func (e *Engine) finishSums(s sums, lanes picks) { e.finishParts(s, lanes, s.table.Cols) }

// finishParts is finishSums for a table whose later columns are maxima.
func (e *Engine) finishParts(s sums, lanes picks, added int) {
	if !s.parts.Empty() {
		g := grid{s.table.Cols, lanes.count, byRows(1, s.parts.Cols).threads}
		e.launch("addParts", device.Float64, g, lanes, s, added)
		e.Release(s.parts)
	}
}

func (e *Engine) Combine(op device.Combine) {
	if !e.enter() {
		return
	}
	defer e.leave()
	count, lanes := 0, listed(op.Lanes, op.Dst.Rows)
	for count < len(op.Terms) && !op.Terms[count].Src.Empty() {
		count++
	}
	e.launch("combine", op.Dst.Kind, byRows(lanes.count, op.Dst.Cols), op.Dst, lanes, op.Table, op.Constant, op.Weights, &op.Terms, count)
}

func (e *Engine) Dots(op device.Dots) {
	if !e.enter() {
		return
	}
	defer e.leave()
	lanes := listed(op.Lanes, op.Src.Rows)
	g := byRows(lanes.count, op.Src.Cols)
	s := e.beginSums(op.Table.ColRange(0, op.Count()), g)
	e.launch("dots", op.Src.Kind, g, op.Src, op.Absolute, &op.With, lanes, s)
	e.finishSums(s, lanes)
}

func (e *Engine) Descend(op device.Descend) {
	if !e.enter() {
		return
	}
	defer e.leave()
	lanes := listed(op.Lanes, op.Y.Rows)
	g := byRows(lanes.count, op.Y.Cols)
	s := e.beginSums(op.Table.ColRange(op.Squares.Index(), 1), g)
	e.launch("descend", op.Y.Kind, g, op.Y, op.Residual, record{op.Direction, 1.0, int(op.Times), int(op.Over)}, op.Image, op.Table, lanes, s)
	e.finishSums(s, lanes)
}

func (e *Engine) Scatter(op device.Scatter) {
	if lanes := listed(op.Lanes, op.Src.Rows); e.enter() {
		defer e.leave()
		e.launch("scatter", op.Src.Kind, byRows(lanes.count, op.Src.Cols), op.Dst, op.Src, lanes, picks{op.Rows, op.Src.Rows}, picks{op.Cols, op.Src.Cols})
	}
}

// transposeSide is the side of the squares that move.cu turns.
const transposeSide = 32

func bySquares(m device.Matrix) grid {
	return grid{ceilDiv(m.Cols, transposeSide), ceilDiv(m.Rows, transposeSide), maxThreads}
}

func (e *Engine) Gather(op device.Gather) {
	if !e.enter() {
		return
	}
	defer e.leave()
	name, g := "gather", byRows(op.Dst.Rows, op.Dst.Cols)
	if op.Transpose {
		name, g = "gatherTransposed", bySquares(op.Dst)
	}
	e.launch(name, op.Dst.Kind, g, op.Dst, record{anyReal(op.Src), op.Shift, op.Scale, op.Weights},
		picks{op.Rows, op.Dst.Rows}, picks{op.Cols, op.Dst.Cols})
}

func (e *Engine) Mirror(a device.Matrix) {
	if e.enter() {
		defer e.leave()
		e.launch("mirror", a.Kind, bySquares(a), a)
	}
}
