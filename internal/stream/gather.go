package stream

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// eachColumn visits the tiles that have some rising columns, with the range of those in each. That takes a pass only if the file is stored by rows.
func (m *Matrix) eachColumn(wanted []int, visit func(w *worker, at stop, t tile, from, to int) (commit func())) error {
	within := func(at stop) (from, to int) {
		from, _ = slices.BinarySearch(wanted, at.first())
		to, _ = slices.BinarySearch(wanted, at.first()+at.cols)
		return from, to
	}
	var stops []stop
	for _, j := range wanted {
		if p := m.partOf(j); p.byColumn() {
			stops = append(stops, stop{part: p, region: region{0, j - p.first, m.stored, 1}})
		}
	}
	alone := len(stops)
	for i := range m.parts {
		for k := 0; k < len(m.parts[i].grid) && !m.parts[i].byColumn(); k++ {
			if from, to := within(m.parts[i].stop(k)); from < to {
				stops = append(stops, m.parts[i].stop(k))
			}
		}
	}
	if len(stops) > alone {
		defer m.meter.count()
	}
	return m.scan(stops, func(w *worker, at stop, t tile) func() {
		from, to := within(at)
		return visit(w, at, t, from, to)
	})
}

// distinct returns some columns in order, each once.
func (m *Matrix) distinct(columns []int) ([]int, error) {
	wanted := slices.Compact(slices.Sorted(slices.Values(columns)))
	if len(wanted) > 0 && (wanted[0] < 0 || wanted[len(wanted)-1] >= m.cols) {
		return nil, fmt.Errorf("columns %d to %d are not among the %d", wanted[0], wanted[len(wanted)-1], m.cols)
	}
	return wanted, nil
}

// AddTimes adds to a vector over the rows some columns, times their coefficients.
func (m *Matrix) AddTimes(dst []float64, columns []int, coefficients []float64) error {
	wanted, err := m.distinct(columns)
	if err != nil {
		return err
	}
	scales, sums := make([]float64, len(wanted)), make([]float64, m.stored)
	for k, j := range columns {
		at, _ := slices.BinarySearch(wanted, j)
		scales[at] += coefficients[k]
	}
	err = m.eachColumn(wanted, func(w *worker, at stop, t tile, from, to int) func() {
		return func() {
			for k := from; k < to; k++ {
				t.addTo(w, sums, wanted[k]-at.first(), scales[k])
			}
		}
	})
	if m.kept != nil {
		sums = pick(sums, m.kept)
	}
	simd.Axpy(dst, sums, 1)
	return err
}

// Columns reads some columns.
func (m *Matrix) Columns(columns []int) ([]*Column, error) {
	wanted, err := m.distinct(columns)
	if err != nil {
		return nil, err
	}
	found := make([]*Column, len(wanted))
	for k, j := range wanted {
		p := m.partOf(j)
		found[k] = p.newColumn(j - p.first)
	}
	if err := m.eachColumn(wanted, func(_ *worker, at stop, t tile, from, to int) func() {
		for k := from; k < to; k++ {
			t.copyTo(found[k], wanted[k]-at.first())
		}
		return nil
	}); err != nil {
		return nil, err
	}
	if m.kept != nil {
		places := m.places()
		for k, c := range found {
			found[k] = c.keep(m.kept, places)
		}
	}
	inOrder := make([]*Column, len(columns))
	for k, j := range columns {
		at, _ := slices.BinarySearch(wanted, j)
		inOrder[k] = found[at]
	}
	return inOrder, nil
}

// Gather implements matrix.Columns.
func (m *Matrix) Gather(columns []int) (matrix.Matrix, error) {
	found, err := m.Columns(columns)
	if err != nil {
		return nil, err
	}
	rows, _ := m.Dims()
	if m.Sparse() {
		x := &matrix.Sparse{Rows: rows, Cols: len(found), ColumnMajor: true, Starts: make([]int64, len(found)+1)}
		for k, c := range found {
			x.Starts[k+1] = x.Starts[k] + int64(len(c.rows))
		}
		x.Indices, x.Values = make([]int32, x.Starts[len(found)]), make([]float64, x.Starts[len(found)])
		for k, c := range found {
			copy(x.Indices[x.Starts[k]:], c.rows)
			copy(x.Values[x.Starts[k]:], c.double)
		}
		return x, nil
	}
	x, expander := &matrix.Dense{Rows: rows, Cols: len(found), ColumnMajor: true, Values: hugepage.Make[float64](rows * len(found))}, new(Expander[float64])
	for k, c := range found {
		expander.Expand(x.Values[k*rows:][:rows], c, 0, 0, 1)
		found[k] = nil
	}
	return x, nil
}

// Banded reports whether Bands may be called: the matrix is one dense file.
func (m *Matrix) Banded() bool {
	_, is := m.parts[0].piece.(dense)
	return is && len(m.parts) == 1
}

// Bands reads runs of whole rows, which last for a visit. That gets the places in its band of some of the
// rising rows, or with nil of all, and the position among them of the first.
func (m *Matrix) Bands(rows []int32, visit func(band *matrix.Dense, places []int32, first int)) error {
	const least = 64
	count, _ := m.Dims()
	if rows != nil {
		count = len(rows)
	}
	storedRow := func(k int) int {
		if rows != nil {
			k = int(rows[k])
		}
		if m.kept != nil {
			k = m.kept[k]
		}
		return k
	}
	w, height := workers.Get().(*worker), max(least, 2*tileBytes/(8*m.cols))
	defer workers.Put(w)
	defer m.meter.count()
	var places []int32
	for first := 0; first < count; first += len(places) {
		top := storedRow(first)
		for places = places[:0]; first+len(places) < count && storedRow(first+len(places)) < top+height; {
			places = append(places, int32(storedRow(first+len(places))-top))
		}
		t, err := m.parts[0].read(region{top, 0, int(places[len(places)-1]) + 1, m.cols}, w)
		if err != nil {
			return cmp.Or(m.check(), err)
		}
		visit(t.(denseTile).Dense, places, first)
	}
	return m.check()
}
