package loss

import (
	"errors"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

var logistic = Family{
	Name: "logistic", Binary: true,
	New: func(r Response) Loss {
		if HasProportions(r.Y) {
			return newProportionsLoss(r)
		}
		return logisticLoss(r)
	},
	Recedes: func(y float64) float64 { return math.Trunc(2*y - 1) },
	Mean:    func(link float64) float64 { return 1 / (1 + math.Exp(-link)) },
	Admits:  func(y float64) bool { return y >= 0 && y <= 1 }, Domain: "from 0 to 1 for the logistic loss",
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
	y, weights []float64
	entropies  []float64 // the least loss of each row
}

func newProportionsLoss(r Response) Loss {
	f := &proportionsLoss{r.Y, r.Weights, make([]float64, len(r.Y))}
	for i, y := range r.Y {
		f.entropies[i] = entropy(y)
	}
	return f
}

func entropy(p float64) float64 {
	if p <= 0 || p >= 1 {
		return 0
	}
	return -p*math.Log(p) - (1-p)*math.Log1p(-p)
}

// mirrored returns the share of the class that a link makes the rarer, and that class's odds.
// Probabilities near 0 keep the digits that those near 1 lose.
func mirrored(y, link float64) (share, odds float64) {
	if link > 0 {
		return 1 - y, math.Exp(-link)
	}
	return y, math.Exp(link)
}

func (f *proportionsLoss) Evaluate(at Point) float64 {
	p, total := at[0], 0.0
	for i, weight := range f.weights {
		link := p.Link[i] + p.Intercept
		share, odds := mirrored(f.y[i], link)
		probability := odds / (1 + odds)
		p.Slopes[i], p.Curvatures[i] = weight*(probability-share), weight*probability*(1-probability)
		if link > 0 {
			p.Slopes[i] = -p.Slopes[i]
		}
		total += weight * (math.Log1p(odds) + share*math.Abs(link) - f.entropies[i])
	}
	return max(total, 0)
}

func (f *proportionsLoss) Gap(at Point, scale float64) float64 {
	p, total := at[0], 0.0
	for i, weight := range f.weights {
		link := p.Link[i] + p.Intercept
		share, odds := mirrored(f.y[i], link)
		dual := share + scale*(odds/(1+odds)-share)
		total += weight * (math.Log1p(odds) + dual*math.Abs(link) - entropy(dual))
	}
	return total
}

func (f *proportionsLoss) Saturated() float64 { return vec.SIMD.Dot(f.entropies, f.weights) }
