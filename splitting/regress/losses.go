package regress

import (
	"cmp"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/penalty"
)

// Losses lists the losses.
func Losses() (names []Loss) {
	for _, family := range loss.Families {
		names = append(names, Loss(family.Name))
	}
	return names
}

// family returns nil for a loss that is unknown.
func (l Loss) family() *loss.Family { return loss.Named(string(l)) }

// Binary reports whether the loss models the probability of one class out of two.
func (l Loss) Binary() bool { return l.family() != nil && l.family().Binary }

// Classes reports whether the loss models the probabilities of any number of classes.
func (l Loss) Classes() bool { return l.family() != nil && l.family().Classes }

// Survival reports whether the loss models times to an event.
func (l Loss) Survival() bool { return l.family() != nil && l.family().Survival }

// HasPower reports whether the loss has one, which Model.Power sets.
func (l Loss) HasPower() bool { return l.family() != nil && l.family().Power != 0 }

// HasDispersion reports whether the loss has one, which Model.Dispersion sets.
func (l Loss) HasDispersion() bool { return l.family() != nil && l.family().Dispersion != nil }

// HasQuantile reports whether the loss has one, which Model.Quantile sets.
func (l Loss) HasQuantile() bool { return l.family() != nil && l.family().Quantile != 0 }

// Refuses says what a target must be if the loss does not take that value, and otherwise returns nothing.
func (l Loss) Refuses(y float64) string {
	if family := l.family(); family != nil && family.Admits != nil && !family.Admits(y) {
		return family.Domain
	}
	return ""
}

// WithDefaults returns the model with its loss, its power and its quantile filled in.
func (m Model) WithDefaults() Model {
	m.Loss = cmp.Or(m.Loss, Squared)
	if m.Loss.HasPower() {
		m.Power = cmp.Or(m.Power, m.Loss.family().Power)
	}
	if m.Loss.HasQuantile() {
		m.Quantile = cmp.Or(m.Quantile, m.Loss.family().Quantile)
	}
	return m
}

// LogLink reports whether the mean is the exponential of the linear predictor.
func (l Loss) LogLink() bool { return l.family() != nil && l.family().LogLink }

// HasDelta reports whether the loss has a threshold, which Model.HuberDelta sets.
func (l Loss) HasDelta() bool { return l.family() != nil && l.family().Threshold != nil }

// Mean returns the fitted mean at a linear predictor, which for the Cox loss is the relative risk. It is NaN for a loss that is unknown or has several predictors.
func (l Loss) Mean(link float64) float64 {
	if family := l.family(); family != nil && !family.Classes {
		return family.Mean(link)
	}
	return math.NaN()
}

// Families lists the forms of P.
func Families() (names []Family) {
	for _, named := range arith.Penalties {
		names = append(names, Family(named.Name))
	}
	return names
}

// WithDefaults returns the penalty with its family and shape filled in.
func (p Penalty) WithDefaults() Penalty {
	p.Family = cmp.Or(p.Family, Lasso)
	named, _ := arith.PenaltyNamed(string(p.Family))
	p.Shape = cmp.Or(p.Shape, named.Shape)
	return p
}

func (p Penalty) spec() penalty.Spec {
	p = p.WithDefaults()
	named, _ := arith.PenaltyNamed(string(p.Family))
	return penalty.Spec{Family: named, Shape: p.Shape, RidgeRatio: p.RidgeRatio}
}
