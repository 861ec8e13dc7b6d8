package model

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

func hasGaps(table *datasets.Table) bool {
	return table != nil && slices.ContainsFunc(table.Y, func(y []float64) bool { return slices.ContainsFunc(y, math.IsNaN) })
}

// trainApart trains each set of targets that have their values in the same rows, and joins the results.
func trainApart(ctx context.Context, data Data, spec Spec) (*Training, error) {
	table, test := data.Table, data.Test
	if table == nil || table.X == nil || table.Schema == nil || len(table.Y) != len(table.Schema.Targets) || test != nil && len(test.Y) != len(table.Y) {
		return nil, errors.New("the tables and their schema do not have the same targets")
	}
	if len(spec.Options.Splits) > 0 {
		return nil, errors.New("splits number the rows of the whole table, so no target may be missing")
	}
	var sets [][]int
	for k := range table.Y {
		at := slices.IndexFunc(sets, func(set []int) bool { return table.SameRows(set[0], k) && (test == nil || test.SameRows(set[0], k)) })
		if at < 0 {
			at, sets = len(sets), append(sets, nil)
		}
		sets[at] = append(sets[at], k)
	}
	all := &Training{Paths: make([]regress.Path, len(table.Y)), Results: make([]regress.Result, len(table.Y))}
	rows, _ := table.X.Dims()
	for _, set := range sets {
		part, err := trainSome(ctx, data, spec, set)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", table.Schema.Targets[set[0]].Name, err)
		}
		if all.Model == nil {
			all.Problem, all.Model = part.Problem, &Model{Settings: part.Model.Settings, Targets: make([]Target, len(table.Y)), Schema: table.Schema, Backend: part.Model.Backend}
			all.Model.Rows = rows
		}
		all.Model.worsen(part.Model.Status)
		for _, w := range part.Warnings {
			if !slices.Contains(all.Warnings, w) {
				all.Warnings = append(all.Warnings, w)
			}
		}
		for at, k := range set {
			all.Model.Targets[k], all.Paths[k], all.Results[k] = part.Model.Targets[at], part.Paths[at], part.Results[at]
			if part.Model.Rows < rows {
				all.Model.Targets[k].OwnRows = part.Model.Rows
			}
		}
	}
	return all, nil
}

func trainSome(ctx context.Context, data Data, spec Spec, targets []int) (_ *Training, err error) {
	data.Table, err = data.Table.ByTarget(targets...)
	if err == nil && data.Test != nil {
		data.Test, err = data.Test.ByTarget(targets...)
	}
	if err != nil {
		return nil, err
	}
	return train(ctx, data, spec)
}
