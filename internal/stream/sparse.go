package stream

import (
	"cmp"
	"sort"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/moments"
	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// sparse is compressed columns in a scratch file.
type sparse struct {
	from   *File
	rows   int
	starts []int64
	values int64 // their offset
	gaps   gaps
}

// NewSparse returns a matrix in compressed columns. The file has its rows from the start, and its values from an offset.
func NewSparse(file *scratch.File, rows int, starts []int64, values int64) *Matrix {
	return newMatrix(sparse{from: Private(file), rows: rows, starts: starts, values: values})
}

func (s sparse) Dims() (rows, cols int)  { return s.rows, len(s.starts) - 1 }
func (s sparse) file() *File             { return s.from }
func (s sparse) byColumn() bool          { return true }
func (s sparse) columnBytes(j int) int64 { return 12 * (s.starts[j+1] - s.starts[j]) }

func (s sparse) newColumn(j int) *Column {
	length := s.starts[j+1] - s.starts[j]
	return &Column{rows: make([]int32, length), double: make([]float64, length)}
}

func (s sparse) regions() (regions []region) {
	const entries, widest = tileBytes / 12, 1 << 13
	for from, cols := 0, len(s.starts)-1; from < cols; {
		count := 1 + sort.Search(min(widest, cols-from)-1, func(k int) bool { return s.starts[from+k+2]-s.starts[from] > entries })
		regions, from = append(regions, region{0, from, s.rows, count}), from+count
	}
	return regions
}

func (s sparse) read(r region, w *worker) (tile, error) {
	first, t := s.starts[r.col], sparseTile{starts: make([]int64, r.cols+1)}
	for k := range t.starts {
		t.starts[k] = s.starts[r.col+k] - first
	}
	t.rows, t.values = sized(&w.indices, int(t.starts[r.cols])), sized(&w.double, int(t.starts[r.cols]))
	err := cmp.Or(s.from.readAt(scratch.Bytes(t.rows), 4*first), s.from.readAt(scratch.Bytes(t.values), s.values+8*first))
	mend(s.gaps, t.values, func(at int) int {
		return r.col + sort.Search(r.cols, func(k int) bool { return t.starts[k+1] > int64(at) })
	})
	return t, err
}

type sparseTile struct {
	starts []int64
	rows   []int32
	values []float64
}

func (t sparseTile) column(k int) ([]int32, []float64) {
	return t.rows[t.starts[k]:t.starts[k+1]], t.values[t.starts[k]:t.starts[k+1]]
}

func (t sparseTile) multiply(w *worker, dst *[]float64, src *lanes) int {
	cols := len(t.starts) - 1
	results := sized(dst, src.Rows*cols)
	if src.Rows == 1 {
		simd.SparseRows(results, t.starts, t.rows, t.values, device.Row[float64](src.Matrix, 0))
		return cols
	}
	together := sized(&w.work, cols*simd.Width)
	for k, bundle := range src.interleaved() {
		first := k * simd.Width
		simd.SparseBlock(together, t.starts, t.rows, t.values, bundle)
		simd.Transpose(results[first*cols:], cols, together, simd.Width, cols, min(simd.Width, src.Rows-first))
	}
	return cols
}

func (t sparseTile) moments(_ *worker, of *weighting, mean, deviation []float64) float64 {
	for k := range mean {
		rows, values := t.column(k)
		mean[k], deviation[k] = moments.Sparse(rows, values, of.weights, of.counted)
	}
	return 1
}

func (t sparseTile) copyTo(dst *Column, k int) {
	rows, values := t.column(k)
	copy(dst.rows, rows)
	copy(dst.double, values)
}

func (t sparseTile) entries(visit func(i, k int, value float64)) {
	for k := range len(t.starts) - 1 {
		rows, values := t.column(k)
		for at, i := range rows {
			visit(int(i), k, values[at])
		}
	}
}

func (t sparseTile) addTo(_ *worker, dst []float64, k int, scale float64) {
	rows, values := t.column(k)
	for at, i := range rows {
		dst[i] += scale * values[at]
	}
}
