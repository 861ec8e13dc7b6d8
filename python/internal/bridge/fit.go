package bridge

import (
	"cmp"
	"errors"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// A fit is a table and a model.Spec. Its arrays take the place of the embedded slices of the same names.
type fit struct {
	X                             givenMatrix
	Y                             floats // one target after another
	Weights, Offset, Event, Start floats
	Strata, CVGroups              array[int]
	Schema                        datasets.Schema

	regress.Model
	Factors, Lower, Upper floats
	Groups                array[int]
	Penalty               model.Penalty
	Levels                model.Levels
	WholePath             bool

	Folds         int
	Splits        []struct{ Train, Test array[int] }
	EqualFolds    bool
	EndAtBest     bool
	Measure       regress.Measure
	Seed          uint64
	Tolerance     float64
	MaxIterations int
}

func (o *fit) brief() bool {
	const mostEntries = 10000
	return !o.X.Remote && o.X.Rows*o.X.Cols <= mostEntries && (o.Levels.Fixed() || len(o.Levels.List) == 1) && o.Folds == 0 && o.Splits == nil
}

func (o *fit) spec(c call) model.Spec {
	spec := model.Spec{
		Model: o.Model, Penalty: o.Penalty, Levels: o.Levels, WholePath: o.WholePath, Folds: o.Folds, GroupedFolds: o.CVGroups != nil, Seed: o.Seed, Progress: c.job.report,
		Options: regress.Options{Tolerance: o.Tolerance, MaxIterations: o.MaxIterations, EqualFolds: o.EqualFolds, EndAtBest: o.EndAtBest, Measure: o.Measure, Engine: c.engine},
	}
	spec.Model.Factors, spec.Model.Lower, spec.Model.Upper, spec.Model.Groups = o.Factors, o.Lower, o.Upper, o.Groups
	for _, split := range o.Splits {
		spec.Options.Splits = append(spec.Options.Splits, regress.Split{Train: split.Train, Test: split.Test})
	}
	return spec
}

func (o *fit) run(c call) (any, error) {
	y, err := rowsOf(o.Y, len(o.Schema.Targets))
	if err := errors.Join(err, o.Schema.Validate()); err != nil {
		return nil, err
	}
	table := &datasets.Table{
		X: o.X.matrix(c.job), Y: y, Weights: o.Weights, Offset: o.Offset, Event: o.Event, Start: o.Start, Strata: o.Strata, CVGroups: o.CVGroups,
		InputRows: o.X.Rows, Schema: &o.Schema,
	}
	training, err := model.Train(c.ctx, model.Data{Table: table}, o.spec(c))
	if err := cmp.Or(c.ctx.Err(), err); err != nil {
		return nil, err
	}
	m := training.Model
	result := document{Settings: m.Settings, Backend: m.Backend, Seconds: m.Seconds, Warnings: training.Warnings}
	for k, target := range m.Targets {
		result.Paths = append(result.Paths, trained(target, &training.Results[k]))
	}
	return result, nil
}
