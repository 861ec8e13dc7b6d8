package regress_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// waves is a matrix that is never stored. Its column j is a cosine of j + 1 half turns.
type waves struct{ rows, cols int }

func (w waves) Dims() (rows, cols int) { return w.rows, w.cols }

func (w waves) at(i, j int) float64 {
	return math.Cos(math.Pi * float64(j+1) * (float64(i) + 0.5) / float64(w.rows))
}

func (w waves) Moments(weights, mean, deviation []float64) error {
	for j := range w.cols {
		var first, second float64
		for i, weight := range weights {
			first, second = first+weight*w.at(i, j), second+weight*w.at(i, j)*w.at(i, j)
		}
		mean[j], deviation[j] = first, math.Sqrt(second-first*first)
	}
	return nil
}

func (w waves) TransposeTimes(dst, src [][]float64) error {
	for k := range dst {
		for j := range dst[k] {
			dst[k][j] = 0
			for i, v := range src[k] {
				dst[k][j] += v * w.at(i, j)
			}
		}
	}
	return nil
}

func (w waves) Gather(columns []int) (matrix.Matrix, error) {
	part := &matrix.Dense{Rows: w.rows, Cols: len(columns)}
	for i := range w.rows {
		for _, j := range columns {
			part.Values = append(part.Values, w.at(i, j))
		}
	}
	return part, nil
}

// X may be any type that implements matrix.Columns.
func Example_columns() {
	x, y := waves{rows: 200, cols: 150}, make([]float64, 200)
	for i := range y {
		y[i] = 3*x.at(i, 4) - 2*x.at(i, 90)
	}
	problem, err := regress.New(regress.Data{X: x, Y: [][]float64{y}}, regress.Model{})
	if err != nil {
		log.Fatal(err)
	}
	results, err := problem.Solve(context.Background(), []regress.Path{{Lambdas: []float64{0.001}}}, regress.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fit := results[0].Fits[0]
	fmt.Printf("%v %.2f %s\n", fit.Columns, fit.Coefficients, fit.Status)
	// Output: [4 90] [3.00 -2.00] optimal
}
