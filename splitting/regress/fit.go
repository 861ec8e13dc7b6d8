package regress

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
)

// separates reports whether a logistic fit leaves next to no deviance.
func (s *solver) separates(l *lane) bool {
	return s.model.Loss == Logistic && l.value < 1e-3*l.target.value
}

// losesLinks reports whether coefficients have grown until rounding error blurs the odds or rates.
func (s *solver) losesLinks(l *lane) bool {
	return (s.model.Loss == Logistic || s.model.Loss == Poisson) && sumOfMagnitudes(l.w) > 1e12
}

// fitOf puts a lane on the original scale.
func (s *solver) fitOf(l *lane) *Fit {
	t := l.target
	fit := &Fit{
		Lambda: l.lambda, Intercept: l.intercept + t.origin, Objective: l.objective + t.saturated, Explained: ratio(t.value-l.value, t.value),
		Status: l.status, Gap: ratio(l.gap, t.value+t.saturated), KKT: l.kkt, Iterations: l.iterations,
	}
	places := slices.DeleteFunc(slices.Clone(s.set.inColumnOrder()), func(at int32) bool { return l.w[at] == 0 })
	fit.Columns, fit.Coefficients = make([]int, len(places)), make([]float64, len(places))
	for k, at := range places {
		j := s.set.columns[at]
		coefficient := l.w[at] * s.inverse[j]
		if s.layout.lower != nil {
			switch own := s.own(&l.penalty, j); {
			case l.w[at] >= own.Upper || coefficient > s.layout.upper[j]:
				coefficient = s.layout.upper[j]
			case l.w[at] <= own.Lower || coefficient < s.layout.lower[j]:
				coefficient = s.layout.lower[j]
			}
		}
		fit.Columns[k], fit.Coefficients[k] = int(j), coefficient
		fit.Intercept -= coefficient * s.center[j]
	}
	switch {
	case !finite(fit.Intercept + sumOfMagnitudes(fit.Coefficients)), s.losesLinks(l), l.lambda == 0 && s.separates(l) && s.layout.lower == nil && classifiesAll(l):
		fit.Status = splitting.Diverged // no minimum exists, or none that float64 can hold
	case l.excess > 1 || math.IsNaN(l.excess):
	case s.layout.modulus(&l.penalty) >= 0 || s.whole != nil && s.whole.provesConvex(s, &l.penalty):
		fit.Status = splitting.Optimal
	default:
		fit.Status = splitting.Stationary
	}
	return fit
}

func classifiesAll(l *lane) bool {
	for i, y := range l.rows.y {
		if (2*y-1)*(l.rows.link[i]+l.intercept) <= 0 {
			return false
		}
	}
	return true
}
