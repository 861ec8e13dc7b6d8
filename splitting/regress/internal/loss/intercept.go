package loss

import (
	"math"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Negligible is a step of the intercept whose square is rounding error.
const Negligible = 1e-7

// FitIntercept minimises a loss of one predictor over its intercept, from the value that it has, and
// leaves the point evaluated at the minimum. The slopes then add up to zero, as a dual point's must.
// Ones is a vector of ones.
//
// It is Newton's method, kept within a bracket that doubles until it holds the minimum. A last step that is Negligible,
// or no longer than enough, is taken by Taylor's formula. Its length is returned if that is not exact.
func (family *Family) FitIntercept(f Loss, at Point, ones []float64, enough float64) (value, taylor float64) {
	p, low, high, reach := &at[0], math.Inf(-1), math.Inf(1), 0.0
	_, piecewise := f.(Piecewise)
	const enoughToBisect = 2200 // the whole range of float64, out and back
	for range enoughToBisect {
		value = f.Evaluate(at)
		slope, curvature := vec.SIMD.Dot(p.Slopes, ones), vec.SIMD.Dot(p.Curvatures, ones)
		if slope == 0 || math.IsNaN(slope) {
			break
		}
		step, short := -slope/curvature, max(enough, Negligible)
		if piecewise {
			short = 1e-13 * (math.Abs(p.Intercept) + math.Sqrt(value))
		}
		// A short step can be taken on the slopes themselves, to rounding error.
		if family.Quadratic || math.Abs(step) <= short {
			vec.SIMD.Axpy(p.Slopes, p.Curvatures, step)
			p.Intercept += step
			if family.Quadratic && slope*slope > value {
				return f.Evaluate(at), 0 // the correction to the value would cancel
			}
			if !family.Quadratic && !piecewise {
				taylor = math.Abs(step)
			}
			return value + slope*step/2, taylor
		}
		if slope > 0 {
			high = p.Intercept
		} else {
			low = p.Intercept
		}
		if reach == 0 && piecewise {
			reach = value / math.Abs(slope)
		} else if reach == 0 {
			reach = 1
		}
		next := p.Intercept + math.Copysign(min(math.Abs(step), reach), -slope)
		// On the tail of an exponential, Newton's steps stay near 1 however far the minimum is.
		if math.IsNaN(next) || !piecewise && math.Abs(step) > 0.9 && !vec.Finite(high-low) {
			next = p.Intercept - math.Copysign(reach, slope)
		}
		reach *= 2
		if !(next > low && next < high) {
			next = (low + high) / 2
		}
		if !(next > low && next < high) {
			break
		}
		p.Intercept = next
	}
	return value, 0
}
