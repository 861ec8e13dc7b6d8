package hessian

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
)

// A form is one way to solve with H + shift·I.
type form interface {
	// update follows a change of the set or of the weights. The first columns
	// are those that stood at the positions kept, with the same weights.
	update(kept []int32)
	// bind returns a solve for batches like the one given.
	bind(arena *device.Arena, like device.Matrix) Solve
	// costs returns the time of a solve on one lane, and of changing the shift, in multiplications.
	costs() (solve, refactor float64)
	release()
}

// A Solve sets lanes of dst to (H + shift·I)⁻¹·rhs. Dst starts at zero, and keeps its values between calls.
type Solve func(dst, rhs device.Matrix, shift float64, lanes device.Lanes)

// curvature is what defines H = Zᵀ·diag(weights)·Z − total·meansᵀ·means. A coupling adds to the weights, and gives the means a row for each of its directions.
type curvature struct {
	device    device.Device
	block     design.Block
	size      int
	rows      int
	intercept bool
	total     float64
	// These are resident rows. The means are those of Z's columns under the weights, and are left out if they are known to be zero.
	weights, ones, means device.Matrix
	equal                bool // of the weights
	precise              bool // float32 is not to be used for speed alone

	predictors int // that its block and its rows stack
	coupling   *loss.Coupling
	across     device.Matrix // the coupling's, on the device
}

// refresh recomputes the means.
func (c *curvature) refresh(centred bool) {
	c.device.Release(c.means)
	c.means = (device.Matrix{})
	if c.coupling != nil {
		c.project()
		return
	} else if centred || !c.intercept {
		return
	}
	c.means = c.device.New(device.Float64, 1, c.size)
	c.block.TransposeTimes(c.means, c.weights, device.Lanes{})
	c.device.Combine(device.Combine{Dst: c.means, Terms: device.Terms{{Src: c.means, Scale: 1 / c.total}}})
}

// fill sets the lower triangle of H from row first on. With rough, the sums are in float32.
func (c *curvature) fill(dst device.Matrix, first int, rough bool) {
	arena := device.Arena{Device: c.device}
	defer arena.Release()
	weights := design.Weights{Row: c.weights, Scale: 1}
	weights.Across = c.across
	if !c.across.Empty() {
		first = 0
	} else if c.equal {
		weights = design.Weights{Scale: c.total / float64(c.rows)}
	}
	if rough && c.total > 1e-12 && c.total < 1e12 {
		narrow := arena.New(device.Float32, dst.Rows, dst.Cols)
		c.block.Gram(narrow, first, weights)
		c.device.Gather(device.Gather{Dst: dst.RowRange(first, c.size-first), Src: narrow.RowRange(first, c.size-first)})
	} else {
		c.block.Gram(dst, first, weights)
	}
	if means, added := c.means, c.size-first; !means.Empty() {
		c.device.Product(device.Product{Dst: dst.RowRange(first, added), A: means.ColRange(first, added), TransA: true, B: means, Scale: -c.total, Add: true})
	}
}

// narrowed keeps a single-precision copy of a matrix.
type narrowed struct {
	copy  device.Matrix
	fresh bool
}

func (n *narrowed) of(d device.Device, wide device.Matrix, kind device.Kind) device.Matrix {
	if kind == wide.Kind {
		return wide
	}
	stride := (wide.Cols + 15) &^ 15
	if n.copy.Cols < wide.Rows*stride {
		d.Release(n.copy)
		n.copy, n.fresh = d.New(kind, 1, (wide.Stride+16)*wide.Stride), false
	}
	narrow := n.copy.Reshaped(wide.Rows, stride).ColRange(0, wide.Cols)
	if !n.fresh {
		d.Gather(device.Gather{Dst: narrow, Src: wide})
		n.fresh = true
	}
	return narrow
}

func invert(d device.Device, a device.Matrix) {
	scratch := d.New(a.Kind, 1, device.InverseScratch(a.Rows))
	defer d.Release(scratch)
	device.Invert(d, a, scratch)
}
