package design

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

const (
	// A dense array is worth a sparse copy if at most one entry in so many is nonzero, and it is wider than leastSparseCols.
	// A narrower one is factored so cheaply that its products hardly count.
	zerosPerEntry, leastSparseCols = 16, 400
	// sparseCopyBytes is for each nonzero, with a second copy while it is transposed.
	sparseCopyBytes = 24
)

// sparseCopy returns the nonzeros of a dense X, if there are few enough and the memory for them.
func (s *denseStorage) sparseCopy(pool *parallel.Pool, memory int64) (*sparseStorage, bool) {
	if s.Cols <= leastSparseCols {
		return nil, false
	}
	most, compress := min(int64(s.Rows*s.Cols/zerosPerEntry), memory/4/sparseCopyBytes), nonzerosOf[float64]
	if s.stored.Kind == device.Float32 {
		compress = nonzerosOf[float32]
	}
	c, few := compress(s.stored, most, pool)
	if !few {
		return nil, false
	} else if !s.ColumnMajor {
		c = c.transposed(pool)
	}
	return storageOf(c), true
}

// nonzerosOf compresses the rows of a matrix, unless it has more than so many nonzeros. Some rows spread over it tell if it is worth counting.
func nonzerosOf[T arith.Float](m device.Matrix, most int64, pool *parallel.Pool) (_ compressed, few bool) {
	const probes, linesAtOnce = 32, 16
	count := func(line int) (entries int64) {
		for _, v := range device.Row[T](m, line) {
			if v != 0 {
				entries++
			}
		}
		return entries
	}
	probed := int64(0)
	for k := range probes {
		probed += count(k * m.Rows / probes)
	}
	if probed*int64(m.Rows) > 4*probes*most {
		return compressed{}, false
	}
	c := compressed{lines: m.Rows, width: m.Cols, starts: make([]int64, m.Rows+1)}
	pool.InRanges(m.Rows, linesAtOnce, func(from, to int) {
		for line := from; line < to; line++ {
			c.starts[line+1] = count(line)
		}
	})
	for line := range m.Rows {
		c.starts[line+1] += c.starts[line]
	}
	total := c.starts[m.Rows]
	if total == 0 || total > most {
		return compressed{}, false
	}
	c.indices, c.values = make([]int32, total), make([]float64, total)
	pool.InRanges(m.Rows, linesAtOnce, func(from, to int) {
		for at := c.starts[from]; from < to; from++ {
			for j, v := range device.Row[T](m, from) {
				if v != 0 {
					c.indices[at], c.values[at] = int32(j), float64(v)
					at++
				}
			}
		}
	})
	return c, true
}
