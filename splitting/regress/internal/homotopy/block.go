package homotopy

import (
	"cmp"
	"context"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
)

// looseness is the share of its violation that a lane may keep on an incomplete set.
const looseness = 0.2

// Under a concave penalty a lone lane may keep concaveLooseness on any set, for loosePasses.
const concaveLooseness, loosePasses = 0.1, 30

// mostExchanges is the number of passes for which a set that is out of memory may go on exchanging its columns.
const mostExchanges = 12

// A block solves some segments at a time.
type block struct {
	on     *newton.Reduced
	solver *newton.Solver
	screen screen

	// These are of the present segments.
	lanes   []*newton.Lane        // from the largest level down
	started map[*newton.Lane]bool // under a concave penalty, those that have had their warm start
}

func (b *block) begin(segments []segment) {
	var ends, inactive []*newton.Lane
	b.lanes, b.started = nil, map[*newton.Lane]bool{}
	for _, s := range segments {
		b.lanes, ends, inactive = append(b.lanes, s.lanes...), append(ends, s.lanes[len(s.lanes)-1]), append(inactive, s.path.last)
	}
	slices.SortStableFunc(b.lanes, func(a, b *newton.Lane) int { return cmp.Compare(b.Penalty.Level, a.Penalty.Level) })
	b.screen.scores.Extrapolate(ends)
	b.on.Load(b.lanes, inactive)
	b.on.Hessian.StartBlock()
}

// solve grows the working set until every lane is certified over all columns, has a status, or is carried.
func (b *block) solve(ctx context.Context, segments []segment) error {
	b.begin(segments)
	for pass, lanes := 0, b.lanes; len(lanes) > 0; pass++ {
		var grown growth
		if b.on.Choice.WantsAll(b.lanes, len(segments[0].path.levels)) {
			b.screen.takeAll(b.lanes)
		} else {
			// Dropping groups could go on for ever, so it stops after a while.
			grown = b.screen.choose(b.lanes, pass == 0 || len(lanes) == len(b.lanes) && pass < 30)
		}
		// Before the first check the violators are only estimated.
		if pass > 0 && grown.outOfMemory && (grown.entered == 0 || pass > mostExchanges) {
			lanes = b.abandon(lanes, segments)
			continue
		}
		for k := 0; k < len(segments) && pass == 0; k++ {
			b.solver.StartRidges(segments[k].lanes, len(segments[k].path.levels))
		}
		if !b.on.Quadratic() || !b.lanes[0].Series.Concave {
			b.on.Loss.Evaluate(lanes)
		}
		// Accuracy is wasted on a set that is far from complete, unless it may spare a pass over X.
		incomplete := grown.partial || pass > 0 && grown.entered > 8+len(b.on.Set.Groups)/50
		for _, l := range lanes {
			l.Restart()
			if incomplete && !l.Series.Concave && b.solvesOutweighChecks() {
				l.Allowance = looseness * l.Certificate.Violation
			}
		}
		if err := b.solveOnSet(ctx, lanes, segments, pass); err != nil {
			return err
		}
		b.check(lanes)
		if err := b.on.X.Sync(); err != nil {
			return err
		}
		lanes = newton.Where(lanes, func(l *newton.Lane) bool { return b.solver.Unsettled(ctx, l) })
		if len(lanes) > 0 && !incomplete && segments[0].carry(lanes[0]) {
			break
		}
	}
	return nil
}

// abandon ends a path at the last of some unsettled lanes, for lack of memory, and returns the others.
func (b *block) abandon(lanes []*newton.Lane, segments []segment) []*newton.Lane {
	last, lanes := lanes[len(lanes)-1], lanes[:len(lanes)-1]
	for _, s := range segments {
		if from := slices.Index(s.lanes, last); from >= 0 {
			for _, l := range s.lanes[from:] {
				b.on.Vectors.SetCoefficients(l, make([]float64, len(b.on.Set.Columns)))
			}
			s.path.abandoned = last
		}
	}
	b.screen.scores.Add(lanes)
	return lanes
}

// check certifies lanes over all columns, and scores the groups by those that fail.
func (b *block) check(lanes []*newton.Lane) {
	passedOnSet := newton.Where(lanes, func(l *newton.Lane) bool { return l.Certificate.Passes() })
	b.on.Check.Certify(lanes)
	for _, l := range lanes {
		l.Allowance = 0
	}
	for _, l := range passedOnSet {
		l.ExactGap = l.ExactGap || l.Certificate.Fails()
	}
	b.screen.scores.Add(newton.Where(lanes, func(l *newton.Lane) bool { return l.Certificate.Fails() }))
}

// solvesOutweighChecks reports whether solving on the set costs more than a pass over X.
func (b *block) solvesOutweighChecks() bool {
	if !b.on.Quadratic() || b.on.Gram != nil || b.on.Choice.ByCoordinates() {
		return true
	}
	solve, _ := b.on.Hessian.Costs()
	const iterations = 30
	return iterations*solve > b.on.Check.Cost()
}

// solveOnSet solves lanes all at once or, under a concave penalty, each from the one before it.
func (b *block) solveOnSet(ctx context.Context, lanes []*newton.Lane, segments []segment, pass int) error {
	if !lanes[0].Series.Concave {
		return b.solver.Descend(ctx, lanes)
	}
	for depth := range blockLevels {
		var wave []*newton.Lane
		for _, s := range segments {
			if depth >= len(s.lanes) || !slices.Contains(lanes, s.lanes[depth]) {
				continue
			}
			l := s.lanes[depth]
			if !b.started[l] && depth > 0 {
				b.on.Vectors.MoveTo(l, s.lanes[depth-1])
			}
			wave, b.started[l] = append(wave, l), true
		}
		b.on.Loss.Evaluate(wave)
		// A local minimum keeps shifting as columns enter, and a check costs only a few epochs.
		for k := 0; k < len(wave) && pass < loosePasses && b.on.Choice.ByCoordinates() && len(b.lanes) == 1; k++ {
			wave[k].Allowance = concaveLooseness * wave[k].Certificate.Violation
		}
		if err := b.solver.Descend(ctx, wave); err != nil {
			return err
		}
	}
	return nil
}
