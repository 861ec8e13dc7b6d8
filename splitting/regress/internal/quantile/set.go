package quantile

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Data are a sample on a device, with the bytes that a solve may take on the host.
type Data struct {
	Device device.Device
	X      design.Design
	Sample *sample.Sample
	Memory int64
}

// A set has the groups that a path is working on, and dense copies of their columns.
type set struct {
	Data
	groups []int32
	copies map[int32][]float64
	// A column's copy is centred and multiplied by its scale. Its coefficient times its group's unit is on the scale that is penalised.
	scales, units []float64
}

func newSet(data Data) *set {
	s, groups := &set{Data: data, copies: map[int32][]float64{}}, data.Sample.Problem.Groups
	s.scales, s.units = slices.Clone(data.Sample.ToPenalised), make([]float64, groups.Count)
	for group := range int32(groups.Count) {
		if size := data.Sample.GroupSize(group); size > 0 {
			s.units[group] = 1 / size
		}
		for _, j := range groups.Columns(group) {
			s.scales[j] *= s.units[group]
		}
	}
	return s
}

func (s *set) columnsOf(group int32) []int32 { return s.Sample.Problem.Groups.Columns(group) }

func (s *set) centre(j int32) float64 {
	if s.Sample.Problem.Intercept {
		return s.Sample.Mean[j]
	}
	return 0
}

// penaltyOf returns a group's, on the coefficients of the copies.
func (s *set) penaltyOf(at *arith.Penalty, group int32) arith.Penalty {
	groups := s.Sample.Problem.Groups
	own := at.Scaled(vec.At(groups.Levels, int(group), 1), vec.At(groups.Ridges, int(group), 1), s.units[group])
	if j := s.columnsOf(group)[0]; groups.Lower != nil && s.scales[j] > 0 {
		own.Lower, own.Upper = groups.Lower[j]/s.scales[j], groups.Upper[j]/s.scales[j]
	}
	return own
}

// pull returns the length of a group's products with the dual, or 0 if a bound keeps it from following them.
func (s *set) pull(group int32, products []float64) (length float64) {
	groups := s.Sample.Problem.Groups
	for _, j := range s.columnsOf(group) {
		if groups.Lower == nil || products[j] > 0 && groups.Upper[j] > 0 || products[j] < 0 && groups.Lower[j] < 0 {
			length += products[j] * products[j]
		}
	}
	return math.Sqrt(length)
}

// admit adds the groups whose pull is most above a share of their level, up to a number, and all that have no level.
// It returns how many it added, and the least ratio of level to pull among those that it left.
func (s *set) admit(at *arith.Penalty, products []float64, share float64, most int) (added int, held float64) {
	type candidate struct {
		group int32
		ratio float64
	}
	var candidates []candidate
	in, held := make([]bool, len(s.units)), 1.0
	for _, group := range s.groups {
		in[group] = true
	}
	for group := range int32(len(s.units)) {
		if in[group] || s.units[group] == 0 {
			continue
		}
		switch level, pull := s.penaltyOf(at, group).Level, s.pull(group, products); {
		case level == 0:
			s.groups, added = append(s.groups, group), added+1
		case pull > share*level:
			candidates = append(candidates, candidate{group, level / pull})
		default:
			held = min(held, level/pull)
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(a.ratio, b.ratio) })
	for _, c := range candidates[:min(most, len(candidates))] {
		s.groups, added = append(s.groups, c.group), added+1
	}
	return added, held
}

// gather makes the copies that are missing, and reports whether they fit in memory with Newton's equations.
func (s *set) gather() bool {
	var wanted []int32
	for _, group := range s.groups {
		wanted = append(wanted, s.columnsOf(group)...)
	}
	rows, width := int64(len(s.Sample.Weights)), int64(len(wanted)+1)
	if 8*(2*rows*width+min(width, 2*rows)*min(width, 2*rows)) > s.Memory {
		return false
	}
	if 8*rows*int64(len(s.copies)) > s.Memory/8 {
		slices.Sort(wanted)
		maps.DeleteFunc(s.copies, func(j int32, _ []float64) bool { _, found := slices.BinarySearch(wanted, j); return !found })
	}
	plain := *s.Sample.Problem
	plain.Offset = nil
	const together = 32
	for some := range slices.Chunk(slices.DeleteFunc(wanted, func(j int32) bool { return s.copies[j] != nil }), together) {
		units := make([]sample.Linear, len(some))
		for k, j := range some {
			units[k] = sample.Linear{Intercept: -s.centre(j), Columns: []int{int(j)}, Coefficients: []float64{1}}
		}
		for k, column := range plain.Links(s.Device, s.X, units, s.Sample.Rows) {
			s.copies[some[k]] = make([]float64, len(column))
			vec.Scale(s.copies[some[k]], column, s.scales[some[k]])
		}
	}
	return true
}

// products returns those of some weighted multipliers of the rows with every column, as it would be copied. They take a pass over X.
func (s *set) products(weighted []float64) []float64 {
	arena := device.Arena{Device: s.Device}
	defer arena.Release()
	all := arena.Scratch(1, len(s.scales))
	s.Sample.NewGradients(&arena, s.X, s.scales).Of(all.Resident, arena.Share(vec.Row(weighted)), device.Lanes{})
	all.Pull()
	return slices.Clone(all.Row(0))
}
