package design

import (
	"sort"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// compressed is a sparse matrix on the host, by rows or by columns alike.
type compressed struct {
	lines, width int
	starts       []int64
	indices      []int32
	values       []float64
}

// storedForm views x by the lines that it is stored in.
func storedForm(x *matrix.Sparse) compressed {
	if x.ColumnMajor {
		return compressed{x.Cols, x.Rows, x.Starts, x.Indices, x.Values}
	}
	return compressed{x.Rows, x.Cols, x.Starts, x.Indices, x.Values}
}

func (c *compressed) line(k int) ([]int32, []float64) {
	return c.indices[c.starts[k]:c.starts[k+1]], c.values[c.starts[k]:c.starts[k+1]]
}

func (c *compressed) seam() device.Sparse {
	return device.Sparse{Rows: c.lines, Cols: c.width, Starts: vec.Row(c.starts), Indices: vec.Row(c.indices), Values: vec.Row(c.values)}
}

// transposed is a counting sort, in which each part of the lines has its own counts.
// The result takes over the memory of spare.
func (c *compressed) transposed(pool *parallel.Pool, spare compressed) compressed {
	total := len(c.indices)
	t := compressed{c.width, c.lines, resized(spare.starts, c.width+1), resized(spare.indices, total), resized(spare.values, total)}
	parts := min(pool.Size(), 1+total/(2*c.width+1<<14))
	boundary := func(part int) int {
		return sort.Search(c.lines, func(k int) bool { return c.starts[k] >= int64(total*part/parts) })
	}
	next := make([][]int64, parts)
	pool.Run(parts, parallel.Func(func(part, _ int) {
		counts := hugepage.Make[int64](c.width)
		for _, j := range c.indices[c.starts[boundary(part)]:c.starts[boundary(part+1)]] {
			counts[j]++
		}
		next[part] = counts
	}))
	var position int64
	for j := range c.width {
		for _, counts := range next {
			position, counts[j] = position+counts[j], position
		}
		t.starts[j+1] = position
	}
	pool.Run(parts, parallel.Func(func(part, _ int) {
		next := next[part]
		for k, end := boundary(part), boundary(part+1); k < end; k++ {
			indices, values := c.line(k)
			for at, j := range indices {
				t.indices[next[j]], t.values[next[j]] = int32(k), values[at]
				next[j]++
			}
		}
	}))
	return t
}

// products sets the lower triangle of C·diag(weights)·Cᵀ from row first on. The
// result is on the device, and t is the transpose of c.
func (c *compressed) products(d device.Device, dst device.Matrix, t *compressed, first int, weights []float64) {
	host := dst.RowRange(first, c.lines-first)
	if !d.OnHost() {
		host = device.Of(make([]float64, host.Rows*host.Cols), host.Rows)
	}
	vec.InRanges(d.Pool(), host.Rows, 16, func(from, to int) {
		for a := first + from; a < first+to; a++ {
			out := device.Row[float64](host, a-first)[:a+1]
			clear(out)
			indices, values := c.line(a)
			for k, i := range indices {
				weighted := values[k] * vec.At(weights, int(i), 1)
				others, theirs := t.line(int(i))
				for at, b := range others {
					if int(b) > a {
						break
					}
					out[b] += weighted * theirs[at]
				}
			}
		}
	})
	d.Copy(dst.RowRange(first, host.Rows), host)
}

// resized returns a slice of length n with any contents, in the memory of s if that is enough.
func resized[T device.Element](s []T, n int) []T {
	if n <= cap(s) {
		return s[:n]
	}
	return hugepage.Make[T](max(n, 2*cap(s)))[:n]
}
