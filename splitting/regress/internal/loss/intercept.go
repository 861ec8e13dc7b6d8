package loss

import (
	"math"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Negligible is a step of the intercept whose square is rounding error.
const Negligible = 1e-7

// A Search minimises a loss of one predictor over its intercept. The slopes then add up to zero, as a dual point's must.
// The zero Search takes one evaluation, at an intercept of zero.
//
// It is Newton's method, kept within a bracket that doubles until it holds the minimum. A last
// step that is Negligible, or no longer than enough, is taken by Taylor's formula.
type Search struct {
	// Intercept is where the loss is to be evaluated next, and in the end the minimum, where it is Value.
	Intercept, Value float64
	// Step is that last step. The slopes lack it, times the curvatures. Rough is its length, unless it is exact.
	Step, Rough float64

	quadratic, piecewise     bool
	enough, low, high, reach float64
	left                     int // evaluations after the next
}

// NewSearch starts from an intercept.
func (family *Family) NewSearch(f Loss, from, enough float64) Search {
	if family.Quantile != 0 {
		return Search{} // it finds its own
	} else if family.Profiled {
		return Search{enough: enough}
	}
	const enoughToBisect = 2200 // the whole range of float64, out and back
	_, piecewise := f.(Piecewise)
	return Search{Intercept: from, quadratic: family.Quadratic, piecewise: piecewise, enough: max(enough, Negligible), low: math.Inf(-1), high: math.Inf(1), left: enoughToBisect}
}

// Next takes the loss at Intercept, and the sums of its slopes and curvatures. It reports whether the search goes on.
func (s *Search) Next(value, slope, curvature float64) bool {
	s.Value, s.left = value, s.left-1
	if s.left < 0 || slope == 0 || math.IsNaN(slope) {
		return false
	}
	step, short := -slope/curvature, s.enough
	if s.piecewise {
		short = 1e-13 * (math.Abs(s.Intercept) + math.Sqrt(value))
	}
	switch {
	case s.quadratic && slope*slope > value:
		s.Intercept, s.left = s.Intercept+step, 0 // a correction to the value would cancel
		return true
	case s.quadratic || math.Abs(step) <= short:
		s.Intercept, s.Value, s.Step = s.Intercept+step, value+slope*step/2, step
		if !s.quadratic && !s.piecewise {
			s.Rough = math.Abs(step)
		}
		return false
	case slope > 0:
		s.high = s.Intercept
	default:
		s.low = s.Intercept
	}
	if s.reach == 0 && s.piecewise {
		s.reach = value / math.Abs(slope)
	} else if s.reach == 0 {
		s.reach = 1
	}
	next := s.Intercept + math.Copysign(min(math.Abs(step), s.reach), -slope)
	// On the tail of an exponential, Newton's steps stay near 1 however far the minimum is.
	if math.IsNaN(next) || !s.piecewise && math.Abs(step) > 0.9 && !vec.Finite(s.high-s.low) {
		next = s.Intercept - math.Copysign(s.reach, slope)
	}
	s.reach *= 2
	if !(next > s.low && next < s.high) {
		next = (s.low + s.high) / 2
	}
	if !(next > s.low && next < s.high) {
		return false
	}
	s.Intercept = next
	return true
}
