package cpu

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
)

const (
	// Up to fewRows rows, packing B costs more than it saves, and B is read in place.
	fewRows = 40
	// packedBytes is the size of a packed block of B, which stays in the second-level cache.
	packedBytes = 384 << 10
	// streamDepth is how many rows of B are streamed at once when it is read in place.
	streamDepth = 32
	// dotDepth bounds an inner product, so that the rows of A stay in cache.
	dotDepth = 2048
	// streamedOrder is that of a square B from which streaming beats inner products.
	streamedOrder = 768
	// shardFlops is the least number of multiplications worth a second core.
	shardFlops = 1 << 19
)

// A multiplier shards a product by blocks of the result. The order in which an
// entry is summed depends on the shape of the product, never on the blocks.
type multiplier[T arith.Float] struct {
	base[T]
	op                   device.Product
	rows, cols, depth    int
	blockRows, blockCols int
	threads, each        int // each is the number of blocks for a thread
	workers              []padded[productScratch[T]]
}

type productScratch[T arith.Float] struct {
	tile        arith.Tile[T]
	dotTile     arith.DotTile[T]
	left, right []T // packed factors
	corner      []T // the last columns of a tile
	sum         arith.Sum[T]
}

func (m *multiplier[T]) product(op device.Product) {
	if op.Symmetric && op.B.Rows > streamedOrder {
		op.TransB = false
	}
	m.op, m.rows, m.cols, m.depth = op, op.Lanes.Count(op.Dst.Rows), op.Dst.Cols, op.A.Cols
	if op.TransA {
		m.depth = op.A.Rows
	}
	if m.rows == 0 || m.cols == 0 {
		return
	}
	if m.depth == 0 {
		for k := 0; k < m.rows && !op.Add; k++ {
			clear(device.Row[T](op.Dst, op.Lanes.At(k)))
		}
		return
	}
	m.workers = resize(m.workers, m.pool.Size())
	threads := m.pool.Size()
	if (m.rows+4)*m.cols*m.depth < shardFlops {
		threads = 1
	}
	m.plan(threads)
	m.pool.RunIf(threads > 1, threads*m.each, m)
}

// plan sizes the blocks for the caches. Each thread gets several, so that a faster one can take over some.
func (m *multiplier[T]) plan(threads int) {
	panel, size := m.kernels.TileCols, m.op.Dst.Kind.Size()
	// Every block packs its factors anew, which limits how small a packed one should be.
	widest, narrowest, each := packedBytes/(arith.Depth*size), 4*panel, 3
	if m.rows <= fewRows {
		widest, narrowest, each = packedBytes/(max(m.rows, 8)*size), panel, 8
		if !m.op.TransB {
			narrowest = 16 * panel // for the prefetcher
		}
	}
	wanted := 1
	if threads > 1 {
		wanted = threads * min(each, ceilDiv((m.rows+4)*m.cols*m.depth, threads*shardFlops))
	}
	across := max(ceilDiv(m.cols, widest), min(wanted, ceilDiv(m.cols, narrowest)))
	if m.rows <= fewRows {
		across = ceilDiv(across, threads) * threads
	}
	m.blockCols, m.blockRows = ceilDiv(ceilDiv(m.cols, across), panel)*panel, m.rows
	if down := min(ceilDiv(wanted, ceilDiv(m.cols, m.blockCols)), ceilDiv(m.rows, fewRows)); m.rows > fewRows {
		tall := len(m.kernels.Tiles)
		m.blockRows = ceilDiv(ceilDiv(m.rows, down), tall) * tall
	}
	m.threads, m.each = threads, ceilDiv(ceilDiv(m.rows, m.blockRows)*ceilDiv(m.cols, m.blockCols), threads)
}

func (m *multiplier[T]) Do(task, worker int) {
	s := &m.workers[worker].scratch
	if s.left == nil {
		s.left = hugepage.Make[T]((fewRows + arith.MaxTileRows) * arith.PackedStride)
		s.right = hugepage.Make[T](packedBytes/m.op.Dst.Kind.Size() + arith.Depth*m.kernels.TileCols)
		s.corner = hugepage.Make[T](arith.MaxTileRows * m.kernels.TileCols)
	}
	if m.op.Lower {
		// A triangle's blocks shrink, so they are dealt out in turn.
		task = task%m.each*m.threads + task/m.each
	}
	down := ceilDiv(m.rows, m.blockRows)
	top, col := task%down*m.blockRows, task/down*m.blockCols
	bottom, cols := min(top+m.blockRows, m.rows), min(m.blockCols, m.cols-col)
	if m.op.Lower {
		top = max(top, col)
	}
	switch {
	case top >= bottom || cols <= 0:
	case m.rows > fewRows || m.op.TransA && m.op.TransB:
		m.packed(s, top, bottom, col, cols)
	case m.op.TransB:
		m.innerProducts(s, col, cols)
	default:
		m.streamed(s, col, cols)
	}
}

