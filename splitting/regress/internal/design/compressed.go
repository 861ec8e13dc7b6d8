package design

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/plain"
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

// onHost returns a resident matrix in host memory.
func onHost(d device.Device, s device.Sparse) compressed {
	return compressed{
		s.Rows, s.Cols, device.Values[int64](device.Download(d, s.Starts)),
		device.Values[int32](device.Download(d, s.Indices)), device.Values[float64](device.Download(d, s.Values)),
	}
}

func (c *compressed) transposed(pool *parallel.Pool) compressed {
	total := len(c.indices)
	t := compressed{c.width, c.lines, make([]int64, c.width+1), hugepage.Make[int32](total), hugepage.Make[float64](total)}
	plain.SparseTranspose(&device.SparseTranspose{Dst: t.seam(), Src: c.seam()}, pool)
	return t
}

// A sparseRoom is device memory for a sparse matrix that is made again and again, and tends to grow.
type sparseRoom struct{ starts, indices, values device.Matrix }

// fit returns a matrix with any contents. The one before it is no longer valid.
func (r *sparseRoom) fit(d device.Device, kind device.Kind, rows, cols, entries int) device.Sparse {
	part := func(m *device.Matrix, kind device.Kind, n int) device.Matrix {
		if n >= m.Cols {
			d.Release(*m)
			*m = d.New(kind, 1, max(n+1, 2*m.Cols))
		}
		return m.ColRange(0, n)
	}
	return device.Sparse{
		Rows: rows, Cols: cols, Starts: part(&r.starts, device.Int64, rows+1), Indices: part(&r.indices, device.Int32, entries), Values: part(&r.values, kind, entries),
	}
}

func (r *sparseRoom) release(d device.Device) {
	for _, m := range [...]device.Matrix{r.starts, r.indices, r.values} {
		d.Release(m)
	}
}
