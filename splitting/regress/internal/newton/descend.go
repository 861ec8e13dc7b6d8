// Package newton solves a batch of fits on one working set, by proximal Newton steps (Lee, Sun and
// Saunders 2014) whose subproblems go to Douglas–Rachford splitting. A round has these stages:
//
//	iterate.go     gives each lane's quadratic model (subproblem.go) to splitting.Iterate, at the step of tuner.go
//	epoch.go       stands in for that on sparse data, where choice.go says so
//	ridge.go       spares it where the solution is that of a linear system
//	secant.go      lengthens or shortens a step that an old Hessian has guided
//	linesearch.go  moves to the result, or as far towards it as lowers the objective
//	polishing.go   finishes on the support that the iteration has found
//	evaluate.go    gives the loss, the gradient and the certificate, which whole.go extends to all columns
//
// The lanes' vectors stay on the device, in seats.go and rows.go. The host decides from a few numbers for each lane.
package newton

import (
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

const (
	// maxStalls is the number of rounds without progress that ends a lane.
	maxStalls = 40
	// slowRate is the share of its violation that a round may leave before the Hessian is
	// renewed, and patientRate is that for a Hessian that is worth keeping.
	slowRate, patientRate = 0.3, 0.5
	// stuckRate is the share that a whole budget of epochs may leave before polishing.
	stuckRate = 0.1
	// proximalRounds is the number of rounds that a concave penalty gets before it is linearised.
	proximalRounds = 5
)

// Settings are the user's.
type Settings struct {
	MaxIterations int
	Scheme        splitting.Scheme
	Precision     int // 32, 64, or 0 to choose
}

// A Solver runs the stages of a round.
type Solver struct {
	on        *Reduced
	limit     int // of each lane's iterations
	search    *lineSearch
	iteration iteration
	polishing polishing
}

// NewSolver returns a solver for a problem, whose working set may change between calls.
func NewSolver(on *Reduced, settings Settings) *Solver {
	on.choice = choice{allowed: settings.Precision != 64 && settings.Scheme == splitting.Adaptive, epochs: firstEpochs}
	search := &lineSearch{on: on, damping: firstDamping}
	return &Solver{
		on: on, limit: settings.MaxIterations, search: search,
		iteration: iteration{on: on, settings: settings, search: search, tuners: [2]tuner{{stiffness: firstStiffness}, {stiffness: firstStiffness}}},
		polishing: polishing{on: on, workers: make([]polishWorker, on.Device.Pool().Size())},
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
	if s.on.Swept() {
		if err := s.descendByEpochs(ctx, bySeat(lanes)); err != nil {
			return err
		}
	}
	return s.descendTogether(ctx, lanes)
}

// descendByEpochs leaves lanes unsettled only if epochs have proved the worse choice.
func (s *Solver) descendByEpochs(ctx context.Context, lanes []*Lane) error {
	c, spent := &s.on.choice, 0
	for {
		lanes = Where(lanes, func(l *Lane) bool { return s.Unsettled(ctx, l) })
		if len(lanes) == 0 {
			c.epochs = max(float64(spent), 0.8*c.epochs, firstEpochs)
			return nil
		}
		budget, before := c.budget(spent), make([]Lane, len(lanes))
		for k, l := range lanes {
			before[k], budget = *l, min(budget, s.limit-l.Iterations)
		}
		if stalled := slices.ContainsFunc(lanes, func(l *Lane) bool { return l.progress.stalls >= maxEpochStalls || l.progress.strictness > 100 }); stalled || budget == 0 {
			c.swept, c.epochs = false, 2*float64(spent)
			if stalled {
				c.epochs = hopeless
			}
			break
		}
		if err := s.epochRound(ctx, lanes, budget); err != nil {
			return err
		}
		// Dependent columns leave a null space, along which epochs only creep.
		if stuck := Where(lanes, func(l *Lane) bool {
			return c.onlyIfHopeless && l.progress.outOfBudget && l.Certificate.Violation > stuckRate*before[slices.Index(lanes, l)].Certificate.Violation && s.Unsettled(ctx, l)
		}); len(stuck) > 0 {
			s.polish(stuck)
		}
		taken := 0
		for k, l := range lanes {
			taken = max(taken, l.Iterations-before[k].Iterations)
			// Far from the solution, a Newton step need not lower the violation.
			if s.on.Quadratic() || l.Certificate.OverTolerance < 30 {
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
	if s.on.Quadratic() {
		s.on.Hessian.Update()
	}
	return nil
}

// descendTogether gives the lanes one Hessian. If that is a poor guide, the batch is halved.
func (s *Solver) descendTogether(ctx context.Context, lanes []*Lane) error {
	unsettled, slow := func(l *Lane) bool { return s.Unsettled(ctx, l) }, false
	for round := 0; ; round++ {
		lanes = Where(lanes, unsettled)
		if len(lanes) == 0 {
			return nil
		}
		if middle := lanes[len(lanes)/2]; !s.on.Quadratic() && (slow || !s.hessianServes(lanes, middle)) {
			s.on.reweigh(middle, slow, s.search.damping)
		}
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
			s.on.weighedAt = math.NaN()
			if err := s.descendTogether(ctx, lanes[:len(lanes)/2]); err != nil {
				return err
			}
			lanes, round = lanes[len(lanes)/2:], -1
		}
	}
}

// hessianServes reports whether the Hessian was taken near a lane, or will finish them all in fewer rounds than a new one costs.
func (s *Solver) hessianServes(lanes []*Lane, middle *Lane) bool {
	const rounds = 4
	distance := math.Abs(s.on.weighedAt - middle.Lambda)
	return distance <= 0.05*middle.Lambda || distance > 0 && s.on.keepsHessian(middle) && !slices.ContainsFunc(lanes, func(l *Lane) bool {
		return l.progress.rate == 0 || l.Certificate.OverTolerance*math.Pow(l.progress.rate, rounds) > 1
	})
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
	if rough := Where(lanes, func(l *Lane) bool { return s.polishing.due(l) && s.Unsettled(ctx, l) }); len(rough) > 0 {
		s.polish(rough)
	}
	rate := slowRate
	if s.on.keepsHessian(lanes[0]) {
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
