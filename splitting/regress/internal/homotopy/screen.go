package homotopy

import (
	"cmp"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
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

// A candidate is a group, with the level that would hold it at zero over the actual one. Above 1 it is a violator.
type candidate struct {
	group int32
	score float64
}

// rank puts the violators first and the highest scores first, but leaves the violators in any order if there is room for all.
func rank(candidates []candidate, room int) {
	violators := 0
	for k, c := range candidates {
		if c.score > 1 {
			candidates[k], candidates[violators] = candidates[violators], c
			violators++
		}
	}
	if violators <= room {
		candidates = candidates[violators:]
	}
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(b.score, a.score), int(a.group-b.group)) })
}

// A screen chooses working sets. It may be wrong, since every fit is then checked over all columns.
type screen struct {
	on *newton.Reduced
	// These are scratch, by group and by column.
	places    []int32
	predicted []float64
}

// candidates lists the groups that a gradient brings near a level.
func (s *screen) candidates(gradient []float64, level float64) (found []candidate) {
	s.on.Frame.Sample.Violators(gradient, nearness*level, func(group int32, holding float64) {
		found = append(found, candidate{group, holding / max(level, 1e-300)})
	})
	return found
}

// predict returns the groups that a path is likely to need by the time it reaches a lane. It
// extrapolates the gradient, where the strong rules of Tibshirani and others (2012) bound its change.
func (s *screen) predict(p *Path, end *newton.Lane) []candidate {
	t := p.extrapolation(end.Lambda)
	if t == 0 {
		return s.candidates(p.last.gradient, end.Penalty.Level)
	}
	var found [2][]candidate
	s.on.Device.Pool().RunIf(len(p.last.gradient) > 4000, 2, parallel.Func(func(task, _ int) {
		if task == 1 {
			found[1] = s.candidates(p.last.gradient, p.request.Penalty.At(p.last.lambda).Level)
			return
		}
		s.predicted = append(s.predicted[:0], p.last.gradient...)
		vec.SIMD.Axpy(s.predicted, p.last.gradient, t)
		vec.SIMD.Axpy(s.predicted, p.earlier.gradient, -t)
		found[0] = s.candidates(s.predicted, end.Penalty.Level)
	}))
	return append(found[0], found[1]...)
}

// choose fits the working set to the lanes' supports and to the best candidates. It
// returns how many violators it took in, and whether it had to leave some out.
func (s *screen) choose(lanes []*newton.Lane, candidates []candidate, prune bool) (entered int, partial bool) {
	set, problem := &s.on.Set, s.on.Frame.Sample.Problem
	stays, support := make([]bool, len(set.Groups)), 0
	for position := range stays {
		from, to := set.Span(position)
		if slices.ContainsFunc(lanes, func(l *newton.Lane) bool { return vec.Norm2(l.W[from:to]) > 0 }) {
			stays[position] = true
			support++
		}
	}
	for _, group := range problem.Groups.Free {
		candidates = append(candidates, candidate{group, math.Inf(1)})
	}
	candidates = s.distinct(candidates, stays)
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
		if c.score <= 1 {
			spare--
		}
		if spare < 0 {
			break
		}
		switch position := set.Position[c.group]; {
		case position >= 0:
			stays[position] = true
		case len(added) == room:
			partial = partial || c.score > 1
		case c.score > 1:
			added, entered = append(added, c.group), entered+1
		default:
			added = append(added, c.group)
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

// distinct keeps each group's best score, and drops the groups at the positions marked.
func (s *screen) distinct(candidates []candidate, marked []bool) []candidate {
	if s.places == nil {
		s.places = make([]int32, len(s.on.Set.Position))
	}
	kept := candidates[:0]
	for _, c := range candidates {
		position, place := s.on.Set.Position[c.group], s.places[c.group]
		if int(place) < len(kept) && kept[place].group == c.group {
			kept[place].score = max(kept[place].score, c.score)
		} else if position < 0 || !marked[position] {
			s.places[c.group], kept = int32(len(kept)), append(kept, c)
		}
	}
	return kept
}
