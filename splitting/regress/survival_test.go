package regress_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/verify"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// coxFit returns a fit that has passed the verifier as optimal.
func coxFit(t *testing.T, columns [][]float64, data regress.Data, model regress.Model, lambda float64) regress.Fit {
	t.Helper()
	data.X, model.Loss = stored(columns, false, false), regress.Cox
	fit := must(must(regress.New(data, model)).Solve(t.Context(), []regress.Path{{Lambdas: []float64{lambda}}}, regress.Options{MaxIterations: 2000}))[0].Fits[0]
	if err := verify.New(data, model, 0, 0).Check(regress.Penalty{}, &fit, 1e-6); err != nil || fit.Status != splitting.Optimal {
		t.Fatalf("the status is %s: %v", fit.Status, err)
	}
	return fit
}

// None of these distances says anything about the hazard, so the coefficients are those without it.
func TestFarApartRiskSetsChangeNoEffect(t *testing.T) {
	for _, shape := range []string{trend, farStrata, matchedSets, outlier} {
		for name, model := range map[string]regress.Model{"lasso": {}, "free": {Factors: []float64{0, 1, 1}}, "breslow": {Breslow: true}} {
			t.Run(shape+" "+name, func(t *testing.T) {
				var want []float64
				for _, distance := range []float64{100, 10000} {
					columns, data := strained(rand.New(rand.NewPCG(1, 2)), shape, map[bool]int{true: 100, false: 600}[shape == trend], 3, distance)
					got := coefficients(coxFit(t, columns, data, model, 1e-4/distance), 3)[:3]
					if want == nil {
						want = got
					}
					near(t, "coefficients", got, want, 1e-3)
					near(t, "the effect", got[:1], []float64{1}, 0.15)
				}
			})
		}
	}
}

func TestAWideConcavePathStopsWhereTheEventsFallInOrder(t *testing.T) {
	for _, n := range []int{80, 240} {
		if n > 100 && testing.Short() {
			continue
		}
		columns, data := survivors(rand.New(rand.NewPCG(3, 4)), n, 2*n)
		data.X = stored(columns, false, false)
		result := solved(t, data, regress.Model{Loss: regress.Cox}, regress.Penalty{Family: regress.MCP}, 30, 0.01, regress.Options{})
		if last := result.Fits[len(result.Fits)-1]; !strings.Contains(result.Stopped, "perfect order") || last.Explained < 0.999 {
			t.Errorf("%d rows explain %g, and stop because %q", n, last.Explained, result.Stopped)
		}
	}
}

func TestEventsAtOneInstantGiveTheNullModel(t *testing.T) {
	columns, data := strained(rand.New(rand.NewPCG(5, 6)), oneInstant, 12, 60, 30)
	data.X = stored(columns, false, false)
	for _, model := range []regress.Model{{Loss: regress.Cox}, {Loss: regress.Cox, NoStandardize: true}, {Loss: regress.Cox, NoStandardize: true, Breslow: true}} {
		fits := solved(t, data, model, regress.Penalty{Family: regress.MCP}, 100, 0, regress.Options{MaxIterations: 10}).Fits
		if len(fits) != 1 || len(fits[0].Columns) > 0 || fits[0].Iterations > 0 {
			t.Errorf("%+v gives %+v", model, fits)
		}
	}
}

func TestABaselineSurvivesFarApartStrata(t *testing.T) {
	var want []float64
	for _, distance := range []float64{0, 5000} {
		columns, data := strained(rand.New(rand.NewPCG(7, 8)), farStrata, 90, 2, distance)
		fit := coxFit(t, columns, data, regress.Model{NoStandardize: true}, 0.01)
		var hazards []float64
		for i, link := range must(fit.Link(stored(columns, false, false), nil)) {
			hazards = append(hazards, math.Exp(link+slices.Max(fit.Baseline[data.Strata[i]])))
		}
		if want == nil {
			want = hazards
		}
		near(t, "cumulative hazards", hazards, want, 1e-3)
	}
}
