package homotopy

import (
	"cmp"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
)

const (
	// nearness is the share of its level at which a group is worth having in the set.
	nearness = 0.92
	// The set grows by at most the size of the support, or by minGrowth.
	minGrowth = 32
	// Beyond the violators it takes minSpare groups, and spareShare of the support.
	minSpare, spareShare = 16, 0.1
	// staleShare of the set must be idle before dropping it repays the work.
	staleShare = 0.1
)

// rank puts the violators first and the highest scores first, but leaves the violators in any order if there is room for all.
func rank(candidates []newton.Candidate, room int) {
	violators := 0
	for k, c := range candidates {
		if c.Score > 1 {
			candidates[k], candidates[violators] = candidates[violators], c
			violators++
		}
	}
	if violators <= room {
		candidates = candidates[violators:]
	}
	slices.SortFunc(candidates, func(a, b newton.Candidate) int { return cmp.Or(cmp.Compare(b.Score, a.Score), int(a.Group-b.Group)) })
}

// A screen chooses working sets. It may be wrong, since every fit is then checked over all columns.
type screen struct {
	on     *newton.Reduced
	scores *newton.Scores
}

func newScreen(on *newton.Reduced) screen { return screen{on, on.NewScores(nearness)} }

// choose fits the working set to the lanes' supports and to the best candidates. It
// returns how many violators it took in, and whether it had to leave some out.
func (s *screen) choose(lanes []*newton.Lane, prune bool) (entered int, partial bool) {
	set, problem := &s.on.Set, s.on.Frame.Sample.Problem
	idle, candidates := s.scores.Take()
	stays, support := slices.Repeat([]bool{true}, len(set.Groups)), len(set.Groups)-len(idle)
	for _, position := range idle {
		stays[position] = false
	}
	// Violators come first, up to a limit, and then a few that nearly are.
	room, spare := max(minGrowth, support)+len(problem.Groups.Free), minSpare+int(spareShare*float64(support))
	if problem.Size.Sparse && !lanes[0].Series.Concave {
		room = max(len(s.on.Frame.Sample.Weights)/8, 3*room) // a sparse column adds little to the cost
	}
	if !problem.Size.Sparse {
		spare = min(spare, minSpare+int(2*math.Sqrt(float64(support)))) // the cost of a dense set grows as its square
	}
	if lanes[0].Penalty.Level == 0 {
		room = len(candidates) // nothing will be zero
	}
	rank(candidates, room)
	var added []int32
	for _, c := range candidates {
		if c.Score <= 1 {
			spare--
		}
		if spare < 0 {
			break
		}
		switch position := set.Position[c.Group]; {
		case position >= 0:
			stays[position] = true
		case len(added) == room:
			partial = partial || c.Score > 1
		case c.Score > 1:
			added, entered = append(added, c.Group), entered+1
		default:
			added = append(added, c.Group)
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
	if len(set.Groups)+len(added) == 0 {
		added = []int32{0} // an empty set would be a special case everywhere
	}
	s.on.Change(stays, added, lanes)
	return entered, partial
}

// takeAll adds every column that can have an effect. Each is a group.
func (s *screen) takeAll(lanes []*newton.Lane) {
	var added []int32
	for j, position := range s.on.Set.Position {
		if position < 0 && s.on.Frame.Scaling.Inverse[j] > 0 {
			added = append(added, int32(j))
		}
	}
	s.on.Change(slices.Repeat([]bool{true}, len(s.on.Set.Groups)), added, lanes)
}
