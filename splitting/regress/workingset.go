package regress

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// A workingSet is the units that the iteration sees. All others are zero.
type workingSet struct {
	units    []int32
	starts   []int32 // of each unit in columns, and the end of the last
	columns  []int32
	position []int32 // of each unit of the layout in units, or -1
	ordered  []int32 // for inColumnOrder, or nil
	// uncentred says that some column still has its mean.
	uncentred bool

	arena   device.Arena
	penalty device.Separable // without its Table
}

// span returns where the unit at a position has its coefficients.
func (set *workingSet) span(position int) (from, to int) {
	return int(set.starts[position]), int(set.starts[position+1])
}

// inColumnOrder returns the places of the set's coefficients, sorted by their columns of X.
func (set *workingSet) inColumnOrder() []int32 {
	if set.ordered == nil {
		set.ordered = upTo(len(set.columns))
		slices.SortFunc(set.ordered, func(a, b int32) int { return int(set.columns[a] - set.columns[b]) })
	}
	return set.ordered
}

// penaltyOf returns the penalty of the unit at a position, perhaps by way of scratch.
func (s *solver) penaltyOf(l *lane, unit int32, scratch *arith.Penalty) *arith.Penalty {
	if s.plain() {
		return &l.penalty
	}
	*scratch = s.own(&l.penalty, unit)
	return scratch
}

// changeSet keeps the units at the positions marked, and adds others. The lanes follow.
func (s *solver) changeSet(stays []bool, added []int32, lanes []*lane) {
	set := &s.set
	var kept, units []int32
	for position, unit := range set.units {
		if set.position[unit] = -1; stays[position] {
			units = append(units, unit)
			for from, to := set.span(position); from < to; from++ {
				kept = append(kept, int32(from))
			}
		}
	}
	unchanged := len(added) == 0 && len(units) == len(set.units)
	slices.Sort(added)
	set.units, set.starts, set.columns = append(units, added...), append(set.starts[:0], 0), set.columns[:0]
	for position, unit := range set.units {
		set.position[unit] = int32(position)
		set.columns = append(set.columns, s.layout.columns(unit)...)
		set.starts = append(set.starts, int32(len(set.columns)))
	}
	if unchanged {
		return
	}
	set.ordered = nil
	set.uncentred = slices.ContainsFunc(set.columns, func(j int32) bool { return s.center[j] != s.mean[j] })
	for _, l := range lanes {
		w := make([]float64, len(set.columns))
		for to, from := range kept {
			w[to] = l.w[from]
		}
		l.w = w
	}
	s.describePenalty()
	if s.curvature.size = len(set.columns); s.whole == nil {
		s.curvature.block.assign(set.columns, kept)
	}
	s.followSet(kept)
}

// describePenalty tells the device how the penalty varies over the set.
func (s *solver) describePenalty() {
	set, l := &s.set, s.layout
	set.arena.Release()
	share := func(values []float64) device.Matrix { return set.arena.Share(row(pick(values, set.units))) }
	set.penalty = device.Separable{Factors: share(l.levels), RidgeFactors: share(l.ridges), Units: share(s.units)}
	if l.starts != nil {
		set.penalty.Groups = set.arena.Share(row(slices.Clone(set.starts)))
	}
	if l.lower != nil {
		lower, upper := make([]float64, len(set.units)), make([]float64, len(set.units))
		for position, unit := range set.units {
			own := s.own(&arith.Penalty{}, unit)
			lower[position], upper[position] = own.Lower, own.Upper
		}
		set.penalty.Lower, set.penalty.Upper = set.arena.Share(row(lower)), set.arena.Share(row(upper))
	}
}

func length(v []float64) float64 {
	if len(v) == 1 {
		return math.Abs(v[0])
	}
	return math.Sqrt(simd.Dot(v, v))
}
