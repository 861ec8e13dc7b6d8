package crossval

import (
	"cmp"
	"math"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/score"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Curve has those fields of a regress.CrossValidation that follow from the folds alone.
type Curve struct {
	Lambdas, Mean, StandardError []float64
	Scores, ClassErrors          [][]float64
	Pooled                       bool
	Status                       splitting.Status
	// Failed is the largest level at which some fold did not converge.
	Failed float64
}

// Curve joins the folds' scores of a path, at those of its levels that all have.
func (v *Validator) Curve(pathIndex int, lambdas []float64) Curve {
	p, path := v.Data.Problem, &v.paths[pathIndex]
	c := Curve{Pooled: path.pooled}
	for _, f := range v.folds {
		scores := &f.byPath[pathIndex]
		c.Status, c.Failed = cmp.Or(c.Status, scores.status), max(c.Failed, scores.failed)
	}
	var y, weights []float64 // of the held-out rows, one fold after another
	for k := 0; k < len(v.folds) && (c.Pooled || p.Loss.Classes); k++ {
		y, weights = append(y, vec.Pick(p.Y[path.Target], v.folds[k].Rows)...), append(weights, v.folds[k].Weights...)
	}
	for _, lambda := range lambdas {
		var levels []levelScore
		var scores, sizes []float64
		for _, f := range v.folds {
			if level, scored := f.byPath[pathIndex].byLevel[lambda]; scored {
				levels, scores, sizes = append(levels, level), append(scores, level.score), append(sizes, f.size)
			}
		}
		if len(levels) < len(v.folds) {
			continue
		}
		if HasRiskSets(p.Loss, v.Measure) {
			scores, sizes = byEvents(v.Data, v.folds, scores)
		}
		mean, standardError := v.average(scores, sizes)
		if c.Pooled {
			mean, standardError = v.pool(levels, y, weights)
		}
		if math.IsNaN(mean) {
			continue
		}
		c.Lambdas, c.Mean, c.StandardError, c.Scores = append(c.Lambdas, lambda), append(c.Mean, mean), append(c.StandardError, standardError), append(c.Scores, scores)
		if p.Loss.Classes {
			wrong := make([]float64, p.Predictors)
			for _, level := range levels {
				vec.SIMD.Axpy(wrong, level.wrong, 1)
			}
			c.ClassErrors = append(c.ClassErrors, score.SharesOfClasses(wrong, y, weights))
		}
	}
	return c
}

// average joins a score for each fold. A fold without a pair of rows to compare has no concordance, and does not count.
func (v *Validator) average(byFold, sizes []float64) (mean, standardError float64) {
	var scores, weights []float64
	for k, value := range byFold {
		if !math.IsNaN(value) || v.Measure != score.Concordance {
			scores, weights = append(scores, value), append(weights, sizes[k])
		}
	}
	if len(scores) < min(2, len(v.folds)) {
		return math.NaN(), math.NaN()
	} else if v.EqualFolds {
		weights = vec.Filled(len(scores), 1)
	}
	total := vec.Norm1(weights)
	mean, variance := vec.SIMD.Dot(scores, weights)/total, 0.0
	for k, score := range scores {
		variance += weights[k] / total * (score - mean) * (score - mean)
	}
	if len(scores) == 1 {
		return scores[0], math.NaN()
	}
	return mean, math.Sqrt(variance / float64(len(scores)-1))
}

// pool returns the score of all the held-out rows together.
func (v *Validator) pool(levels []levelScore, y, weights []float64) (area, standardError float64) {
	link := make([]float64, 0, len(y))
	for _, level := range levels {
		for _, value := range level.links {
			link = append(link, float64(value))
		}
	}
	rows := v.Data.EffectiveSize() * min(1, vec.Norm1(weights)/vec.Norm1(v.Data.Weights))
	positives := rows * vec.SIMD.Dot(y, weights) / vec.Norm1(weights)
	return score.Pooled(v.Measure, y, link, weights, max(1, positives), max(1, rows-positives))
}
