package loss

import (
	"errors"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

var logistic = Family{
	Name: "logistic", Form: device.LogisticLoss, Binary: true,
	New: func(r Response) Loss {
		if HasProportions(r.Y) {
			return newProportionsLoss(r)
		}
		return logisticLoss(r)
	},
	Information: byRow(func(link, _ float64) float64 { return 1 / (2 + 2*math.Cosh(link)) }),
	Recedes:     func(y float64) float64 { return math.Trunc(2*y - 1) },
	Mean:        func(link float64) float64 { return 1 / (1 + math.Exp(-link)) },
	Admits:      func(y float64) bool { return y >= 0 && y <= 1 }, Domain: "from 0 to 1 for the logistic loss",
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

// HasProportions reports whether a binary response has values between its two classes.
func HasProportions(y []float64) bool {
	return slices.ContainsFunc(y, func(v float64) bool { return v > 0 && v < 1 })
}

// A proportionsLoss is the logistic loss of rows that each hold a share of the positive class.
type proportionsLoss struct {
	rows      logisticLoss
	saturated float64
}

func newProportionsLoss(r Response) Loss {
	f := proportionsLoss{rows: logisticLoss(r)}
	for i, y := range r.Y {
		f.saturated += r.Weights[i] * entropy(y)
	}
	return f
}

func entropy(p float64) float64 {
	if p <= 0 || p >= 1 {
		return 0
	}
	return -p*math.Log(p) - (1-p)*math.Log1p(-p)
}

func (f proportionsLoss) Evaluate(at Point) float64 { return max(0, f.rows.Evaluate(at)-f.saturated) }

func (f proportionsLoss) Gap(at Point, scale float64) float64 {
	p, total := at[0], 0.0
	for i, weight := range f.rows.Weights {
		// The share is of the class that the link makes the rarer, since small probabilities keep their digits.
		link, share := p.Link[i]+p.Intercept, f.rows.Y[i]
		if link > 0 {
			link, share = -link, 1-share
		}
		odds := math.Exp(link)
		dual := share + scale*(odds/(1+odds)-share)
		total += weight * (math.Log1p(odds) - dual*link - entropy(dual))
	}
	return total
}

func (f proportionsLoss) Saturated() float64 { return f.saturated }