// packed multiplies with each block of B copied into panels, as in Goto's method.
func (m *multiplier[T]) packed(s *productScratch[T], top, bottom, col, cols int) {
	panel, tall := m.kernels.TileCols, len(m.kernels.Tiles)
	deep, wide := evenly(m.depth, arith.Depth), len(s.right)/(arith.Depth*panel)*panel
	for end := col + cols; col < end; col += wide {
		cols = min(wide, end-col)
		for k := 0; k < m.depth; k += deep {
			depth := min(deep, m.depth-k)
			m.packRight(s.right, k, depth, col, cols)
			s.tile.Depth, s.tile.Stride, s.tile.Stripe = depth, panel, depth*panel
			for row := top; row < bottom; row += 2 * tall {
				rows, width := min(2*tall, bottom-row), cols
				if m.op.Lower {
					width = min(cols, ceilDiv(row+rows-col, panel)*panel)
				}
				if width > 0 {
					m.packLeft(s, row, rows, k, depth)
					m.tiles(s, s.left, s.right, row, rows, col, width, k > 0)
				}
			}
		}
	}
}

// streamed multiplies a few rows by B as it lies in memory.
func (m *multiplier[T]) streamed(s *productScratch[T], col, cols int) {
	panel, b, stride := m.kernels.TileCols, device.Values[T](m.op.B), m.op.B.Stride
	whole := cols / panel * panel
	for k := 0; k < m.depth; k += arith.Depth {
		depth := min(arith.Depth, m.depth-k)
		m.packLeft(s, 0, m.rows, k, depth)
		// A last panel that is not whole runs on into the next row, and the surplus is dropped.
		last, lastStride := b[k*stride+col+min(whole, cols-1):], stride
		if whole < cols && (depth-1)*stride+panel > len(last) {
			m.packRight(s.right, k, depth, col+whole, cols-whole)
			last, lastStride = s.right, panel
		}
		for part := 0; part < depth; part += streamDepth {
			s.tile.Depth, s.tile.Stripe = min(streamDepth, depth-part), panel
			// A second tile of rows finds the short run of B still in cache.
			for from := 0; from < whole; from += 32 * panel {
				s.tile.Stride = stride
				m.tiles(s, s.left[part:], b[(k+part)*stride+col+from:], 0, m.rows, col+from, min(32*panel, whole-from), k+part > 0)
			}
			if whole < cols {
				s.tile.Stride = lastStride
				m.tiles(s, s.left[part:], last[part*lastStride:], 0, m.rows, col+whole, cols-whole, k+part > 0)
			}
		}
	}
}

// tiles runs the kernel over packed rows of A and panels of B. A last panel that
// is not whole is read as if it were, and goes through a corner of scratch.
func (m *multiplier[T]) tiles(s *productScratch[T], left, right []T, row, rows, col, cols int, later bool) {
	t, panel := &s.tile, m.kernels.TileCols
	whole, tall := cols/panel, evenly(rows, len(m.kernels.Tiles))
	t.Add = flag(later || m.op.Add)
	for done := 0; done < rows; done += tall {
		height := min(tall, rows-done)
		out := func(i int) []T { return device.Row[T](m.op.Dst, m.op.Lanes.At(row+done+i))[col : col+cols] }
		t.A = &left[done*arith.PackedStride]
		if whole > 0 {
			for i := range height {
				t.C[i] = &out(i)[0]
			}
			t.B, t.Panels = &right[0], whole
			m.kernels.Tiles[height-1](t)
		}
		if whole*panel < cols {
			for i := range height {
				t.C[i] = &s.corner[i*panel]
				copy(s.corner[i*panel:], out(i)[whole*panel:])
			}
			t.B, t.Panels = &right[whole*t.Stripe], 1
			m.kernels.Tiles[height-1](t)
			for i := range height {
				copy(out(i)[whole*panel:], s.corner[i*panel:])
			}
		}
	}
}

// innerProducts multiplies a few rows by the rows of B, all read in place.
func (m *multiplier[T]) innerProducts(s *productScratch[T], col, cols int) {
	op, t := &m.op, &s.dotTile
	whole, tall := cols/arith.DotCols*arith.DotCols, evenly(m.rows, len(m.kernels.DotTiles))
	deep := evenly(m.depth, dotDepth)
	// The rows of B in one run stay in cache from one tile of rows to the next.
	run := max(1, 4096/(deep*arith.DotCols)) * arith.DotCols
	t.Stride, t.Scale = op.B.Stride, T(op.Scale)
	for k := 0; k < m.depth; k += deep {
		t.Depth, t.Add = min(deep, m.depth-k), flag(k > 0 || op.Add)
		for from := col; from < col+whole; from += run {
			t.B, t.Panels = &device.Row[T](op.B, from)[k], min(run, col+whole-from)/arith.DotCols
			for row := 0; row < m.rows; row += tall {
				if op.Lower && row+tall <= from {
					continue
				}
				height := min(tall, m.rows-row)
				for i := range height {
					lane := op.Lanes.At(row + i)
					t.A[i], t.C[i] = &device.Row[T](op.A, lane)[k], &device.Row[T](op.Dst, lane)[from]
				}
				m.kernels.DotTiles[height-1](t)
			}
		}
		for j := col + whole; j < col+cols; j++ {
			for row := j * flag(op.Lower); row < m.rows; row++ {
				lane := op.Lanes.At(row)
				total := t.Scale * m.kernels.Dot(device.Row[T](op.A, lane)[k:][:t.Depth], device.Row[T](op.B, j)[k:])
				out := &device.Row[T](op.Dst, lane)[j]
				if t.Add != 0 {
					total += *out
				}
				*out = total
			}
		}
	}
}

// evenly returns the size of the fewest equal parts of n that are at most limit.
func evenly(n, limit int) int { return ceilDiv(n, ceilDiv(n, limit)) }

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}
