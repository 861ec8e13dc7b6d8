package regress

import (
	"math"
	"testing"
)

func TestARiseThatOneFoldMakesDoesNotEndTheSearch(t *testing.T) {
	const levels, best = 30, 10
	// curve has a mean that rises past its best by so many standard errors, in equal shares or in the last fold alone.
	curve := func(rise float64, shares []float64) *CrossValidation {
		cv := &CrossValidation{Measure: Deviance}
		for k := range levels {
			change := rise * math.Abs(float64(k-best)) / (levels - best)
			scores := make([]float64, len(shares))
			for fold, share := range shares {
				scores[fold] = 100 + share*change
			}
			cv.Lambdas, cv.Scores = append(cv.Lambdas, math.Pow(0.9, float64(k))), append(cv.Scores, scores)
			cv.Mean, cv.StandardError = append(cv.Mean, 100+change), append(cv.StandardError, 1)
		}
		cv.choose()
		return cv
	}
	shared, outlying := []float64{0.8, 1.3, 0.4, 1.5, 1}, []float64{-1, -1, -1, -1, 9}
	if !curve(0.5, shared).hasRisen(smoothRise) || curve(0.5, outlying).hasRisen(smoothRise) || !curve(2, outlying).hasRisen(smoothRise) {
		t.Error("a small rise must count if and only if the folds share it, and a large one always")
	}
}
