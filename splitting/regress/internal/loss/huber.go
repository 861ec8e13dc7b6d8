package loss

import (
	"cmp"
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

var huber = Family{
	Name: "huber", Form: device.HuberLoss, Mean: identity, FreeScale: 1,
	New:         func(r Response) Loss { return huberLoss(r) },
	Information: func(f Fitted) Information { return ofResiduals(f, f.Parameter) },
	Origin:      func(r Response) float64 { return vec.WeightedMedian(r.Y, r.Weights) },
	// This multiple keeps 95% of the efficiency of least squares under Gaussian noise (Huber 1964).
	Threshold: func(residuals, weights []float64) float64 { return 1.345 * robustSpread(residuals, weights) },
}

// robustSpread estimates a standard deviation from the median absolute deviation,
// or from the mean one when more than half the values are equal.
func robustSpread(values, weights []float64) float64 {
	deviations := vec.Deviations(values, weights)
	return cmp.Or(1.4826*vec.WeightedMedian(deviations, weights), 1.2533*vec.Ratio(vec.SIMD.Dot(deviations, weights), vec.Norm1(weights)), 1)
}

// A huberLoss is half the squared residual up to a threshold, and linear beyond.
type huberLoss Response

func (f huberLoss) Evaluate(at Point) float64 {
	p := at[0]
	return vec.SIMD.Huber(p.Link, f.Y, f.Weights, p.Slopes, p.Curvatures, p.Intercept, f.Parameter)
}

func (f huberLoss) Gap(at Point, scale float64) float64 {
	p, total := at[0], 0.0
	for i, weight := range f.Weights {
		residual := p.Link[i] + p.Intercept - f.Y[i]
		clipped := min(max(residual, -f.Parameter), f.Parameter)
		total += weight * (1 - scale) * clipped * (residual - clipped + (1-scale)*clipped/2)
	}
	return total
}

func (f huberLoss) Damp(curvatures []float64, at Point, share float64) {
	p := at[0]
	for i, curvature := range curvatures {
		if curvature == 0 {
			curvatures[i] = share * f.Weights[i] * f.Parameter / max(f.Parameter, math.Abs(p.Link[i]+p.Intercept-f.Y[i]))
		}
	}
}
