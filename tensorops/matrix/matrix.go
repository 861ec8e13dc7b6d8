// Package matrix holds the kinds of matrix that the solvers take. It knows no file format.
package matrix

// A Matrix is a *Dense, a *Sparse, or where a solver says so any [Columns], with one row per observation.
type Matrix interface {
	Dims() (rows, cols int)
}

// Dense is a matrix with every entry stored, in Values or else in Values32.
// Keeping a file's own order and precision lets it be used without a copy.
type Dense struct {
	Rows, Cols  int
	ColumnMajor bool
	Values      []float64
	Values32    []float32
}

// Dims returns the numbers of rows and columns.
func (d *Dense) Dims() (rows, cols int) { return d.Rows, d.Cols }

// At returns the entry in row i and column j.
func (d *Dense) At(i, j int) float64 {
	k := i*d.Cols + j
	if d.ColumnMajor {
		k = j*d.Rows + i
	}
	if d.Values32 != nil {
		return float64(d.Values32[k])
	}
	return d.Values[k]
}

// Sparse is a matrix in compressed rows, or in compressed columns when ColumnMajor.
// Row (or column) k holds Values[Starts[k]:Starts[k+1]] at the same range of
// Indices, which rise strictly.
type Sparse struct {
	Rows, Cols  int
	ColumnMajor bool
	Starts      []int64
	Indices     []int32
	Values      []float64
}

// Dims returns the numbers of rows and columns.
func (s *Sparse) Dims() (rows, cols int) { return s.Rows, s.Cols }
