package cuda

import "github.com/resolvent-solver/resolvent/internal/device"

func compressed(s *device.Sparse) record { return record{s.Starts, s.Indices, s.Values} }

// bySparseRows gives each of some rows a block that suits the mean row of s.
func bySparseRows(rows int, s *device.Sparse) grid {
	return grid{rows, 1, powerOfTwo(s.Indices.Cols/max(1, s.Rows)/perThread, warpThreads, maxThreads)}
}

func (e *Engine) SparseGather(op device.SparseGather) {
	if !e.enter() {
		return
	}
	defer e.leave()
	g, lengths := bySparseRows(op.Dst.Rows, &op.Dst), op.Dst.Starts.ColRange(1, op.Dst.Rows)
	e.zero(op.Dst.Starts)
	e.launch("gatherLengths", wide, g, lengths, compressed(&op.Src), op.Picks, op.Positions, op.Shift, op.Dst.Cols)
	e.accumulate(lengths)
	e.launch("gatherRows", op.Dst.Values.Kind, g, compressed(&op.Dst), compressed(&op.Src), op.Picks, op.Positions, op.Shift, op.Scale, op.Largest)
}

func (e *Engine) SparseTranspose(op device.SparseTranspose) {
	if !e.enter() {
		return
	}
	defer e.leave()
	counts, next := op.Dst.Starts.ColRange(1, op.Dst.Rows), e.take(device.Int64, 1, op.Dst.Rows+1)
	defer e.Release(next)
	e.zero(op.Dst.Starts)
	e.launch("countColumns", wide, byRows(1, op.Src.Indices.Cols), counts, op.Src.Indices)
	e.accumulate(counts)
	e.copyOnDevice(next, op.Dst.Starts)
	e.launch("placeEntries", wide, bySparseRows(op.Src.Rows, &op.Src), compressed(&op.Dst), next, compressed(&op.Src))
	e.launch("sortRows", wide, bySparseRows(op.Dst.Rows, &op.Dst), compressed(&op.Dst))
}

func (e *Engine) SparseSquare(op device.SparseSquare) {
	if e.enter() {
		defer e.leave()
		e.launch("sparseSquare", wide, bySparseRows(op.S.Rows-op.First, &op.T), op.Dst, compressed(&op.S), compressed(&op.T), op.First, op.Weights, op.Scale)
	}
}
