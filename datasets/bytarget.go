package datasets

import (
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/stream"
)

func rowsWith(y []float64) (rows []int) {
	for i, value := range y {
		if !math.IsNaN(value) {
			rows = append(rows, i)
		}
	}
	return rows
}

// SameRows reports whether two targets have their values in the same rows.
func (t *Table) SameRows(a, b int) bool {
	return slices.EqualFunc(t.Y[a], t.Y[b], func(u, v float64) bool { return math.IsNaN(u) == math.IsNaN(v) })
}

// ByTarget returns the table of some targets alone, on the rows in which the first has a value. The
// others must have the [Table.SameRows]. X is copied unless that is every row, or it is on disk.
func (t *Table) ByTarget(targets ...int) (*Table, error) {
	own, schema, rows := *t, *t.Schema, rowsWith(t.Y[targets[0]])
	own.Schema, own.Y, schema.Targets = &schema, pick(t.Y, targets), pick(schema.Targets, targets)
	if len(rows) == len(own.Y[0]) {
		return &own, nil
	}
	for k, y := range own.Y {
		own.Y[k] = pick(y, rows)
	}
	own.Weights, own.Offset, own.Folds, own.CVGroups = pick(t.Weights, rows), pick(t.Offset, rows), pick(t.Folds, rows), pick(t.CVGroups, rows)
	own.Event, own.Start, own.Strata = pick(t.Event, rows), pick(t.Start, rows), pick(t.Strata, rows)
	own.Kept = pick(t.Kept, rows)
	if t.Kept == nil {
		own.Kept = rows
	}
	what := fmt.Sprintf("a copy of the rows of %s", schema.Targets[0].Name)
	switch x := t.X.(type) {
	case *Dense:
		if err := memory.Check(what, 8*int64(len(x.Values))+4*int64(len(x.Values32))); err != nil {
			return nil, err
		}
		d := *x
		d.Values, d.Values32, own.X = slices.Clone(x.Values), slices.Clone(x.Values32), &d
	case *Sparse:
		if err := memory.Check(what, 12*int64(len(x.Values))); err != nil {
			return nil, err
		}
		s := *x
		s.Starts, s.Indices, s.Values, own.X = slices.Clone(x.Starts), slices.Clone(x.Indices), slices.Clone(x.Values), &s
	case *stream.Matrix:
	default:
		return nil, fmt.Errorf("targets with missing values need a dense or a sparse matrix, and not a %T", x)
	}
	own.X = keepRows(own.X, rows)
	return &own, nil
}

// pick returns the values at some places, or nil for nil.
func pick[T any](values []T, places []int) (picked []T) {
	for k := 0; k < len(places) && values != nil; k++ {
		picked = append(picked, values[places[k]])
	}
	return picked
}
