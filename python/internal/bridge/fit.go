package bridge

import (
	"cmp"
	"errors"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// A fit is a table, and what to fit to it.
type fit struct {
	X                             givenMatrix
	Y                             floats // one target after another
	Weights, Offset, Event, Start floats
	Strata, CVGroups              array[int]
	Schema                        datasets.Schema

	// Parameters set options.Fits, by their names in Python. The fields below hold what has no form as text.
	Parameters                     map[string]string
	Factors, Lower, Upper          floats
	Groups                         array[int]
	Splits                         []struct{ Train, Test array[int] }
	WholePath                      bool
	TryLBFGS                       bool
	EqualFolds, EndAtBest          bool
	PastSeparation, PredictHeldOut bool

	spec model.Spec
}

func (o *fit) prepare() error {
	spec := model.Spec{
		Model:     regress.Model{Factors: o.Factors, Lower: o.Lower, Upper: o.Upper, Groups: o.Groups},
		Options:   regress.Options{EqualFolds: o.EqualFolds, EndAtBest: o.EndAtBest, TryLBFGS: o.TryLBFGS},
		Levels:    model.Levels{PastSeparation: o.PastSeparation},
		WholePath: o.WholePath, GroupedFolds: o.CVGroups != nil, PredictHeldOut: o.PredictHeldOut,
	}
	for _, split := range o.Splits {
		spec.Options.Splits = append(spec.Options.Splits, regress.Split{Train: split.Train, Test: split.Test})
	}
	settings, err := options.Fits.FromPython(options.Fit{Spec: spec}, o.Parameters)
	o.spec = settings.Spec
	return err
}

func (o *fit) brief() bool {
	const mostEntries = 10000
	levels := o.spec.Levels
	return !o.X.Remote && o.X.Beds == nil && o.X.Rows*o.X.Cols <= mostEntries && (levels.Fixed() || len(levels.List) == 1) && !o.spec.CrossValidates() && o.spec.Stability == 0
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
	if o.X.Beds != nil {
		if table.X, _, _, err = o.X.Beds.read(&o.Schema, nil); err != nil {
			return nil, err
		}
	}
	spec := o.spec
	spec.Progress, spec.Options.Engine = c.job.report, c.engine
	training, err := model.Train(c.ctx, model.Data{Table: table}, spec)
	if err := cmp.Or(c.ctx.Err(), err); err != nil {
		return nil, err
	}
	m := training.Model
	result := document{Settings: m.Settings, Backend: m.Backend, Seconds: m.Seconds}
	for _, w := range training.Warnings {
		result.Warnings = append(result.Warnings, model.Warning{Kind: w.Kind, Text: w.Spell(options.AsParameter)})
	}
	for k, target := range m.Targets {
		target.Stopped = memory.Reason(target.Stopped).Spell(options.AsParameter)
		result.Paths = append(result.Paths, trained(target, &training.Results[k]))
	}
	return result, nil
}
