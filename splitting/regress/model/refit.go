package model

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// refit gives the featured fit its Refits. One that cannot be made costs a warning, and not the model.
func (t *Training) refit(ctx context.Context, k int, target *Target, spec *Spec) {
	fit := target.Featured()
	refits, err := t.refits(ctx, k, target, fit, spec)
	switch {
	case ctx.Err() != nil:
		t.Model.worsen(splitting.StatusOf(ctx))
	case errors.Is(err, regress.ErrTooFewRows):
		t.add(NoRefit, "%s was not refitted, since there are %v; select fewer, as with {lambda 1se} or {max-features}", target.Name, err)
	case err != nil:
		t.add(NoRefit, "%s was not refitted: %s", target.Name, message.Of(err))
	default:
		fit.Refits = refits
		if !t.Model.Loss.HasStandardErrors() {
			t.add(NoIntervals, "the %s loss has no standard errors, so the refit of %s gives only its coefficients", t.Model.Loss, target.Name)
		} else if refits[0].Details.TooNarrow {
			t.add(NarrowIntervals, "the intervals of %s are too narrow, since the same rows chose its features; {refit-share 0.5} gives valid ones", target.Name)
		}
	}
}

func (t *Training) refits(ctx context.Context, k int, target *Target, fit *Fit, spec *Spec) (refits []Refit, err error) {
	p, schema := t.Problem, t.Model.Schema
	data, form, names := dataOf(p.data.Table), p.form, schema.Names()
	if p.reserved != nil {
		data.Weights = p.reserved
	}
	form.HuberDelta = target.HuberDelta
	columns, against, err := t.withReferences(fit.Columns, data)
	if err != nil {
		return nil, err
	}
	columns, optional := t.withReferenceProductsLast(columns, target)
	responses := data.Y[k : k+1]
	if len(t.Paths) < len(data.Y) {
		responses = data.Y
	}
	for _, y := range responses {
		data.Y = [][]float64{y}
		e, err := regress.Refit(ctx, data, form, columns, spec.Options)
		if err != nil {
			return nil, err
		}
		needless := slices.DeleteFunc(slices.Clone(e.Aliased), func(j int) bool { return !optional[j] })
		e.Aliased = slices.DeleteFunc(e.Aliased, func(j int) bool { return optional[j] })
		t.warnOfRefit(target, e)
		for class, estimates := range e.Coefficients {
			details := RefitDetails{Rows: e.Rows, HeldOut: p.reserved != nil, Freedom: e.Freedom, Dispersion: e.Dispersion, Status: e.Status}
			details.TooNarrow = !details.HeldOut && fit.Lambda > 0 && t.Model.L1Ratio > 0 && target.LambdaMax > 0
			if e.Freedom > 0 {
				details.Scale = Number(e.Scale)
			}
			if t.Model.Loss.Classes() {
				details.AgainstClass = schema.Targets[0].Classes[0]
			}
			effects, isReference := Effects{}, t.Model.Loss.Classes() && class == 0
			if t.Model.HasIntercept && !isReference {
				details.Intercept = new(newEffect("", e.Intercepts[class], nil))
			}
			for at := 0; at < len(columns) && !isReference; at++ {
				if !slices.Contains(needless, columns[at]) {
					effects = append(effects, newEffect(names.At(columns[at]), estimates[at], against[columns[at]]))
				}
			}
			refits = append(refits, Refit{effects, details})
		}
	}
	return refits, nil
}

// withReferences returns the features to refit, and the levels with which each indicator is then compared: those that have rows
// and were not selected. Where all were, the commonest is left out for that.
func (t *Training) withReferences(selected []int, data regress.Data) (columns []int, against map[int][]string, err error) {
	if len(t.Model.Schema.Levels) == 0 {
		return selected, nil, nil
	}
	shares, err := weightedMeans(data)
	columns, against = slices.Clone(selected), map[int][]string{}
	hasConstant := t.Model.HasIntercept || t.Model.Loss.Survival()
	for _, c := range textColumns(t.Model.Schema) {
		var own []int
		var others []string
		if c.baseline != "" && floats.Sum(shares[c.first:][:len(c.levels)]) < 1-1e-9 {
			others = append(others, c.baseline)
		}
		for k, level := range c.levels {
			if _, used := slices.BinarySearch(selected, c.first+k); used {
				own = append(own, c.first+k)
			} else if shares[c.first+k] > 0 {
				others = append(others, level)
			}
		}
		if others == nil && own != nil && hasConstant {
			commonest := slices.MaxFunc(own, func(a, b int) int { return cmp.Compare(float32(shares[a]), float32(shares[b])) })
			others, columns = []string{c.levels[commonest-c.first]}, slices.DeleteFunc(columns, func(j int) bool { return j == commonest })
		}
		hasConstant = hasConstant || others == nil // its indicators add up to 1
		for _, j := range own {
			against[j] = others
		}
	}
	return columns, against, err
}

// withReferenceProductsLast moves the products with the commonest level of a column that has no baseline, and marks them. Where
// the other levels' products and the main effect make them needless, they are then the ones left out.
func (t *Training) withReferenceProductsLast(columns []int, target *Target) (ordered []int, moved map[int]bool) {
	terms, isReference := t.Model.Schema.Terms(), map[int]bool{}
	for _, c := range textColumns(t.Model.Schema) {
		if c.baseline == "" && terms != nil {
			isReference[target.reference(c, &regress.Fit{})] = true
		}
	}
	var last []int
	moved = map[int]bool{}
	for _, j := range columns {
		if at := j - (t.Model.Features - len(terms)); at >= 0 && slices.ContainsFunc(terms[at].Of, func(j int) bool { return isReference[j] }) {
			last, moved[j] = append(last, j), true
		} else {
			ordered = append(ordered, j)
		}
	}
	return append(ordered, last...), moved
}

func weightedMeans(data regress.Data) ([]float64, error) {
	rows, features := data.X.Dims()
	weights, means := slices.Repeat([]float64{1}, rows), make([]float64, features)
	copy(weights, data.Weights)
	floats.Scale(1/floats.Sum(weights), weights)
	return means, data.X.(matrix.Columns).Moments(weights, means, make([]float64, features))
}

func (t *Training) warnOfRefit(target *Target, e *regress.Estimates) {
	switch {
	case e.Separating != nil:
		t.add(NoIntervals, "the refit of %s has no estimate for %s, which can predict some rows perfectly without a penalty", target.Name, quoted(t.named(e.Separating)))
	case !e.Status.Converged():
		t.add(NotConverged, "the refit of %s did not converge: its status is %q", target.Name, e.Status)
	}
	if len(e.Aliased) > 0 {
		t.add(NoIntervals, "the refit of %s has no estimate for %s, which on its rows are constant or follow from the other features", target.Name, quoted(t.named(e.Aliased)))
	}
}

func (t *Training) named(features []int) (list []string) {
	names := t.Model.Schema.Names()
	for _, j := range features {
		list = append(list, names.At(j))
	}
	return list
}
