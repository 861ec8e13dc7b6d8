package loss

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

var multitask = Family{Name: "squared", New: newMultitaskLoss, Mean: identity, Quadratic: true, FreeScale: 1, Profiled: true}

// A multitaskLoss is the sum of the squared losses of several targets.
type multitaskLoss struct {
	targets   []huberLoss
	origins   []float64 // taken out of them, so that residuals keep their digits
	means     []float64 // of what is left
	intercept bool
	total     float64 // of the weights
}

func newMultitaskLoss(r Response) Loss {
	f := &multitaskLoss{intercept: r.Intercept, total: vec.Norm1(r.Weights)}
	for _, y := range append([][]float64{r.Y}, r.Others...) {
		origin := 0.0
		if r.Intercept {
			origin, y = y[0], slices.Clone(y)
			floats.AddConst(-origin, y)
		}
		f.targets = append(f.targets, huberLoss{Y: y, Weights: r.Weights, Parameter: math.Inf(1)})
		f.origins, f.means = append(f.origins, origin), append(f.means, vec.SIMD.Dot(y, r.Weights)/f.total)
	}
	return f
}

func (f *multitaskLoss) Evaluate(at Point) (total float64) {
	for k, target := range f.targets {
		own := Point{at[k]}
		if f.intercept {
			own[0].Intercept = f.means[k] - vec.SIMD.Dot(at[k].Link, target.Weights)/f.total
			at[k].Intercept = own[0].Intercept + f.origins[k]
		}
		total += target.Evaluate(own)
	}
	return total
}

func (f *multitaskLoss) Gap(at Point, scale float64) (total float64) {
	for k, target := range f.targets {
		total += vec.SIMD.Pearson(at[k].Slopes, target.Weights)
	}
	return total * (1 - scale) * (1 - scale) / 2
}
