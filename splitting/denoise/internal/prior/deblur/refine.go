package deblur

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// A refinement is a composite.Problem whose second block is a filter, in place of the bound. It has no gradient.
type refinement[T arith.Float] struct {
	*problem[T]
	filter  func(dst, src device.Matrix)
	step    float64 // at which the filter is a resolvent
	x, z    device.Matrix
	squares device.Twin // ‖z − y‖² of each channel
	size    float64     // the fidelity that noise alone would leave
}

// u views that row of each pair.
func (p *problem[T]) u() device.Matrix {
	view := p.op.Pairs.RowRange(1, p.op.Pairs.Rows-1)
	view.Rows, view.Stride = p.Channels, 2*view.Stride
	return view
}

func (r *refinement[T]) Project(steps []float64) {
	op := r.op
	op.X[device.BoundBlock] = r.x
	r.project(op, steps)
}

func (r *refinement[T]) Step(steps, rescales []float64, schedule device.Matrix, measure bool) {
	r.problem.Step(steps, rescales, schedule, measure)
	y, rescale := r.u(), rescales[device.BoundBlock]
	combine := func(dst device.Matrix, terms device.Terms) {
		r.device.Combine(device.Combine{Dst: dst, Table: schedule.Repeated(), Terms: terms})
	}
	combine(r.z, device.Terms{{Src: y, Scale: 1 + rescale}, {Src: r.x, Scale: -rescale}})
	r.filter(r.z, r.z)
	combine(r.z, device.Terms{{Src: r.z, Scale: 1}, {Src: y, Scale: -1}})
	combine(r.x, device.Terms{{Src: r.x, Scale: rescale}, {Src: y, Scale: 1 - rescale}, {Src: r.z, Scale: 1, Times: device.Col(device.Relax)}})
	if measure {
		r.device.Dots(device.Dots{Table: r.squares.Resident, Src: r.z, With: device.Operands{r.z}})
		r.squares.Fetch()
	}
}

// Measures gives the size that the fidelity should have, since the filter has no value.
func (r *refinement[T]) Measures(residuals []float64) float64 {
	residuals[device.BlurBlock], residuals[device.BoundBlock] = r.sums.Row(0)[device.BlurBlock], 0
	for channel := range r.Channels {
		residuals[device.BoundBlock] += r.squares.Row(channel)[0]
	}
	return r.size
}

// Infeasibility is 0, since the result is only clamped.
func (r *refinement[T]) Infeasibility() float64 { return 0 }

func (r *refinement[T]) Suggest(steps []float64) {
	steps[device.BlurBlock], steps[device.BoundBlock] = 1/r.curvature, r.step
	if r.holes {
		steps[device.BlurBlock] = max(1/r.curvature, r.step)
	}
}
