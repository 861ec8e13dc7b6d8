package regress

import (
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A holdout is the rows of one fold.
type holdout struct {
	label int
	// rows rise, and are those that are scored. They have these weights, which add up to weight.
	rows    []int32
	weights []float64
	weight  float64
	// train lists the rows that are fitted, or is nil for all the others.
	train []int
}

func (h *holdout) add(row int, weight float64) {
	h.rows, h.weights, h.weight = append(h.rows, int32(row)), append(h.weights, weight), h.weight+weight
}

// holdouts returns those that the options ask for, if any.
func (p *Problem) holdouts(options Options) ([]holdout, error) {
	if len(options.Splits) == 0 {
		return p.byLabel(options.Folds)
	} else if len(options.Folds) > 0 {
		return nil, errors.New("cross-validation takes fold labels or splits, and has both")
	}
	all := make([]holdout, len(options.Splits))
	for k, split := range options.Splits {
		if slices.ContainsFunc(slices.Concat(split.Train, split.Test), func(i int) bool { return i < 0 || i >= len(p.weights) }) {
			return nil, fmt.Errorf("fold %d lists a row that is not one of the %d", k+1, len(p.weights))
		}
		all[k] = holdout{label: k, train: split.Train}
		for i, weight := range p.weightsOf(split.Test) {
			if weight > 0 {
				all[k].add(i, weight)
			}
		}
		if len(split.Train) == 0 || all[k].weight == 0 {
			return nil, fmt.Errorf("fold %d needs rows to fit and rows to score, whose weights are not all zero", k+1)
		}
	}
	return all, nil
}

func (p *Problem) byLabel(labels []int) (all []holdout, err error) {
	if err := sized("fold labels", len(labels), len(p.weights), "rows"); err != nil {
		return nil, err
	}
	place := map[int]int{}
	for i, label := range labels {
		if p.weights[i] == 0 {
			continue
		}
		if _, seen := place[label]; !seen {
			place[label], all = len(all), append(all, holdout{label: label})
		}
		all[place[label]].add(i, p.weights[i])
	}
	if len(all) == 1 {
		return nil, errors.New("every row is in one fold, and cross-validation needs at least two")
	}
	return all, nil
}

// weightsOf returns a weight for every row, under which only those listed count.
func (p *Problem) weightsOf(rows []int) []float64 {
	weights := make([]float64, len(p.weights))
	for _, i := range rows {
		weights[i] += p.weights[i]
	}
	return weights
}

// training returns a weight for every row, under which a fold is fitted.
func (p *Problem) training(h *holdout) ([]float64, role) {
	if h.train == nil {
		weights := slices.Clone(p.weights)
		for _, i := range h.rows {
			weights[i] = 0
		}
		return weights, trainingRows
	}
	weights := p.weightsOf(h.train)
	for i, weight := range weights {
		if weight > p.weights[i] {
			return weights, resampledRows
		}
	}
	return weights, trainingRows
}

// joined returns the targets and the weights of the folds' rows, one fold after another.
func joined(folds []fold, target []float64) (y, weights []float64) {
	for _, f := range folds {
		y, weights = append(y, vec.Pick(target, f.rows)...), append(weights, f.weights...)
	}
	return y, weights
}
