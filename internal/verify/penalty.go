package verify

import (
	"math"

	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// shape is one group's penalty.
type shape struct {
	family       regress.Family
	l, a, ridge  float64
	lower, upper float64
}

func (s shape) concavity() float64 {
	switch {
	case s.family == regress.Lasso || s.l == 0:
		return 0
	case s.family == regress.SCAD:
		return 1 / (s.a - 1)
	}
	return 1 / s.a
}

func (s shape) at(t float64) (value, slope float64) {
	l, a := s.l, s.a
	switch {
	case s.family == regress.Lasso || l == 0 || s.family == regress.SCAD && t <= l:
		value, slope = l*t, l
	case s.family == regress.LogSum:
		value, slope = a*l*l*math.Log1p(t/(a*l)), l/(1+t/(a*l))
	case s.family == regress.MCP && t <= a*l:
		value, slope = l*t-t*t/(2*a), l-t/a
	case s.family == regress.MCP:
		value = a * l * l / 2
	case t <= a*l:
		value, slope = (2*a*l*t-t*t-l*l)/(2*(a-1)), (a*l-t)/(a-1)
	default:
		value = l * l * (a + 1) / 2
	}
	return value + s.ridge*t*t/2, slope + s.ridge*t
}

// conjugate maximises pull·t − value(t) by bisection on the slope.
func (s shape) conjugate(pull, reach float64) float64 {
	if pull <= s.l*(1+1e-14) {
		return 0
	}
	low, high := 0.0, min(reach, pull/s.ridge)
	if math.IsInf(high, 1) {
		return high
	}
	for range 100 {
		if _, slope := s.at((low + high) / 2); slope < pull {
			low = (low + high) / 2
		} else {
			high = (low + high) / 2
		}
	}
	value, _ := s.at(low)
	return pull*low - value
}
