package resample

import (
	"errors"
	"fmt"
	"slices"
)

// A Holdout is the rows of one fold.
type Holdout struct {
	Label int
	// Rows rise, and are those that are scored. They have these Weights, which add up to Weight.
	Rows    []int32
	Weights []float64
	Weight  float64
	// train lists the rows that are fitted, or is nil for all the others.
	train []int
}

// Add holds out one more row.
func (h *Holdout) Add(row int, weight float64) {
	h.Rows, h.Weights, h.Weight = append(h.Rows, int32(row)), append(h.Weights, weight), h.Weight+weight
}

// A Split is a regress.Split.
type Split struct{ Train, Test []int }

// BySplits returns a holdout for each split.
func (r Rows) BySplits(splits []Split) ([]Holdout, error) {
	all := make([]Holdout, len(splits))
	for k, split := range splits {
		if slices.ContainsFunc(slices.Concat(split.Train, split.Test), func(i int) bool { return i < 0 || i >= len(r.Weights) }) {
			return nil, fmt.Errorf("fold %d lists a row that is not one of the %d", k+1, len(r.Weights))
		}
		all[k] = Holdout{Label: k, train: split.Train}
		for i, weight := range r.weightsOf(split.Test) {
			if weight > 0 {
				all[k].Add(i, weight)
			}
		}
		if len(split.Train) == 0 || all[k].Weight == 0 {
			return nil, fmt.Errorf("fold %d needs rows to fit and rows to score, whose weights are not all zero", k+1)
		}
	}
	return all, nil
}

// ByLabel returns a holdout for each label, in the order of their first rows. There is a label for every row, or none.
func (r Rows) ByLabel(labels []int) (all []Holdout, err error) {
	place := map[int]int{}
	for i, label := range labels {
		if r.Weights[i] == 0 {
			continue
		}
		if _, seen := place[label]; !seen {
			place[label], all = len(all), append(all, Holdout{Label: label})
		}
		all[place[label]].Add(i, r.Weights[i])
	}
	if len(all) == 1 {
		return nil, errors.New("every row is in one fold, and cross-validation needs at least two")
	}
	return all, nil
}

// weightsOf returns a weight for every row, under which only those listed count.
func (r Rows) weightsOf(rows []int) []float64 {
	weights := make([]float64, len(r.Weights))
	for _, i := range rows {
		weights[i] += r.Weights[i]
	}
	return weights
}

// Training returns a weight for every row, under which a fold is fitted, and whether some row counts more than once.
func (r Rows) Training(h *Holdout) (_ []float64, repeated bool) {
	if h.train == nil {
		weights := slices.Clone(r.Weights)
		for _, i := range h.Rows {
			weights[i] = 0
		}
		return weights, false
	}
	weights := r.weightsOf(h.train)
	for i, weight := range weights {
		if weight > r.Weights[i] {
			return weights, true
		}
	}
	return weights, false
}
