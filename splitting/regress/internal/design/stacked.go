package design

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A model with several predictors has the coefficients of each in turn: number k·p + j is that of column j in predictor k. Its
// vectors over the rows have each predictor's in turn too. So a batch of such lanes is a batch of plain ones, with a lane for each predictor.

// Unstacked views a batch without gaps as that.
func Unstacked(m device.Matrix, predictors int) device.Matrix {
	return m.Reshaped(m.Rows*predictors, m.Cols/predictors)
}

// UnstackedLanes returns the plain lanes of some.
func UnstackedLanes(arena *device.Arena, lanes device.Lanes, rows, predictors int) device.Lanes {
	if lanes.IDs == nil || predictors == 1 {
		return lanes
	}
	var plain []int32
	for _, lane := range lanes.IDs {
		for k := range int32(predictors) {
			plain = append(plain, lane*int32(predictors)+k)
		}
	}
	return arena.List(plain, rows*predictors)
}

// A Stack lays some coefficients out as plain lanes, over the columns that any of them has.
type Stack struct {
	Predictors int
	Columns    []int32

	arena        device.Arena
	cols         int32
	coefficients []int32
	places       []int32 // of each in Columns
	// A lane's plain entries come from the coefficients at from, times present. The coefficients are at to among them.
	from, present, to device.Matrix
}

// NewStack returns an empty one, for an X with so many columns.
func NewStack(d device.Device, predictors, cols int) *Stack {
	return &Stack{Predictors: predictors, cols: int32(cols), arena: device.Arena{Device: d}}
}

// Assign changes the coefficients. It returns where the first Columns used to be.
func (s *Stack) Assign(coefficients []int32) (kept []int32) {
	place, columns := map[int32]int32{}, []int32(nil)
	for _, c := range coefficients {
		place[c%s.cols] = -1
	}
	for k, j := range s.Columns {
		if _, stays := place[j]; stays {
			place[j], columns, kept = int32(len(columns)), append(columns, j), append(kept, int32(k))
		}
	}
	s.coefficients, s.places = slices.Clone(coefficients), make([]int32, len(coefficients))
	for at, c := range coefficients {
		if j := c % s.cols; place[j] < 0 {
			place[j], columns = int32(len(columns)), append(columns, j)
		}
		s.places[at] = place[c%s.cols]
	}
	from, present, to := make([]int32, s.Predictors*len(columns)), make([]float64, s.Predictors*len(columns)), make([]int32, len(coefficients))
	for at, c := range coefficients {
		to[at] = c/s.cols*int32(len(columns)) + s.places[at]
		from[to[at]], present[to[at]] = int32(at), 1
	}
	if len(from) == len(to) {
		present = nil
	}
	s.arena.Release()
	s.Columns, s.from, s.present, s.to = columns, s.arena.Share(vec.Row(from)), s.arena.Share(vec.Row(present)), s.arena.Share(vec.Row(to))
	return kept
}

// Release frees its memory on the device.
func (s *Stack) Release() { s.arena.Release() }

// Plain returns plain lanes of zeros, for a batch like the one given.
func (s *Stack) Plain(arena *device.Arena, like device.Matrix) device.Matrix {
	return arena.New(like.Kind, like.Rows*s.Predictors, len(s.Columns))
}

// Spread sets plain lanes from lanes of coefficients.
func (s *Stack) Spread(plain, src device.Matrix) {
	s.arena.Device.Gather(device.Gather{Dst: plain.Reshaped(src.Rows, s.from.Cols), Src: src, Cols: s.from, Weights: s.present})
}

// Collect is the reverse, for some lanes.
func (s *Stack) Collect(dst, plain device.Matrix, lanes device.Lanes) {
	d := s.arena.Device
	all := d.New(dst.Kind, dst.Rows, dst.Cols)
	defer d.Release(all)
	d.Gather(device.Gather{Dst: all, Src: plain.Reshaped(dst.Rows, s.from.Cols), Cols: s.to})
	d.Combine(device.Combine{Dst: dst, Lanes: lanes, Terms: device.Terms{{Src: all, Scale: 1}}})
}

// Place returns the predictor of the coefficient at some position, and the place of its column.
func (s *Stack) Place(at int) (predictor, place int) {
	return int(s.coefficients[at] / s.cols), int(s.places[at])
}

// A Stacked is the Block of a model with several predictors, whose columns are coefficients. They share one plain Block.
type Stacked struct {
	*Stack
	Inner Block
}

func (b Stacked) Assign(coefficients, _ []int32) {
	kept := b.Stack.Assign(coefficients)
	b.Inner.Assign(b.Columns, kept)
}

func (b Stacked) Prepare(kind device.Kind) { b.Inner.Prepare(kind) }
func (b Stacked) Cost() float64            { return float64(b.Predictors) * b.Inner.Cost() }

func (b Stacked) Release() {
	b.Stack.Release()
	b.Inner.Release()
}

func (b Stacked) Times(dst, src device.Matrix, lanes device.Lanes) {
	arena := device.Arena{Device: b.arena.Device}
	defer arena.Release()
	plain := b.Plain(&arena, src)
	b.Spread(plain, src)
	b.Inner.Times(Unstacked(dst, b.Predictors), plain, UnstackedLanes(&arena, lanes, dst.Rows, b.Predictors))
}

func (b Stacked) TransposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	arena := device.Arena{Device: b.arena.Device}
	defer arena.Release()
	plain := b.Plain(&arena, dst)
	b.Inner.TransposeTimes(plain, Unstacked(src, b.Predictors), UnstackedLanes(&arena, lanes, dst.Rows, b.Predictors))
	b.Collect(dst, plain, lanes)
}
