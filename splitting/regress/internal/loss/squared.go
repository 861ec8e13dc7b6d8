package loss

import "math"

var squared = Family{
	Name: "squared", Mean: identity, Quadratic: true,
	New:    func(r Response) Loss { return squaredLoss(r) },
	Origin: func(r Response) float64 { return r.Y[0] },
}

// A squaredLoss is half the squared residual.
type squaredLoss Response

func (f squaredLoss) Evaluate(at Point) float64 {
	p, total := at[0], 0.0
	for i, weight := range f.Weights {
		residual := p.Link[i] + p.Intercept - f.Y[i]
		p.Slopes[i] = weight * residual
		total += p.Slopes[i] * residual
	}
	copy(p.Curvatures, f.Weights)
	return total / 2
}

func (f squaredLoss) Gap(at Point, scale float64) float64 {
	return huberLoss{f.Y, f.Weights, math.Inf(1)}.Gap(at, scale)
}
