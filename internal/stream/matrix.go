// Package stream reads a matrix from files a tile at a time, whenever a solver needs all of it.
//
//	matrix.go   the Matrix, and views of it
//	scan.go     a pass over tiles, in which reading and arithmetic overlap
//	passes.go   what a pass computes
//	gather.go   columns for a working set, which column.go keeps compact
//	dense.go, sparse.go and packed.go are the kinds of file, and file.go notices when one changes.
package stream

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// A Matrix is a matrix.Columns on disk. It does not change, and several goroutines may use it.
type Matrix struct {
	parts        []part // side by side
	stored, cols int    // stored counts the rows of the files
	kept         []int  // the rows in use, or nil for all
	meter        *meter
}

var _ matrix.Columns = (*Matrix)(nil)

// A part is a piece in its place.
type part struct {
	piece
	first int
	grid  []region
	// checksums has, for each region of the grid, 1 more than that of its first reading.
	checksums []atomic.Uint64
}

// A piece is the columns that one file holds.
type piece interface {
	matrix.Matrix
	file() *File
	// regions cuts it into tiles, in the order of the file.
	regions() []region
	// byColumn reports whether one column can be read without the others.
	byColumn() bool
	// read returns a tile that lasts until the worker next reads.
	read(r region, w *worker) (tile, error)
	newColumn(j int) *Column
	columnBytes(j int) int64
}

// A region is a rectangle of a piece.
type region struct{ row, col, rows, cols int }

// A tile is a region in memory. Its columns count from its own first, and its rows are those of the piece.
type tile interface {
	// multiply sets dst to the lanes' products with its columns, and returns how far apart those are in dst.
	multiply(w *worker, dst *[]float64, src *lanes) (stride int)
	// moments returns the weight of its rows, and sets their moments unless that is zero.
	moments(w *worker, of *weighting, mean, deviation []float64) (total float64)
	// copyTo fills in its rows of a column.
	copyTo(dst *Column, k int)
	// addTo adds a multiple of them to a vector.
	addTo(w *worker, dst []float64, k int, scale float64)
	entries(visit func(i, k int, value float64))
}

func newMatrix(p piece) *Matrix {
	m := &Matrix{meter: new(meter)}
	m.stored, _ = p.Dims()
	m.add(p)
	return m
}

func (m *Matrix) add(p piece) {
	_, cols := p.Dims()
	grid := p.regions()
	m.parts, m.cols = append(m.parts, part{p, m.cols, grid, make([]atomic.Uint64, len(grid))}), m.cols+cols
}

// Dims implements matrix.Matrix.
func (m *Matrix) Dims() (rows, cols int) {
	if m.kept != nil {
		return len(m.kept), m.cols
	}
	return m.stored, m.cols
}

// Rows returns a view of some rising rows. The others must be finite too.
func (m *Matrix) Rows(rows []int) *Matrix {
	view := *m
	view.kept = slices.Clone(rows)
	for k := 0; k < len(rows) && m.kept != nil; k++ {
		view.kept[k] = m.kept[rows[k]]
	}
	return &view
}

// After returns a view with some columns in memory before its own. They have a row for each of the files'.
func (m *Matrix) After(x *matrix.Dense) *Matrix {
	view := &Matrix{stored: m.stored, kept: m.kept, meter: m.meter}
	view.add(inMemory(x))
	return view.Beside(m)
}

// Before returns a view with some columns in memory after its own. They are stored by columns, and have a row for each that is in use.
func (m *Matrix) Before(x *matrix.Dense) *Matrix {
	if m.kept != nil {
		all := &matrix.Dense{Rows: m.stored, Cols: x.Cols, ColumnMajor: true, Values: make([]float64, m.stored*x.Cols)}
		for at, value := range x.Values {
			all.Values[at/x.Rows*m.stored+m.kept[at%x.Rows]] = value
		}
		x = all
	}
	return m.Beside(newMatrix(inMemory(x)))
}

// Beside returns a view with the columns of others after its own. Their files have the same rows.
func (m *Matrix) Beside(others ...*Matrix) *Matrix {
	view := *m
	view.parts = slices.Clone(m.parts)
	for _, other := range others {
		for _, p := range other.parts {
			view.add(p.piece)
		}
	}
	return &view
}

// Mending returns a view of a dense or sparse file in which some numbers stand for NaN. If there are fills, NaN then gives way to its column's.
func (m *Matrix) Mending(sentinels, fills []float64) *Matrix {
	view, gaps := *m, gaps{sentinels, fills}
	view.parts = slices.Clone(m.parts)
	switch p := m.parts[0].piece.(type) {
	case dense:
		p.gaps = gaps
		view.parts[0].piece = p
	case sparse:
		p.gaps = gaps
		view.parts[0].piece = p
	}
	return &view
}

type gaps struct{ sentinels, fills []float64 }

// mend treats some values, whose columns are given by their places.
func mend[T float32 | float64](g gaps, values []T, column func(at int) int) {
	for _, sentinel := range g.sentinels {
		for at, value := range values {
			if value == T(sentinel) {
				values[at] = T(math.NaN())
			}
		}
	}
	for at := 0; at < len(values) && g.fills != nil; at++ {
		if values[at] != values[at] {
			fill := g.fills[column(at)]
			values[at] = T(fill)
			if math.IsInf(float64(values[at]), 0) {
				values[at] = T(math.Copysign(math.MaxFloat32, fill))
			}
		}
	}
}

// Sparse reports whether Gather returns a *matrix.Sparse.
func (m *Matrix) Sparse() bool {
	_, is := m.parts[0].piece.(sparse)
	return is
}

// Entries returns how many the files store.
func (m *Matrix) Entries() int {
	if s, is := m.parts[0].piece.(sparse); is {
		return int(s.starts[m.cols])
	}
	return m.stored * m.cols
}

// ColumnBytes returns the memory of one of its Columns.
func (m *Matrix) ColumnBytes(j int) int64 {
	p := m.partOf(j)
	return p.columnBytes(j - p.first)
}

func (m *Matrix) partOf(j int) *part {
	k := len(m.parts) - 1
	for m.parts[k].first > j {
		k--
	}
	return &m.parts[k]
}

// padded spreads a vector over the rows of the files, in dst.
func (m *Matrix) padded(dst, src []float64) []float64 {
	if m.kept == nil {
		copy(dst, src)
	}
	for k, i := range m.kept {
		dst[i] = src[k]
	}
	return dst
}

// A meter counts the passes over a matrix and its views.
type meter struct {
	passes  atomic.Int64
	watcher atomic.Pointer[func(passes int)]
}

func (m *meter) count() {
	passes := m.passes.Add(1)
	if watch := m.watcher.Load(); watch != nil {
		(*watch)(int(passes))
	}
}

// Passes returns how often the files have been read through. Columns that can be read alone do not count.
func (m *Matrix) Passes() int { return int(m.meter.passes.Load()) }

// Watch has a function called after each pass.
func (m *Matrix) Watch(watch func(passes int)) { m.meter.watcher.Store(&watch) }
