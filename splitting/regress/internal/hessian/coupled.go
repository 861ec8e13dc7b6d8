package hessian

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// mostDirections returns how many a coupling may have. Their products with the set should take no more than the set does, or than memory allows.
func (h *Hessian) mostDirections() int {
	const few, fewEntries, entryBytes = 128, 1 << 20, 64
	c := &h.curvature
	entries := min(max(c.block.Cost(), fewEntries), float64(h.Room)/entryBytes)
	return max(few, int(entries/float64(max(1, c.size))))
}

// uncouple frees what the coupling has on the device.
func (c *curvature) uncouple() {
	if c.coupling != nil {
		c.device.Release(c.across)
		c.device.Release(c.coupling.Held)
	}
}

// couple takes a coupling. The caller uncouples it.
func (c *curvature) couple(coupling loss.Coupling) {
	c.coupling, c.across = &coupling, coupling.ResidentAcross
	if coupling.Across != nil {
		c.across = c.device.Share(vec.Row(coupling.Across))
	}
}

// project sets the means to the products of the columns with the coupling's directions.
func (c *curvature) project() {
	count := c.coupling.Directions
	if count == 0 {
		return
	}
	c.means = c.device.New(device.Float64, count, c.size)
	switch {
	case c.coupling.Fill != nil:
		c.projectResident()
	case c.coupling.Project != nil && c.size < count:
		c.projectByColumns()
	default:
		c.projectByDirections()
	}
	c.device.Combine(device.Combine{Dst: c.means, Terms: device.Terms{{Src: c.means, Scale: 1 / math.Sqrt(c.total)}}})
}

// atOnce returns how many of so many vectors over the rows to hold together.
func (c *curvature) atOnce(count int) int { return min(count, max(1, 1<<20/c.rows)) }

func (c *curvature) projectResident() {
	const mostEntries = 1 << 22
	count := c.coupling.Directions
	some := c.device.New(device.Float64, min(count, max(1, mostEntries/c.rows)), c.rows)
	defer c.device.Release(some)
	for first := 0; first < count; first += some.Rows {
		part := some.RowRange(0, min(some.Rows, count-first))
		c.coupling.Fill(part, first)
		c.block.TransposeTimes(c.means.RowRange(first, part.Rows), part, device.Lanes{})
	}
}

func (c *curvature) projectByDirections() {
	arena := device.Arena{Device: c.device}
	defer arena.Release()
	count := c.coupling.Directions
	some := arena.Scratch(c.atOnce(count), c.rows)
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
}

func (c *curvature) projectByColumns() {
	arena := device.Arena{Device: c.device}
	defer arena.Release()
	count, step := c.coupling.Directions, c.atOnce(c.size)
	units, columns, means := arena.NewTwin(step, c.size), arena.NewTwin(step, c.rows), make([]float64, count*c.size)
	for first := 0; first < c.size; first += step {
		taken := min(step, c.size-first)
		for k := range taken {
			clear(units.Row(k))
			units.Row(k)[first+k] = 1
		}
		units.Push()
		c.block.Times(columns.Resident, units.Resident, device.Lanes{})
		columns.Pull()
		c.device.Pool().InRanges(taken, 1+4096/c.rows, func(from, to int) {
			products := make([]float64, count)
			for k := from; k < to; k++ {
				c.coupling.Project(products, columns.Row(k))
				for direction, product := range products {
					means[direction*c.size+first+k] = product
				}
			}
		})
	}
	c.device.Copy(c.means, device.Of(means, count))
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
