package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// A Problem is data under a spec's model, with its folds. It serves every penalty and level.
type Problem struct {
	Regression *regress.Problem
	// Folds has the fold of each row, or is nil without cross-validation.
	Folds []int

	data Data
	loss regress.Loss
	form regress.Model
	// reserved has the weights of the rows that are kept for the refit. In data they have none.
	reserved []float64
}

// NewProblem checks and standardises the data, and draws the folds.
func NewProblem(data Data, spec *Spec) (*Problem, error) {
	return newProblem(context.Background(), data, spec)
}

// Pose is the former name of NewProblem.
func Pose(data Data, spec *Spec) (*Problem, error) { return NewProblem(data, spec) }

func newProblem(ctx context.Context, data Data, spec *Spec) (_ *Problem, err error) {
	table := data.Table
	if table == nil || table.X == nil || table.Schema == nil {
		return nil, errors.New("there is no table, or it has no schema")
	}
	if loss, targets := spec.Model.Loss, table.Schema.Targets; loss.Classes() && (len(targets) == 0 || targets[0].Classes == nil) || loss.Survival() && table.Schema.Survival == nil {
		return nil, fmt.Errorf("the table was not read for the %s loss, which needs its classes or its events", loss)
	}
	rows, features := table.X.Dims()
	folds, form, units := spec.Folds, spec.Model, rows
	if spec.GroupedFolds && table.CVGroups == nil {
		return nil, errors.New("the table has no groups of rows")
	} else if spec.GroupedFolds {
		units = len(slices.Compact(slices.Sorted(slices.Values(table.CVGroups))))
	}
	if folds == 0 && len(spec.Options.Splits) == 0 && spec.CrossValidates() {
		folds = min(defaultFolds, units)
		if folds < 2 && spec.GroupedFolds {
			return nil, errors.New("every row is in one group, and cross-validation needs at least two")
		} else if folds < 2 {
			return nil, message.Errorf("one row is too few to choose λ by cross-validation: give {lambda}")
		}
	}
	form.Exposure = table.Schema.HasExposure
	if spec.Lower != nil {
		form.Lower = slices.Repeat([]float64{*spec.Lower}, features)
	}
	if spec.Upper != nil {
		form.Upper = slices.Repeat([]float64{*spec.Upper}, features)
	}
	if covariates := table.Schema.Unpenalised(); covariates != nil {
		form.Factors = slices.Clone(form.Factors)
		if form.Factors == nil {
			form.Factors = slices.Repeat([]float64{1}, features)
		}
		for k := 0; k < len(covariates) && covariates[k] < len(form.Factors); k++ {
			form.Factors[covariates[k]] = 0
		}
	}
	p := &Problem{data: data, loss: cmp.Or(form.Loss, regress.Squared), form: form}
	if spec.RefitShare > 0 {
		rest := *table
		p.reserved, rest.Weights, err = regress.Divide(dataOf(table), form, spec.RefitShare, table.CVGroups, spec.Seed)
		if err != nil {
			return nil, err
		}
		table, p.data.Table = &rest, &rest
	}
	p.Regression, err = regress.NewOn(ctx, spec.Options.Engine, dataOf(table), form)
	if err != nil {
		return nil, err
	}
	switch {
	case folds == TableFolds && table.Folds == nil:
		err = errors.New("the table has no fold labels")
	case folds == TableFolds:
		p.Folds = table.Folds
	case spec.GroupedFolds:
		p.Folds, err = p.Regression.GroupedFolds(table.CVGroups, folds, spec.Seed)
	case folds != 0:
		p.Folds, err = p.Regression.Folds(folds, spec.Seed)
	}
	if err != nil {
		return nil, err
	}
	return p, nil
}

// count returns how many rows have a value, apart from those that are reserved.
func (p *Problem) count(values []float64, value float64) (rows int) {
	for i, own := range values {
		if own == value && (p.reserved == nil || p.reserved[i] == 0) {
			rows++
		}
	}
	return rows
}

func dataOf(t *datasets.Table) regress.Data {
	return regress.Data{X: t.X, Y: t.Y, Weights: t.Weights, Offset: t.Offset, Event: t.Event, Start: t.Start, Strata: t.Strata}
}

// Path returns the levels that a spec gives a target. A fixed λ comes first.
func (p *Problem) Path(target int, spec *Spec) (path regress.Path, err error) {
	path = regress.Path{Target: target, Penalty: spec.Penalty.Form(), Parameters: spec.Parameters, MaxFeatures: spec.Levels.MaxFeatures, PastSeparation: spec.Levels.PastSeparation}
	l, unit := spec.Levels, 1.0
	switch {
	case l.Lambda.Rule == ByValue:
		path.Lambdas = []float64{l.Lambda.Value}
	case l.Ratio != nil:
		unit = p.Regression.LambdaMax(target, path.Penalty)
		path.Lambdas = []float64{*l.Ratio * unit}
	case l.List != nil:
		path.Lambdas = l.List
	case l.Lambda.Rule.IsCriterion():
		path.Lambdas, err = p.Regression.Lambdas(target, path.Penalty, l.Count, l.MinRatio)
	default:
		path.Lambdas, err = p.Regression.Lambdas(target, path.Penalty, l.Count, l.MinRatio)
		// A whole path with a given Count must have exactly that many fits, so it is not extended.
		path.Extend = !l.given() && !(spec.WholePath && l.Count != 0)
		path.StopEarly = !l.given() && l.Count == 0 && !spec.WholePath
	}
	if l.Lambda.Rule.IsCriterion() && path.MaxFeatures == 0 {
		path.MaxFeatures = p.mostFeatures()
	}
	for _, level := range l.Route {
		if lambda := level * unit; l.Fixed() && lambda != path.Lambdas[0] {
			path.Lambdas = append(path.Lambdas, lambda)
		}
	}
	return path, err
}

// Options returns a spec's options for solving this problem.
func (p *Problem) Options(spec *Spec) regress.Options {
	options := spec.Options
	options.Folds, options.Measure, options.Finished, options.Progress = p.Folds, spec.Measure(), nil, nil
	options.KeepFolds = options.KeepFolds || spec.PredictHeldOut
	return options
}

// TestError scores a fit of a target on the test rows, on the scale of cross-validation.
func (p *Problem) TestError(target int, fit *regress.Fit, measure regress.Measure) (float64, error) {
	test := p.data.Test
	if test == nil || target >= len(test.Y) {
		return 0, errors.New("there are no test rows with that target")
	}
	return p.Regression.TestScore(measure, target, fit, dataOf(test))
}
