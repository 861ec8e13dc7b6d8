package cuda

import "github.com/resolvent-solver/resolvent/internal/device"

// The tiles of product.cu, and the bundles and pieces of sparse.cu.
const (
	tileRows, thinTileRows, tileCols, tileDepth = 64, 16, 64, 16
	bundleLanes, pieceLength                    = 8, 16 * maxThreads
)

const (
	// busyBlocks is enough blocks to fill a large GPU. A product with fewer tiles splits its depth.
	busyBlocks = 256
	// leastDepth is the shortest stretch that is worth a block of its own.
	leastDepth = 128
	// bundledBytes bounds the lanes that are bundled at once, to about a large GPU's L2 cache.
	bundledBytes = 32 << 20
)

func (e *Engine) Product(op device.Product) {
	lanes := listed(op.Lanes, op.Dst.Rows)
	if lanes.count == 0 || op.Dst.Empty() || !e.enter() {
		return
	}
	defer e.leave()
	depth := op.A.Cols
	if op.TransA {
		depth = op.A.Rows
	}
	e.traffic.Flops[op.Dst.Kind] += int64(lanes.count) * int64(op.Dst.Cols) * int64(depth) * int64(2-flag(op.Lower))
	if e.productByBLAS(op, depth) {
		return
	}
	name, height, kind := "product", tileRows, op.Dst.Kind
	if op.B.Kind != kind {
		name, height = "productMixed", thinTileRows
	} else if lanes.count <= 2*thinTileRows {
		name, height = "productThin", thinTileRows
	}
	tiles := ceilDiv(lanes.count, height) * ceilDiv(op.Dst.Cols, tileCols)
	stretch := max(leastDepth, ceilDiv(depth, ceilDiv(busyBlocks, tiles)*tileDepth)*tileDepth)
	splits := max(1, ceilDiv(depth, stretch))
	var parts device.Matrix
	if splits > 1 {
		parts = e.take(kind, splits*lanes.count, op.Dst.Cols)
		defer e.Release(parts)
	}
	target := record{op.Dst, parts, lanes, op.Scale, op.Add, op.Lower && op.Lanes.IDs == nil}
	e.launch(name, kind, grid{tiles, splits, maxThreads}, target, op.A, op.TransA, op.B, op.TransB, stretch)
	if splits > 1 {
		e.launch("addProducts", kind, byRows(lanes.count, op.Dst.Cols), target)
	}
}

func (e *Engine) InvertBlock(a device.Matrix) {
	if !a.Empty() && e.enter() {
		defer e.leave()
		e.launch("invertBlock", a.Kind, grid{1, 1, maxThreads}, a)
	}
}

func (e *Engine) SparseProduct(op device.SparseProduct) {
	lanes := listed(op.Lanes, op.Dst.Rows)
	if lanes.count == 0 || op.S.Rows == 0 || !e.enter() {
		return
	}
	defer e.leave()
	kind, dst, s := op.Dst.Kind, op.Dst.ColRange(0, op.S.Rows), compressed(&op.S)
	if op.Src.Empty() {
		e.Combine(device.Combine{Dst: dst, Lanes: op.Lanes})
		return
	}
	team := powerOfTwo(op.S.Values.Cols/op.S.Rows/perThread, 1, maxThreads)
	if team > 2*warpThreads {
		team = maxThreads
	} else {
		team = min(team, warpThreads)
	}
	// To the kernels, an entry of src or of tails is a whole bundle of that width.
	multiply := func(name string, src device.Matrix, width, first int) {
		var tails device.Matrix
		if cuts := (op.S.Values.Cols - 1) / pieceLength; cuts > 0 && op.S.Cols > pieceLength {
			tails = e.take(kind, src.Rows*width, cuts+1).Reshaped(src.Rows, cuts+1)
			defer e.Release(tails)
			e.launch(name, kind, grid{cuts, src.Rows, maxThreads}, dst, s, src, tails, lanes, first, 0)
		}
		e.launch(name, kind, grid{ceilDiv(op.S.Rows, maxThreads/team), src.Rows, maxThreads}, dst, s, src, tails, lanes, first, team)
	}
	if lanes.count == 1 {
		multiply("sparseVector", op.Src.RowRange(op.Lanes.At(0), 1), 1, 0)
		return
	}
	bundles := ceilDiv(lanes.count, bundleLanes)
	atOnce := min(bundles, max(1, bundledBytes/(op.Src.Cols*bundleLanes*kind.Size())))
	scratch := e.take(kind, atOnce*bundleLanes, op.Src.Cols)
	defer e.Release(scratch)
	for done := 0; done < bundles; done += atOnce {
		bundled := scratch.Reshaped(min(atOnce, bundles-done), op.Src.Cols)
		e.launch("bundle", kind, byRows(bundled.Rows, op.Src.Cols), bundled, op.Src, lanes, done*bundleLanes)
		multiply("sparseBlock", bundled, bundleLanes, done*bundleLanes)
	}
}
