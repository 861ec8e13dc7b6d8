package design

import (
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
	case matrix.Columns:
		if len(columns) == 0 {
			return nil
		}
		part, err := Gather(x, columns)
		if err != nil {
			return err
		}
		places := make([]int, len(columns))
		for k := range places {
			places[k] = k
		}
		return AddTimes(link, part, places, coefficients)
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
