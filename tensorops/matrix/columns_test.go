package matrix

import (
	"math"
	"slices"
	"testing"
)

func TestEveryLayoutGivesTheSameColumns(t *testing.T) {
	// The matrix is [1 0; 0 0; 3 4].
	for name, x := range map[string]Columns{
		"rows":           &Dense{Rows: 3, Cols: 2, Values: []float64{1, 0, 0, 0, 3, 4}},
		"columns":        &Dense{Rows: 3, Cols: 2, ColumnMajor: true, Values32: []float32{1, 0, 3, 0, 0, 4}},
		"sparse rows":    &Sparse{Rows: 3, Cols: 2, Starts: []int64{0, 1, 1, 3}, Indices: []int32{0, 0, 1}, Values: []float64{1, 3, 4}},
		"sparse columns": &Sparse{Rows: 3, Cols: 2, ColumnMajor: true, Starts: []int64{0, 2, 3}, Indices: []int32{0, 2, 2}, Values: []float64{1, 3, 4}},
	} {
		mean, deviation := make([]float64, 2), make([]float64, 2)
		err := x.Moments([]float64{0.5, 0.25, 0.25}, mean, deviation)
		if err != nil || !slices.Equal(mean, []float64{1.25, 1}) || !slices.Equal(deviation, []float64{math.Sqrt(1.1875), math.Sqrt(3)}) {
			t.Errorf("%s: means %v and deviations %v: %v", name, mean, deviation, err)
		}
		swapped, err := x.Gather([]int{1, 0})
		if err != nil {
			t.Fatal(err)
		}
		product := [][]float64{{9, 9}}
		if err := swapped.(Columns).TransposeTimes(product, [][]float64{{1, 10, 100}}); err != nil || !slices.Equal(product[0], []float64{400, 301}) {
			t.Errorf("%s: the product is %v: %v", name, product, err)
		}
		if _, err := x.Gather([]int{2}); err == nil || x.TransposeTimes(product, [][]float64{{1}}) == nil || x.Moments(nil, mean, deviation) == nil {
			t.Errorf("%s: arguments of the wrong size were taken", name)
		}
	}
}
