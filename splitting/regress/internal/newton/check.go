package newton

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Check extends the lanes' certificates from the working set to all columns.
type Check struct {
	data      Data
	columns   *allColumns
	set       *WorkingSet
	vectors   *Vectors
	rows      *Rows
	certifier *certifier
}

// Certify gives evaluated lanes their full gradients and certificates, in one pass over X.
func (c *Check) Certify(lanes []*Lane) {
	d, v, set := c.data.Device, c.vectors, &c.set.resident
	arena := device.Arena{Device: d}
	defer arena.Release()
	listed := v.list(&arena, lanes)
	switch full := v.full(); {
	case c.data.Gram != nil:
		c.columns.fill(full, listed, func(dst device.Matrix) { c.data.Gram.Times(dst, v.w, set.columns, listed) })
		d.Combine(device.Combine{Dst: full, Lanes: listed, Terms: device.Terms{{Src: full, Scale: 1}, {Src: byLane(v.nulls), Scale: 1}}})
	case c.set.complete():
		c.rows.refine(lanes)
		d.Scatter(device.Scatter{Dst: full, Src: v.gradient, Lanes: listed, Cols: set.places})
	default:
		refined := c.rows.refineSlopes(lanes)
		c.rows.updateSlopes(Where(lanes, func(l *Lane) bool { return !l.rowsCurrent }), true)
		c.columns.fill(full, listed, func(dst device.Matrix) { c.columns.gradients.Of(dst, c.rows.active(c.rows.batch.Slopes), listed) })
		if len(refined) > 0 {
			v.copy(v.gradient, arena.Pick(full, device.Matrix{}, set.places), refined)
		}
	}
	c.certifier.tally(lanes, onAllColumns)
	c.certifier.conclude(lanes, onAllColumns, c.rows.batch)
}

// Cost returns the multiplications that Certify takes for one lane.
func (c *Check) Cost() float64 {
	p := c.data.Frame.Sample.Problem
	if c.data.Gram != nil {
		return float64(p.Size.Cols) * float64(p.Coefficients())
	}
	return float64(p.Size.Entries) * float64(p.Predictors)
}

// Gradient returns a lane's at its last check, by column and on the original scale.
func (c *Check) Gradient(l *Lane) []float64 {
	working := vec.Pick(c.vectors.onHost(c.vectors.allFull, []*Lane{l})[0], c.columns.places)
	gradient := make([]float64, len(working))
	for j, inverse := range c.data.Frame.Scaling.Inverse {
		gradient[j] = vec.Ratio(working[j], inverse)
	}
	return gradient
}
