package regress

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// asRates returns the data as amounts per exposure, weighted by it, and the exposures. An offset alone
// would give a total the wrong variance, under any loss but Poisson's. Other data are returned as they are, with nil.
func (d Data) asRates(m Model) (rates Data, exposures []float64) {
	if !m.Exposure || !m.Loss.family().Amounts || len(d.Offset) == 0 {
		return d, nil
	}
	exposures = make([]float64, len(d.Offset))
	for i, offset := range d.Offset {
		exposures[i] = math.Exp(offset)
	}
	rates = Data{X: d.X, Weights: slices.Clone(exposures)}
	if len(d.Weights) > 0 {
		floats.Mul(rates.Weights, d.Weights)
	}
	for _, y := range d.Y {
		rates.Y = append(rates.Y, floats.DivTo(make([]float64, len(y)), y, exposures))
	}
	return rates, exposures
}

// scorerOfRates is newScorer for a response that asRates may have made. Errors other than the deviance are those
// of the totals, as under the Poisson loss, so that losses compare. It also returns the weight that a score is the mean over.
func scorerOfRates(measure Measure, family *loss.Family, r loss.Response, exposures []float64) (_ scorer, weight float64) {
	if exposures == nil || measure == Deviance {
		return newScorer(measure, family, r), vec.Norm1(r.Weights)
	}
	n := len(exposures)
	r.Y, r.Weights = floats.MulTo(make([]float64, n), r.Y, exposures), floats.DivTo(make([]float64, n), r.Weights, exposures)
	ofTotals := newScorer(measure, family, r)
	return func(links [][]float64) float64 {
		link := slices.Clone(links[0])
		for i, exposure := range exposures {
			link[i] += math.Log(exposure)
		}
		return ofTotals([][]float64{link})
	}, vec.Norm1(r.Weights)
}
