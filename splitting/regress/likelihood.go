package regress

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/resample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Observations returns the n of an information criterion: the rows, with whole weights as repeated ones, or of a Cox model the events.
func (p *Problem) Observations() float64 {
	if p.shared.Loss.Survival {
		return p.observationsWith(p.shared.Others[loss.Event])
	}
	return p.observationsWith(nil)
}

// observationsWith counts those at which some values, if given, are not zero.
func (p *Problem) observationsWith(values []float64) float64 {
	weights := slices.Clone(p.given)
	if len(weights) == 0 {
		weights = vec.Filled(len(p.rows.Weights), 1)
	}
	for i, value := range values {
		if value == 0 {
			weights[i] = 0
		}
	}
	return resample.Rows{Weights: weights}.Observations()
}

// Misfit returns a function of a target's fits: minus twice their log-likelihood, up to a constant. A scale that the loss leaves free is set to its best value for each.
func (p *Problem) Misfit(target int) func(*Fit) float64 {
	family, null := p.shared.Loss, p.all.Targets[target].NullLoss
	if family.FreeScale == 0 {
		total := 2 * null * floats.Sum(p.rows.Weights)
		return func(fit *Fit) float64 { return total * (1 - fit.Explained) }
	}
	count := p.Observations() * float64(p.shared.Predictors)
	if family.Amounts {
		count = p.observationsWith(p.shared.Y[target]) // the chance of a zero has no term in the logarithm of the scale
	}
	return func(fit *Fit) float64 {
		const rounding = 1e-16
		return family.FreeScale * count * math.Log(max(2*null*max(1-fit.Explained, rounding), math.SmallestNonzeroFloat64))
	}
}
