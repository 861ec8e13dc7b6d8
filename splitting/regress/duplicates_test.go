package regress_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/verify"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

func TestDuplicateColumnsShareALassoAndLeaveMCPToTheFirst(t *testing.T) {
	const rows, distinct = 90, 60
	r := rand.New(rand.NewPCG(5, 27))
	columns, y := make([][]float64, 3*distinct), make([]float64, rows)
	for j := range distinct {
		first, scaled, almost := make([]float64, rows), make([]float64, rows), make([]float64, rows)
		for i := range y {
			first[i] = float64(r.IntN(3))
			scaled[i], almost[i] = 4-2*first[i], first[i]
			y[i] += first[i] * float64(max(0, 4-j))
		}
		almost[j] += 1e-6 // which is no duplicate
		columns[j], columns[distinct+j], columns[2*distinct+j] = first, scaled, almost
	}
	for i := range y {
		y[i] = min(2, math.Floor(max(0, y[i]+2*r.NormFloat64())/7))
	}
	for _, loss := range []regress.Loss{regress.Squared, regress.Poisson, regress.Multinomial} {
		for _, penalty := range []regress.Penalty{{}, {Family: regress.MCP}} {
			for _, sparse := range []bool{false, true} {
				data, model := regress.Data{X: stored(columns, sparse, true), Y: [][]float64{y}}, regress.Model{Loss: loss}
				problem := must(regress.New(data, model))
				path := regress.Path{Penalty: penalty, Lambdas: must(problem.Lambdas(0, penalty, 8, 0.3))}
				fits, v := must(problem.Solve(t.Context(), []regress.Path{path}, regress.Options{}))[0].Fits, verify.New(data, model, 0, 0)
				last := &fits[len(fits)-1]
				if err := v.Check(penalty, last, 1e-6); err != nil || !last.Status.Converged() || len(last.Columns) == 0 {
					t.Fatalf("%s, %+v: %d columns are %s: %v", loss, penalty, len(last.Columns), last.Status, err)
				}
				w, want := make([]float64, len(columns)), make([]float64, distinct)
				own := regress.Predictor{Columns: last.Columns, Coefficients: last.Coefficients}
				if last.Predictors != nil {
					own = last.Predictors[0]
				}
				for k, j := range own.Columns {
					w[j] = own.Coefficients[k]
				}
				for j := 0; j < distinct && penalty.Family != regress.MCP; j++ {
					want[j] = -w[j] / 2
				}
				near(t, "the second copies", w[distinct:2*distinct], want, 1e-12)
			}
		}
	}
}
