package cuda

import "github.com/resolvent-solver/resolvent/internal/device"

func compressed(s *device.Sparse) record { return record{s.Starts, s.Indices, s.Values} }

// threadsFor returns the threads of a block that suit the mean row of s.
func threadsFor(s *device.Sparse) int {
	return powerOfTwo(s.Indices.Cols/max(1, s.Rows)/perThread, warpThreads, maxThreads)
}

// byPieces gives a block to each piece of the rows of s, which are cut at the multiples of a length.
func byPieces(s *device.Sparse, length, threads int) grid {
	return grid{s.Rows + s.Indices.Cols/length, 1, threads}
}

func (e *Engine) SparseGather(op device.SparseGather) {
	if !e.enter() {
		return
	}
	defer e.leave()
	rows, threads, candidates := op.Dst.Rows, powerOfTwo(op.Dst.Indices.Cols/max(1, op.Dst.Rows), warpThreads, maxThreads), op.Dst.Indices.Cols
	if !op.Positions.Empty() {
		full := op.Dst.Indices.Cols / max(1, op.Dst.Cols) // at most so many rows are
		candidates = min(op.Src.Indices.Cols+full*op.Src.Cols, rows*op.Src.Cols)
	}
	firsts, offsets := e.take(device.Int64, 1, rows+1), e.take(device.Int64, 1, rows+candidates/threads+1)
	defer func() { e.Release(firsts); e.Release(offsets) }()
	for _, m := range [...]device.Matrix{firsts, offsets, op.Largest, op.Dst.Starts.ColRange(0, 1)} {
		e.zero(m)
	}
	g, picked := grid{rows + op.Dst.Indices.Cols/threads, 1, threads}, record{compressed(&op.Src), op.Src.Cols, op.Picks, op.Positions, op.Shift, firsts}
	e.launch("gatherPieces", wide, byRows(1, rows), picked, threads)
	e.accumulate(firsts)
	e.launch("gatherLengths", wide, g, picked, offsets)
	e.accumulate(offsets)
	e.launch("gatherRows", op.Dst.Values.Kind, g, compressed(&op.Dst), picked, offsets, op.Scale, op.Largest)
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
	threads := threadsFor(&op.Src)
	e.launch("placeEntries", wide, byPieces(&op.Src, perThread*threads, threads), compressed(&op.Dst), next, compressed(&op.Src), perThread*threads)
	e.launch("sortRows", wide, grid{op.Dst.Rows, 1, threadsFor(&op.Dst)}, compressed(&op.Dst))
}

func (e *Engine) SparseSquare(op device.SparseSquare) {
	order := op.S.Rows
	if order == op.First || !e.enter() {
		return
	}
	defer e.leave()
	heaviest, inverseNorms := e.take(device.Int64, 1, order), e.take(wide, 1, order)
	defer func() { e.Release(heaviest); e.Release(inverseNorms) }()
	// An entry meets half of its row of T.
	team := powerOfTwo(op.T.Indices.Cols/max(1, op.T.Rows)/perThread, 1, maxThreads)
	threads := powerOfTwo(team*op.S.Indices.Cols/order/perThread, max(team, warpThreads), maxThreads)
	length := max(warpThreads, perThread*threads/team)
	gram := record{compressed(&op.S), op.Weights, heaviest, op.First, length}
	e.zero(heaviest)
	e.launch("squarePieces", wide, byPieces(&op.S, length, powerOfTwo(length/perThread, warpThreads, maxThreads)), gram)
	e.launch("squareClear", wide, byRows(order, order), gram, op.Dst, inverseNorms)
	e.launch("sparseSquare", wide, byPieces(&op.S, length, threads), gram, op.Dst, inverseNorms, compressed(&op.T), team)
	e.launch("squareFinish", wide, byRows(order-op.First, order), op.Dst, op.First, inverseNorms, op.Scale)
}
