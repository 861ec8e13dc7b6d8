package newton

import (
	"context"
	"math"
	"slices"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

const (
	// relaxation lengthens the step 1/Hⱼⱼ, as in successive over-relaxation. Any value below 2 lowers the objective.
	relaxation = 1.2
	// sweepForcing is the share of its violation that a Newton step aims to leave.
	sweepForcing = 0.02
	// trusted is how far one coefficient may move a row's log odds or log rate in a step. A rare
	// column whose rows are badly fitted has next to no curvature, and Newton's step would overshoot.
	trusted = 2
	// sweepReach is the least share that float32 can leave.
	sweepReach = 1e-5
)

// A sweep is the stepper of a round on sparse data. It splits A and B one coordinate at a time: there the
// reflection of A at the step 1/Hⱼⱼ does not depend on x, so one step of the iteration solves the coordinate.
// That costs a pass over the nonzeros for a bundle of lanes, and each lane has its own Hessian.
type sweep struct {
	on      *Reduced
	lanes   []*Lane
	columns *design.Swept
	op      device.Sweep

	coordinates device.Twin
	// The device sees weights that add up to 1, and slopes near 1. These undo that.
	totals, scales []float64
	goals, reached []float64
}

// sweepRound minimises the lanes' quadratic models with at most so many sweeps, and accepts the result.
func (s *Solver) sweepRound(ctx context.Context, lanes []*Lane, budget int) error {
	arena := device.Arena{Device: s.on.Device}
	defer arena.Release()
	q := &sweep{on: s.on, lanes: lanes, columns: s.on.swept(), reached: make([]float64, len(lanes))}
	for _, l := range lanes {
		violation := l.Certificate.Violation
		goal := max(safety*max(violation/l.Certificate.OverTolerance, l.Allowance), sweepReach*violation)
		if !s.on.Quadratic() {
			// Newton's method squares the error, so the nearer a lane is, the more a round can gain.
			goal = max(0.6*goal, min(sweepForcing, l.Certificate.OverTolerance*l.Tolerance/2)*violation)
		}
		q.goals = append(q.goals, min(goal, 0.2*violation)/l.Series.sweepCalibration/l.progress.strictness)
	}
	q.start(&arena, s.search.damping)
	batch := hook.Batch{Device: s.on.Device, X: q.op.X}
	options := splitting.Options{CheckEvery: checkEvery, Anderson: device.MaxTerms, MaxIterations: budget}
	reports, err := splitting.Iterate(ctx, batch, q, func(int) (_, _ splitting.Properties) { return }, options)
	if err != nil {
		return err
	}
	shifts := q.propose(&arena, reports)
	s.search.accept(lanes, shifts)
	for k, l := range lanes {
		if seen := l.Certificate.Violation / q.reached[k]; s.on.Quadratic() && !l.progress.outOfBudget && seen > 0 && vec.Finite(seen) {
			l.Series.sweepCalibration = math.Sqrt(l.Series.sweepCalibration * min(max(seen, 0.1), 10))
		}
	}
	return nil
}

// start puts the lanes' models on the device.
func (q *sweep) start(arena *device.Arena, damping float64) {
	sample, m := q.on.Frame.Sample, len(q.columns.Places)
	bundles := (len(q.lanes) + arith.BundleLanes - 1) / arith.BundleLanes
	q.op = device.Sweep{
		X: arena.New(device.Float32, len(q.lanes), m), Z: q.columns.Z, Stages: q.columns.Stages, Relaxation: relaxation,
		Centred: sample.Problem.Intercept, Fresh: true,
	}
	q.totals, q.scales = vec.Filled(len(q.lanes), 1), make([]float64, len(q.lanes))
	switch {
	case q.on.sparseGram != nil:
		q.op.Form, q.op.Rows = arith.GramRows, arena.New(device.Float32, bundles, m*arith.BundleLanes)
	case q.on.Quadratic() && sample.EqualWeights:
		q.op.Form, q.op.Rows = arith.EqualRows, arena.New(device.Float32, bundles, len(sample.Weights)*arith.BundleLanes)
	default:
		q.op.Form, q.op.Rows = arith.WeightedRows, q.weigh(bundles, damping)
	}
	for k, l := range q.lanes {
		q.scales[k] = l.Certificate.Violation
	}
	q.coordinates = arena.ScratchOf(device.Float32, bundles, m*arith.CoordinateEntries)
	q.eachStretch(m, 256, func(bundle int, lanes []*Lane, from, to int) {
		coordinates := q.bundle(bundle)
		for within := range lanes {
			q.describe(coordinates, bundle*arith.BundleLanes+within, from, to)
		}
	})
	q.coordinates.Push()
	q.op.Coordinates = q.coordinates.Resident
}

func (q *sweep) bundle(number int) []arith.Coordinate {
	return unsafe.Slice((*arith.Coordinate)(q.coordinates.Host.RowRange(number, 1).Host), len(q.columns.Places))
}

// eachStretch calls body, in parallel, for each bundle and each stretch of that many rows or columns.
func (q *sweep) eachStretch(n, size int, body func(bundle int, lanes []*Lane, from, to int)) {
	stretches, bundles := (n+size-1)/size, slices.Collect(slices.Chunk(q.lanes, arith.BundleLanes))
	vec.InRanges(q.on.Device.Pool(), len(bundles)*stretches, 1, func(task, _ int) {
		from := task % stretches * size
		body(task/stretches, bundles[task/stretches], from, min(from+size, n))
	})
}

// weigh returns the rows of the operation, with each lane's curvatures for their weights.
func (q *sweep) weigh(bundles int, damping float64) device.Matrix {
	sample, n := q.on.Frame.Sample, len(q.on.Frame.Sample.Weights)
	curvatures := make([][]float64, len(q.lanes))
	q.on.ForEach(q.lanes, n, func(k int, l *Lane, _ int) {
		if curvatures[k] = sample.Weights; q.on.Quadratic() {
			return
		}
		curvatures[k] = l.rows[0].Curvatures
		if piecewise, ok := l.Series.Target.Loss.(loss.Piecewise); ok {
			curvatures[k] = slices.Clone(curvatures[k])
			piecewise.Damp(curvatures[k], l.rows, damping)
		}
		q.totals[k] = vec.SIMD.Dot(curvatures[k], sample.Ones) + 1e-100
	})
	if kept := &q.on.rows; kept.swept.Host.Empty() {
		kept.swept = kept.arena.ScratchOf(device.Float32, (kept.seats+arith.BundleLanes-1)/arith.BundleLanes, 2*n*arith.BundleLanes)
	}
	rows := q.on.rows.swept.RowRange(0, bundles)
	// Rows whose classes are far apart have no curvature, and would let a step be of any length.
	least := 1e-10 / float64(n)
	q.eachStretch(n, 256, func(bundle int, lanes []*Lane, from, to int) {
		pairs := unsafe.Slice((*[2]arith.Bundle)(rows.Host.RowRange(bundle, 1).Host), n)[from:to]
		clear(pairs)
		for within := range lanes {
			k := bundle*arith.BundleLanes + within
			scale := 1 / q.totals[k]
			for i, curvature := range curvatures[k][from:to][:len(pairs)] {
				pairs[i][1][within&(arith.BundleLanes-1)] = float32(curvature*scale + least)
			}
		}
	})
	rows.Push()
	return rows.Resident
}

// describe fills in lane k of some coordinates.
func (q *sweep) describe(coordinates []arith.Coordinate, k, from, to int) {
	l, within, scaled := q.lanes[k], k&(arith.BundleLanes-1), &q.on.Frame.Penalty
	perSlope, perMove, perCurvature := 1/q.scales[k], q.totals[k]/q.scales[k], 1/q.totals[k]
	gram, limited := q.on.sparseGram, q.on.Frame.Sample.Problem.Loss.Origin == nil
	var own arith.Penalty
	for at, place := range q.columns.Places[from:to] {
		c, w, p := &coordinates[from+at], l.W[place], scaled.View(&l.Penalty, q.on.Set.Groups[place], &own)
		slope := l.gradient[place] + p.Ridge*w
		c.Rise[within], c.Fall[within], c.Kink[within] = float32((slope+p.Level)*perSlope), float32((slope-p.Level)*perSlope), float32(-w*perMove)
		c.Ridge[within], c.Lower[within], c.Upper[within] = float32(p.Ridge*perCurvature), float32((p.Lower-w)*perMove), float32((p.Upper-w)*perMove)
		if gram != nil {
			c.Mean[within] = float32(q.on.means[place])
			c.Step[within] = relaxation / arith.Curvature(float32(gram.Diagonal[place]), c.Mean[within], c.Ridge[within])
		}
		if limited {
			reach := float32(trusted*perMove) / q.columns.Largest[from+at]
			c.Lower[within], c.Upper[within] = max(c.Lower[within], -reach), min(c.Upper[within], reach)
		}
	}
}

// Advance puts off the sweeps until the check, since each call must first find the residuals of an x that acceleration has moved.
func (q *sweep) Advance(s *hook.State) error {
	q.op.Count++
	if plan := s.Plan(false); !plan.Sums.Empty() {
		q.op.Lanes, q.op.Sums = s.Lanes, plan.Sums
		s.Device.Sweep(q.op)
		q.op.Count, q.op.Fresh = 0, false
	}
	return nil
}

func (q *sweep) Review(s *hook.State) {
	for _, k := range s.Lanes.IDs {
		q.reached[k] = q.scales[k] * math.Sqrt(device.Row[float64](s.Sums, int(k))[device.SumResidual])
		s.Done[k] = q.reached[k] <= q.goals[k]
	}
}

// propose adds each lane's moves to its coefficients, and returns how far its intercept should move with them.
func (q *sweep) propose(arena *device.Arena, reports []splitting.Lane) (shifts []float64) {
	moves, scaled := arena.ScratchOf(device.Float32, q.op.X.Rows, q.op.X.Cols), &q.on.Frame.Penalty
	q.on.Device.Copy(moves.Host, q.op.X)
	q.coordinates.Pull()
	shifts = make([]float64, len(q.lanes))
	q.on.ForEach(q.lanes, len(q.columns.Places), func(k int, l *Lane, _ int) {
		l.proposal = append(l.proposal[:0], l.W...)
		l.Iterations += reports[k].Iterations
		l.progress.outOfBudget = reports[k].Status != splitting.Optimal
		if reports[k].Status == splitting.Diverged {
			return
		}
		coordinates, within, unit := q.bundle(k/arith.BundleLanes), k&(arith.BundleLanes-1), q.scales[k]/q.totals[k]
		perMove := q.totals[k] / q.scales[k]
		var own arith.Penalty
		for at, move := range device.Row[float32](moves.Host, k) {
			c, place := &coordinates[at], q.columns.Places[at]
			w, p := l.W[place], scaled.View(&l.Penalty, q.on.Set.Groups[place], &own)
			// A coefficient that has stopped at zero or at a bound gets that value exactly.
			switch move {
			case c.Kink[within]:
				l.proposal[place] = 0
			case float32((p.Lower - w) * perMove):
				l.proposal[place] = p.Lower
			case float32((p.Upper - w) * perMove):
				l.proposal[place] = p.Upper
			default:
				l.proposal[place] = w + unit*float64(move)
			}
			shifts[k] -= unit * float64(move*coordinates[at].Mean[within])
		}
	})
	return shifts
}
