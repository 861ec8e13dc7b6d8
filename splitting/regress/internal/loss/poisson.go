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

// Gap is the divergence of the dual point's means from the model's. The rows without a count share one logarithm.
func (f *poissonLoss) Gap(at Point, scale float64) (total float64) {
	p, uncounted, room := at[0], 0.0, make([]float64, 2*stretch)
	for from := 0; from < len(f.y); from += stretch {
		means := room[:min(stretch, len(f.y)-from)]
		vec.SIMD.ExpOfDifference(means, p.Link[from:], room[stretch:], p.Intercept)
		for k, mean := range means {
			y, weight := f.y[from+k], f.weights[from+k]
			if y == 0 {
				uncounted += weight * mean
				continue
			}
			move := (1 - scale) * (y - mean)
			total -= weight * move
			if mean+move > 0 {
				total += weight * (mean + move) * log1p(move/mean)
			}
		}
	}
	return total + uncounted*(1-scale+scale*math.Log(max(scale, math.SmallestNonzeroFloat64)))
}

func (f *poissonLoss) Saturated() float64 {
	total := 0.0
	for i, count := range f.y {
		logFactorial, _ := math.Lgamma(count + 1)
		total += f.weights[i] * (count - count*f.logs[i] + logFactorial)
	}
	return total
}
