package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

func trained(t *testing.T, data Data, spec Spec) (*Training, *Target) {
	t.Helper()
	training, err := Train(t.Context(), data, spec)
	if err != nil {
		t.Fatal(err)
	}
	return training, &training.Model.Targets[0]
}

func TestStabilitySelectionKeepsItsBound(t *testing.T) {
	const runs, bound = 12, 1
	for _, c := range []struct {
		loss    regress.Loss
		effects []float64
	}{{regress.Squared, nil}, {regress.Squared, []float64{1, -1, 0.8}}, {regress.Logistic, []float64{2, -2}}} {
		random, found, mistakes := rand.New(rand.NewPCG(5, 6)), 0, 0
		for seed := range uint64(runs) {
			_, target := trained(t, simulated(random, c.loss, 120, 150, c.effects...), Spec{Model: regress.Model{Loss: c.loss}, Levels: Levels{Ratio: new(0.5)}, Stability: bound, Seed: seed})
			s, total := target.Stability, 0.0
			for _, frequency := range s.Frequency {
				total += frequency
			}
			if q := float64(s.Most); q*q/((2*s.Threshold-1)*150) > bound+1e-9 || total > q+1e-9 || total < 0.8*q || target.Stable == nil {
				t.Fatalf("the halves chose %g on average: %+v", total, s)
			}
			for _, name := range target.Stable {
				if slices.Contains([]string{"1", "2", "3"}[:len(c.effects)], name) {
					found++
				} else {
					mistakes++
				}
			}
		}
		t.Logf("%s %v: %d real and %d false in %d runs", c.loss, c.effects, found, mistakes, runs)
		if mistakes > bound*runs || 10*found < 9*runs*len(c.effects) {
			t.Errorf("%s %v: %d real and %d false in %d runs", c.loss, c.effects, found, mistakes, runs)
		}
	}
}

func TestStabilityCountsGroupsOnceAndLeavesOutTheUnpenalised(t *testing.T) {
	form := regress.Model{Factors: slices.Repeat([]float64{1}, 60)}
	for j := range 60 {
		form.Groups = append(form.Groups, -j/2)
	}
	form.Factors[0], form.Factors[1] = 0, 0
	_, target := trained(t, simulated(rand.New(rand.NewPCG(7, 8)), regress.Squared, 200, 60, 2, 0, 1), Spec{Model: form, Stability: 1, Levels: Levels{Ratio: new(0.5)}})
	if !slices.Equal(target.Stable, []string{"3", "4"}) || target.Stability.Candidates != 29 {
		t.Errorf("%v are stable: %+v", target.Stable, target.Stability)
	}
}

func TestCriteriaAreTheirFormulas(t *testing.T) {
	const rows, cols = 90, 200
	for _, loss := range []regress.Loss{regress.Squared, regress.Logistic} {
		data := simulated(rand.New(rand.NewPCG(9, 10)), loss, rows, cols, 2, -2)
		for _, rule := range []Rule{AIC, BIC, EBIC} {
			training, target := trained(t, data, Spec{Model: regress.Model{Loss: loss}, Levels: Levels{Lambda: Level{Rule: rule}}})
			var values []float64
			for _, fit := range training.Results[0].Fits {
				means, _ := fit.Predict(loss, data.Table.X, nil)
				value, k := 0.0, float64(len(fit.Columns))
				for i, y := range data.Table.Y[0] {
					value += map[bool]float64{true: (y - means[i]) * (y - means[i]), false: -2 * math.Log(1-math.Abs(y-means[i]))}[loss == regress.Squared]
				}
				if loss == regress.Squared {
					value = rows * math.Log(value/rows)
				}
				value += k * map[bool]float64{true: 2, false: math.Log(rows)}[rule == AIC]
				for j := 0.0; j < k && rule == EBIC; j++ {
					value += 2 * math.Log((cols-j)/(j+1))
				}
				values = append(values, value)
			}
			best := training.Results[0].Fits[slices.Index(values, slices.Min(values))]
			if !slices.EqualFunc(values, target.Criterion.Values, func(a, b float64) bool { return math.Abs(a-b) < 1e-4 }) || len(target.Fits) != 1 || target.Fits[0].Lambda != best.Lambda || target.CV != nil {
				t.Errorf("%s, %s: %v, want %v", loss, rule, target.Criterion.Values, values)
			}
			if rule == EBIC && (!slices.Equal(best.Columns, []int{0, 1}) || training.Warnings != nil) {
				t.Errorf("%s: EBIC selects %v, with %v", loss, best.Columns, training.Warnings)
			}
		}
	}
}

func TestHeldOutPredictionsAreThoseOfFitsWithoutTheRow(t *testing.T) {
	data := simulated(rand.New(rand.NewPCG(11, 12)), regress.Logistic, 90, 15, 1, -1)
	spec := Spec{Model: regress.Model{Loss: regress.Logistic}, Folds: 3, PredictHeldOut: true, Options: regress.Options{Tolerance: 1e-12}}
	_, target := trained(t, data, spec)
	heldOut := target.HeldOut[0]
	for fold := range 3 {
		without := datasets.Table{X: data.Table.X, Y: data.Table.Y, Schema: data.Table.Schema}
		for _, own := range heldOut.Fold {
			without.Weights = append(without.Weights, map[bool]float64{true: 1}[int(own) != fold+1])
		}
		_, other := trained(t, Data{Table: &without}, Spec{Model: spec.Model, Options: spec.Options, Levels: Levels{Lambda: Level{ByValue, target.Fits[0].Lambda}}})
		means, _ := other.Fits[0].Predict(regress.Logistic, without.X, nil)
		for i, weight := range without.Weights {
			if !(heldOut.Fold[i] >= 1) || weight == 0 && math.Abs(means[i]-float64(heldOut.Mean[i])) > 1e-5 {
				t.Fatalf("row %d of fold %g has %g, want %g", i, heldOut.Fold[i], heldOut.Mean[i], means[i])
			}
		}
	}
}
