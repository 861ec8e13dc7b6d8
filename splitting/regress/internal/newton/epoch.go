package newton

import (
	"context"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

const (
	// relaxation lengthens the step 1/Hⱼⱼ, as in successive over-relaxation. Any value below 2 lowers the objective.
	relaxation = 1.2
	// epochForcing is the share of its violation that a Newton step aims to leave.
	epochForcing = 0.02
	// trusted is how far one coefficient may move a row's log odds or log rate in a step. A rare
	// column whose rows are badly fitted has next to no curvature, and Newton's step would overshoot.
	trusted = 2
	// epochReach is the least share that float32 can leave.
	epochReach = 1e-5
)

// An epoch is the stepper of a round on sparse data. It splits A and B one coordinate at a time: there the
// reflection of A at the step 1/Hⱼⱼ does not depend on x, so one step of the iteration solves the coordinate.
// That costs a pass over the nonzeros for a bundle of lanes, and each lane has its own Hessian.
type epoch struct {
	on     *Reduced
	lanes  []*Lane
	models device.Models
	op     device.Epochs

	scales         []float64 // of the slopes, which the device sees near 1
	goals, reached []float64
}

// epochRound minimises the lanes' quadratic models with at most so many epochs, and accepts the result. Their seats rise.
func (s *Solver) epochRound(ctx context.Context, lanes []*Lane, budget int) error {
	arena := device.Arena{Device: s.on.Device}
	defer arena.Release()
	q := &epoch{on: s.on, lanes: lanes, reached: make([]float64, len(lanes))}
	for _, l := range lanes {
		violation := l.Certificate.Violation
		goal := max(safety*max(violation/l.Certificate.OverTolerance, l.Allowance), epochReach*violation)
		if !s.on.Quadratic() {
			// Newton's method squares the error, so the nearer a lane is, the more a round can gain.
			goal = max(0.6*goal, min(epochForcing, l.Certificate.OverTolerance*l.Tolerance/2)*violation)
		}
		q.goals = append(q.goals, min(goal, 0.2*violation)/l.Series.epochCalibration/l.progress.strictness)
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
			l.Series.epochCalibration = math.Sqrt(l.Series.epochCalibration * min(max(seen, 0.1), 10))
		}
	}
	return nil
}

// start puts the lanes' models on the device.
func (q *epoch) start(arena *device.Arena, damping float64) {
	r, sample, columns := q.on, q.on.Frame.Sample, q.on.swept()
	m, n, bundles := columns.Z.Rows, len(sample.Weights), (len(q.lanes)+arith.BundleLanes-1)/arith.BundleLanes
	table := arena.Scratch(r.seats.count, device.ModelCols)
	for _, l := range q.lanes {
		row := table.Row(int(l.seat))
		row[device.ModelScale], row[device.ModelTotal], q.scales = l.Certificate.Violation, 1, append(q.scales, l.Certificate.Violation)
	}
	table.Push()
	q.models = device.Models{
		W: r.seats.w, Gradient: r.seats.gradient, Lanes: r.seats.list(arena, q.lanes), Table: table.Resident, Places: columns.Places,
		Penalty: r.penaltyOfSeats(r.resident.penalty), Coordinates: arena.New(device.Float32, bundles, m*arith.CoordinateEntries),
	}
	q.op = device.Epochs{
		X: arena.New(device.Float32, len(q.lanes), m), Z: columns.Z, Stages: columns.Stages, Coordinates: q.models.Coordinates,
		Relaxation: relaxation, Centred: sample.Problem.Intercept, Fresh: true,
	}
	prepare := device.PrepareEpochs{Models: q.models, Relaxation: relaxation}
	if sample.Problem.Loss.Origin == nil {
		prepare.Largest, prepare.Trust = columns.Largest, trusted
	}
	switch {
	case r.sparseGram != nil:
		q.op.Form, q.op.Rows = arith.GramRows, arena.New(device.Float32, bundles, m*arith.BundleLanes)
		prepare.Means, prepare.Squares = r.resident.means, r.sparseGram.Diagonal
	case r.Quadratic() && sample.EqualWeights:
		q.op.Form, q.op.Rows = arith.EqualRows, arena.New(device.Float32, bundles, n*arith.BundleLanes)
	default:
		if r.rows.swept.Empty() {
			r.rows.swept = r.rows.arena.New(device.Float32, (r.rows.Links.Rows+arith.BundleLanes-1)/arith.BundleLanes, 2*n*arith.BundleLanes)
		}
		q.op.Form, q.op.Rows = arith.WeightedRows, r.rows.swept.RowRange(0, bundles)
		// Rows whose classes are far apart have no curvature, and would let a step be of any length.
		prepare.Rows, prepare.Curvatures, prepare.Floor = q.op.Rows, q.curvatures(arena, damping), 1e-10/float64(n)
	}
	r.Device.PrepareEpochs(prepare)
}

// curvatures returns the lanes' weights on the rows, and puts their totals in the table.
func (q *epoch) curvatures(arena *device.Arena, damping float64) device.Matrix {
	r := q.on
	weights, ones := r.Hessian.Rows()
	if r.Quadratic() {
		return weights.Repeated()
	}
	curvatures := r.rows.of(r.rows.Damped(arena, seatsOf(q.lanes), damping))
	r.Device.Dots(device.Dots{Table: q.models.Table.ColRange(device.ModelTotal, 1), Lanes: q.models.Lanes, Src: curvatures, With: device.Operands{ones.Repeated()}})
	return curvatures
}

// Advance puts off the epochs until the check, since each call must first find the residuals of an x that acceleration has moved.
func (q *epoch) Advance(s *hook.State) error {
	q.op.Count++
	if plan := s.Plan(false); !plan.Sums.Empty() {
		q.op.Lanes, q.op.Sums = s.Lanes, plan.Sums
		s.Device.Epochs(q.op)
		q.op.Count, q.op.Fresh = 0, false
	}
	return nil
}

func (q *epoch) Review(s *hook.State) {
	for _, k := range s.Lanes.IDs {
		q.reached[k] = q.scales[k] * math.Sqrt(device.Row[float64](s.Sums, int(k))[device.SumResidual])
		s.Done[k] = q.reached[k] <= q.goals[k]
	}
}

// propose adds each lane's moves to its coefficients, and returns how far its intercept should move with them.
func (q *epoch) propose(arena *device.Arena, reports []splitting.Lane) (shifts []float64) {
	r, table := q.on, arena.Scratch(q.on.seats.count, 1)
	r.depart(q.lanes)
	r.Device.ApplyMoves(device.ApplyMoves{Models: q.models, X: q.op.X, Shifts: table.Resident})
	r.goBack(conclude(q.lanes, reports))
	fetch(table, q.lanes)
	r.wait()
	shifts = make([]float64, len(q.lanes))
	for k, l := range q.lanes {
		if !l.stayed {
			shifts[k] = table.Row(int(l.seat))[0]
		}
	}
	return shifts
}
