package loss

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

var negativeBinomial = Family{
	Name: "negative-binomial", New: newNegativeBinomialLoss, Mean: math.Exp, LogLink: true, Recedes: recedesAtZero, Dispersion: likeliestDispersion,
	Admits: func(y float64) bool { return y >= 0 }, Domain: "finite and not negative for the negative binomial loss",
	Information: byRow(func(link, dispersion float64) float64 { return 1 / (math.Exp(-link) + dispersion) }),
	Unbounded: func(r Response) error {
		if vec.SIMD.Dot(r.Y, r.Weights) > 0 {
			return nil
		}
		return errors.New("every count is zero, so the negative binomial model has no finite intercept")
	},
}

// A negativeBinomialLoss is the negative log-likelihood of counts with the variance μ + αμ², under the log link.
// A count y is so many successes in y + 1/α trials with the odds αμ, and so the logistic loss does the arithmetic.
type negativeBinomialLoss struct {
	counts Response
	trials Loss
	shift  float64 // log α
}

func newNegativeBinomialLoss(r Response) Loss {
	r.Parameter = cmp.Or(r.Parameter, 1)
	trials := Response{Y: make([]float64, len(r.Y)), Weights: make([]float64, len(r.Y))}
	for i, y := range r.Y {
		trials.Y[i], trials.Weights[i] = y/(y+1/r.Parameter), r.Weights[i]*(y+1/r.Parameter)
	}
	return negativeBinomialLoss{r, newProportionsLoss(trials), math.Log(r.Parameter)}
}

func (f negativeBinomialLoss) odds(at Point) Point {
	p := at[0]
	p.Intercept += f.shift
	return Point{p}
}

func (f negativeBinomialLoss) Evaluate(at Point) float64 { return f.trials.Evaluate(f.odds(at)) }

func (f negativeBinomialLoss) Gap(at Point, scale float64) float64 {
	return f.trials.(Dual).Gap(f.odds(at), scale)
}

func (f negativeBinomialLoss) Saturated() float64 {
	total, size := f.trials.(Likelihood).Saturated(), 1/f.counts.Parameter
	for i, y := range f.counts.Y {
		if y > 0 {
			total += f.counts.Weights[i] * (mathext.Lbeta(y, size) + math.Log(y))
		}
	}
	return total
}

// The range of an estimate. The least stands for counts that vary no more than Poisson's.
const leastDispersion, mostDispersion = 1e-6, 1e6

// likeliestDispersion finds by bisection where the likelihood of some links stops rising.
func likeliestDispersion(r Response, links []float64) float64 {
	means, byCount := make([]float64, len(links)), map[float64]float64{}
	for i, link := range links {
		means[i] = math.Exp(link)
		byCount[r.Y[i]] += r.Weights[i]
	}
	counts := slices.Sorted(maps.Keys(byCount))
	low, high := math.Log(leastDispersion), math.Log(mostDispersion)
	for range 40 {
		size, slope := math.Exp(-(low+high)/2), 0.0 // in the size, which is 1/α
		for _, y := range counts {
			slope += byCount[y] * digammaRise(size, y)
		}
		for i, mean := range means {
			if r.Weights[i] > 0 {
				slope += r.Weights[i] * ((mean-r.Y[i])/(size+mean) - math.Log1p(mean/size))
			}
		}
		if slope > 0 {
			high = (low + high) / 2
		} else {
			low = (low + high) / 2
		}
	}
	return math.Exp((low + high) / 2)
}

// digammaRise is ψ(x + y) − ψ(x). For a large x that difference would cancel, and the asymptotic series is exact enough.
func digammaRise(x, y float64) float64 {
	if x < 1000 {
		return mathext.Digamma(x+y) - mathext.Digamma(x)
	}
	return math.Log1p(y/x) + y/(2*x*(x+y)) + (1/(x*x)-1/((x+y)*(x+y)))/12
}
