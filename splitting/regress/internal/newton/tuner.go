package newton

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A tuner chooses the one step that all lanes share with their factorisation.
//
// Too short a step leaves slow error in z, and too long a one leaves it in x − y.
// The step is about right when the two move equally.
type tuner struct {
	stiffness float64 // the best shift of H as far as is known, over H's scale
	shift     float64 // the one in use: 1/γ plus the proximal weight
}

const (
	firstStiffness = 0.3
	// gain is the weight of a new measurement in the stiffness.
	gain = 0.35
	// maxRetunes keeps the theorems in force: from some point on the parameters are fixed.
	maxRetunes = 8
)

// choose returns the shift for a subproblem. It stays as it is unless the gain repays a factorisation.
func (t *tuner) choose(q *subproblem) float64 {
	ridge := q.lanes[len(q.lanes)/2].Penalty.Ridge
	wanted := t.stiffness * q.on.Hessian.Total()
	if q.lanes[0].Penalty.Level == 0 && ridge > 0 && q.on.Frame.Penalty.Uniform() {
		wanted = ridge // B's reflection is then zero
	}
	wanted = max(wanted, 1.5*q.proximal, q.on.Hessian.LeastShift())
	solve, refactor := q.on.Hessian.Costs()
	patience := 1.3 + min(2, refactor/(20*solve*float64(len(q.lanes))))
	if !(t.shift < patience*wanted && wanted < patience*t.shift && t.shift > 1.2*q.proximal) {
		t.shift = wanted
	}
	return t.shift
}

// Tuned reports whether the user has left the step free.
func Tuned(given splitting.Parameters) bool {
	return given.Step == 0 && (given.Mu == 0 || given.Mu == 2)
}

// parameters returns each lane's parameters, with one step for all.
func (t *tuner) parameters(q *subproblem, scheme splitting.Scheme) ([]splitting.Parameters, error) {
	all, step := make([]splitting.Parameters, len(q.lanes)), q.lanes[0].Series.Parameters.Step
	if step == 0 {
		step = 1 / (t.choose(q) - q.proximal)
	}
	for k, l := range q.lanes {
		given := l.Series.Parameters
		if given.Step != 0 {
			break
		}
		// The user's μ or κ, or the classical scheme, may rule out the tuned step.
		all[k] = splitting.Parameters{Step: step, Mu: given.Mu, Kappa: given.Kappa}
		a, b := q.moduli(k)
		if _, err := scheme.Choose(a, b, all[k]); err != nil {
			p, err := scheme.Choose(a, b, given)
			if err != nil {
				return nil, err
			}
			step = p.Step
		}
	}
	for k, l := range q.lanes {
		all[k] = l.Series.Parameters
		all[k].Step = step
	}
	return all, nil
}

// A watch measures how z and x − y move, at doubling intervals, and retunes the step a bounded number of times.
type watch struct {
	*tuner
	q               *subproblem
	lastZ, lastDual device.Matrix
	moves           device.Twin // their squares
	next, retunes   int
	marked          bool
}

// watch returns nil unless the step is free.
func (t *tuner) watch(arena *device.Arena, q *subproblem, like device.Matrix, scheme splitting.Scheme) *watch {
	if scheme != splitting.Adaptive && q.proximal != 0 || slices.ContainsFunc(q.lanes, func(l *Lane) bool { return !Tuned(l.Series.Parameters) }) {
		return nil
	}
	batch := func() device.Matrix { return arena.New(like.Kind, like.Rows, like.Cols) }
	return &watch{tuner: t, q: q, lastZ: batch(), lastDual: batch(), moves: arena.Scratch(like.Rows, 2), next: 4}
}

// measure comes at the end of the iteration before a check.
func (w *watch) measure(s *hook.State) {
	if s.Iteration+1 < w.next || !w.marked {
		return
	}
	s.Device.Combine(device.Combine{Dst: w.lastZ, Lanes: s.Lanes, Terms: device.Terms{{Src: s.Z, Scale: 1}, {Src: w.lastZ, Scale: -1}}})
	s.Device.Combine(device.Combine{Dst: w.lastDual, Lanes: s.Lanes, Terms: device.Terms{{Src: s.X, Scale: 1}, {Src: s.Y, Scale: -1}, {Src: w.lastDual, Scale: -1}}})
	for column, move := range [...]device.Matrix{w.lastZ, w.lastDual} {
		s.Device.Dots(device.Dots{Table: w.moves.Resident.ColRange(column, 1), Lanes: s.Lanes, Src: move, With: device.Operands{move}})
	}
	w.moves.Fetch()
}

func (w *watch) review(s *hook.State) {
	if s.Iteration < w.next {
		return
	}
	if w.marked && w.retune(s) {
		w.next, w.marked, w.retunes = s.Iteration+4, false, w.retunes+1
		return
	}
	s.Device.Combine(device.Combine{Dst: w.lastZ, Lanes: s.Lanes, Terms: device.Terms{{Src: s.Z, Scale: 1}}})
	s.Device.Combine(device.Combine{Dst: w.lastDual, Lanes: s.Lanes, Terms: device.Terms{{Src: s.X, Scale: 1}, {Src: s.Y, Scale: -1}}})
	w.next, w.marked = 2*s.Iteration, true
}

// retune learns from the moves, and reports whether it has changed the step.
func (w *watch) retune(s *hook.State) bool {
	q, imbalance := w.q, 0.0
	for _, k := range s.Lanes.IDs {
		if moves := w.moves.Row(int(k)); moves[0]+moves[1] > 0 {
			imbalance += min(max(math.Log(moves[1]/moves[0])/2, -3), 3)
		}
	}
	// Lanes that have finished count as balanced.
	imbalance /= math.Sqrt(float64(len(s.Lanes.IDs) * len(q.lanes)))
	if seen := w.shift / q.on.Hessian.Total() * math.Exp(imbalance); vec.Finite(seen) {
		w.stiffness = min(max(math.Pow(w.stiffness, 1-gain)*math.Pow(seen, gain), 1e-7), 1e6)
	}
	if before := w.shift; w.retunes == maxRetunes || s.Iteration < 16 || w.choose(q) == before {
		return false
	}
	for _, k := range s.Lanes.IDs {
		s.Steps[k] = 1 / (w.shift - q.proximal)
	}
	return true
}
