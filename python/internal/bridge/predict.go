package bridge

import (
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// These operations take the linear predictors, which Python computes by multiplying X itself.

type means struct {
	short
	Loss       regress.Loss
	Predictors int
	Links      floats // one predictor after another
}

func (o *means) run(call) (any, error) {
	if o.Loss.Classes() {
		links, err := rowsOf(o.Links, o.Predictors)
		return floats(slices.Concat(regress.Probabilities(links)...)), err
	}
	means := make(floats, len(o.Links))
	for i, link := range o.Links {
		means[i] = o.Loss.Mean(link)
	}
	return means, nil
}

type survival struct {
	long
	Path        path
	Index       int
	Link, Times floats
	Strata      array[int]
}

func (o *survival) run(call) (any, error) {
	fit, probabilities := o.Path.fit(o.Index), make(floats, 0, len(o.Times)*len(o.Link))
	for _, time := range o.Times {
		probabilities = append(probabilities, o.Path.Target.Survival(&fit, time, o.Link, o.Strata)...)
	}
	return probabilities, nil
}

type concordance struct {
	long
	Link, Y, Weights, Event, Start floats
	Strata                         array[int]
}

func (o *concordance) run(c call) (any, error) {
	data := regress.Data{X: &matrix.Dense{Rows: len(o.Link), Cols: 1, Values: o.Link}, Y: [][]float64{o.Y}, Weights: o.Weights, Event: o.Event, Start: o.Start, Strata: o.Strata}
	problem, err := regress.NewOn(c.ctx, c.engine, data, regress.Model{Loss: regress.Cox})
	if err != nil {
		return nil, err
	}
	score, err := problem.Score(regress.Concordance, 0, &regress.Fit{Columns: []int{0}, Coefficients: []float64{1}}, data)
	return floats{score}, err
}
