package tv

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
)

// A row of the stencil starts at inTask among a task's samples, which are a stride apart, and at onDevice in a lane.
type row struct{ inTask, stride, onDevice, width int }

// eachRow visits the rows in parallel.
func (g *gradient) eachRow(pool *parallel.Pool, visit func(row)) {
	s, strides := g.stencil()
	rows, each := g.Len()/s.Width, max(1, plane.Chunk/s.Width)
	pool.Run((rows+each-1)/each, parallel.Func(func(chunk, _ int) {
		for i := chunk * each; i < min(rows, (chunk+1)*each); i++ {
			slice := i / s.Height
			visit(row{slice/s.Depth*s.Pixels() + slice%s.Depth*strides[2] + i%s.Height*strides[1], strides[0], i * s.Width, s.Width})
		}
	}))
}

// eachMissing visits the places of a row's missing samples.
func (t *task) eachMissing(r row, visit func(inTask, onDevice int)) {
	for i := 0; t.Noisy.Missing != nil && i < r.width; i++ {
		if at := r.inTask + i*r.stride; t.Noisy.Missing[at] {
			visit(at, r.onDevice+i/2+i%2*((r.width+1)/2))
		}
	}
}

// pack scales a task's samples, and writes them in the order of a device.Stencil.
func pack[T arith.Float](pool *parallel.Pool, dst []T, t *task) {
	scale := t.scaling()
	t.gradient.eachRow(pool, func(r row) {
		if t.Noisy.IsFloat64() {
			packRow(dst[r.onDevice:][:r.width], t.Noisy.Float64[r.inTask:], r.stride, scale)
		} else {
			packRow(dst[r.onDevice:][:r.width], t.Noisy.Float32[r.inTask:], r.stride, scale)
		}
		t.eachMissing(r, func(_, onDevice int) { dst[onDevice] = T(math.NaN()) })
	})
}

func packRow[T, S arith.Float](dst []T, src []S, stride int, s scaling) {
	evens := (len(dst) + 1) / 2
	for parity, run := range [2][]T{dst[:evens], dst[evens:]} {
		for i := range run {
			run[i] = T((float64(src[(2*i+parity)*stride]) - s.shift) * s.factor)
		}
	}
}

// unpack undoes pack, into the task's output.
func unpack[T arith.Float](pool *parallel.Pool, src []T, t *task) {
	dst, scale := t.Output(), t.scaling()
	t.gradient.eachRow(pool, func(r row) {
		unpackRow(dst[r.inTask:], r.stride, src[r.onDevice:][:r.width], 1/scale.factor, scale.shift)
		t.eachMissing(r, func(inTask, _ int) { dst[inTask] = t.Noisy.Stored(inTask) })
	})
}

func unpackRow[T arith.Float](dst []float64, stride int, src []T, unit, shift float64) {
	evens := (len(src) + 1) / 2
	for parity, run := range [2][]T{src[:evens], src[evens:]} {
		for i, v := range run {
			dst[(2*i+parity)*stride] = float64(v)*unit + shift
		}
	}
}

// A laneMap finds a task's pixels among its samples, and in a lane.
type laneMap struct {
	stencil device.Stencil
	axes    []int  // those with differences
	strides [3]int // among the samples
	inLane  [3]int // the stencil's number for each axis
}

func (t *task) laneMap() laneMap {
	stencil, strides := t.gradient.stencil()
	m := laneMap{stencil: stencil, strides: [3]int{t.Sides[1] * t.Sides[2], t.Sides[2], 1}}
	for axis, side := range t.Sides {
		for number, stride := range strides[:stencil.Axes()] {
			if side > 1 && stride == m.strides[axis] {
				m.axes, m.inLane[axis] = append(m.axes, axis), number
			}
		}
	}
	return m
}

func (m *laneMap) index(at [3]int) int { return at[0]*m.strides[0] + at[1]*m.strides[1] + at[2] }

// place returns what so many steps along an axis add to a pixel's place in a lane.
func (m *laneMap) place(axis, steps int) int {
	return [...]int{m.stencil.Place(steps), steps * m.stencil.Width, steps * m.stencil.Width * m.stencil.Height}[m.inLane[axis]]
}
