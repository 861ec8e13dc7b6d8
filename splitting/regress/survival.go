package regress

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// farLink is the η of the average row beyond which exp η soon overflows or underflows, as when a feature is a year.
const farLink = 100

// centre gives a Cox fit its MeanLink. If that is far from zero, the intercept takes it out.
func (p *Problem) centre(fit *Fit) {
	if p.all.Offset != nil {
		fit.MeanLink = vec.SIMD.Dot(p.all.Offset, p.all.Weights)
	}
	for k, j := range fit.Columns {
		fit.MeanLink += fit.Coefficients[k] * p.Mean(j)
	}
	if !(math.Abs(fit.MeanLink) > farLink) {
		return
	}
	fit.Baseline = slices.Clone(fit.Baseline)
	for k, stratum := range fit.Baseline {
		fit.Baseline[k] = slices.Clone(stratum)
		floats.AddConst(fit.MeanLink, fit.Baseline[k])
	}
	fit.Intercept, fit.MeanLink = -fit.MeanLink, 0
}

// hasRiskSets reports whether a measure is the Cox deviance, whose rows cannot be scored one by one.
func (p *Problem) hasRiskSets(measure Measure) bool {
	return p.shared.Loss.Survival && measure == Deviance
}

// eventShare returns the share of the weight that has an event.
func (p *Problem) eventShare() float64 {
	return floats.Dot(p.shared.Others[loss.Event], p.weights) / vec.Norm1(p.weights)
}

// addedDeviance scores a holdout, from the links of all rows. Its own risk sets would be too small, so it gets
// what it adds to the deviance of the training rows (Verweij and van Houwelingen 1993), over its weight.
func (p *Problem) addedDeviance(h *holdout) scorer {
	training, _ := p.training(h)
	both := slices.Clone(training)
	for k, i := range h.rows {
		both[i] += h.weights[k]
	}
	all, rest := newScorer(Deviance, p.shared.Loss, p.shared.Response(0, nil, both)), newScorer(Deviance, p.shared.Loss, p.shared.Response(0, nil, training))
	total := vec.Norm1(both)
	return func(links [][]float64) float64 { return (total*all(links) - (total-h.weight)*rest(links)) / h.weight }
}

// byEvents takes out of the folds' added deviances what only follows their shares of events, which would swell the standard error.
// It returns the scores that the folds would have with the share of the whole, and their weights. The mean stays.
func (p *Problem) byEvents(folds []fold, added []float64) (scores, weights []float64) {
	share := p.eventShare()
	var rows, worth []float64 // the second is the rows that would have a fold's events
	for _, f := range folds {
		rows, worth = append(rows, f.weight), append(worth, floats.Dot(vec.Pick(p.shared.Others[loss.Event], f.rows), f.weights)/share)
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

// heldOutNull returns the deviance that cross-validation gives a constant η, over ten folds that take the rows in turn.
func (p *Problem) heldOutNull() (mean float64) {
	const folds = 10
	holdouts, zeros := make([]holdout, min(folds, len(p.all.Weights))), [][]float64{make([]float64, len(p.weights))}
	for turn, i := range vec.Pick(vec.UpTo(len(p.weights)), p.all.Rows) {
		holdouts[turn%folds].add(int(i), p.weights[i])
	}
	for _, h := range holdouts {
		mean += h.weight * p.addedDeviance(&h)(zeros)
	}
	return mean / vec.Norm1(p.weights)
}

// TestScore is Score on the scale of cross-validation. The two differ only for the Cox deviance, which grows with the size of the risk sets
// and the share of events. Here the fit's gain over a constant η, for each event of the data, is taken from what cross-validation gives that η.
func (p *Problem) TestScore(measure Measure, target int, fit *Fit, data Data) (float64, error) {
	measure = cmp.Or(measure, DefaultMeasure(p.loss()))
	score, err := p.Score(measure, target, fit, data)
	if err != nil || !p.hasRiskSets(measure) {
		return score, err
	}
	weights := data.Weights
	if len(weights) == 0 {
		weights = vec.Filled(len(data.Event), 1)
	}
	null := newScorer(Deviance, p.shared.Loss, responses(data, p.form).Response(0, nil, weights))([][]float64{make([]float64, len(weights))})
	share := floats.Dot(data.Event, weights) / vec.Norm1(weights)
	return p.nullDeviance() - vec.Ratio(null-score, share)*p.eventShare(), nil
}
