package newton

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

const firstDamping = 0.1

// A step is given up after so many halvings. Where an exponential loss has next to no curvature it can
// be too long by far more than that, so it gets up to mostHalvings while it still doubles the objective.
const halvings, mostHalvings = 20, 100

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

// accept takes lanes that stand at their proposals since beginStep, and leaves each as far
// along its step as lowers the objective. Shifts, if given, say how far the intercepts should move.
func (s *lineSearch) accept(lanes []*Lane, shifts []float64) {
	if shifts == nil {
		shifts = s.shifts(lanes)
	}
	from := make(map[*Lane]*departure, len(lanes))
	for k, l := range lanes {
		from[l] = &departure{l.Certificate.Objective, l.Certificate.Violation, l.Intercept, l.Intercept + shifts[k]}
		l.Intercept += shifts[k]
	}
	s.on.Loss.Evaluate(lanes)
	uphill := func(l *Lane) bool { return s.uphill(l, from[l]) }
	lanes = Where(lanes, uphill)
	s.damping = max(s.damping/4, 1e-9)
	if len(lanes) > 0 {
		s.damping = min(s.damping*64, 1)
	}
	for step := 1; len(lanes) > 0 && step <= mostHalvings; step++ {
		var lost []*Lane
		for _, l := range lanes {
			d := from[l]
			d.guess = (d.guess + d.intercept) / 2
			l.Intercept = d.guess
			overshot := !(l.Certificate.Objective <= 2*d.objective)
			if step == mostHalvings || step >= halvings && !overshot || !vec.Finite(d.guess+l.tally.Size) || l.Series.Concave && !l.tactics.fixedCentre && step > 3 {
				l.Intercept, l.tactics.fixedCentre, l.tactics.float64, lost = d.intercept, l.Series.Concave, true, append(lost, l)
			}
		}
		s.on.Vectors.halveStep(lanes)
		s.on.Vectors.undoStep(lost)
		s.on.Loss.Evaluate(lanes)
		lanes = Where(lanes, uphill)
	}
}

// shifts returns the moves of the intercepts that keep the mean link under the Hessian's weights. A quadratic loss needs no guess.
func (s *lineSearch) shifts(lanes []*Lane) []float64 {
	shifts, means := make([]float64, len(lanes)), s.on.Hessian.Means()
	if means.Empty() || s.on.Choice.ByCoordinates() || s.on.Quadratic() && s.on.Hessian.Explicit() {
		return shifts
	}
	arena := device.Arena{Device: s.on.Device}
	defer arena.Release()
	vectors := s.on.Vectors
	table := arena.Scratch(vectors.active, 2)
	means.Rows = vectors.active
	s.on.Device.Dots(device.Dots{Table: table.Resident, Lanes: vectors.list(&arena, lanes), Src: means.Repeated(), With: device.Operands{vectors.previous, vectors.w}})
	fetch(table, lanes)
	s.on.Vectors.wait()
	for k, l := range lanes {
		shifts[k] = table.Row(int(l.slot))[0] - table.Row(int(l.slot))[1]
	}
	return shifts
}

func (s *lineSearch) uphill(l *Lane, from *departure) bool {
	c := &l.Certificate
	// The iteration's own model is exact here, and it need not descend at every step.
	if s.on.Loss.exact(l) && !l.Series.Concave {
		return !vec.Finite(c.Objective + c.Violation)
	}
	// Near a solution the objective's change is lost in rounding, and the violation decides.
	noise := 1e-15
	if c.Violation <= from.violation {
		noise = 1e-11
	}
	return !(c.Objective <= from.objective+noise*(from.objective+l.Series.Target.NullLoss))
}
