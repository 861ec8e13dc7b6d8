package loss

import (
	"cmp"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

var quantile = Family{
	Name: "quantile", Mean: identity, Quantile: 0.5, FreeScale: 2,
	New:    func(r Response) Loss { return quantileLoss(r) },
	Origin: func(r Response) float64 { return quantileOf(r.Y, r.Weights, r.Parameter) },
}

// Check is the loss of a residual for a quantile.
func Check(residual, quantile float64) float64 { return max(quantile*residual, (quantile-1)*residual) }

// A quantileLoss is the check loss. With an Intercept, Evaluate finds the best one itself.
type quantileLoss Response

// Evaluate gives the rows at the kink the slopes that best balance the others. The loss has no curvature,
// so what it gives for that is the smoothed loss's, under residuals that have Laplace's density.
func (f quantileLoss) Evaluate(at Point) (total float64) {
	p, q := &at[0], f.Parameter
	residuals := slices.Clone(f.Y)
	vec.SIMD.Axpy(residuals, p.Link, -1)
	if f.Intercept {
		p.Intercept = quantileOf(residuals, f.Weights, q)
	}
	var pull, tied float64
	for i, weight := range f.Weights {
		switch residuals[i] -= p.Intercept; {
		case residuals[i] > 0:
			p.Slopes[i] = -q * weight
		case residuals[i] < 0:
			p.Slopes[i] = (1 - q) * weight
		default:
			p.Slopes[i], tied = 0, tied+weight
		}
		total, pull = total+weight*Check(residuals[i], q), pull+p.Slopes[i]
	}
	balance, density := min(max(vec.Ratio(-pull, tied), -q), 1-q), q*(1-q)*vec.Norm1(f.Weights)/(2*cmp.Or(total, 1))
	for i, weight := range f.Weights {
		if p.Curvatures[i] = weight * density; residuals[i] == 0 {
			p.Slopes[i] = weight * balance
		}
	}
	return total
}

// quantileOf returns the least value up to which the weight reaches that share.
func quantileOf(values, weights []float64, share float64) float64 {
	order, left := vec.UpTo(len(values)), share*vec.Norm1(weights)*(1-1e-13)
	slices.SortFunc(order, func(a, b int32) int { return cmp.Compare(values[a], values[b]) })
	for _, i := range order {
		if left -= weights[i]; left <= 0 {
			return values[i]
		}
	}
	return values[order[len(order)-1]]
}
