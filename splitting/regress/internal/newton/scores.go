package newton

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Candidate is a group that may enter the set. Its Score is the level that would hold it at zero, over the actual level. Above 1 it is a violator.
type Candidate struct {
	Group int32
	Score float64
}

// Scores keep on the device each group's best score since they were last taken, if that is above a least one.
type Scores struct {
	columns *allColumns
	set     *WorkingSet
	vectors *Vectors
	least   float64
	// values is reset to start, which is infinite for the groups that have no penalty. Without such groups it is left out.
	values, start device.Matrix
}

// NewScores returns scores that last as long as the problem.
func (r *Reduced) NewScores(least float64) *Scores {
	groups, arena := r.Frame.Penalty.Groups, &r.columns.arena
	s := &Scores{columns: r.columns, set: r.Set, vectors: r.Vectors, least: least, values: arena.New(device.Float64, 1, groups.Count)}
	if len(groups.Free) > 0 {
		start := make([]float64, groups.Count)
		for _, group := range groups.Free {
			start[group] = math.Inf(1)
		}
		s.start = arena.Share(vec.Row(start))
	}
	s.reset()
	return s
}

func (s *Scores) reset() {
	s.vectors.device.Combine(device.Combine{Dst: s.values, Terms: device.Terms{{Src: s.start, Scale: 1}}})
}

func (s *Scores) screen(gradients, levels device.Matrix, lanes device.Lanes) {
	s.vectors.operations().Screen(device.Screen{Scores: s.values, Src: gradients, Lanes: lanes, Levels: levels, Penalty: s.columns.penalty, Least: s.least})
}

// Add scores the groups by the last check of some lanes.
func (s *Scores) Add(lanes []*Lane) {
	if len(lanes) > 0 {
		arena := device.Arena{Device: s.vectors.device}
		defer arena.Release()
		s.screen(s.vectors.full(), s.vectors.column(&arena, lanes, func(l *Lane) float64 { return l.Penalty.Level }), s.vectors.list(&arena, lanes))
	}
}

// Extrapolate scores the groups for some lanes that are not yet loaded. It extrapolates the gradient to their
// starts, where the strong rules of Tibshirani and others (2012) bound its change.
func (s *Scores) Extrapolate(lanes []*Lane) {
	const lastLevel, level, beyond, cols = 0, 1, 2, 3
	arena := device.Arena{Device: s.vectors.device}
	defer arena.Release()
	table, count := arena.Scratch(len(lanes), cols), len(lanes)
	last, earlier, moving := make([]int32, count), make([]int32, count), []int32(nil)
	for k, l := range lanes {
		row := table.Row(k)
		last[k], row[lastLevel], row[level], row[beyond] = l.lastSlot(), l.Penalty.Level, l.Penalty.Level, l.Start.Beyond
		if l.Start.Beyond != 0 {
			earlier[k], row[lastLevel], moving = l.Start.Earlier.slot, l.Start.Last.Penalty.Level, append(moving, int32(k))
		}
	}
	table.Push()
	pick := func(slots []int32) device.Matrix {
		return arena.Pick(s.vectors.allFull, arena.Share(vec.Row(slots)), device.Matrix{})
	}
	gradients := pick(last)
	s.screen(gradients, table.Resident.ColRange(lastLevel, 1), device.Lanes{})
	if moving == nil {
		return
	}
	listed, times := arena.List(moving, count), device.Col(beyond)
	s.vectors.device.Combine(device.Combine{Dst: gradients, Lanes: listed, Table: table.Resident, Terms: device.Terms{
		{Src: gradients, Scale: 1}, {Src: gradients, Scale: 1, Times: times}, {Src: pick(earlier), Scale: -1, Times: times},
	}})
	s.screen(gradients, table.Resident.ColRange(level, 1), listed)
}

// Take returns the positions of the set at which every lane is zero and some penalty holds, and
// the candidates among those groups and outside the set. The scores then start again.
func (s *Scores) Take() (idle []int32, candidates []Candidate) {
	v, d := s.vectors, s.vectors.device
	arena := device.Arena{Device: d}
	defer arena.Release()
	defer s.reset()
	counts := arena.TwinOf(device.Of(make([]int64, 2), 2))
	ofSet := arena.New(device.Float64, 1, len(s.set.Groups))
	if groups := s.set.resident.groups; !groups.Empty() {
		d.Gather(device.Gather{Dst: ofSet, Src: s.values, Cols: groups})
		// At a level of zero, any coefficient scores infinity.
		v.operations().Screen(device.Screen{Scores: ofSet, Src: v.w, Levels: arena.New(device.Float64, v.active, 1), Penalty: device.Separable{Groups: s.set.resident.penalty.Groups}})
		d.Scatter(device.Scatter{Dst: s.values, Src: arena.New(device.Float64, 1, groups.Cols), Cols: groups})
	}
	ops := [...]device.Select{{Src: ofSet, Most: math.MaxFloat64}, {Src: s.values, Least: s.least, Most: math.Inf(1)}}
	for k := range ops {
		op := &ops[k]
		op.Count, op.Places, op.Values = counts.Resident.RowRange(k, 1), arena.New(device.Int32, 1, op.Src.Cols), arena.New(device.Float64, 1, op.Src.Cols)
		v.operations().Select(*op)
	}
	counts.Pull()
	for k := range ops {
		op, count := &ops[k], int(device.Row[int64](counts.Host, k)[0])
		op.Places, op.Values = device.Fetched(d, op.Places.ColRange(0, count)), device.Fetched(d, op.Values.ColRange(0, count))
	}
	if d.Sync() != nil {
		return nil, nil
	}
	idle = append(idle, device.Values[int32](ops[0].Places)...)
	for k, score := range device.Values[float64](ops[0].Values) {
		if score > 0 {
			candidates = append(candidates, Candidate{s.set.Groups[idle[k]], score})
		}
	}
	for k, group := range device.Values[int32](ops[1].Places) {
		candidates = append(candidates, Candidate{group, device.Row[float64](ops[1].Values, 0)[k]})
	}
	return idle, candidates
}
