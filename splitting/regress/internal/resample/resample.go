// Package resample divides rows into folds, and draws them for the bootstrap.
package resample

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Rows are those of a problem, with a weight for each. One of weight zero is never drawn or scored.
type Rows struct {
	Problem *sample.Problem
	Weights []float64
}

// Count returns how many have a weight.
func (r Rows) Count() int {
	return floats.Count(func(weight float64) bool { return weight > 0 }, r.Weights)
}

func (r Rows) wholeWeights() bool {
	return !slices.ContainsFunc(r.Weights, func(w float64) bool { return w != math.Trunc(w) || w > 1<<40 })
}

// Observations counts whole weights as repeated rows, and otherwise is Count.
func (r Rows) Observations() float64 {
	if r.wholeWeights() {
		return vec.Norm1(r.Weights)
	}
	return float64(r.Count())
}

// EffectiveSize counts whole weights as repeated rows, and otherwise is Kish's effective size.
func (r Rows) EffectiveSize() float64 {
	if r.wholeWeights() {
		return vec.Norm1(r.Weights)
	}
	heaviest, total, squares := slices.Max(r.Weights), 0.0, 0.0
	for _, weight := range r.Weights {
		total, squares = total+weight/heaviest, squares+(weight/heaviest)*(weight/heaviest)
	}
	return total * total / squares
}

// Bootstrap returns the weights of one draw with replacement. A draw that leaves no finite intercept is repeated.
func (r Rows) Bootstrap(target int, seed uint64, index int) []float64 {
	strata := make([][]int, max(2, r.Problem.Predictors))
	classes := r.Problem.Loss.Classes || r.Problem.Loss.Binary && !loss.HasProportions(r.Problem.Y[target])
	for i, y := range r.Problem.Y[target] {
		if r.Weights[i] > 0 && classes {
			strata[int(y)] = append(strata[int(y)], i)
		} else if r.Weights[i] > 0 {
			strata[0] = append(strata[0], i)
		}
	}
	random, weights := rand.New(rand.NewPCG(seed, uint64(index))), make([]float64, len(r.Weights))
	for {
		for _, rows := range strata {
			for range rows {
				i := rows[random.IntN(len(rows))]
				weights[i] += r.Weights[i]
			}
		}
		if unbounded := r.Problem.Loss.Unbounded; unbounded == nil || !r.Problem.Intercept || unbounded(r.Problem.Response(target, nil, weights)) == nil {
			return weights
		}
		clear(weights)
	}
}
