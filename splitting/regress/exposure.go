package regress

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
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
