package loss

import (
	"errors"
	"math"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

var logistic = Family{
	Name: "logistic", Binary: true,
	New:    func(r Response) Loss { return logisticLoss(r) },
	Mean:   func(link float64) float64 { return 1 / (1 + math.Exp(-link)) },
	Admits: func(y float64) bool { return y == 0 || y == 1 }, Domain: "0 or 1 for the logistic loss",
	Unbounded: func(r Response) error {
		var seen [2]bool
		for i, y := range r.Y {
			seen[0], seen[1] = seen[0] || y < 1 && r.Weights[i] > 0, seen[1] || y > 0 && r.Weights[i] > 0
		}
		if seen[0] && seen[1] {
			return nil
		}
		return errors.New("every row is in one class, so the logistic model has no finite intercept")
	},
}

// A logisticLoss is the negative log-likelihood of two classes.
type logisticLoss Response

func (f logisticLoss) Evaluate(at Point) float64 {
	p := at[0]
	return vec.SIMD.Logistic(p.Link, f.Y, f.Weights, p.Slopes, p.Curvatures, p.Intercept)
}

// Gap is the Kullback–Leibler divergence of the dual point's probabilities from the model's.
func (f logisticLoss) Gap(at Point, scale float64) float64 {
	p, total, logScale := at[0], 0.0, math.Log(max(scale, math.SmallestNonzeroFloat64))
	for i, weight := range f.Weights {
		wrongOdds, miss := (1-2*f.Y[i])*(p.Link[i]+p.Intercept), scale*math.Abs(p.Slopes[i])/weight
		rest := math.Log1p((1 - scale) * math.Exp(min(wrongOdds, 700)))
		if wrongOdds > 700 && scale < 1 {
			rest += wrongOdds - 700
		}
		total += weight * (miss*logScale + (1-miss)*rest)
	}
	return total
}

func (f logisticLoss) Separates(at Point) bool {
	p := at[0]
	for i, y := range f.Y {
		if (2*y-1)*(p.Link[i]+p.Intercept) <= 0 {
			return false
		}
	}
	return true
}
