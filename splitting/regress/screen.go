package regress

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
)

const (
	// nearness is the share of its level at which a unit is worth having in the set.
	nearness = 0.92
	// The set grows by at most the size of the support, or by minGrowth.
	minGrowth = 32
	// Beyond the violators it takes minSpare units, and spareShare of the support.
	minSpare, spareShare = 16, 0.1
	// staleShare of the set must be idle before dropping it repays the work.
	staleShare = 0.1
)

// A candidate is a unit with its pressure over the level. Above 1 it violates the conditions.
type candidate struct {
	unit  int32
	score float64
}

// rank puts the highest scores first.
func rank(candidates []candidate) {
	slices.SortFunc(candidates, func(a, b candidate) int {
		switch {
		case a.score > b.score:
			return -1
		case a.score < b.score:
			return 1
		}
		return int(a.unit - b.unit)
	})
}

// candidates lists the units that a gradient brings near a level.
func (s *solver) candidates(gradient []float64, level float64) (found []candidate) {
	s.pressing(gradient, nearness*level, func(unit int32, pressure float64) {
		found = append(found, candidate{unit, pressure / max(level, 1e-300)})
	})
	return found
}

// choose fits the working set to the lanes' supports and to the best candidates. It
// returns how many violators it took in, and whether it had to leave some out.
func (s *solver) choose(lanes []*lane, candidates []candidate, prune bool) (entered int, partial bool) {
	set := &s.set
	stays, support := make([]bool, len(set.units)), 0
	for position := range stays {
		from, to := set.span(position)
		if slices.ContainsFunc(lanes, func(l *lane) bool { return length(l.w[from:to]) > 0 }) {
			stays[position] = true
			support++
		}
	}
	for _, unit := range s.layout.free {
		candidates = append(candidates, candidate{unit, math.Inf(1)})
	}
	candidates = s.distinct(candidates, stays)
	rank(candidates)
	// Violators come first, up to a limit, and then a few that nearly are.
	room, spare := max(minGrowth, support)+len(s.layout.free), minSpare+int(spareShare*float64(support))
	if _, sparse := s.storage.(*sparseStorage); sparse && !lanes[0].concave {
		room = max(len(s.weights)/8, 3*room) // a sparse column adds little to the cost
	}
	if lanes[0].penalty.Level == 0 {
		room = len(candidates) // nothing will be zero
	}
	var added []int32
	for _, c := range candidates {
		if c.score <= 1 {
			if spare--; spare < 0 {
				break
			}
		}
		switch position := set.position[c.unit]; {
		case position >= 0:
			stays[position] = true
		case len(added) == room:
			partial = partial || c.score > 1
		default:
			if added = append(added, c.unit); c.score > 1 {
				entered++
			}
		}
	}
	stale := 0
	for _, stay := range stays {
		if !stay {
			stale++
		}
	}
	if !prune || float64(stale) < staleShare*float64(len(stays))+8 {
		stays = slices.Repeat([]bool{true}, len(stays))
	}
	if len(set.units)+len(added) == 0 {
		added = []int32{0} // an empty set would be a special case everywhere
	}
	s.changeSet(stays, added, lanes)
	return entered, partial
}

// distinct keeps each unit's best score, and drops the units at the positions marked.
func (s *solver) distinct(candidates []candidate, marked []bool) []candidate {
	if s.places == nil {
		s.places = make([]int32, s.layout.count)
	}
	kept := candidates[:0]
	for _, c := range candidates {
		position, place := s.set.position[c.unit], s.places[c.unit]
		if int(place) < len(kept) && kept[place].unit == c.unit {
			kept[place].score = max(kept[place].score, c.score)
		} else if position < 0 || !marked[position] {
			s.places[c.unit], kept = int32(len(kept)), append(kept, c)
		}
	}
	return kept
}

// checkCost returns the multiplications that check takes for one lane.
func (s *solver) checkCost() float64 {
	if s.whole != nil {
		return float64(s.cols) * float64(s.cols)
	}
	return float64(s.storage.entries())
}

// check certifies evaluated lanes over all columns, in one pass over X. It returns the
// candidates of those that fail.
func (s *solver) check(lanes []*lane) []candidate {
	arena := device.Arena{Device: s.device}
	defer arena.Release()
	var gradients device.Twin
	if s.whole != nil {
		gradients = s.whole.gradients(&arena, s, lanes)
	} else {
		s.evaluateRows(where(lanes, func(l *lane) bool { return !l.rowsCurrent }))
		slopes := make([][]float64, len(lanes))
		for k, l := range lanes {
			slopes[k] = l.rows.slopes
		}
		gradients = s.correlate(&arena, s.design, slopes)
	}
	found := make([][]candidate, len(lanes))
	s.forEach(lanes, s.cols/4, func(k int, l *lane, w *workspace) {
		gradient := gradients.Row(k)
		if s.certify(l, gradient, w); l.excess > 1 {
			found[k] = s.candidates(gradient, l.penalty.Level)
		}
		copy(l.kept, gradient)
	})
	return slices.Concat(found...)
}
