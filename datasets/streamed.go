package datasets

import (
	"slices"
	"sync/atomic"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/matrixfile"
	"github.com/resolvent-solver/resolvent/datasets/internal/source"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/scratch"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

// These do to a matrix on disk what entries.go does to one in memory.

func rowCount(x Matrix) int {
	rows, _ := x.Dims()
	return rows
}

func (r *reading) transposed(x *stream.Matrix) (*stream.Matrix, error) {
	if !x.Sparse() {
		return x.Transposed(), nil
	}
	rows, cols := x.Dims()
	turned, _, err := matrixfile.Spill(r.space, cols, rows, func(visit func(i, j int, value float64)) error {
		return x.EachEntry(func(i, j int, value float64) { visit(j, i, value) })
	})
	return turned, err
}

// renumbered shifts the columns of x into a new matrix with cols of them, and counts the entries that fall outside.
func (r *reading) renumbered(x *stream.Matrix, shift, cols int) (_ *stream.Matrix, lost int, err error) {
	shifted, _, err := matrixfile.Spill(r.space, rowCount(x), cols, func(visit func(i, j int, value float64)) error {
		return x.EachEntry(func(i, j int, value float64) {
			j += shift
			if j >= 0 && j < cols {
				visit(i, j, value)
			}
		})
	})
	if err != nil {
		return nil, 0, err
	}
	return shifted, x.Entries() - shifted.Entries(), nil
}

// mayHaveGaps reports whether the sum of some column is not finite.
func mayHaveGaps(x *stream.Matrix) (bool, error) {
	rows, cols := x.Dims()
	sums := make([]float64, cols)
	err := x.TransposeTimes([][]float64{sums}, [][]float64{slices.Repeat([]float64{1}, rows)})
	return markGaps(sums, nil) > 0, err
}

// spillRows writes the encoded rows of a table to a scratch file.
func (r *reading) spillRows(f *frame.Frame, rows, cols int, encode func(out, row []float64)) (Matrix, error) {
	file, err := scratch.Create(r.Scratch)
	if err != nil {
		return nil, err
	}
	file.Reserve(memory.Product(rows, cols, 8))
	var failure atomic.Pointer[error]
	source.Each(len(f.Blocks), func(k int) {
		if failure.Load() != nil {
			return
		}
		out, offset := make([]float64, 0, max(cols, 1<<16)), 8*int64(r.firstKept(f.Blocks[k])*cols)
		flush := func() {
			if err := scratch.Put(file, out, offset); err != nil {
				failure.Store(&err)
			}
			clear(out)
			out, offset = out[:0], offset+8*int64(len(out))
		}
		r.eachRow(f, f.Blocks[k], func(row []float64) {
			if len(out)+cols > cap(out) {
				flush()
			}
			out = out[:len(out)+cols]
			encode(out[len(out)-cols:], row)
		})
		flush()
	})
	if err := failure.Load(); err != nil {
		return nil, *err
	}
	return stream.NewDense(stream.Private(file), stream.Layout{Rows: rows, Cols: cols, Size: 8}), nil
}
