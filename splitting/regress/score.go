package regress

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// DefaultMeasure returns the squared error for the squared loss, and otherwise the deviance.
func DefaultMeasure(loss Loss) Measure {
	if family := loss.family(); family != nil && family.Quadratic {
		return SquaredError
	}
	return Deviance
}

func (m Measure) check(loss Loss) error {
	if (m == Misclassification || m == AUC) && !loss.Binary() {
		return fmt.Errorf("the measure %s is for the logistic loss", m)
	}
	return errors.Join(Options{Measure: m}.Validate(), Model{Loss: loss}.Validate())
}

// Score measures linear predictors, from Fit.Link, against a target. The weights
// may be nil. The deviance is twice the loss beyond that of a perfect fit. The AUC
// of rows that are all in one class is NaN.
func Score(measure Measure, loss Loss, huberDelta float64, y, link, weights []float64) (float64, error) {
	measure = cmp.Or(measure, DefaultMeasure(loss))
	if len(weights) == 0 {
		weights = vec.Filled(len(y), 1)
	}
	if len(y) == 0 || len(link) != len(y) || len(weights) != len(y) {
		return 0, fmt.Errorf("there are %d predictions and %d weights for %d target values", len(link), len(weights), len(y))
	}
	if err := measure.check(loss); err != nil {
		return 0, err
	}
	total := 0.0
	switch measure {
	case AUC:
		return areaUnderCurve(y, link, weights), nil
	case Deviance:
		total = deviance(loss, huberDelta, y, link, weights)
	default:
		for i, weight := range weights {
			switch miss := y[i] - loss.Mean(link[i]); {
			case weight == 0:
			case measure == SquaredError:
				total += weight * miss * miss
			case measure == AbsoluteError:
				total += weight * math.Abs(miss)
			case link[i] > 0:
				total += weight * (1 - y[i])
			default:
				total += weight * y[i]
			}
		}
	}
	return total / vec.Norm1(weights), nil
}

// areaUnderCurve is the chance that a positive row outranks a negative one, with ties as halves.
func areaUnderCurve(y, link, weights []float64) float64 {
	order := vec.UpTo(len(y))
	slices.SortFunc(order, func(a, b int32) int { return cmp.Compare(link[a], link[b]) })
	var area, negatives, positives float64
	for len(order) > 0 {
		var tied [2]float64
		for value := link[order[0]]; len(order) > 0 && cmp.Compare(link[order[0]], value) == 0; order = order[1:] {
			tied[0] += weights[order[0]] * (1 - y[order[0]])
			tied[1] += weights[order[0]] * y[order[0]]
		}
		area += tied[1] * (negatives + tied[0]/2)
		negatives, positives = negatives+tied[0], positives+tied[1]
	}
	return area / (negatives * positives)
}

// areaError is the standard error of an AUC, by Hanley and McNeil (1982).
func areaError(area, positives, negatives float64) float64 {
	variance := area*(1-area) + (positives-1)*(area/(2-area)-area*area) + (negatives-1)*(2*area*area/(1+area)-area*area)
	return math.Sqrt(max(0, variance) / (positives * negatives))
}

func deviance(name Loss, threshold float64, y, link, weights []float64) float64 {
	at := loss.NewPoint(1, len(y))
	copy(at[0].Link, link)
	return 2 * name.family().New(loss.Response{Y: y, Weights: weights, Threshold: threshold}).Evaluate(at)
}

// Title spells out a measure for people.
func (m Measure) Title() string {
	return cmp.Or(map[Measure]string{
		SquaredError: "mean squared error", AbsoluteError: "mean absolute error", Misclassification: "misclassification rate", AUC: "AUC",
	}[m], string(m))
}
