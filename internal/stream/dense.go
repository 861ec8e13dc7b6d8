package stream

import (
	"bytes"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/moments"
	"github.com/resolvent-solver/resolvent/internal/scratch"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// A Layout says how a file holds every entry of a matrix.
type Layout struct {
	Rows, Cols  int
	ColumnMajor bool
	Offset      int64
	// Size is the bytes of an entry. Entries become float32 if Single is set, and otherwise float64.
	Size   int
	Single bool
	// Decode, unless the entries are that already, fills in the values of a tile.
	Decode func(tile *matrix.Dense, raw []byte) error
}

type dense struct {
	Layout
	from *File
	gaps gaps
}

// NewDense returns the matrix in a file.
func NewDense(file *File, layout Layout) *Matrix { return newMatrix(dense{Layout: layout, from: file}) }

// Transposed returns the transpose of a matrix that NewDense returned.
func (m *Matrix) Transposed() *Matrix {
	d := m.parts[0].piece.(dense)
	d.Rows, d.Cols, d.ColumnMajor = d.Cols, d.Rows, !d.ColumnMajor
	return newMatrix(d)
}

func inMemory(x *matrix.Dense) dense {
	layout, raw := Layout{Rows: x.Rows, Cols: x.Cols, ColumnMajor: x.ColumnMajor, Size: 8}, scratch.Bytes(x.Values)
	if x.Values32 != nil {
		layout.Size, layout.Single, raw = 4, true, scratch.Bytes(x.Values32)
	}
	return dense{Layout: layout, from: Private(bytes.NewReader(raw))}
}

func (d dense) Dims() (rows, cols int) { return d.Rows, d.Cols }
func (d dense) file() *File            { return d.from }
func (d dense) byColumn() bool         { return d.ColumnMajor }

// width returns the bytes of an entry in memory.
func (d dense) width() int {
	if d.Single {
		return 4
	}
	return 8
}

func (d dense) columnBytes(int) int64 { return int64(d.Rows * d.width()) }

func (d dense) newColumn(int) *Column {
	if d.Single {
		return &Column{single: make([]float32, d.Rows)}
	}
	return &Column{double: make([]float64, d.Rows)}
}

func (d dense) regions() []region {
	if d.ColumnMajor {
		return transposed(lineRegions(d.Cols, d.Rows, 8*d.width()))
	}
	return lineRegions(d.Rows, d.Cols, 8*d.width())
}

func (d dense) read(r region, w *worker) (tile, error) {
	t, raw := denseTile{&matrix.Dense{Rows: r.rows, Cols: r.cols, ColumnMajor: d.ColumnMajor}, r.row}, []byte(nil)
	if d.Single {
		t.Values32 = sized(&w.single, r.rows*r.cols)
		raw = scratch.Bytes(t.Values32)
	} else {
		t.Values = sized(&w.double, r.rows*r.cols)
		raw = scratch.Bytes(t.Values)
	}
	if d.Decode != nil {
		raw = sized(&w.raw, r.rows*r.cols*d.Size)
	}
	lines, length, column := r, d.Cols, func(at int) int { return r.col + at%r.cols }
	if d.ColumnMajor {
		lines, length, column = r.transposed(), d.Rows, func(at int) int { return r.col + at/r.rows }
	}
	err := w.readLines(d.from, raw, d.Offset+int64((lines.row*length+lines.col)*d.Size), int64(length*d.Size), lines.rows)
	if err == nil && d.Decode != nil {
		err = d.Decode(t.Dense, raw)
	}
	mend(d.gaps, t.Values, column)
	mend(d.gaps, t.Values32, column)
	return t, err
}

type denseTile struct {
	*matrix.Dense
	top int
}

// Stored views a matrix by the lines that it is stored in.
func Stored(x *matrix.Dense) device.Matrix {
	lines := x.Rows
	if x.ColumnMajor {
		lines = x.Cols
	}
	if x.Values32 != nil {
		return device.Of(x.Values32, lines)
	}
	return device.Of(x.Values, lines)
}

func (t denseTile) multiply(w *worker, dst *[]float64, src *lanes) int {
	w.device.Product(device.Product{
		Dst: device.Of(sized(dst, src.Rows*t.Cols), src.Rows), A: src.ColRange(t.top, t.Rows), B: Stored(t.Dense), TransB: t.ColumnMajor, Scale: 1,
	})
	return t.Cols
}

func (t denseTile) moments(w *worker, of *weighting, mean, deviation []float64) (total float64) {
	weights := slices.Clone(of.weights[t.top:][:t.Rows])
	for _, weight := range weights {
		total += weight
	}
	if total > 0 {
		for i := range weights {
			weights[i] /= total
		}
		moments.Dense(w.device.Pool(), t.Dense, weights, mean, deviation)
	}
	return total
}

func (t denseTile) copyTo(dst *Column, k int) {
	if t.Values32 != nil {
		copyColumn(dst.single[t.top:][:t.Rows], t.Values32, k, t.Dense)
	} else {
		copyColumn(dst.double[t.top:][:t.Rows], t.Values, k, t.Dense)
	}
}

func copyColumn[T any](dst, values []T, k int, shape *matrix.Dense) {
	if shape.ColumnMajor {
		copy(dst, values[k*shape.Rows:])
		return
	}
	for i := range dst {
		dst[i] = values[i*shape.Cols+k]
	}
}

func (t denseTile) entries(visit func(i, k int, value float64)) {
	for i := range t.Rows {
		for k := range t.Cols {
			visit(t.top+i, k, t.At(i, k))
		}
	}
}

func (t denseTile) addTo(_ *worker, dst []float64, k int, scale float64) {
	for i := range t.Rows {
		dst[t.top+i] += scale * t.At(i, k)
	}
}
