package tv

import (
	"cmp"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// A gradient is the forward differences on a grid, and how the penalty groups them.
type gradient struct {
	plane.Grid
	weights   [3]float64 // along depth, height and width
	isotropic bool
}

func gradientOf(t *prior.Task) gradient {
	g := gradient{Grid: t.Grid, isotropic: !t.Model.Anisotropic}
	for axis, size := range t.Model.Spacing {
		g.weights[axis] = 1 / cmp.Or(size, 1)
	}
	return g
}

// normSquared returns the bound on ‖∇‖² that sets the first operator's modulus.
func (g *gradient) normSquared() float64 {
	stencil, _ := g.stencil()
	return stencil.NormSquared()
}

// stencil returns the grid as a device holds it, and the stride among a task's samples of each of its axes.
// It drops axes of length 1 and reorders the others: for long rows, which vectorise well, and in a volume
// for many small planes, which stay in the cache.
func (g *gradient) stencil() (s device.Stencil, strides [3]int) {
	const shortRow = 32
	type axis struct {
		side, stride int
		weight       float64
	}
	axes, count := [3]axis{{1, 1, 1}, {side: 1}, {side: 1}}, 0
	for k, stride := 2, 1; k >= 0; k, stride = k-1, stride*g.Sides[k] {
		if g.Sides[k] > 1 {
			axes[count] = axis{g.Sides[k], stride, g.weights[k]}
			count++
		}
	}
	for k := 1; k < count; k++ {
		if axes[0].side < shortRow && axes[k].side > axes[0].side {
			axes[0], axes[k] = axes[k], axes[0]
		}
	}
	if count == 3 && axes[2].side < axes[1].side {
		axes[1], axes[2] = axes[2], axes[1]
	}
	s = device.Stencil{Channels: g.Channels, Width: axes[0].side, Height: axes[1].side, Depth: axes[2].side, Isotropic: g.isotropic}
	for k, a := range axes {
		s.Weights[k], strides[k] = a.weight, a.stride
	}
	return s, strides
}

// eachNeighbour visits the samples of the same channel that share a difference with one.
func (g *gradient) eachNeighbour(at int, visit func(int)) {
	for axis, stride := 2, 1; axis >= 0; axis, stride = axis-1, stride*g.Sides[axis] {
		place := at / stride % g.Sides[axis]
		if place > 0 {
			visit(at - stride)
		}
		if place+1 < g.Sides[axis] {
			visit(at + stride)
		}
	}
}
