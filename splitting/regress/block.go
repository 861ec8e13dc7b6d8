package regress

import "slices"

// looseness is the share of its violation that a lane may keep on an incomplete set.
const looseness = 0.2

// solveBlock grows the working set until every lane is certified over all columns, or has a status.
func (s *solver) solveBlock(all []*lane, runs [][]*lane) error {
	s.blocks++
	var candidates []candidate
	for _, run := range runs {
		candidates = append(candidates, s.foresee(run)...)
	}
	lanes := all
	for pass := 0; len(lanes) > 0; pass++ {
		// Dropping units could go on for ever, so it stops after a while.
		entered, partial := s.choose(all, candidates, pass == 0 || len(lanes) == len(all) && pass < 30)
		if !s.quadratic() || !all[0].concave {
			s.evaluate(lanes)
		}
		for _, l := range lanes {
			l.slack, l.strictness, l.stalls, l.record = 0, 1, 0, certificate{}
			// Accuracy is wasted on a set that is far from complete, unless it may spare a check.
			if rough := partial || pass > 0 && entered > 8+len(s.set.units)/50; rough && !l.concave && s.solvesOutweighChecks() {
				l.slack = looseness * l.violation
			}
		}
		if err := s.solveOnSet(lanes, runs); err != nil {
			return err
		}
		passed := where(lanes, func(l *lane) bool { return l.excess <= 1 })
		candidates = s.check(lanes)
		if err := s.device.Sync(); err != nil {
			return err
		}
		checked := lanes
		lanes = nil
		for _, l := range checked {
			if l.excess > 1 && slices.Contains(passed, l) {
				l.exactGap = true // the gap on the set was an estimate, and may have been too low
			}
			if l.slack = 0; s.unsettled(l) {
				lanes = append(lanes, l)
			}
		}
	}
	return nil
}

// solvesOutweighChecks reports whether solving on the set costs more than a pass over X.
func (s *solver) solvesOutweighChecks() bool {
	if !s.quadratic() || s.whole != nil {
		return true
	}
	solve, _ := s.hessian.costs()
	const iterations = 30
	return iterations*solve > s.checkCost()
}

// solveOnSet solves lanes all at once or, under a concave penalty, each from the one before it.
func (s *solver) solveOnSet(lanes []*lane, runs [][]*lane) error {
	if !lanes[0].concave {
		return s.descend(lanes)
	}
	for depth := range blockLevels {
		var wave []*lane
		for _, run := range runs {
			if depth >= len(run) || !slices.Contains(lanes, run[depth]) {
				continue
			}
			l := run[depth]
			if !l.seeded && depth > 0 {
				copy(l.w, run[depth-1].w)
				l.intercept = run[depth-1].intercept
			}
			wave, l.seeded = append(wave, l), true
		}
		s.evaluate(wave)
		if err := s.descend(wave); err != nil {
			return err
		}
	}
	return nil
}
