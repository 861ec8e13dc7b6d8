// Package plane holds what every prior and fidelity shares: samples and their mask, their grid, and the outcome of a solve.
package plane

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// A Grid is the shape of some samples, which lie channel after channel.
type Grid struct {
	Channels int
	Sides    [3]int // depth, height and width
}

// Pixels returns the number of samples in a channel.
func (g *Grid) Pixels() int { return g.Sides[0] * g.Sides[1] * g.Sides[2] }

// Len returns the number of samples.
func (g *Grid) Len() int { return g.Channels * g.Pixels() }

// Axes returns 1 for a signal or a single pixel, 2 for an image and 3 for a volume.
func (g *Grid) Axes() int {
	axes := 0
	for _, side := range g.Sides {
		if side > 1 {
			axes++
		}
	}
	return max(axes, 1)
}

// A Part is as much of an image as must be solved together: one frame of one channel, or of all those that are coupled.
type Part struct {
	Grid
	Noisy Samples

	// FindRange sets the rest. Least and Most are NaN if any sample is not finite, and 0 if AllMissing.
	Least, Most float64
	AllMissing  bool
}

// FindRange finds the range of the samples that are present.
func (p *Part) FindRange(pool *parallel.Pool) {
	ranges := make([][2]float64, (p.Len()+Chunk-1)/Chunk)
	pool.Run(len(ranges), parallel.Func(func(k, _ int) {
		chunk := p.Noisy.Slice(k*Chunk, min(Chunk, p.Len()-k*Chunk))
		ranges[k][0], ranges[k][1] = chunk.Extremes()
	}))
	p.Least, p.Most = math.Inf(1), math.Inf(-1)
	for _, r := range ranges {
		p.Least, p.Most = min(p.Least, r[0]), max(p.Most, r[1])
	}
	p.AllMissing = p.Least > p.Most
	if p.AllMissing {
		p.Least, p.Most = 0, 0
	}
}

// FirstNotFinite returns the index of the first NaN or infinity, or −1. It relies on FindRange.
func (p *Part) FirstNotFinite() int {
	for i := 0; math.IsNaN(p.Least+p.Most) && i < p.Len(); i++ {
		if v := p.Noisy.At(i); v-v != 0 && !p.Noisy.IsMissing(i) {
			return i
		}
	}
	return -1
}
