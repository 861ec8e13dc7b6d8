package regress_test

import (
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/verify"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// The tolerance is far below what sums in float32 could reach, and the last design is too ill conditioned for them.
func TestOneFitToALargeTallTableHasAnExactCertificate(t *testing.T) {
	for k, correlation := range []float64{0.1, 0.6, 0.99999} {
		data := drawnData(datasets.Design{Kind: "ar1", Correlation: correlation, Rows: 8200, Cols: 500, Nonzero: 500, SNR: 10, Seed: 4}, regress.Squared)
		model := regress.Model{NoIntercept: k == 1, NoStandardize: k == 1}
		problem := must(regress.New(data, model))
		path := regress.Path{Lambdas: []float64{1e-3 * problem.LambdaMax(0, regress.Penalty{})}}
		fit := &must(problem.Solve(t.Context(), []regress.Path{path}, regress.Options{Tolerance: 1e-10}))[0].Fits[0]
		if err := verify.New(data, model, 0, 0).Check(regress.Penalty{}, fit, 1e-10); err != nil || fit.Status != splitting.Optimal || fit.Iterations == 0 {
			t.Errorf("at a correlation of %g the fit is %s after %d iterations: %v", correlation, fit.Status, fit.Iterations, err)
		}
	}
}
