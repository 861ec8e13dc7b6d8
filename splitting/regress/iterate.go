package regress

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
)

const (
	checkEvery     = 2
	andersonMemory = 6
	// forcing is the share of its violation that a Newton step aims to leave.
	forcing = 0.05
	// thoroughness tightens that aim where iterations cost far less than a new Hessian.
	thoroughness = 0.15
	// safety is how far inside its goal the iteration aims.
	safety = 0.45
	// narrowReach is the least share of its violation that a round can leave with solves in float32.
	narrowReach = 2e-5
)

// iterate runs Douglas–Rachford on the lanes' quadratic models, and accepts the result.
// A lane on its tangent comes alone.
func (s *solver) iterate(lanes []*lane) error {
	arena := device.Arena{Device: s.device}
	defer arena.Release()
	q := &subproblem{solver: s, lanes: lanes, tuner: &s.tuners[0], goals: make([]float64, len(lanes)), reached: make([]float64, len(lanes))}
	options := splitting.Options{Scheme: s.options.Scheme, CheckEvery: checkEvery, Anderson: andersonMemory, MaxIterations: s.budget(lanes)}
	// Inexact solves blur short moves, and a GPU should not be asked for scalars so often.
	if !s.factored() || !s.device.OnHost() {
		options.CheckEvery, options.Anderson = 2*checkEvery, device.MaxTerms
	}
	iterates, solves := s.precision(lanes)
	q.solves = solves
	for k, l := range lanes {
		q.proximal = max(q.proximal, proximalFor(penaltyOperator{q}.Properties(k).Modulus, s.options.Scheme))
		if l.tangent {
			q.tuner = &s.tuners[1]
		}
		goal := max(l.violation/l.excess, l.slack)
		if !s.quadratic() || l.tangent {
			goal = max(goal, forcing*l.violation)
		}
		q.goals[k] = min(safety*goal, 0.2*l.violation) / l.calibration / l.strictness
		if s.keepsHessian(l) {
			q.goals[k] *= thoroughness
		}
		if solves != iterates {
			q.goals[k] = max(q.goals[k], narrowReach*l.violation/l.calibration)
		}
	}
	if q.proximal > 0 {
		options.Anderson = 0
	}
	var err error
	if options.Parameters, err = q.parameters(); err != nil {
		return err
	}
	x := q.start(&arena, iterates, options.Parameters[0].Step)
	result, err := splitting.Solve(s.ctx, q, penaltyOperator{q}, device.Tensor(s.device, x), options)
	if err != nil {
		return err
	}
	q.collect(&arena, result)
	s.accept(lanes)
	for k, l := range lanes {
		// The next goal is set by how the violation compared with the residual here.
		if seen := l.violation / q.reached[k]; s.quadratic() && !l.tangent && !l.unsolved && seen > 0 && finite(seen) {
			l.calibration = math.Sqrt(l.calibration * min(max(seen, 0.01), 100))
		}
		l.cautious = l.cautious && slices.Equal(l.w, l.proposal)
	}
	return nil
}

// proximalFor returns the α that a penalty of modulus beta needs.
func proximalFor(beta float64, scheme splitting.Scheme) float64 {
	if scheme == splitting.Classical {
		return max(0, -2*beta) // it needs α + β > 0
	}
	return max(0, -beta)
}

// precision returns the kinds of the iterates and of the linear solves. They are float32
// if that is wanted, and can still help every lane.
func (s *solver) precision(lanes []*lane) (iterates, solves device.Kind) {
	// Where the solves outweigh all else, half the bytes is twice the speed on the CPU too.
	solve, _ := s.hessian.costs()
	wanted := s.options.Precision == 32 || s.options.Precision == 0 && (s.device.PrefersFloat32() || solve > 5e4)
	if !wanted || slices.ContainsFunc(lanes, func(l *lane) bool {
		return l.needsWide || l.stalls > 1 || !(l.steepest > 1e-9 && l.steepest < 1e12)
	}) {
		return device.Float64, device.Float64
	}
	// A solve finds only the move from the round's start, so its rounding error is a share of that
	// move. Iterates in float64 then reach in one round what takes those in float32 two.
	if s.options.Precision == 0 && s.device.OnHost() && s.factored() {
		return device.Float64, device.Float32
	}
	return device.Float32, device.Float32
}

// start puts the lanes on the device, and returns x = w − γv, where v is the
// element of ∂g(w) nearest to −∇f. That is a fixed point if w is a solution.
func (q *subproblem) start(arena *device.Arena, kind device.Kind, step float64) device.Matrix {
	count, m := len(q.lanes), len(q.set.columns)
	host := arena.Scratch(3*count, m)
	q.forEach(q.lanes, m, func(k int, l *lane, _ *workspace) {
		x := host.Row(k)
		copy(host.Row(count+k), l.w)
		copy(host.Row(2*count+k), l.gradient)
		var own arith.Penalty
		for position, unit := range q.set.units {
			from, to := q.set.span(position)
			p, size := q.penaltyOf(l, unit, &own), length(l.w[from:to])
			slope, _ := p.Derivatives(size)
			for at := from; at < to; at++ {
				w, g := l.w[at], l.gradient[at]
				v := -g * min(1, ratio(slope, length(l.gradient[from:to])))
				if size > 0 {
					v = slope * w / size
				}
				if w >= p.Upper && -g > v || w <= p.Lower && -g < v {
					v = -g
				}
				x[at] = w - step*v
			}
		}
	})
	host.Push()
	all := host.Resident
	if kind != device.Float64 {
		all = arena.New(kind, 3*count, m)
		q.device.Gather(device.Gather{Dst: all, Src: host.Resident})
	}
	q.origin, q.gradient = all.RowRange(count, count), all.RowRange(2*count, count)
	q.z, q.difference, q.table = arena.New(kind, count, m), arena.New(kind, count, m), arena.Scratch(count, 2)
	if q.proximal > 0 {
		q.centre = arena.New(kind, count, m)
		q.device.Copy(q.centre, q.origin)
	}
	q.retune = q.tuner.watch(arena, q)
	return all.RowRange(0, count)
}

// collect makes each lane's z its proposal.
func (q *subproblem) collect(arena *device.Arena, result *splitting.Result) {
	shadows := arena.Scratch(q.z.Rows, q.z.Cols)
	q.device.Gather(device.Gather{Dst: shadows.Resident, Src: q.z})
	shadows.Pull()
	for k, l := range q.lanes {
		report := result.Lanes[k]
		l.proposal = append(l.proposal[:0], shadows.Row(k)...)
		l.iterations, l.unsolved = l.iterations+report.Iterations, report.Status != splitting.Optimal
		if report.Status == splitting.Diverged {
			copy(l.proposal, l.w)
			l.needsWide, q.tuner.stiffness = true, q.tuner.stiffness*10
		}
		// A bound that was rounded to float32 goes back to its exact value.
		for at := 0; at < len(l.proposal) && q.layout.lower != nil && q.z.Kind == device.Float32; at++ {
			p := q.own(&l.penalty, q.set.units[at])
			for _, bound := range [...]float64{p.Lower, p.Upper} {
				if float32(l.proposal[at]) == float32(bound) {
					l.proposal[at] = bound
				}
			}
		}
	}
}
