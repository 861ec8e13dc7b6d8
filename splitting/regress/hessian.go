package regress

import (
	"reflect"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
)

// A hessian is H, the curvature of the loss on the working set with the intercept
// eliminated. One serves every lane of a batch, which is the point of batching.
type hessian interface {
	// update follows a change of the set or of the weights. The first columns
	// are those that stood at the positions kept, with the same weights.
	update(kept []int32)
	// bind returns a function that sets lanes of dst to (H + shift·I)⁻¹·rhs, for
	// batches like the one given. Dst starts at zero, and keeps its values between calls.
	bind(arena *device.Arena, like device.Matrix) linearSolve
	// costs returns the time of a solve on one lane, and of changing the shift, in multiplications.
	costs() (solve, refactor float64)
	release()
}

func formOf(h hessian) reflect.Type { return reflect.TypeOf(h) }

type linearSolve func(dst, rhs device.Matrix, shift float64, lanes device.Lanes)

// bindAs is h.bind for solves that work in a kind of their own.
func bindAs(kind device.Kind, h hessian, arena *device.Arena, like device.Matrix) linearSolve {
	if kind == like.Kind {
		return h.bind(arena, like)
	}
	given, solved := arena.New(kind, like.Rows, like.Cols), arena.New(kind, like.Rows, like.Cols)
	solve := h.bind(arena, given)
	return func(dst, rhs device.Matrix, shift float64, lanes device.Lanes) {
		arena.Device.Gather(device.Gather{Dst: given, Src: rhs})
		solve(solved, given, shift, lanes)
		arena.Device.Gather(device.Gather{Dst: dst, Src: solved})
	}
}

// curvature is what defines H = Zᵀ·diag(weights)·Z − total·means·meansᵀ.
type curvature struct {
	device    device.Device
	block     block
	size      int
	weights   []float64
	spare     []float64 // for the next weights
	intercept bool
	total     float64
	means     []float64 // of the columns of Z, under the weights; zero without an intercept
}

// refresh recomputes the total and the means, unless they are known to be zero.
func (c *curvature) refresh(centred bool) {
	c.means, c.total = make([]float64, c.size), sumOfMagnitudes(c.weights)
	if centred || !c.intercept {
		return
	}
	arena := device.Arena{Device: c.device}
	defer arena.Release()
	means := arena.TwinOf(row(c.means))
	c.block.transposeTimes(means.Resident, arena.Share(row(c.weights)), device.Lanes{})
	means.Pull()
	for k := range c.means {
		c.means[k] /= c.total
	}
}

// fill sets the lower triangle of H from row first on.
func (c *curvature) fill(dst device.Matrix, first int) {
	c.block.gram(dst, first, c.weights)
	if slices.ContainsFunc(c.means, func(mean float64) bool { return mean*mean > 1e-20 }) {
		arena := device.Arena{Device: c.device}
		defer arena.Release()
		means, added := arena.Share(row(c.means)), c.size-first
		c.device.Product(device.Product{Dst: dst.RowRange(first, added), A: means.ColRange(first, added), TransA: true, B: means, Scale: -c.total, Add: true})
	}
}

// narrowed keeps a single-precision copy of a matrix.
type narrowed struct {
	copy  device.Matrix
	fresh bool
}

func (n *narrowed) of(d device.Device, wide device.Matrix, kind device.Kind) device.Matrix {
	if kind == device.Float64 {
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
	scratch := d.New(device.Float64, 1, device.InverseScratch(a.Rows))
	defer d.Release(scratch)
	device.Invert(d, a, scratch)
}
