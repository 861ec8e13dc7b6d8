package hessian

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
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

// curvature is what defines H = Zᵀ·diag(weights)·Z − total·means·meansᵀ.
type curvature struct {
	device    device.Device
	block     design.Block
	size      int
	weights   []float64
	intercept bool
	total     float64
	means     []float64 // of the columns of Z, under the weights; zero without an intercept
}

// refresh recomputes the total and the means, unless they are known to be zero.
func (c *curvature) refresh(centred bool) {
	c.means, c.total = make([]float64, c.size), vec.Norm1(c.weights)
	if centred || !c.intercept {
		return
	}
	arena := device.Arena{Device: c.device}
	defer arena.Release()
	means := arena.TwinOf(vec.Row(c.means))
	c.block.TransposeTimes(means.Resident, arena.Share(vec.Row(c.weights)), device.Lanes{})
	means.Pull()
	for k := range c.means {
		c.means[k] /= c.total
	}
}

// fill sets the lower triangle of H from row first on. With rough, the sums are in float32.
func (c *curvature) fill(dst device.Matrix, first int, rough bool) {
	arena := device.Arena{Device: c.device}
	defer arena.Release()
	if rough && c.total > 1e-12 && c.total < 1e12 {
		narrow := arena.New(device.Float32, dst.Rows, dst.Cols)
		c.block.Gram(narrow, first, c.weights)
		c.device.Gather(device.Gather{Dst: dst.RowRange(first, c.size-first), Src: narrow.RowRange(first, c.size-first)})
	} else {
		c.block.Gram(dst, first, c.weights)
	}
	if slices.ContainsFunc(c.means, func(mean float64) bool { return mean*mean > 1e-20 }) {
		means, added := arena.Share(vec.Row(c.means)), c.size-first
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
