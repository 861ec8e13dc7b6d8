package operators

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// separable is a sum of penalties on entries or on groups of them, which the
// loop fuses with the rest of its step.
type separable struct {
	anywhere
	penalties    perLane[arith.Penalty]
	starts       []int32   // of the groups, and the end of the last
	weights      []float64 // by entry or group
	lower, upper []float64 // by entry
	shifts       []vectors // whose sum is the centre
}

// unbounded returns a penalty that holds on the whole line.
func unbounded(p arith.Penalty) arith.Penalty {
	p.Lower, p.Upper = math.Inf(-1), math.Inf(1)
	return p
}

// atLevels returns the operator of a penalty at each lane's level.
func atLevels(constructor string, p arith.Penalty, levels []float64, err error) splitting.Operator {
	if err := cmp.Or(err, within(nonNegative, "level", levels...)); err != nil {
		return refuse(constructor, err)
	}
	s := separable{penalties: make([]arith.Penalty, len(levels))}
	for lane, level := range levels {
		p.Level = level
		s.penalties[lane] = unbounded(p)
	}
	return operator{&s}
}

// altered returns a copy in which change has seen each lane's penalty and value.
// It is nil if the two disagree on the number of lanes.
func (s *separable) altered(constructor string, values perLane[float64], change func(*arith.Penalty, float64)) splitting.Operator {
	if len(values) > 1 && s.penalties.fits("", len(values)) != nil {
		return nil
	}
	altered := *s
	altered.penalties = make([]arith.Penalty, max(len(values), len(s.penalties)))
	for lane := range altered.penalties {
		p := &altered.penalties[lane]
		*p = s.penalties.at(lane)
		change(p, values.at(lane))
		if math.IsInf(max(p.Level, p.Concavity, p.Knee, math.Abs(p.Ridge)), 0) {
			return refuse(constructor, fmt.Errorf("%g makes the penalty overflow", values.at(lane)))
		}
	}
	return operator{&altered}
}

func (s *separable) bounded(p *arith.Penalty) bool {
	return s.lower != nil || p.Lower > math.Inf(-1) || p.Upper < math.Inf(1)
}

func (s *separable) Properties(lane int) splitting.Properties {
	p := s.penalties.at(lane)
	known := splitting.Properties{Modulus: p.Modulus(), Projection: p.Level == 0 && p.Ridge == 0}
	switch {
	case s.bounded(&p):
	case p.Level == 0:
		known.Lipschitz, known.Linear, known.Tight = math.Abs(p.Ridge), true, true
	case p.Family == arith.Huber:
		known.Lipschitz = max(p.Knee+p.Ridge, -p.Ridge)
	}
	return known
}

func (s *separable) Bind(arena *device.Arena, like device.Matrix) (hook.Bound, error) {
	err := s.penalties.fits("levels or weights", like.Rows)
	switch {
	case s.starts != nil:
		err = cmp.Or(err, hasLength(like, int(s.starts[len(s.starts)-1]), "entries in the groups"))
	case s.weights != nil:
		err = cmp.Or(err, hasLength(like, len(s.weights), "weights"))
	case s.lower != nil:
		err = cmp.Or(err, hasLength(like, len(s.lower), "bounds"))
	}
	if err != nil {
		return hook.Bound{}, err
	}
	table := unsafe.Slice(&s.penalties[0].Family, len(s.penalties)*arith.PenaltyCols)
	row := func(values []float64) device.Matrix { return arena.Share(device.Of(values, 1)) }
	penalty := device.Separable{
		Table:  forLanes(arena.Share(device.Of(table, len(s.penalties))), like.Rows),
		Groups: arena.Share(device.Of(s.starts, 1)), Factors: row(s.weights), Lower: row(s.lower), Upper: row(s.upper),
	}
	for _, shift := range s.shifts {
		center, err := shift.bind(arena, like)
		if err != nil {
			return hook.Bound{}, err
		}
		if !penalty.Center.Empty() {
			sum := arena.New(like.Kind, like.Rows, like.Cols)
			arena.Device.Combine(device.Combine{Dst: sum, Terms: device.Terms{{Src: penalty.Center, Scale: 1}, {Src: center, Scale: 1}}})
			center = sum
		}
		penalty.Center = center
	}
	bound := hook.Bound{Penalty: penalty}
	if !penalty.Center.Empty() && !slices.ContainsFunc(s.penalties, func(p arith.Penalty) bool { return p.Level != 0 || s.bounded(&p) }) {
		bound.Alone = s.towards(arena, penalty.Center)
	}
	return bound, nil
}

// towards returns the resolvent of a squared distance, which is a weighted mean
// of the point and the centre.
func (s *separable) towards(arena *device.Arena, center device.Matrix) func(dst, src device.Matrix, at *hook.Request) {
	weights, steps := arena.NewTwin(center.Rows, 2), make([]float64, center.Rows)
	return func(dst, src device.Matrix, at *hook.Request) {
		changed := false
		for _, lane := range at.Lanes.IDs {
			if step := at.Steps[lane]; step != steps[lane] {
				pull, row := step*s.penalties.at(int(lane)).Ridge, weights.Row(int(lane))
				row[0], row[1], steps[lane], changed = 1/(1+pull), pull/(1+pull), step, true
			}
		}
		if changed {
			weights.Push()
		}
		arena.Device.Combine(device.Combine{Dst: dst, Lanes: at.Lanes, Table: weights.Resident, Terms: device.Terms{
			{Src: src, Scale: 1, Times: device.Col(0)}, {Src: center, Scale: 1, Times: device.Col(1)},
		}})
	}
}
