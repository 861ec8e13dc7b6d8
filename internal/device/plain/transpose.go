package plain

import (
	"sort"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// SparseTranspose is a counting sort, in which each part of the rows has its own counts.
func SparseTranspose(op *device.SparseTranspose, pool *parallel.Pool) {
	c, t, width := CompressedOf[float64](&op.Src), CompressedOf[float64](&op.Dst), op.Src.Cols
	total := len(c.Indices)
	parts := min(pool.Size(), 1+total/(2*width+1<<14))
	boundary := func(part int) int {
		return sort.Search(op.Src.Rows, func(k int) bool { return c.Starts[k] >= int64(total*part/parts) })
	}
	next := make([][]int64, parts)
	pool.Run(parts, parallel.Func(func(part, _ int) {
		counts := hugepage.Make[int64](width)
		for _, j := range c.Indices[c.Starts[boundary(part)]:c.Starts[boundary(part+1)]] {
			counts[j]++
		}
		next[part] = counts
	}))
	var position int64
	t.Starts[0] = 0
	for j := range width {
		for _, counts := range next {
			position, counts[j] = position+counts[j], position
		}
		t.Starts[j+1] = position
	}
	pool.Run(parts, parallel.Func(func(part, _ int) {
		next := next[part]
		for k, end := boundary(part), boundary(part+1); k < end; k++ {
			indices, values := c.Line(k)
			for at, j := range indices {
				t.Indices[next[j]], t.Values[next[j]] = int32(k), values[at]
				next[j]++
			}
		}
	}))
}
