package nonlocal

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
)

const mostPatchSamples = 64

// A pass matches and filters patches once.
type pass struct {
	patch [3]int
	// kept is the share of the noise that is handed on to the next pass.
	kept float64
}

// A method suits a shape of image.
type method struct {
	passes      []pass
	step, reach [3]int
	// strength multiplies the noise's variance. Too little costs far more than too much, and most where the pilot is weakest.
	strength float64
	// tile is the most that a tile keeps, and margin what it reads beyond that.
	tile, margin [3]int
}

// methodFor starts with small patches, which depend least on the pilot. A patch lies in one plane unless the planes' noise is alike.
func methodFor(g plane.Grid, planesAlike bool) *method {
	flat := func(side int, kept float64) pass { return pass{[3]int{1, side, side}, kept} }
	switch {
	case g.Sides[0] > 1:
		m := &method{step: [3]int{3, 3, 3}, reach: [3]int{4, 7, 7}, strength: 1.3, tile: [3]int{80, 176, 176}, margin: [3]int{8, 12, 12}}
		slab, cube := [3]int{2, 5, 5}, [3]int{4, 4, 4}
		// A patch must be much thinner than the volume, to have neighbours in depth.
		switch depth := g.Sides[0]; {
		case !planesAlike || depth < 3*slab[0]:
			m.passes, m.strength = []pass{flat(5, 0.5), flat(8, 0.25), flat(8, 0)}, 1.1
		case depth < 3*cube[0]:
			m.passes = []pass{{slab, 0.5}, {slab, 0.25}, {slab, 0}}
		default:
			m.passes = []pass{{slab, 0.5}, {cube, 0.25}, {cube, 0}}
		}
		return m
	case g.Sides[1] > 1:
		m := &method{step: [3]int{1, 4, 4}, reach: [3]int{0, 15, 15}, strength: 1.1, tile: [3]int{1, 1024, 1024}, margin: [3]int{0, 24, 24}}
		m.passes = []pass{flat(5, 0.6), flat(8, 0.4), flat(8, 0.2), flat(6, 0)}
		if g.Channels > 1 { // a further pass gains as little, and costs more
			m.passes = []pass{flat(5, 0.5), flat(7, 0.25), flat(7, 0)}
		}
		return m
	}
	return &method{passes: []pass{flat(8, 0.5), flat(8, 0)}, step: [3]int{1, 1, 2}, reach: [3]int{0, 0, 127}, strength: 1.1, tile: [3]int{1, 1, 1 << 20}, margin: [3]int{0, 0, 256}}
}

// grid fits a pass to an image.
func (m *method) grid(p pass, sides [3]int) device.PatchGrid {
	g := device.PatchGrid{Sides: sides, Reach: m.reach}
	for axis, side := range sides {
		g.Patch[axis] = min(p.patch[axis], side)
		g.Step[axis] = min(m.step[axis], g.Patch[axis])
	}
	return g
}
