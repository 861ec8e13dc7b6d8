package tv

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A Grid is the shape of a task, and its gradient. The axes run from slowest to fastest.
type Grid struct {
	Channels  int
	Sides     [3]int
	Weights   [3]float64
	Isotropic bool
}

// Pixels returns the number of samples in a channel.
func (g *Grid) Pixels() int { return g.Sides[0] * g.Sides[1] * g.Sides[2] }

// Len returns the number of samples.
func (g *Grid) Len() int { return g.Channels * g.Pixels() }

// Axes returns the number of axes along which there are differences, and at least 1.
func (g *Grid) Axes() int {
	stencil, _ := g.stencil()
	return stencil.Axes()
}

// NormSquared returns the bound on ‖∇‖² that sets the first operator's modulus.
func (g *Grid) NormSquared() float64 {
	stencil, _ := g.stencil()
	return stencil.NormSquared()
}

// narrow is the width below which rows are mostly edges.
const narrow = 32

// stencil returns the grid as a device holds it, and how far apart a task's
// samples are along each of its axes. It has no axes of length 1. Its rows are
// not narrow if that can be helped, and a volume's slabs are many and small.
func (g *Grid) stencil() (s device.Stencil, strides [3]int) {
	type axis struct {
		side, stride int
		weight       float64
	}
	axes, count := [3]axis{{1, 1, 1}, {side: 1}, {side: 1}}, 0
	for k, stride := 2, 1; k >= 0; k, stride = k-1, stride*g.Sides[k] {
		if g.Sides[k] > 1 {
			axes[count] = axis{g.Sides[k], stride, g.Weights[k]}
			count++
		}
	}
	for k := 1; k < count; k++ {
		if axes[0].side < narrow && axes[k].side > axes[0].side {
			axes[0], axes[k] = axes[k], axes[0]
		}
	}
	if count == 3 && axes[2].side < axes[1].side {
		axes[1], axes[2] = axes[2], axes[1]
	}
	s = device.Stencil{Channels: g.Channels, Width: axes[0].side, Height: axes[1].side, Depth: axes[2].side, Isotropic: g.Isotropic}
	for k, a := range axes {
		s.Weights[k], strides[k] = a.weight, a.stride
	}
	return s, strides
}

// stretch is about the number of samples in a piece of host work.
const stretch = 1 << 15

// A row is where a device's row lies: among a task's samples, a stride apart, and on the device.
type row struct{ natural, stride, resident, width int }

// eachRow visits the rows in parallel.
func (g *Grid) eachRow(pool *parallel.Pool, visit func(row)) {
	s, strides := g.stencil()
	rows, each := g.Len()/s.Width, max(1, stretch/s.Width)
	pool.Run((rows+each-1)/each, parallel.Func(func(piece, _ int) {
		for i := piece * each; i < min(rows, (piece+1)*each); i++ {
			plane := i / s.Height
			visit(row{plane/s.Depth*s.Pixels() + plane%s.Depth*strides[2] + i%s.Height*strides[1], strides[0], i * s.Width, s.Width})
		}
	}))
}

// lay writes a task's samples in the layout of a device.Stencil.
func lay[T arith.Float](pool *parallel.Pool, dst []T, t *Task) {
	scale := t.scaling()
	t.eachRow(pool, func(r row) {
		if t.Noisy.wide() {
			splitRow(dst[r.resident:][:r.width], t.Noisy.Float64[r.natural:], r.stride, scale)
		} else {
			splitRow(dst[r.resident:][:r.width], t.Noisy.Float32[r.natural:], r.stride, scale)
		}
		t.eachMissing(r, func(_, resident int) { dst[resident] = T(math.NaN()) })
	})
}

// eachMissing visits the places of a row's missing samples.
func (t *Task) eachMissing(r row, visit func(natural, resident int)) {
	for i := 0; t.Noisy.Missing != nil && i < r.width; i++ {
		if at := r.natural + i*r.stride; t.Noisy.Missing[at] {
			visit(at, r.resident+i/2+i%2*((r.width+1)/2))
		}
	}
}

func splitRow[T, S arith.Float](dst []T, src []S, stride int, s scaling) {
	evens := (len(dst) + 1) / 2
	for parity, run := range [2][]T{dst[:evens], dst[evens:]} {
		for i := range run {
			run[i] = T((float64(src[(2*i+parity)*stride]) - s.shift) * s.factor)
		}
	}
}

// restore undoes lay, into the task's output.
func restore[T arith.Float](pool *parallel.Pool, src []T, t *Task) {
	dst, scale := t.Output(), t.scaling()
	t.eachRow(pool, func(r row) {
		joinRow(dst[r.natural:], r.stride, src[r.resident:][:r.width], 1/scale.factor, scale.shift)
		t.eachMissing(r, func(natural, _ int) { dst[natural] = t.Noisy.stored(natural) })
	})
}

func joinRow[T arith.Float](dst []float64, stride int, src []T, unit, shift float64) {
	evens := (len(src) + 1) / 2
	for parity, run := range [2][]T{src[:evens], src[evens:]} {
		for i, v := range run {
			dst[(2*i+parity)*stride] = float64(v)*unit + shift
		}
	}
}

// OnHost runs a job with the engine's host threads.
func OnHost(engine *tensorops.Engine, job func(*parallel.Pool)) error {
	return tensorops.ProviderOf(engine).Run(device.Work{HostOnly: "the samples are on the host", Quiet: true}, func(d device.Device) error {
		job(d.Pool())
		return nil
	})
}
