package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/penalty"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A WorkingSet is the groups that the iteration sees. All others are zero. Only Reduced.Change changes it.
type WorkingSet struct {
	Groups   []int32
	Columns  []int32
	Position []int32 // of each group of the problem in Groups, or -1

	starts  []int32 // of each group in Columns, and the end of the last
	ordered []int32 // for InColumnOrder, or nil
}

// Span returns where the group at a position has its coefficients.
func (set *WorkingSet) Span(position int) (from, to int) {
	return int(set.starts[position]), int(set.starts[position+1])
}

// InColumnOrder returns the places of the set's coefficients, sorted by their columns of X.
func (set *WorkingSet) InColumnOrder() []int32 {
	if set.ordered == nil {
		set.ordered = vec.Order(set.Columns)
	}
	return set.ordered
}

// change keeps the groups at the positions marked, and adds others. It returns where the coefficients that stay used to be.
func (set *WorkingSet) change(all *penalty.Groups, stays []bool, added []int32) (kept []int32) {
	var groups []int32
	for position, group := range set.Groups {
		set.Position[group] = -1
		if stays[position] {
			groups = append(groups, group)
			for from, to := set.Span(position); from < to; from++ {
				kept = append(kept, int32(from))
			}
		}
	}
	slices.Sort(added)
	set.Groups, set.starts, set.Columns, set.ordered = append(groups, added...), append(set.starts[:0], 0), set.Columns[:0], nil
	for position, group := range set.Groups {
		set.Position[group] = int32(position)
		set.Columns = append(set.Columns, all.Columns(group)...)
		set.starts = append(set.starts, int32(len(set.Columns)))
	}
	return kept
}

// describe tells a device how the penalty varies over the set. The result lacks its Table.
func (set *WorkingSet) describe(arena *device.Arena, p *penalty.Scaled) device.Separable {
	share := func(values []float64) device.Matrix { return arena.Share(vec.Row(vec.Pick(values, set.Groups))) }
	separable := device.Separable{Factors: share(p.Groups.Levels), RidgeFactors: share(p.Groups.Ridges), Units: share(p.Units)}
	if !p.Groups.Single() {
		separable.Groups = arena.Share(vec.Row(slices.Clone(set.starts)))
	}
	if p.Groups.Lower != nil {
		lower, upper := make([]float64, len(set.Groups)), make([]float64, len(set.Groups))
		for position, group := range set.Groups {
			own := p.Of(&arith.Penalty{}, group)
			lower[position], upper[position] = own.Lower, own.Upper
		}
		separable.Lower, separable.Upper = arena.Share(vec.Row(lower)), arena.Share(vec.Row(upper))
	}
	return separable
}
