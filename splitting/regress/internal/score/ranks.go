package score

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Ranks reports whether a measure judges the order of two classes, and so needs rows of both.
func Ranks(measure string) bool { return measure == AUC || measure == AveragePrecision }

// ties yields the weights of the negative and the positive rows at each value of the link. A sign of 1 starts from the least, and −1 from the greatest.
func ties(y, link, weights []float64, sign int) iter.Seq2[float64, float64] {
	return func(yield func(negative, positive float64) bool) {
		order := vec.UpTo(len(y))
		slices.SortFunc(order, func(a, b int32) int { return sign * cmp.Compare(link[a], link[b]) })
		for len(order) > 0 {
			var negative, positive float64
			for value := link[order[0]]; len(order) > 0 && cmp.Compare(link[order[0]], value) == 0; order = order[1:] {
				negative += weights[order[0]] * (1 - y[order[0]])
				positive += weights[order[0]] * y[order[0]]
			}
			if !yield(negative, positive) {
				return
			}
		}
	}
}

// areaUnderCurve is the chance that a positive row outranks a negative one, with ties as halves.
func areaUnderCurve(y, link, weights []float64) float64 {
	var area, negatives, positives float64
	for negative, positive := range ties(y, link, weights, 1) {
		area += positive * (negatives + negative/2)
		negatives, positives = negatives+negative, positives+positive
	}
	return area / (negatives * positives)
}

// averagePrecision is the mean, over the positive rows, of the share of positive ones among those that rank at least as high.
func averagePrecision(y, link, weights []float64) float64 {
	var sum, negatives, positives float64
	for negative, positive := range ties(y, link, weights, -1) {
		negatives, positives = negatives+negative, positives+positive
		sum += positive * vec.Ratio(positives, positives+negatives)
	}
	return sum / positives
}

// Pooled returns a measure that Ranks, with its standard error for so many rows of each class. That is Hanley and
// McNeil's (1982) for the AUC, and the binomial one of Boyd, Eng and Page (2013) for average precision.
func Pooled(measure string, y, link, weights []float64, positives, negatives float64) (area, standardError float64) {
	if measure == AveragePrecision {
		area = averagePrecision(y, link, weights)
		return area, math.Sqrt(max(0, area*(1-area)) / positives)
	}
	area = areaUnderCurve(y, link, weights)
	variance := area*(1-area) + (positives-1)*(area/(2-area)-area*area) + (negatives-1)*(2*area*area/(1+area)-area*area)
	return area, math.Sqrt(max(0, variance) / (positives * negatives))
}
