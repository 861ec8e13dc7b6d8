package hessian

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
)

// project sets the means to the products of the columns with the coupling's directions.
func (c *curvature) project() {
	count := c.coupling.Directions
	if count == 0 {
		return
	}
	arena := device.Arena{Device: c.device}
	defer arena.Release()
	c.means = c.device.New(device.Float64, count, c.size)
	some := arena.Scratch(min(count, max(1, 1<<20/c.rows)), c.rows)
	for first := 0; first < count; first += some.Host.Rows {
		part := some.RowRange(0, min(some.Host.Rows, count-first))
		c.device.Pool().InRanges(part.Host.Rows, 1+4096/c.rows, func(from, to int) {
			for k := from; k < to; k++ {
				c.coupling.Direction(first+k, part.Row(k))
			}
		})
		part.Push()
		c.block.TransposeTimes(c.means.RowRange(first, part.Host.Rows), part.Resident, device.Lanes{})
	}
	c.device.Combine(device.Combine{Dst: c.means, Terms: device.Terms{{Src: c.means, Scale: 1 / math.Sqrt(c.total)}}})
}

// bindWeights returns a function that multiplies some lanes of a batch over the rows by the weights, in place.
func (c *curvature) bindWeights(arena *device.Arena, rows device.Matrix) func(device.Lanes) {
	d, weights := c.device, arena.As(rows.Kind, c.weights)
	if c.across.Empty() {
		return func(lanes device.Lanes) {
			d.Combine(device.Combine{Dst: rows, Lanes: lanes, Weights: weights, Terms: device.Terms{{Src: rows, Scale: 1}}})
		}
	}
	// Each predictor loses its part of the row's sum over all of them, and so its own term is added back.
	n, across, whole := c.rows/c.predictors, arena.As(rows.Kind, c.across), arena.New(rows.Kind, 1, c.rows)
	d.Combine(device.Combine{Dst: whole, Weights: across, Terms: device.Terms{{Src: across, Scale: 1}, {Src: weights, Scale: 1}}})
	sum := arena.New(rows.Kind, rows.Rows, n)
	return func(lanes device.Lanes) {
		for k := range c.predictors {
			d.Combine(device.Combine{Dst: sum, Lanes: lanes, Weights: across.ColRange(k*n, n), Terms: device.Terms{{Src: rows.ColRange(k*n, n), Scale: 1}, {Src: sum, Scale: float64(min(k, 1))}}})
		}
		d.Combine(device.Combine{Dst: rows, Lanes: lanes, Weights: whole, Terms: device.Terms{{Src: rows, Scale: 1}}})
		for k := range c.predictors {
			own := rows.ColRange(k*n, n)
			d.Combine(device.Combine{Dst: own, Lanes: lanes, Weights: across.ColRange(k*n, n), Terms: device.Terms{{Src: sum, Scale: -1}, {Src: own, Scale: 1}}})
		}
	}
}
