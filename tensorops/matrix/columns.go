package matrix

import (
	"fmt"
	"math"
)

// Columns is all that a regression needs of X. Only the first two operations read
// all of it, so X may be a file, a packed form, or blocks on other machines.
// A solver makes one call at a time, and ends with the first error.
type Columns interface {
	Matrix
	// Moments sets each column's weighted mean and standard deviation. The
	// weights, one for each row, add up to 1, and some may be zero.
	Moments(weights, mean, deviation []float64) error
	// TransposeTimes sets each dst[k] to Xᵀ·src[k].
	TransposeTimes(dst, src [][]float64) error
	// Gather returns some columns, in the order given. The result is always a
	// *Dense or always a *Sparse, and must not be changed afterwards.
	Gather(columns []int) (Matrix, error)
}

// Reducible is Columns that can form its Gram matrix where it lies. If it is tall, a squared
// loss that would select many of its columns is solved from that, and they are not gathered.
type Reducible interface {
	Columns
	// Gram sets dst, which is square, to Zᵀ·diag(weights)·Z. Column j of Z is that of X less
	// shift[j], times scale[j]. There is a weight for each row, and most may be zero.
	Gram(dst, weights, shift, scale []float64) error
	// Times sets each dst[k] to some rows of X·src[k]. The rows rise.
	Times(dst, src [][]float64, rows []int) error
}

// Dense and Sparse implement Columns plainly, for other implementations to
// build on. The solvers use their own kernels for these two.

// entries calls visit with each stored entry.
type entries func(visit func(i, j int, value float64))

func (d *Dense) entries(visit func(i, j int, value float64)) {
	for k := range d.Rows * d.Cols {
		i, j := k/d.Cols, k%d.Cols
		if d.ColumnMajor {
			i, j = k%d.Rows, k/d.Rows
		}
		visit(i, j, d.At(i, j))
	}
}

func (s *Sparse) entries(visit func(i, j int, value float64)) {
	for line := range len(s.Starts) - 1 {
		for k := s.Starts[line]; k < s.Starts[line+1]; k++ {
			if s.ColumnMajor {
				visit(int(s.Indices[k]), line, s.Values[k])
			} else {
				visit(line, int(s.Indices[k]), s.Values[k])
			}
		}
	}
}

// Moments implements Columns.
func (d *Dense) Moments(weights, mean, deviation []float64) error {
	return moments(d, d.entries, weights, mean, deviation)
}

// Moments implements Columns.
func (s *Sparse) Moments(weights, mean, deviation []float64) error {
	return moments(s, s.entries, weights, mean, deviation)
}

// TransposeTimes implements Columns.
func (d *Dense) TransposeTimes(dst, src [][]float64) error {
	return transposeTimes(d, d.entries, dst, src)
}

// TransposeTimes implements Columns.
func (s *Sparse) TransposeTimes(dst, src [][]float64) error {
	return transposeTimes(s, s.entries, dst, src)
}

func moments(x Matrix, each entries, weights, mean, deviation []float64) error {
	rows, cols := x.Dims()
	if len(weights) != rows || len(mean) != cols || len(deviation) != cols {
		return fmt.Errorf("a %d × %d matrix cannot take %d weights for %d means and %d deviations", rows, cols, len(weights), len(mean), len(deviation))
	}
	total := 0.0
	for _, weight := range weights {
		total += weight
	}
	stored := make([]float64, cols) // the weight of each column's stored entries
	clear(mean)
	clear(deviation)
	each(func(i, j int, value float64) { mean[j], stored[j] = mean[j]+weights[i]*value, stored[j]+weights[i] })
	// The second pass also mends the rounding error of the first.
	drift := make([]float64, cols)
	each(func(i, j int, value float64) {
		drift[j] += weights[i] * (value - mean[j])
		deviation[j] += weights[i] * (value - mean[j]) * (value - mean[j])
	})
	for j := range cols {
		zeros := total - stored[j]
		drift[j] -= zeros * mean[j]
		deviation[j] = math.Sqrt(max(deviation[j]+zeros*mean[j]*mean[j]-drift[j]*drift[j], 0))
		mean[j] += drift[j]
	}
	return nil
}

func transposeTimes(x Matrix, each entries, dst, src [][]float64) error {
	rows, cols := x.Dims()
	for k := range dst {
		if len(src) != len(dst) || len(src[k]) != rows || len(dst[k]) != cols {
			return fmt.Errorf("vector %d does not fit a %d × %d matrix", k, rows, cols)
		}
		clear(dst[k])
	}
	each(func(i, j int, value float64) {
		for k := range dst {
			dst[k][j] += value * src[k][i]
		}
	})
	return nil
}

func checkColumns(columns []int, cols int) error {
	for _, j := range columns {
		if j < 0 || j >= cols {
			return fmt.Errorf("column %d is not one of the %d", j, cols)
		}
	}
	return nil
}

// Gather implements Columns.
func (d *Dense) Gather(columns []int) (Matrix, error) {
	if err := checkColumns(columns, d.Cols); err != nil {
		return nil, err
	}
	out := &Dense{Rows: d.Rows, Cols: len(columns), ColumnMajor: true, Values: make([]float64, 0, d.Rows*len(columns))}
	for _, j := range columns {
		for i := range d.Rows {
			out.Values = append(out.Values, d.At(i, j))
		}
	}
	return out, nil
}

// Gather implements Columns.
func (s *Sparse) Gather(columns []int) (Matrix, error) {
	if err := checkColumns(columns, s.Cols); err != nil {
		return nil, err
	}
	type column struct {
		rows   []int32
		values []float64
	}
	wanted := make(map[int]*column, len(columns))
	for _, j := range columns {
		wanted[j] = new(column)
		if s.ColumnMajor {
			wanted[j] = &column{s.Indices[s.Starts[j]:s.Starts[j+1]], s.Values[s.Starts[j]:s.Starts[j+1]]}
		}
	}
	if !s.ColumnMajor {
		s.entries(func(i, j int, value float64) {
			if c := wanted[j]; c != nil {
				c.rows, c.values = append(c.rows, int32(i)), append(c.values, value)
			}
		})
	}
	out := &Sparse{Rows: s.Rows, Cols: len(columns), ColumnMajor: true, Starts: []int64{0}}
	for _, j := range columns {
		out.Indices, out.Values = append(out.Indices, wanted[j].rows...), append(out.Values, wanted[j].values...)
		out.Starts = append(out.Starts, int64(len(out.Indices)))
	}
	return out, nil
}
