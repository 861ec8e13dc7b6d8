package model

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// A textColumn has an indicator for each level, from the feature first on, and perhaps a baseline that has none.
type textColumn struct {
	name, baseline string
	levels         []string
	first          int
}

// textColumns yields each with its place among the schema's columns.
func textColumns(s *datasets.Schema) iter.Seq2[int, textColumn] {
	return func(yield func(int, textColumn) bool) {
		first := 0
		for place, name := range s.Columns {
			levels := s.Levels[name]
			if levels != nil && !yield(place, textColumn{name, s.Baselines[name], levels, first}) {
				return
			}
			first += max(1, len(levels))
		}
	}
}

// levelShares returns the share of the weight that each indicator has.
func levelShares(s *datasets.Schema, p *regress.Problem) map[int]float64 {
	shares := map[int]float64{}
	for _, c := range textColumns(s) {
		for j := c.first; j < c.first+len(c.levels); j++ {
			shares[j] = p.Mean(j)
		}
	}
	return shares
}

// Spread returns the standard deviation of a feature that some fit on the way used, or of any indicator. The target must come from Train.
func (t *Target) Spread(feature int) float64 {
	share := t.shares[feature]
	return cmp.Or(t.Spreads[feature], math.Sqrt(max(0, share*(1-share))))
}

// A Contrast says what an indicator's coefficient is measured against.
type Contrast struct {
	Column string
	// Against is the level of reference, and Reference the number of its indicator, or −1 for a baseline.
	Against   string
	Reference int
}

// Contrasts returns a fit that predicts as the given one does, but in which one level of each text column has the coefficient 0.
// A fit has an indicator for every level, so only differences between those are effects. The map has an entry for every indicator.
// The target must come from Train, which knows how common each level is.
func (m *Model) Contrasts(t *Target, fit *regress.Fit) (regress.Fit, map[int]Contrast) {
	predictors, contrasts := predictorsOf(fit), map[int]Contrast{}
	for _, c := range textColumns(m.Schema) {
		contrast := Contrast{c.name, c.baseline, -1}
		if c.baseline == "" {
			contrast.Reference = t.reference(c, fit)
			contrast.Against = c.levels[contrast.Reference-c.first]
		}
		for k := range c.levels {
			contrasts[c.first+k] = contrast
		}
	}
	shifted := make([]regress.Predictor, len(predictors))
	for k, p := range predictors {
		shifted[k] = t.shift(p, contrasts)
	}
	own := *fit
	own.SetPredictors(shifted)
	return own, contrasts
}

// reference returns the indicator of the commonest level. Where a fit leaves several levels at 0 it is the commonest of those, so that they stay there.
func (t *Target) reference(c textColumn, fit *regress.Fit) int {
	var all, unused []int
	for j := c.first; j < c.first+len(c.levels); j++ {
		all = append(all, j)
		if _, used := slices.BinarySearch(fit.Columns, j); !used && t.shares[j] > 0 {
			unused = append(unused, j)
		}
	}
	if len(unused) > 1 {
		all = unused
	}
	return slices.MaxFunc(all, func(a, b int) int { return cmp.Compare(float32(t.shares[a]), float32(t.shares[b])) }) // equal shares may differ by rounding
}

// shift moves each reference's coefficient from its column's indicators to the intercept. A level without rows has no effect to show.
func (t *Target) shift(p regress.Predictor, contrasts map[int]Contrast) regress.Predictor {
	given := map[int]float64{}
	for k, j := range p.Columns {
		given[j] = p.Coefficients[k]
	}
	moved, shifted := maps.Clone(given), regress.Predictor{Intercept: p.Intercept}
	for _, j := range slices.Sorted(maps.Keys(contrasts)) {
		if t.shares[j] > 0 {
			moved[j] -= given[contrasts[j].Reference]
		}
		if j == contrasts[j].Reference {
			shifted.Intercept += given[j]
		}
	}
	for _, j := range slices.Sorted(maps.Keys(moved)) {
		if moved[j] != 0 {
			shifted.Columns, shifted.Coefficients = append(shifted.Columns, j), append(shifted.Coefficients, moved[j])
		}
	}
	return shifted
}
