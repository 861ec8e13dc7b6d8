package regress

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/active"
)

// simd holds the kernels for arithmetic on the host.
var simd = active.Kernels[float64]()

// A loss is a weighted sum over rows of a convex function of the linear predictor.
// It is measured from that of a perfect fit, so it is half the deviance.
type loss interface {
	// evaluate fills r.slopes and r.curvatures at r.link + shift, and returns the loss.
	evaluate(r *rowState, shift float64) float64
	// slack returns the loss's part of the duality gap when the dual point is
	// scale·r.slopes. It is zero at scale 1.
	slack(r *rowState, shift, scale float64) float64
}

// of returns the loss for a target.
func (l Loss) of(y []float64, huberDelta float64) loss {
	switch l {
	case Logistic:
		return logisticLoss{}
	case Poisson:
		return newPoissonLoss(y)
	case Huber:
		return huberLoss(huberDelta)
	}
	return squaredLoss{}
}

// rowState is a loss at one point. Slopes and curvatures include the weights.
type rowState struct {
	y, weights               []float64
	link, slopes, curvatures []float64
}

func (r *rowState) allocate() {
	if n := len(r.y); len(r.link) != n {
		all := make([]float64, 3*n)
		r.link, r.slopes, r.curvatures = all[:n:n], all[n:2*n:2*n], all[2*n:]
	}
}

// settle minimises the loss over the intercept, from a guess, and leaves r at the
// minimum. The slopes then add up to zero, as a dual point must.
func settle(f loss, r *rowState, intercept float64, ones []float64) (value, best float64) {
	low, high, reach := math.Inf(-1), math.Inf(1), 0.0
	_, piecewise := f.(huberLoss)
	_, quadratic := f.(squaredLoss)
	for range 2200 {
		value = f.evaluate(r, intercept)
		slope, curvature := simd.Dot(r.slopes, ones), simd.Dot(r.curvatures, ones)
		if slope == 0 || math.IsNaN(slope) {
			break
		}
		step := -slope / curvature
		// A short Newton step can be taken on the slopes themselves, to rounding error.
		if quadratic || !piecewise && math.Abs(step) < 1e-7 || piecewise && math.Abs(step) <= 1e-13*(math.Abs(intercept)+math.Sqrt(value)) {
			simd.Axpy(r.slopes, r.curvatures, step)
			if quadratic && slope*slope > value {
				return f.evaluate(r, intercept+step), intercept + step
			}
			return value + slope*step/2, intercept + step
		}
		if slope > 0 {
			high = intercept
		} else {
			low = intercept
		}
		if reach == 0 {
			if reach = 1; piecewise {
				reach = value / math.Abs(slope)
			}
		}
		next := intercept + math.Copysign(min(math.Abs(step), reach), -slope)
		if reach *= 2; math.IsNaN(next) || !piecewise && math.Abs(step) > 0.9 && !finite(high-low) {
			next = intercept - math.Copysign(reach/2, slope)
		}
		if !(next > low && next < high) {
			next = (low + high) / 2
		}
		if !(next > low && next < high) {
			break
		}
		intercept = next
	}
	return value, intercept
}

type squaredLoss struct{}

func (squaredLoss) evaluate(r *rowState, shift float64) float64 {
	total := 0.0
	for i, weight := range r.weights {
		residual := r.link[i] + shift - r.y[i]
		r.slopes[i] = weight * residual
		total += r.slopes[i] * residual
	}
	copy(r.curvatures, r.weights)
	return total / 2
}

func (f squaredLoss) slack(r *rowState, shift, scale float64) float64 {
	return huberLoss(math.Inf(1)).slack(r, shift, scale)
}

// A huberLoss is its threshold.
type huberLoss float64

func (f huberLoss) evaluate(r *rowState, shift float64) float64 {
	total := 0.0
	for i, weight := range r.weights {
		residual := r.link[i] + shift - r.y[i]
		clipped := min(max(residual, -float64(f)), float64(f))
		if r.slopes[i], r.curvatures[i] = weight*clipped, weight; clipped != residual {
			r.curvatures[i] = 0
		}
		total += r.slopes[i] * (residual - clipped/2)
	}
	return total
}

func (f huberLoss) slack(r *rowState, shift, scale float64) float64 {
	total := 0.0
	for i, weight := range r.weights {
		residual := r.link[i] + shift - r.y[i]
		clipped := min(max(residual, -float64(f)), float64(f))
		total += weight * (1 - scale) * clipped * (residual - clipped + (1-scale)*clipped/2)
	}
	return total
}

// damp gives rows beyond the threshold a share of the curvature of a quadratic
// that lies above the loss. Without any, a Newton step can be unbounded.
func (f huberLoss) damp(curvatures []float64, r *rowState, shift, share float64) {
	for i, curvature := range curvatures {
		if curvature == 0 {
			curvatures[i] = share * r.weights[i] * float64(f) / max(float64(f), math.Abs(r.link[i]+shift-r.y[i]))
		}
	}
}

type logisticLoss struct{}

func (logisticLoss) evaluate(r *rowState, shift float64) float64 {
	return simd.Logistic(r.link, r.y, r.weights, r.slopes, r.curvatures, shift)
}

// slack is the Kullback–Leibler divergence of the dual point's probabilities from the model's.
func (logisticLoss) slack(r *rowState, shift, scale float64) float64 {
	total, logScale := 0.0, math.Log(max(scale, math.SmallestNonzeroFloat64))
	for i, weight := range r.weights {
		wrongness, miss := (1-2*r.y[i])*(r.link[i]+shift), scale*math.Abs(r.slopes[i])/weight
		rest := math.Log1p((1 - scale) * math.Exp(min(wrongness, 700)))
		if wrongness > 700 && scale < 1 {
			rest += wrongness - 700
		}
		total += weight * (miss*logScale + (1-miss)*rest)
	}
	return total
}

// A poissonLoss holds log y, or 0 where y is.
type poissonLoss struct{ logs []float64 }

func newPoissonLoss(y []float64) poissonLoss {
	f := poissonLoss{make([]float64, len(y))}
	for i, count := range y {
		if count > 0 {
			f.logs[i] = math.Log(count)
		}
	}
	return f
}

func (f poissonLoss) evaluate(r *rowState, shift float64) float64 {
	total := 0.0
	for i, weight := range r.weights {
		link := r.link[i] + shift
		mean := math.Exp(min(link, 600))
		r.slopes[i], r.curvatures[i] = weight*(mean-r.y[i]), weight*mean
		total += weight * (mean - r.y[i] - r.y[i]*(link-f.logs[i]))
	}
	return total
}

func (poissonLoss) slack(r *rowState, shift, scale float64) float64 {
	total := 0.0
	for i, weight := range r.weights {
		mean := max(math.Exp(r.link[i]+shift), 1e-300)
		move := (1 - scale) * (r.y[i] - mean)
		if total -= weight * move; mean+move > 0 {
			total += weight * (mean + move) * math.Log1p(move/mean)
		}
	}
	return total
}

// saturated returns the negative log-likelihood of a perfect fit.
func (f poissonLoss) saturated(y, weights []float64) float64 {
	total := 0.0
	for i, count := range y {
		logFactorial, _ := math.Lgamma(count + 1)
		total += weights[i] * (count - count*f.logs[i] + logFactorial)
	}
	return total
}
