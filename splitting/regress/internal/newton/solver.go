package newton

import (
	"context"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

const (
	// maxStalls is the number of rounds without progress that ends a lane.
	maxStalls = 40
	// slowRate is the share of its violation that a round may leave before the Hessian is
	// renewed, and patientRate is that for a Hessian that is worth keeping.
	slowRate, patientRate = 0.3, 0.5
	// proximalRounds is the number of rounds that a concave penalty gets before it is linearised.
	proximalRounds = 5
)

// A Solver runs the stages of a round.
type Solver struct {
	on        *Reduced
	limit     int // of each lane's iterations
	search    *lineSearch
	iteration iteration
	polishing polishing
	ridges    ridges
}

// NewSolver returns a solver for a problem, whose working set may change between calls.
func NewSolver(on *Reduced) *Solver {
	search := &lineSearch{on: on, damping: firstDamping}
	return &Solver{
		on: on, limit: on.settings.MaxIterations, search: search,
		iteration: iteration{on: on, settings: on.settings, search: search, tuners: [2]tuner{{stiffness: firstStiffness}, {stiffness: firstStiffness}}},
		polishing: polishing{on: on, pivoting: pivoting{on: on}, workers: make([]polishWorker, on.Device.Pool().Size())},
	}
}

// Unsettled reports whether a lane needs, and can have, more work on the present set. If it cannot, it gets its Status.
func (s *Solver) Unsettled(ctx context.Context, l *Lane) bool {
	switch c := &l.Certificate; {
	case c.Passes() || c.Violation < l.Allowance || l.Status != "":
		return false
	case !vec.Finite(c.Objective + c.Violation):
		l.Status = splitting.Diverged
	case l.Iterations >= s.limit || l.progress.stalls >= maxStalls:
		l.Status = splitting.MaxIterations
	default:
		l.Status = splitting.StatusOf(ctx)
	}
	return l.Status == ""
}

// Descend solves evaluated lanes on the working set. Each round minimises a quadratic model of the loss.
func (s *Solver) Descend(ctx context.Context, lanes []*Lane) error {
	if s.on.Choice.ByCoordinates() {
		if err := s.descendByCoordinates(ctx, bySlot(lanes)); err != nil {
			return err
		}
	}
	return s.descendBySplitting(ctx, lanes)
}

// descendBySplitting gives the lanes one Hessian. If that varies and is a poor guide, each half of the batch gets its own.
func (s *Solver) descendBySplitting(ctx context.Context, lanes []*Lane) error {
	unsettled, slow := func(l *Lane) bool { return s.Unsettled(ctx, l) }, false
	for round := 0; ; round++ {
		lanes = Where(lanes, unsettled)
		if len(lanes) == 0 {
			return nil
		}
		s.on.Loss.renewHessian(lanes, slow, s.search.damping)
		var err error
		slow, err = s.round(ctx, lanes, round)
		if err != nil {
			return err
		}
		if !slow || s.on.Quadratic() {
			continue
		}
		lanes = Where(lanes, unsettled)
		if len(lanes) > 1 && round > 0 {
			s.on.Loss.discardHessian()
			if err := s.descendBySplitting(ctx, lanes[:len(lanes)/2]); err != nil {
				return err
			}
			lanes, round = lanes[len(lanes)/2:], -1
		}
	}
}

// round iterates, and polishes the lanes that need it. It reports whether some lane gained too little.
func (s *Solver) round(ctx context.Context, lanes []*Lane, number int) (slow bool, err error) {
	before := make([]float64, len(lanes))
	for k, l := range lanes {
		before[k] = l.Certificate.Violation
	}
	for _, batch := range s.batches(lanes, number) {
		if err := s.iteration.run(ctx, batch, s.polishing.budget(batch, s.limit)); err != nil {
			return false, err
		}
	}
	for k, l := range lanes {
		l.progress.judge(&l.Certificate, before[k])
		l.progress.rate = l.Certificate.Violation / before[k]
	}
	if due := Where(lanes, func(l *Lane) bool { return s.polishing.due(l) && s.Unsettled(ctx, l) }); len(due) > 0 {
		s.polish(due)
	}
	rate := slowRate
	if s.on.Loss.keepsHessian(lanes[0]) {
		rate = patientRate
	}
	for k, l := range lanes {
		l.progress.note(&l.Certificate)
		slow = slow || l.Certificate.Fails() && l.Certificate.Violation > max(l.Allowance, rate*before[k])
	}
	return slow, s.on.X.Sync()
}

func (s *Solver) polish(lanes []*Lane) {
	s.polishing.propose(lanes, s.search.damping)
	s.search.accept(lanes, nil)
}

// batches sorts lanes into those that iterate together. Where a penalty is far more
// concave than the loss is convex, the proximal term lets a lane only creep. It then
// goes on alone, with the penalty linearised, which needs no such term.
func (s *Solver) batches(lanes []*Lane, round int) (batches [][]*Lane) {
	var together []*Lane
	for _, l := range lanes {
		if round >= proximalRounds && s.on.Frame.Penalty.Modulus(&l.Penalty) < 0 && l.Series.Parameters.Mu == 0 {
			l.tactics.linearised = true
		}
		if l.tactics.linearised {
			batches = append(batches, []*Lane{l})
		} else {
			together = append(together, l)
		}
	}
	if together != nil {
		batches = append(batches, together)
	}
	return batches
}
