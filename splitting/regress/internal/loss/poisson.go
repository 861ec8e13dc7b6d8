package loss

import (
	"errors"
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

var poisson = Family{
	Name: "poisson", Form: device.PoissonLoss, New: newPoissonLoss, Mean: math.Exp, LogLink: true,
	Admits: func(y float64) bool { return y >= 0 }, Domain: "finite and not negative for the Poisson loss",
	Recedes: recedesAtZero, Information: byRow(func(link, _ float64) float64 { return math.Exp(link) }),
	Unbounded: func(r Response) error {
		if vec.SIMD.Dot(r.Y, r.Weights) > 0 {
			return nil
		}
		return errors.New("every count is zero, so the Poisson model has no finite intercept")
	},
}

func recedesAtZero(y float64) float64 {
	if y == 0 {
		return -1
	}
	return 0
}

// A poissonLoss is the negative log-likelihood of counts, with the log link.
type poissonLoss struct {
	y, weights []float64
	logs       []float64 // of y, or 0 where y is
}

func newPoissonLoss(r Response) Loss {
	f := &poissonLoss{r.Y, r.Weights, make([]float64, len(r.Y))}
	for i, count := range r.Y {
		if count > 0 {
			f.logs[i] = math.Log(count)
		}
	}
	return f
}

func (f *poissonLoss) Evaluate(at Point) float64 {
	p := at[0]
	return vec.SIMD.Poisson(p.Link, f.y, f.logs, f.weights, p.Slopes, p.Curvatures, p.Intercept)
}

func (f *poissonLoss) Gap(at Point, scale float64) float64 {
	p, total := at[0], 0.0
	for i, weight := range f.weights {
		mean := max(math.Exp(p.Link[i]+p.Intercept), 1e-300)
		move := (1 - scale) * (f.y[i] - mean)
		total -= weight * move
		if mean+move > 0 {
			total += weight * (mean + move) * math.Log1p(move/mean)
		}
	}
	return total
}

func (f *poissonLoss) Saturated() float64 {
	total := 0.0
	for i, count := range f.y {
		logFactorial, _ := math.Lgamma(count + 1)
		total += f.weights[i] * (count - count*f.logs[i] + logFactorial)
	}
	return total
}
