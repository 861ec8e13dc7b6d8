package regress

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
)

const (
	// maxStalls is the number of rounds without progress that ends a lane.
	maxStalls = 40
	// slowRate is the share of its violation that a round may leave before the Hessian is
	// renewed, and patientRate is that for a Hessian that is worth keeping.
	slowRate, patientRate = 0.3, 0.5
	// proximalRounds is the number of rounds that a concave penalty gets before its tangent stands in.
	proximalRounds = 5
)

// where returns the lanes that pass a test.
func where(lanes []*lane, test func(*lane) bool) []*lane {
	return slices.DeleteFunc(slices.Clone(lanes), func(l *lane) bool { return !test(l) })
}

// unsettled reports whether a lane needs, and can have, more work on the present set.
func (s *solver) unsettled(l *lane) bool {
	switch {
	case l.excess <= 1 || l.violation < l.slack || l.status != "":
		return false
	case !finite(l.objective + l.violation):
		l.status = splitting.Diverged
	case l.iterations >= s.options.MaxIterations || l.stalls >= maxStalls:
		l.status = splitting.MaxIterations
	default:
		l.status = splitting.StatusOf(s.ctx)
	}
	return l.status == ""
}

// descend solves evaluated lanes on the working set. Each round minimises a
// quadratic model of the loss, with the lane's own gradient and a shared Hessian.
// Lanes for which that Hessian is a poor guide part company.
func (s *solver) descend(lanes []*lane) error {
	reweigh := false
	for round := 0; ; round++ {
		if lanes = where(lanes, s.unsettled); len(lanes) == 0 {
			return nil
		}
		if middle := lanes[len(lanes)/2]; !s.quadratic() && (reweigh || !(math.Abs(s.weighedAt-middle.lambda) <= 0.05*middle.lambda)) {
			s.reweigh(middle, reweigh)
		}
		before := make([]float64, len(lanes))
		for k, l := range lanes {
			before[k] = l.violation
		}
		for _, batch := range s.batches(lanes, round) {
			if err := s.iterate(batch); err != nil {
				return err
			}
		}
		for k, l := range lanes {
			if l.violation > before[k]/2 && !l.unsolved {
				l.strictness = min(4*l.strictness, 1e8)
			}
		}
		s.polish(where(lanes, func(l *lane) bool { return (l.unsolved || l.concave || l.strictness > 4) && s.unsettled(l) }))
		if err := s.device.Sync(); err != nil {
			return err
		}
		slow := slowRate
		if reweigh = false; s.keepsHessian(lanes[0]) {
			slow = patientRate
		}
		for k, l := range lanes {
			l.noteProgress()
			reweigh = reweigh || l.excess > 1 && l.violation > max(l.slack, slow*before[k])
		}
		if !reweigh || s.quadratic() {
			continue
		}
		if lanes = where(lanes, s.unsettled); len(lanes) > 1 && round > 0 {
			s.weighedAt = math.NaN()
			if err := s.descend(lanes[:len(lanes)/2]); err != nil {
				return err
			}
			lanes, round = lanes[len(lanes)/2:], -1
		}
	}
}

// batches sorts lanes into those that iterate together. Where a penalty is far more
// concave than the loss is convex, the proximal term lets a lane only creep. It then
// goes on alone, with the penalty's tangent, which needs no such term.
func (s *solver) batches(lanes []*lane, round int) (batches [][]*lane) {
	var together []*lane
	for _, l := range lanes {
		l.tangent = l.tangent || round >= proximalRounds && s.modulus(&l.penalty) < 0 && l.path.Parameters.Mu == 0
		if l.tangent {
			batches = append(batches, []*lane{l})
		} else {
			together = append(together, l)
		}
	}
	if together != nil {
		batches = append(batches, together)
	}
	return batches
}

func (l *lane) noteProgress() {
	if l.stalls++; l.record.violation == 0 || l.violation < 0.9*l.record.violation {
		l.stalls, l.record.violation = 0, l.violation
	}
	if l.record.objective == 0 || l.objective < l.record.objective*(1-1e-12) {
		l.stalls, l.record.objective = 0, l.objective
	}
}

// accept moves each lane to its proposal, or as far towards it as lowers the objective.
func (s *solver) accept(lanes []*lane) {
	type origin struct{ objective, violation, intercept, guess float64 }
	origins := make(map[*lane]*origin, len(lanes))
	for _, l := range lanes {
		l.w, l.proposal = l.proposal, l.w
		o := &origin{l.objective, l.violation, l.intercept, l.intercept}
		if means := s.curvature.means; means != nil {
			o.guess -= simd.Dot(means, l.w) - simd.Dot(means, l.proposal)
		}
		origins[l], l.intercept = o, o.guess
	}
	s.evaluate(lanes)
	uphill := func(l *lane) bool {
		// The iteration's own model is exact here, and it need not descend at every step.
		if s.quadratic() && !l.concave {
			return !finite(l.objective + l.violation)
		}
		// Near a solution the objective's change is lost in rounding, and the violation decides.
		o, noise := origins[l], 1e-15
		if l.violation <= o.violation {
			noise = 1e-11
		}
		return !(l.objective <= o.objective+noise*(o.objective+l.target.value))
	}
	lanes = where(lanes, uphill)
	if s.damping = max(s.damping/4, 1e-9); len(lanes) > 0 {
		s.damping = min(s.damping*64, 1)
	}
	const halvings = 20
	for step := 1; len(lanes) > 0 && step <= halvings; step++ {
		for _, l := range lanes {
			o := origins[l]
			o.guess = (o.guess + o.intercept) / 2
			for k, v := range l.proposal {
				l.w[k] = (l.w[k] + v) / 2
			}
			if l.intercept = o.guess; step == halvings || !finite(o.guess+sumOfMagnitudes(l.w)) || l.concave && !l.cautious && step > 3 {
				copy(l.w, l.proposal)
				l.intercept, l.cautious, l.needsWide = o.intercept, l.concave, true
			}
		}
		s.evaluate(lanes)
		lanes = where(lanes, uphill)
	}
}
