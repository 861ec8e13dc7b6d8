package design

import (
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// AddTimes adds to each row of link its entries in some columns of a checked matrix, times their coefficients.
func AddTimes(link []float64, x matrix.Matrix, columns []int, coefficients []float64) error {
	switch x := x.(type) {
	case *matrix.Dense:
		for i := range link {
			for k, j := range columns {
				link[i] += coefficients[k] * x.At(i, j)
			}
		}
	case *matrix.Sparse:
		addSparseTimes(link, x, columns, coefficients)
	case *stream.Matrix:
		return x.AddTimes(link, columns, coefficients)
	case matrix.Columns:
		for from, step := 0, gatherable(len(link)); from < len(columns); from += step {
			some := columns[from:min(from+step, len(columns))]
			part, err := Gather(x, some)
			if err == nil {
				err = AddTimes(link, part, wide(vec.UpTo(len(some))), coefficients[from:])
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func addSparseTimes(link []float64, x *matrix.Sparse, columns []int, coefficients []float64) {
	stored := storedForm(x)
	if x.ColumnMajor {
		for k, j := range columns {
			rows, values := stored.line(j)
			for at, i := range rows {
				link[i] += coefficients[k] * values[at]
			}
		}
		return
	}
	w, products := make([]float64, x.Cols), make([]float64, x.Rows)
	for k, j := range columns {
		w[j] = coefficients[k]
	}
	vec.SIMD.SparseRows(products, stored.starts, stored.indices, stored.values, w)
	vec.SIMD.Axpy(link, products, 1)
}
