package regress_test

import (
	"math/rand/v2"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/verify"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

func TestQuasiNewtonRidgesPassTheVerifier(t *testing.T) {
	ridge, methods := regress.Penalty{RidgeRatio: 1}, map[regress.Method]int{}
	for seed := range uint64(40) {
		r := rand.New(rand.NewPCG(seed, 31))
		design := datasets.Design{Kind: oneOf(r, "independent", "ar1", "text"), Rows: oneOf(r, 250, 400), Cols: oneOf(r, 130, 300), Nonzero: 5, SNR: 2, Seed: seed}
		if design.Kind == "ar1" {
			design.Correlation = 0.995
		}
		model := regress.Model{Loss: oneOf(r, regress.Logistic, regress.Multinomial), NoStandardize: r.IntN(2) == 0, NoIntercept: r.IntN(4) == 0}
		data := drawnData(design, model.Loss)
		for i := 0; i < design.Rows && seed%3 == 0; i++ {
			data.Weights = append(data.Weights, 0.2+r.Float64())
		}
		path := regress.Path{Penalty: ridge, Lambdas: []float64{logUniform(r, 1e-5, 0.1)}}
		fit := &must(must(regress.New(data, model)).Solve(t.Context(), []regress.Path{path}, regress.Options{TryLBFGS: true}))[0].Fits[0]
		if err := verify.New(data, model, 0, 0).Check(ridge, fit, 1e-6); err != nil || fit.Status != splitting.Optimal {
			t.Errorf("seed %d, by %s: %s, %v", seed, fit.Method, fit.Status, err)
		}
		methods[fit.Method]++
	}
	if methods[regress.LBFGS] < 20 || methods[regress.LBFGS] == 40 {
		t.Errorf("most should be quick, and the ill-conditioned ones handed on: %v", methods)
	}
}
