package cpu

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

type combiner[T arith.Float] struct {
	base[T]
	op      device.Combine
	grid    grid
	workers []padded[combineScratch[T]]
}

type combineScratch[T arith.Float] struct {
	sum      arith.Sum[T]
	weighted []T
}

func (c *combiner[T]) combine(op device.Combine) {
	c.op, c.grid, c.workers = op, cut(op.Dst, op.Lanes, op.Dst.Cols), resize(c.workers, c.pool.Size())
	if !op.Weights.Empty() {
		for i := range c.workers {
			c.workers[i].scratch.weighted = resize(c.workers[i].scratch.weighted, c.grid.span)
		}
	}
	c.pool.RunIf(c.grid.worthCores(), c.grid.tasks(), c)
}

func (c *combiner[T]) Do(task, worker int) {
	op, scratch := &c.op, &c.workers[worker].scratch
	first, last, from, to := c.grid.task(task)
	sum := &scratch.sum
	sum.Length, sum.Constant = to-from, T(op.Constant)
	for k := first; k < last; k++ {
		lane := op.Lanes.At(k)
		sum.Dst, sum.Terms = &device.Row[T](op.Dst, lane)[from], 0
		for i := 0; i < len(op.Terms) && !op.Terms[i].Src.Empty(); i++ {
			scale := coefficient(&op.Terms[i], &op.Table, lane)
			if scale == 0 {
				continue
			}
			src := device.Row[T](op.Terms[i].Src, lane)[from:to]
			if i == 0 && !op.Weights.Empty() {
				c.kernels.Multiply(scratch.weighted[:len(src)], src, device.Row[T](op.Weights, 0)[from:to])
				src = scratch.weighted
			}
			sum.Srcs[sum.Terms], sum.Scales[sum.Terms] = &src[0], T(scale)
			sum.Terms++
		}
		c.kernels.Sum(sum)
	}
}

func coefficient(term *device.Term, table *device.Matrix, lane int) float64 {
	scale := term.Scale
	if term.Times != 0 {
		scale *= device.Row[float64](*table, lane)[term.Times.Index()]
	}
	if term.Over == 0 {
		return scale
	}
	if over := device.Row[float64](*table, lane)[term.Over.Index()]; over != 0 {
		return scale / over
	}
	return 0
}

type dotter[T arith.Float] struct {
	base[T]
	op   device.Dots
	grid grid
	sums partials
}

func (d *dotter[T]) dots(op device.Dots) {
	d.op, d.grid = op, cut(op.Src, op.Lanes, op.Src.Cols)
	d.sums.reset(&d.grid, op.Table, op.Count())
	d.pool.RunIf(d.grid.worthCores(), d.grid.tasks(), d)
	d.sums.finish(&d.grid)
}

func (d *dotter[T]) Do(task, _ int) {
	first, last, from, to := d.grid.task(task)
	for k := first; k < last; k++ {
		lane := d.op.Lanes.At(k)
		src, sums := device.Row[T](d.op.Src, lane)[from:to], d.sums.slot(&d.grid, task, lane)
		for i := range d.sums.width {
			if with := device.Row[T](d.op.With[i], lane)[from:to]; d.op.Absolute {
				sums[i] = absoluteDot(src, with)
			} else {
				sums[i] = float64(d.kernels.Dot(src, with))
			}
		}
	}
}

func absoluteDot[T arith.Float](a, b []T) (sum float64) {
	for k, v := range a {
		sum += math.Abs(float64(v)) * float64(b[k])
	}
	return sum
}

type descender[T arith.Float] struct {
	base[T]
	op   device.Descend
	grid grid
	sums partials
}

func (d *descender[T]) descend(op device.Descend) {
	d.op, d.grid = op, cut(op.Y, op.Lanes, op.Y.Cols)
	d.sums.reset(&d.grid, op.Table.ColRange(op.Squares.Index(), 1), 1)
	d.pool.RunIf(d.grid.worthCores(), d.grid.tasks(), d)
	d.sums.finish(&d.grid)
}

func (d *descender[T]) Do(task, _ int) {
	op := &d.op
	first, last, from, to := d.grid.task(task)
	for k := first; k < last; k++ {
		lane := op.Lanes.At(k)
		residual := device.Row[T](op.Residual, lane)[from:to]
		if length := T(coefficient(&device.Term{Scale: 1, Times: op.Times, Over: op.Over}, &op.Table, lane)); length != 0 {
			d.kernels.Axpy(device.Row[T](op.Y, lane)[from:to], device.Row[T](op.Direction, lane)[from:to], length)
			d.kernels.Axpy(residual, device.Row[T](op.Image, lane)[from:to], -length)
		}
		d.sums.slot(&d.grid, task, lane)[0] = float64(d.kernels.Dot(residual, residual))
	}
}
