package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/penalty"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A WorkingSet is the groups that the iteration sees. All others are zero. Only Reduced.Change changes it.
type WorkingSet struct {
	Groups   []int32
	Columns  []int32
	Position []int32 // of each group of the problem in Groups, or -1

	starts  []int32 // of each group in Columns, and the end of the last
	usable  int     // the columns that can have an effect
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
func (set *WorkingSet) change(f *sample.Frame, stays []bool, added []int32) (kept []int32) {
	groups, all := make([]int32, 0, len(stays)+len(added)), f.Penalty.Groups
	kept = make([]int32, 0, len(set.Columns))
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
	set.usable = 0
	for _, j := range set.Columns {
		if f.Scaling.Inverse[j] > 0 {
			set.usable++
		}
	}
	return kept
}

// residentSet is what the device knows of the working set.
type residentSet struct {
	arena           device.Arena
	groups, columns device.Matrix
	places          device.Matrix    // of the columns, in a whole gradient
	penalty         device.Separable // without its Table
	means           device.Matrix    // as a whole has them
}

func (s *residentSet) follow(set *WorkingSet, all *penalty.Groups, w *whole) {
	s.arena.Release()
	s.groups = s.arena.Share(vec.Row(set.Groups))
	s.columns, s.places = s.groups, s.groups
	pick := func(row device.Matrix) device.Matrix { return s.arena.Pick(row, device.Matrix{}, s.groups) }
	p := &w.penalty
	s.penalty = device.Separable{Factors: pick(p.Factors), RidgeFactors: pick(p.RidgeFactors), Units: pick(p.Units), Lower: pick(p.Lower), Upper: pick(p.Upper)}
	if !all.Single() {
		s.columns, s.places = s.arena.Share(vec.Row(slices.Clone(set.Columns))), s.arena.Share(vec.Row(vec.Pick(w.places, set.Columns)))
		s.penalty.Groups = s.arena.Share(vec.Row(slices.Clone(set.starts)))
	}
	s.means = s.arena.Pick(w.means, device.Matrix{}, s.columns)
}
