package cuda

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

func torus(t *device.Torus) record { return record{t.Sides[0], t.Sides[1], t.Sides[2], t.Roots} }

func byAxis[T int | float64](values [3]T) record {
	return record{float64(values[0]), float64(values[1]), float64(values[2])}
}

// transform goes back and forth between two pairs, and returns the one with the result first. The context is current.
func (e *Engine) transform(t *device.Torus, from, to device.Matrix, sign float64) (result, spare device.Matrix) {
	for axis, side := range t.Sides {
		done := 1
		for _, radix := range arith.Radices(side) {
			e.launch("fourierStage", from.Kind, byRows(1, t.Len()), torus(t), to, from, axis, done, radix, sign)
			from, to, done = to, from, done*radix
		}
	}
	return from, to
}

// inPair runs a job with a second pair, and leaves the one that it returns in the first.
func (e *Engine) inPair(pair device.Matrix, job func(spare device.Matrix) device.Matrix) {
	if !e.enter() {
		return
	}
	spare := e.take(pair.Kind, pair.Rows, pair.Cols)
	defer e.Release(spare)
	result := job(spare)
	e.leave()
	if result != pair {
		e.Copy(pair, result)
	}
}

func (e *Engine) Fourier(op device.Fourier) {
	e.inPair(op.Pair, func(spare device.Matrix) device.Matrix {
		result, _ := e.transform(&op.Torus, op.Pair, spare, -1)
		return result
	})
}

func (e *Engine) Convolve(op device.Convolve) {
	e.inPair(op.Pair, func(spare device.Matrix) device.Matrix {
		from, to := e.transform(&op.Torus, op.Pair, spare, -1)
		e.launch("solveSpectrum", from.Kind, byRows(1, op.Len()), torus(&op.Torus), to, from, op.Spectrum, op.Blur, op.Ridge, byAxis(op.Smooth))
		result, _ := e.transform(&op.Torus, to, from, 1)
		return result
	})
}

// deblurring returns the arguments that both kernels of a Deblur start with.
func deblurring(op *device.Deblur) []any {
	args := []any{torus(&op.Torus), op.Pairs}
	for block, x := range op.X {
		args = append(args, record{x, op.Steps[block], op.Rescales[block]})
	}
	return append(args, byAxis(op.Scales), op.Axes())
}

func (e *Engine) PullBack(op device.Deblur) {
	if !e.enter() {
		return
	}
	defer e.leave()
	e.launch("pullBack", op.Pairs.Kind, byRows(op.Data.Rows, op.Len()), deblurring(&op)...)
}

func (e *Engine) Deblur(op device.Deblur) {
	if !e.enter() {
		return
	}
	defer e.leave()
	shape := byRows(1, op.Len())
	totals := e.beginSums(op.Sums, shape)
	e.launch("deblurStep", op.Pairs.Kind, shape, append(deblurring(&op), op.Data, op.Poisson, op.Lower, op.Weight, byAxis(op.Domain), op.Wrap, op.Schedule, totals)...)
	e.finishSums(totals, picks{count: 1})
}
