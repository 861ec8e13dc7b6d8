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
	// fewColumns is the most for which a set is completed.
	fewColumns = 128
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

// A growth says what became of the violators.
type growth struct {
	entered int
	// Some were left out: to keep the set small, or for lack of memory.
	partial, outOfMemory bool
}

// choose fits the working set to the lanes' supports and to the best candidates.
func (s *screen) choose(lanes []*newton.Lane, prune bool) (g growth) {
	set, problem := s.on.Set, s.on.Frame.Sample.Problem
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
	// Where memory may run out, the idle groups compete for it with the rest.
	free, wanted := s.on.Memory.Room()-s.on.Memory.SetBytes, int64(0)
	for _, c := range candidates[:min(len(candidates), room+len(idle))] {
		wanted += s.on.Memory.GroupBytes(c.Group)
	}
	tight := wanted > free
	if tight {
		rank(candidates, 0)
	}
	for k := 0; k < len(idle) && tight; k++ {
		free += s.on.Memory.GroupBytes(set.Groups[idle[k]])
	}
	var added []int32
	for _, c := range candidates {
		if c.Score <= 1 {
			spare--
		}
		if spare < 0 {
			break
		}
		switch position, bytes := set.Position[c.Group], s.on.Memory.GroupBytes(c.Group); {
		case position >= 0 && !tight:
			stays[position] = true
		case position < 0 && len(added) == room:
			g.partial = g.partial || c.Score > 1
		case bytes > free:
			g.outOfMemory = g.outOfMemory || c.Score > 1
		case position >= 0:
			stays[position], free = true, free-bytes
		default:
			added, free = append(added, c.Group), free-bytes
			if c.Score > 1 {
				g.entered++
			}
		}
	}
	// Once a small set has most of the columns, the rest cost less than the passes over X that would check them.
	if usable := s.on.Frame.Sample.Usable; !tight && !g.partial && s.on.Gram == nil && problem.Groups.Single() && usable <= fewColumns && 2*(support+g.entered) >= usable {
		s.takeAll(lanes)
		return g
	}
	stale := 0
	for _, stay := range stays {
		if !stay {
			stale++
		}
	}
	if !tight && (!prune || float64(stale) < staleShare*float64(len(stays))+8) {
		stays = slices.Repeat([]bool{true}, len(stays))
	}
	// An empty set would be a special case everywhere.
	if len(set.Groups)+len(added) == 0 {
		added = []int32{0}
	} else if len(added) == 0 && !slices.Contains(stays, true) {
		stays[0] = true
	}
	s.on.Change(stays, added, lanes)
	return g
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
