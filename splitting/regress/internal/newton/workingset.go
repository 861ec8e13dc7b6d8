package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A WorkingSet is the groups that the iteration sees. All others are zero. Only Reduced.Change changes it.
type WorkingSet struct {
	Groups   []int32
	Columns  []int32
	Position []int32 // of each group of the problem in Groups, or -1

	frame   *sample.Frame
	all     *allColumns
	version int     // counts the changes
	starts  []int32 // of each group in Columns, and the end of the last
	usable  int     // the columns that can have an effect
	ordered []int32 // for InColumnOrder, or nil

	arena    device.Arena
	resident residentSet
}

// residentSet is what the device knows of the working set.
type residentSet struct {
	groups, columns device.Matrix
	places          device.Matrix    // of the columns, in a full gradient
	penalty         device.Separable // without its Table
	means           device.Matrix    // the set's part of allColumns.means
	members         device.Matrix    // over all groups, 1 for those of the set
}

func newWorkingSet(f *sample.Frame, all *allColumns) *WorkingSet {
	count := f.Penalty.Groups.Count
	return &WorkingSet{
		Position: slices.Repeat([]int32{-1}, count), frame: f, all: all,
		arena: device.Arena{Device: all.arena.Device}, resident: residentSet{members: all.arena.New(device.Float64, 1, count)},
	}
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

// complete reports whether the set has every column that can have an effect.
func (set *WorkingSet) complete() bool { return set.usable == set.frame.Sample.Usable }

// change keeps the groups at the positions marked, and adds others. It returns where the coefficients that stay used to be.
func (set *WorkingSet) change(stays []bool, added []int32) (kept []int32) {
	groups, all := make([]int32, 0, len(stays)+len(added)), set.frame.Penalty.Groups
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
		if set.frame.Scaling.Inverse[j] > 0 {
			set.usable++
		}
	}
	set.version++
	set.upload()
	return kept
}

// upload tells the device of a new set.
func (set *WorkingSet) upload() {
	d, arena, s := set.arena.Device, &set.arena, &set.resident
	arena.Release()
	s.groups = arena.Share(vec.Row(set.Groups))
	s.columns, s.places = s.groups, s.groups
	pick := func(row device.Matrix) device.Matrix { return arena.Pick(row, device.Matrix{}, s.groups) }
	p := &set.all.penalty
	s.penalty = device.Separable{Factors: pick(p.Factors), RidgeFactors: pick(p.RidgeFactors), Units: pick(p.Units), Lower: pick(p.Lower), Upper: pick(p.Upper)}
	if !set.frame.Penalty.Groups.Single() {
		s.columns, s.places = arena.Share(vec.Row(slices.Clone(set.Columns))), arena.Share(vec.Row(vec.Pick(set.all.places, set.Columns)))
		s.penalty.Groups = arena.Share(vec.Row(slices.Clone(set.starts)))
	}
	s.means = arena.Pick(set.all.means, device.Matrix{}, s.columns)

	ones := d.New(device.Float64, 1, s.groups.Cols)
	defer d.Release(ones)
	d.Combine(device.Combine{Dst: ones, Constant: 1})
	d.Combine(device.Combine{Dst: s.members})
	d.Scatter(device.Scatter{Dst: s.members, Src: ones, Cols: s.groups})
}
