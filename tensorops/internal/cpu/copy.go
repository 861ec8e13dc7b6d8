package cpu

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// A copier shards a copy as the entrywise operations do.
type copier struct {
	pool     *parallel.Pool
	dst, src device.Matrix
	grid     grid
}

// Copy is that of device.Device.
func (c *copier) Copy(dst, src device.Matrix) {
	if dst.Empty() || dst == src {
		return
	}
	if dst.Stride == dst.Cols && src.Stride == dst.Cols {
		dst.Rows, dst.Cols = 1, dst.Rows*dst.Cols
	}
	c.dst, c.src, c.grid = dst, src, cut(dst, device.Lanes{}, dst.Cols)
	c.pool.RunIf(c.grid.worthCores(), c.grid.tasks(), (*copyJob)(c))
	c.dst, c.src = device.Matrix{}, device.Matrix{}
}

type copyJob copier

func (c *copyJob) Do(task, _ int) {
	first, last, from, to := c.grid.task(task)
	size := c.dst.Kind.Size()
	part := func(m *device.Matrix, row int) []byte {
		return unsafe.Slice((*byte)(unsafe.Add(m.Host, (row*m.Stride+from)*size)), (to-from)*size)
	}
	for row := first; row < last; row++ {
		copy(part(&c.dst, row), part(&c.src, row))
	}
}
