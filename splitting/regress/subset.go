package regress

import (
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/resample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// Divide returns the weights of a random share of the rows, and those of the rest. Each gets its part
// of every class, or of the events. Rows with one label stay together. The labels may be nil.
func Divide(data Data, model Model, share float64, labels []int, seed uint64) (drawn, rest []float64, err error) {
	if err := model.Validate(); err != nil {
		return nil, nil, err
	} else if err := data.validate(model); err != nil {
		return nil, nil, err
	} else if err := sized("group labels", len(labels), len(data.Y[0]), "rows"); err != nil {
		return nil, nil, err
	}
	rows := resample.Rows{Problem: responses(data, model), Weights: data.weights()}
	drawn, rest = rows.Divide(share, labels, seed, -1)
	if !(share > 0 && share < 1) || slices.Max(drawn) == 0 || slices.Max(rest) == 0 {
		return nil, nil, fmt.Errorf("a share of %g of the %d rows leaves one side without any", share, rows.Count())
	}
	return drawn, rest, nil
}

// weights returns those that are given, or ones.
func (d Data) weights() []float64 {
	if len(d.Weights) == 0 {
		return vec.Filled(len(d.Y[0]), 1)
	}
	return d.Weights
}

// subset copies the rows that have a weight, and some columns of those into a dense X by columns.
func (d Data) subset(columns []int) (Data, error) {
	var rows []int32
	for i, weight := range d.weights() {
		if weight > 0 {
			rows = append(rows, int32(i))
		}
	}
	if rows == nil {
		return d, fmt.Errorf("none of the %d rows has a positive weight", len(d.Y[0]))
	}
	own := Data{Weights: vec.Pick(d.weights(), rows), Offset: picked(d.Offset, rows), Event: picked(d.Event, rows), Start: picked(d.Start, rows), Strata: picked(d.Strata, rows)}
	for _, y := range d.Y {
		own.Y = append(own.Y, vec.Pick(y, rows))
	}
	if err := memory.Check("a dense copy of the selected columns", memory.Product(16, len(d.Y[0]), len(columns))); err != nil {
		return d, err
	}
	x := &matrix.Dense{Rows: len(rows), Cols: len(columns), ColumnMajor: true, Values: make([]float64, len(rows)*len(columns))}
	own.X = x
	if len(columns) == 0 {
		return own, nil
	}
	part, err := design.Gather(d.X.(matrix.Columns), columns)
	whole := make([]float64, len(d.Y[0]))
	for k := 0; k < len(columns) && err == nil; k++ {
		clear(whole)
		err = design.AddTimes(whole, part, []int{k}, []float64{1})
		copy(x.Values[k*x.Rows:], vec.Pick(whole, rows))
	}
	return own, err
}

// picked is vec.Pick for a slice that may be empty.
func picked[T any](values []T, rows []int32) []T {
	if len(values) == 0 {
		return nil
	}
	return vec.Pick(values, rows)
}
