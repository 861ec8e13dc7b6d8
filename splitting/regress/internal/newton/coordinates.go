package newton

import (
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

const (
	// relaxation lengthens the step 1/Hⱼⱼ, as in successive over-relaxation. Any value below 2 lowers the objective.
	relaxation = 1.2
	// loneRelaxation is for epochs that have no other acceleration.
	loneRelaxation = 1.5
	// epochForcing is the share of its violation that a Newton step aims to leave.
	epochForcing = 0.02
	// trusted is how far one coefficient may move a row's log odds or log rate in a step. A rare
	// column whose rows are badly fitted has next to no curvature, and Newton's step would overshoot.
	trusted = 2
	// epochReach is the least share that float32 can leave.
	epochReach = 1e-5
	// stuckRate is the share that a whole budget of epochs may leave before polishing.
	stuckRate = 0.1
	// maxEpochStalls is the number of rounds without progress after which splitting takes over.
	maxEpochStalls = 3
	// concaveEpochs is the number after which it does so under a concave penalty.
	concaveEpochs = 5000
)

// descendByCoordinates leaves lanes unsettled only if coordinate descent has proved the worse choice. Their slots rise.
func (s *Solver) descendByCoordinates(ctx context.Context, lanes []*Lane) error {
	c, spent := s.on.Choice, 0
	for {
		lanes = Where(lanes, func(l *Lane) bool { return s.Unsettled(ctx, l) })
		if len(lanes) == 0 {
			c.solvedIn(spent)
			return nil
		}
		budget, before := c.budget(spent), make([]Lane, len(lanes))
		for k, l := range lanes {
			before[k], budget = *l, min(budget, s.limit-l.Iterations)
		}
		stalled := slices.ContainsFunc(lanes, func(l *Lane) bool { return l.progress.stalls >= maxEpochStalls || l.progress.strictness > 100 })
		// A concave lane lowers its objective for ever if that has no minimum.
		stalled = stalled || lanes[0].Series.Concave && spent > concaveEpochs
		if c.inexact {
			c.estimate(lanes[0].Series, len(lanes))
			budget = min(budget, c.budget(spent))
		}
		if stalled || budget == 0 {
			c.giveUp(spent, stalled)
			break
		}
		if err := s.coordinateRound(ctx, lanes, budget); err != nil {
			return err
		}
		// Dependent columns leave a null space, along which coordinate descent only creeps.
		stuck := Where(lanes, func(l *Lane) bool {
			return c.polishes() && l.progress.outOfBudget && l.Certificate.Violation > stuckRate*before[slices.Index(lanes, l)].Certificate.Violation && s.Unsettled(ctx, l)
		})
		if len(stuck) > 0 {
			s.polish(stuck)
		}
		taken := 0
		for k, l := range lanes {
			taken = max(taken, l.Iterations-before[k].Iterations)
			// Far from the solution, a Newton step need not lower the violation.
			if !l.Series.Concave && (s.on.Loss.exact(l) || l.Certificate.OverTolerance < 30) {
				l.progress.judge(&l.Certificate, before[k].Certificate.Violation)
			}
			l.progress.note(&l.Certificate)
		}
		spent += taken
		if err := s.on.X.Sync(); err != nil {
			return err
		}
	}
	for _, l := range lanes {
		l.progress = progress{strictness: 1}
	}
	s.on.Loss.prepareHessian()
	return nil
}

// coordinates is the stepper of over-relaxed cyclic coordinate descent. The loop gives it limits and acceleration, and
// counts an epoch as an iteration. An epoch is one pass over the nonzeros for a bundle of lanes, each with its own Hessian.
type coordinates struct {
	on     *Reduced
	device device.CoordinateDescent
	lanes  []*Lane
	models device.Models
	op     device.Epochs

	scales         []float64 // of the slopes, which the device sees near 1
	goals, reached []float64
	nonconvex      bool // the model is
}

// coordinateRound minimises the lanes' quadratic models with at most so many epochs, and accepts the result.
func (s *Solver) coordinateRound(ctx context.Context, lanes []*Lane, budget int) error {
	arena := device.Arena{Device: s.on.Device}
	defer arena.Release()
	q := &coordinates{on: s.on, device: s.on.Device.(device.CoordinateDescent), lanes: lanes, reached: make([]float64, len(lanes))}
	for _, l := range lanes {
		violation := l.Certificate.Violation
		goal := max(safety*max(violation/l.Certificate.OverTolerance, l.Allowance), epochReach*violation)
		if !s.on.Loss.exact(l) || l.Series.Concave {
			// Newton's method squares the error, so the nearer a lane is, the more a round can gain.
			goal = max(0.6*goal, min(epochForcing, l.Certificate.OverTolerance*l.Tolerance/2)*violation)
		}
		q.goals = append(q.goals, min(goal, 0.2*violation)/l.Series.epochCalibration/l.progress.strictness)
	}
	q.start(&arena, s.search.damping)
	batch := hook.Batch{Device: s.on.Device, X: q.op.X}
	options := splitting.Options{CheckEvery: s.on.Choice.interval(), Anderson: device.MaxTerms, MaxIterations: budget}
	if q.nonconvex {
		options.Anderson = 0 // it is drawn to saddle points
	}
	reports, err := splitting.Iterate(ctx, batch, q, func(int) (_, _ splitting.Properties) { return }, options)
	if err != nil {
		return err
	}
	for k, l := range lanes {
		s.on.spendUnfactored(l, reports[k].Iterations)
	}
	shifts := q.propose(&arena, reports)
	s.search.accept(lanes, shifts)
	for k, l := range lanes {
		if seen := l.Certificate.Violation / q.reached[k]; s.on.Loss.exact(l) && !l.Series.Concave && !l.progress.outOfBudget && seen > 0 && vec.Finite(seen) {
			l.Series.epochCalibration = math.Sqrt(l.Series.epochCalibration * min(max(seen, 0.1), 10))
		}
	}
	return nil
}

// start puts the lanes' models on the device.
func (q *coordinates) start(arena *device.Arena, damping float64) {
	r, sample, first := q.on, q.on.Frame.Sample, q.lanes[0]
	var columns *design.EpochColumns
	var own device.Matrix
	lifted := r.Choice.lifts(first.Series)
	if lifted != nil {
		columns, own = q.lift(arena, lifted)
	} else {
		columns, own = r.Choice.epochColumns(), r.Loss.curvatures(arena, q.lanes, damping)
	}
	m, n, bundles := columns.Z.Rows, columns.Z.Cols, (len(q.lanes)+arith.BundleLanes-1)/arith.BundleLanes
	table := arena.Scratch(r.Vectors.active, device.ModelCols)
	for _, l := range q.lanes {
		row := table.Row(int(l.slot))
		row[device.ModelScale], row[device.ModelTotal], q.scales = l.Certificate.Violation, 1, append(q.scales, l.Certificate.Violation)
	}
	table.Push()
	q.models = device.Models{
		W: r.Vectors.w, Gradient: r.Vectors.gradient, Lanes: r.Vectors.list(arena, q.lanes), Table: table.Resident, Places: columns.Places,
		Penalty: r.Vectors.withLevels(r.Set.resident.penalty), Coordinates: arena.New(device.Float32, bundles, m*arith.CoordinateEntries),
	}
	if first.Series.Concave {
		q.models.Penalty = q.localPenalty(arena, first)
	}
	over := q.relaxation()
	q.op = device.Epochs{
		X: arena.New(device.Float32, len(q.lanes), m), Z: columns.Z, Stages: columns.Stages, Coordinates: q.models.Coordinates,
		Relaxation: over, Centred: sample.Problem.Intercept && lifted == nil, Fresh: true,
	}
	prepare := device.PrepareEpochs{Models: q.models, Relaxation: over}
	if sample.Problem.Loss.Origin == nil {
		prepare.Largest, prepare.Trust = columns.Largest, trusted
	}
	switch {
	case r.Choice.sparseGram != nil:
		q.op.Form, q.op.Rows = arith.GramRows, arena.New(device.Float32, bundles, m*arith.BundleLanes)
		prepare.Means, prepare.Squares = r.Set.resident.means, r.Choice.sparseGram.Diagonal
	case own.Empty() && sample.EqualWeights:
		q.op.Form, q.op.Rows = arith.EqualRows, arena.New(device.Float32, bundles, n*arith.BundleLanes)
	default:
		q.op.Form, q.op.Rows = arith.WeightedRows, r.Rows.epochRows(bundles, n)
		// Rows whose classes are far apart have no curvature, and would let a step be of any length.
		prepare.Rows, prepare.Curvatures, prepare.Floor = q.op.Rows, q.weights(arena, own), 1e-10/float64(n)
	}
	q.device.PrepareEpochs(prepare)
	if lifted != nil {
		q.freeAuxiliary()
	}
}

// relaxation is none for several classes, whose coefficients in one column already overshoot each other.
func (q *coordinates) relaxation() float64 {
	switch {
	case q.nonconvex:
		return loneRelaxation
	case q.on.Frame.Sample.Problem.Predictors > 1:
		return 1
	}
	return relaxation
}

// weights returns the lanes' weights on the rows. If they have their own, it puts the totals of those in the table.
func (q *coordinates) weights(arena *device.Arena, own device.Matrix) device.Matrix {
	shared, ones := q.on.Hessian.Rows()
	if own.Empty() {
		return shared.Repeated()
	}
	if ones.Cols != own.Cols {
		ones = vec.Resident(arena, vec.Filled(own.Cols, 1))
	}
	q.on.Device.Dots(device.Dots{Table: q.models.Table.ColRange(device.ModelTotal, 1), Lanes: q.models.Lanes, Src: own, With: device.Operands{ones.Repeated()}})
	return own
}

// Advance puts off the epochs until the check, since each call must first find the residuals of an x that acceleration has moved.
func (q *coordinates) Advance(s *hook.State) error {
	q.op.Count++
	if plan := s.Plan(false); !plan.Sums.Empty() {
		q.op.Lanes, q.op.Sums = s.Lanes, plan.Sums
		q.device.Epochs(q.op)
		q.op.Count, q.op.Fresh = 0, false
	}
	return nil
}

func (q *coordinates) Review(s *hook.State) {
	for _, k := range s.Lanes.IDs {
		q.reached[k] = q.scales[k] * math.Sqrt(device.Row[float64](s.Sums, int(k))[device.SumResidual])
		s.Done[k] = q.reached[k] <= q.goals[k]
	}
}

// propose adds each lane's moves to its coefficients, and returns how far its intercept should move with them.
func (q *coordinates) propose(arena *device.Arena, reports []splitting.Lane) (shifts []float64) {
	r, table := q.on, arena.Scratch(q.on.Vectors.active, 1)
	r.Vectors.beginStep(q.lanes)
	q.device.ApplyMoves(device.ApplyMoves{Models: q.models, X: q.op.X, Shifts: table.Resident})
	r.Vectors.undoStep(conclude(q.lanes, CoordinateDescent, reports))
	fetch(table, q.lanes)
	r.Vectors.wait()
	shifts = make([]float64, len(q.lanes))
	for k, l := range q.lanes {
		if !l.undone {
			shifts[k] = table.Row(int(l.slot))[0]
		}
	}
	return shifts
}
