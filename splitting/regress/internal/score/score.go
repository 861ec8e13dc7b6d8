// Package score measures linear predictors against a response.
package score

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// The measures, which package regress describes.
const (
	SquaredError      = "mse"
	AbsoluteError     = "mae"
	Deviance          = "deviance"
	Misclassification = "class"
	AUC               = "auc"
	AveragePrecision  = "average-precision"
	Concordance       = "concordance"
)

// A Func measures the links of a fit's predictors.
type Func func(links [][]float64) float64

// New returns a measure of a response, which must suit its loss.
func New(measure string, family *loss.Family, r loss.Response) Func {
	r.Intercept = false // the links have theirs
	total := vec.Norm1(r.Weights)
	switch measure {
	case AUC:
		return func(links [][]float64) float64 { return areaUnderCurve(r.Y, links[0], r.Weights) }
	case AveragePrecision:
		return func(links [][]float64) float64 { return averagePrecision(r.Y, links[0], r.Weights) }
	case Concordance:
		return func(links [][]float64) float64 { return concordance(r, links[0]) }
	case Deviance:
		f, at := family.New(r), loss.NewPoint(r.Predictors, len(r.Y))
		if hazard, is := f.(loss.Hazard); is {
			return func(links [][]float64) float64 { return 2 * hazard.Value(links[0]) / total }
		}
		return func(links [][]float64) float64 {
			for k := range at {
				at[k].Link = links[k]
			}
			return 2 * f.Evaluate(at) / total
		}
	case Misclassification:
		return func(links [][]float64) float64 { return vec.Norm1(ClassErrors(r, links)) / total }
	}
	return func(links [][]float64) (sum float64) {
		eachMiss(family, r, links, func(weight, miss float64) {
			if measure == SquaredError {
				sum += weight * miss * miss
			} else {
				sum += weight * math.Abs(miss)
			}
		})
		return sum / total
	}
}

// eachMiss visits the differences between the response and the fitted means, for every predictor.
func eachMiss(family *loss.Family, r loss.Response, links [][]float64, visit func(weight, miss float64)) {
	if family.Classes {
		links = Probabilities(links)
	}
	targets := append([][]float64{r.Y}, r.Others...)
	for k, link := range links {
		for i, weight := range r.Weights {
			switch {
			case weight == 0:
			case !family.Classes:
				visit(weight, targets[k][i]-family.Mean(link[i]))
			case int(r.Y[i]) == k:
				visit(weight, 1-link[i])
			default:
				visit(weight, link[i])
			}
		}
	}
}

// OfRates is New for a response that has been divided by some exposures, which may be nil. Errors other than the deviance are those
// of the totals, as under the Poisson loss, so that losses compare. It also returns the weight that a score is the mean over.
func OfRates(measure string, family *loss.Family, r loss.Response, exposures []float64) (_ Func, weight float64) {
	if exposures == nil || measure == Deviance {
		return New(measure, family, r), vec.Norm1(r.Weights)
	}
	n := len(exposures)
	r.Y, r.Weights = floats.MulTo(make([]float64, n), r.Y, exposures), floats.DivTo(make([]float64, n), r.Weights, exposures)
	ofTotals := New(measure, family, r)
	return func(links [][]float64) float64 {
		link := slices.Clone(links[0])
		for i, exposure := range exposures {
			link[i] += math.Log(exposure)
		}
		return ofTotals([][]float64{link})
	}, vec.Norm1(r.Weights)
}
