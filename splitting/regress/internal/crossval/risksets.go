package crossval

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/resample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/score"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// HasRiskSets reports whether a measure is the Cox deviance, whose rows cannot be scored one by one.
func HasRiskSets(family *loss.Family, measure string) bool {
	return family.Survival && measure == score.Deviance
}

// EventShare returns the share of the weight that has an event.
func EventShare(r resample.Rows) float64 {
	return floats.Dot(r.Problem.Others[loss.Event], r.Weights) / vec.Norm1(r.Weights)
}

// addedDeviance scores a holdout, from the links of all rows. Its own risk sets would be too small, so it gets
// what it adds to the deviance of the training rows (Verweij and van Houwelingen 1993), over its weight.
func addedDeviance(r resample.Rows, h *resample.Holdout) deviance {
	training, _ := r.Training(h)
	both := slices.Clone(training)
	for k, i := range h.Rows {
		both[i] += h.Weights[k]
	}
	p := r.Problem
	return deviance{newPart(p.Loss, p.Response(0, nil, both), 2/h.Weight), newPart(p.Loss, p.Response(0, nil, training), -2/h.Weight)}
}

// ofHazards returns an added deviance at some links on the host.
func (d deviance) ofHazards(links [][]float64) (total float64) {
	for _, part := range d {
		total += part.factor * part.loss.(loss.Hazard).Value(links[0])
	}
	return total
}

// byEvents takes out of the folds' added deviances what only follows their shares of events, which would swell the standard error.
// It returns the scores that the folds would have with the share of the whole, and their weights. The mean stays.
func byEvents(r resample.Rows, folds []fold, added []float64) (scores, weights []float64) {
	share := EventShare(r)
	var rows, worth []float64 // the second is the rows that would have a fold's events
	for _, f := range folds {
		rows, worth = append(rows, f.Weight), append(worth, floats.Dot(vec.Pick(r.Problem.Others[loss.Event], f.Rows), f.Weights)/share)
	}
	mean, weights := floats.Dot(added, rows)/floats.Sum(worth), worth
	if slices.Contains(worth, 0) {
		weights = rows // a fold without events still counts, through the risk sets that it joins
	}
	for k, deviance := range added {
		scores = append(scores, mean+(deviance*rows[k]-mean*worth[k])/weights[k])
	}
	return scores, weights
}

// NullDeviance returns the deviance that cross-validation gives a constant η, over ten folds that take the rows in turn.
func NullDeviance(r resample.Rows) (mean float64) {
	const folds = 10
	holdouts, zeros, turn := make([]resample.Holdout, min(folds, r.Count())), [][]float64{make([]float64, len(r.Weights))}, 0
	for i, weight := range r.Weights {
		if weight > 0 {
			holdouts[turn%folds].Add(i, weight)
			turn++
		}
	}
	for _, h := range holdouts {
		mean += h.Weight * addedDeviance(r, &h).ofHazards(zeros)
	}
	return mean / vec.Norm1(r.Weights)
}
