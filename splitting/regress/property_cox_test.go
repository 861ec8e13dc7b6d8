package regress_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// The shapes of survival data that strain a Cox fit.
const (
	wideData    = "wide"
	trend       = "trend"      // the first feature rises with time, alike for all who are at risk
	outlier     = "outlier"    // one row is far out in the first feature, and dies first or last as that predicts
	farStrata   = "far strata" // the strata have far apart means
	matchedSets = "matched"    // so have many small ones
	oneInstant  = "one instant"
)

// survivors returns times whose log hazard is the first of some standard normal features, with a quarter censored.
func survivors(r *rand.Rand, n, p int) (columns [][]float64, data regress.Data) {
	columns, data.Y = make([][]float64, p), make([][]float64, 1)
	for i := range n {
		for j := range columns {
			columns[j] = append(columns[j], r.NormFloat64())
		}
		data.Y[0], data.Event = append(data.Y[0], r.ExpFloat64()*math.Exp(-columns[0][i])), append(data.Event, oneOf(r, 1, 1, 1, float64(max(0, 1-i))))
	}
	return columns, data
}

// visits follows subjects with a row for each unit of time, in which the first feature rises by a slope that has no effect.
func visits(r *rand.Rand, subjects, p int, slope float64) (columns [][]float64, data regress.Data) {
	const followUp = 10
	columns, data.Y = make([][]float64, p), make([][]float64, 1)
	for range subjects {
		for start, event := 0.0, 0.0; start < followUp && event == 0; start++ {
			for j := range columns {
				columns[j] = append(columns[j], r.NormFloat64())
			}
			own := &columns[0][len(data.Event)]
			wait := 8 * r.ExpFloat64() * math.Exp(-*own)
			if wait < 1 {
				event = 1
			}
			*own += slope * start
			data.Start, data.Y[0], data.Event = append(data.Start, start), append(data.Y[0], start+min(wait, 1)), append(data.Event, event)
		}
	}
	return columns, data
}

// strained returns survival data of a shape. Distance is how far apart it puts rows, in standard deviations.
func strained(r *rand.Rand, shape string, n, p int, distance float64) (columns [][]float64, data regress.Data) {
	if shape == trend {
		return visits(r, n, p, distance)
	}
	columns, data = survivors(r, n, p)
	switch times := data.Y[0]; shape {
	case outlier:
		columns[0][0], times[0] = distance, slices.Min(times)/2
		if r.IntN(3) == 0 {
			columns[0][0], times[0] = -distance, 2*slices.Max(times)
		}
	case farStrata, matchedSets:
		for i := range n {
			stratum := map[string]int{farStrata: i % 3, matchedSets: i / 3}[shape]
			data.Strata, columns[0][i] = append(data.Strata, stratum), columns[0][i]+distance*float64(stratum%7)
		}
	case oneInstant:
		for i := range n {
			times[i], data.Event[i], columns[0][i] = 1, 1, columns[0][i]+distance
		}
	}
	return columns, data
}

// drawCox gives a problem of one of those shapes. All but the wide ones have so many events that a minimum exists.
func drawCox(seed uint64) drawn {
	r := rand.New(rand.NewPCG(seed, 19))
	shape, distance := oneOf(r, wideData, wideData, trend, trend, outlier, outlier, farStrata, matchedSets, oneInstant), logUniform(r, 1, 1e4)
	n, p := 60+r.IntN(60), 1+r.IntN(5)
	switch shape {
	case wideData:
		n = 10 + r.IntN(70)
		p = n + r.IntN(2*n)
	case trend:
		n /= 2
	case matchedSets:
		n *= 4
	}
	d := drawn{model: regress.Model{Loss: regress.Cox, Breslow: r.IntN(2) == 0, NoStandardize: r.IntN(4) == 0}, hasMinimum: shape != wideData}
	columns, data := strained(r, shape, n, p, distance)
	d.data, d.data.X = data, stored(columns, r.IntN(5) == 0, r.IntN(2) == 0)
	d.penalty = regress.Penalty{Family: oneOf(r, regress.Lasso, regress.Lasso, regress.MCP, regress.SCAD, regress.LogSum), RidgeRatio: oneOf(r, 0, 0, 0, 0.5, 1)}
	d.ratios = []float64{logUniform(r, 0.1, 1), logUniform(r, 0.01, 0.1)}
	if shape != wideData {
		d.ratios[1] = oneOf(r, 0, logUniform(r, 1e-5, 0.1))
	}
	if shape != wideData && p > 1 && r.IntN(3) == 0 {
		d.model.Factors = append([]float64{0}, slices.Repeat([]float64{1}, p-1)...)
	}
	d.summary = fmt.Sprintf("Cox, %s, %d×%d distance=%.3g %+v raw=%t factors=%t ratios=%.3g", shape, len(data.Event), p, distance, d.penalty, d.model.NoStandardize, d.model.Factors != nil, d.ratios)
	return d
}
