package newton

import (
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

const (
	checkEvery     = 2
	andersonMemory = 6
	// thoroughness tightens the goal where iterations cost far less than a new Hessian.
	thoroughness = 0.15
	// safety is how far inside its goal the iteration aims.
	safety = 0.45
	// narrowReach is the least share of its violation that a round can leave with solves in float32.
	narrowReach = 2e-5
)

// An iteration gives quadratic models to Douglas–Rachford splitting.
type iteration struct {
	on       *Reduced
	settings Settings
	search   *lineSearch
	tuners   [2]tuner // the second is for linearised lanes
}

// run iterates on the lanes' models, at most so many times, and accepts the result. A linearised lane comes alone.
func (it *iteration) run(ctx context.Context, lanes []*Lane, budget int) (err error) {
	arena := device.Arena{Device: it.on.Device}
	defer arena.Release()
	options := splitting.Options{Scheme: it.settings.Scheme, CheckEvery: checkEvery, Anderson: andersonMemory, MaxIterations: budget}
	// Inexact solves blur short moves, and a GPU should not be asked for scalars so often.
	if !it.on.Hessian.Factored() || !it.on.Device.OnHost() {
		options.CheckEvery, options.Anderson = 2*checkEvery, device.MaxTerms
	}
	iterates, solves := it.precision(lanes)
	q, tuner := &subproblem{on: it.on, lanes: lanes, reached: make([]float64, len(lanes))}, &it.tuners[0]
	for k, l := range lanes {
		q.proximal = max(q.proximal, ProximalFor(q.beta(k), it.settings.Scheme))
		q.goals = append(q.goals, it.goal(l, solves != iterates))
		if l.tactics.linearised {
			tuner = &it.tuners[1]
		}
	}
	if q.proximal > 0 {
		options.Anderson = 0
	}
	options.Parameters, err = tuner.parameters(q, it.settings.Scheme)
	if err != nil {
		return err
	}
	batch := q.start(&arena, iterates, solves, options.Parameters[0].Step)
	q.watch = tuner.watch(&arena, q, batch.Z, it.settings.Scheme)
	reports, err := splitting.Iterate(ctx, batch, q, q.moduli, options)
	if err != nil {
		return err
	}
	for k := 0; k < len(lanes) && !it.on.Hessian.Factored(); k++ {
		it.on.spendUnfactored(lanes[k], reports[k].Iterations)
	}
	it.propose(&arena, q, batch.Z, reports, tuner)
	// Unpenalised columns may have no minimum to extrapolate to, and package separation tells that from plain steps.
	if groups := it.on.Frame.Penalty.Groups; len(groups.Free) == 0 && groups.Lower == nil {
		extrapolate(it.on.Vectors, it.on.Hessian.Version(), Where(lanes, func(l *Lane) bool { return it.on.Loss.keepsHessian(l) && l.Lambda > 0 }))
	}
	it.search.accept(lanes, nil)
	for k, l := range lanes {
		// The next goal is set by how the violation compared with the residual here.
		if seen := l.Certificate.Violation / q.reached[k]; it.on.Loss.exact(l) && !l.progress.outOfBudget && seen > 0 && vec.Finite(seen) {
			l.Series.calibration = math.Sqrt(l.Series.calibration * min(max(seen, 0.01), 100))
		}
		l.tactics.fixedCentre = l.tactics.fixedCentre && l.undone
	}
	return nil
}

// goal returns the residual at which a lane's iteration stops.
func (it *iteration) goal(l *Lane, narrowSolves bool) float64 {
	violation := l.Certificate.Violation
	goal := max(violation/l.Certificate.OverTolerance, l.Allowance)
	if !it.on.Loss.exact(l) {
		goal = max(goal, it.on.Loss.forcing()*violation)
	}
	goal = min(safety*goal, 0.2*violation) / l.Series.calibration / l.progress.strictness
	if it.on.Loss.keepsHessian(l) {
		goal *= thoroughness
	}
	// The residual is that at y. The one at z is larger by about H over the shift, and only an exact model has that calibrated.
	// Making up for it pays where a round costs many iterations.
	if solve, _ := it.on.Hessian.Costs(); !it.on.Quadratic() && !l.Series.Concave && evaluationCost(it.on.Hessian) > 10*solve {
		goal *= min(1, it.tuners[0].stiffness/firstStiffness)
	}
	if narrowSolves {
		goal = max(goal, narrowReach*violation/l.Series.calibration)
	}
	return goal
}

// ProximalFor returns the α that a penalty of modulus beta needs.
func ProximalFor(beta float64, scheme splitting.Scheme) float64 {
	if scheme == splitting.Classical {
		return max(0, -2*beta) // it needs α + β > 0
	}
	return max(0, -beta)
}

// precision returns the kinds of the iterates and of the linear solves. They are float32
// if that is wanted, and can still help every lane.
func (it *iteration) precision(lanes []*Lane) (iterates, solves device.Kind) {
	// Where the solves outweigh all else, half the bytes is twice the speed on the CPU too.
	d, asked := it.on.Device, it.settings.Precision
	solve, _ := it.on.Hessian.Costs()
	wanted := asked == 32 || asked == 0 && (d.PrefersFloat32() || solve > 5e4)
	if !wanted || slices.ContainsFunc(lanes, (*Lane).needsFloat64) {
		return device.Float64, device.Float64
	}
	// A solve finds only the move from the round's start, so its rounding error is a share of that
	// move. Iterates in float64 then reach in one round what takes those in float32 two.
	if asked == 0 && d.OnHost() && it.on.Hessian.Factored() {
		return device.Float64, device.Float32
	}
	return device.Float32, device.Float32
}

// propose makes each lane's z its proposal.
func (it *iteration) propose(arena *device.Arena, q *subproblem, z device.Matrix, reports []splitting.Lane, tuner *tuner) {
	r, w := it.on, it.on.Vectors.w
	r.Vectors.beginStep(q.lanes)
	r.Device.Scatter(device.Scatter{Dst: w, Src: z, Rows: q.slots})
	// A bound that was rounded to float32 goes back to its exact value.
	if p := &r.Set.resident.penalty; z.Kind == device.Float32 && !p.Lower.Empty() {
		r.Vectors.operations().Extrapolate(device.Extrapolate{Dst: w, From: w, Lanes: r.Vectors.list(arena, q.lanes), Lower: p.Lower, Upper: p.Upper})
	}
	diverged := conclude(q.lanes, DouglasRachford, reports)
	for _, l := range diverged {
		l.tactics.float64, tuner.stiffness = true, 10*tuner.stiffness
	}
	r.Vectors.undoStep(diverged)
}

// conclude records how a run of the loop ended, and returns the lanes that diverged.
func conclude(lanes []*Lane, method Method, reports []splitting.Lane) (diverged []*Lane) {
	for k, l := range lanes {
		l.spend(method, reports[k].Iterations)
		l.progress.outOfBudget = reports[k].Status != splitting.Optimal
		if reports[k].Status == splitting.Diverged {
			diverged = append(diverged, l)
		}
	}
	return diverged
}
