package newton

import (
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

const firstDamping = 0.1

// A lineSearch moves lanes to their proposals by backtracking.
type lineSearch struct {
	on *Reduced
	// damping is for a piecewise loss. It falls while whole steps succeed, as in Levenberg–Marquardt.
	damping float64
}

// A departure is where a lane was before its step.
type departure struct {
	objective, violation, intercept float64
	guess                           float64 // of the intercept at the trial point
}

// accept moves each lane to its proposal, or as far towards it as lowers the objective.
// The lane's proposal is then the point that it left. Shifts, if given, say how far the intercepts should move.
func (s *lineSearch) accept(lanes []*Lane, shifts []float64) {
	from := make(map[*Lane]*departure, len(lanes))
	for k, l := range lanes {
		l.W, l.proposal = l.proposal, l.W
		d := &departure{l.Certificate.Objective, l.Certificate.Violation, l.Intercept, l.Intercept}
		if shifts != nil {
			d.guess += shifts[k]
		} else if means := s.on.Hessian.Means(); means != nil {
			d.guess -= vec.SIMD.Dot(means, l.W) - vec.SIMD.Dot(means, l.proposal)
		}
		from[l], l.Intercept = d, d.guess
	}
	s.on.Evaluate(lanes)
	uphill := func(l *Lane) bool { return s.uphill(l, from[l]) }
	lanes = Where(lanes, uphill)
	s.damping = max(s.damping/4, 1e-9)
	if len(lanes) > 0 {
		s.damping = min(s.damping*64, 1)
	}
	const halvings = 20
	for step := 1; len(lanes) > 0 && step <= halvings; step++ {
		for _, l := range lanes {
			d := from[l]
			d.guess = (d.guess + d.intercept) / 2
			for k, v := range l.proposal {
				l.W[k] = (l.W[k] + v) / 2
			}
			l.Intercept = d.guess
			if step == halvings || !vec.Finite(d.guess+vec.Norm1(l.W)) || l.Series.Concave && !l.tactics.fixedCentre && step > 3 {
				copy(l.W, l.proposal)
				l.Intercept, l.tactics.fixedCentre, l.tactics.float64 = d.intercept, l.Series.Concave, true
			}
		}
		s.on.Evaluate(lanes)
		lanes = Where(lanes, uphill)
	}
}

func (s *lineSearch) uphill(l *Lane, from *departure) bool {
	c := &l.Certificate
	// The iteration's own model is exact here, and it need not descend at every step.
	if s.on.Quadratic() && !l.Series.Concave {
		return !vec.Finite(c.Objective + c.Violation)
	}
	// Near a solution the objective's change is lost in rounding, and the violation decides.
	noise := 1e-15
	if c.Violation <= from.violation {
		noise = 1e-11
	}
	return !(c.Objective <= from.objective+noise*(from.objective+l.Series.Target.NullLoss))
}
