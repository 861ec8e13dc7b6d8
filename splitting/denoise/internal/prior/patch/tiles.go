package patch

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// The transform wraps around a tile's edges, which spoils a margin, so that is discarded. The longest side keeps a lane within the CPU's cache.
const margin, longest = 8, 128

// A cut divides an axis among tiles of one length.
type cut struct {
	count  int
	kept   int // samples of each tile, between its margins
	length int
}

func newCut(samples, multiple int) cut {
	count := (samples-1)/(longest-2*margin) + 1
	kept := (samples-1)/count + 1
	return cut{count, kept, (kept + 2*margin + multiple - 1) / multiple * multiple}
}

// A tiling covers each plane of a task.
type tiling struct {
	*prior.Task
	components  []component
	down, along cut
}

func newTiling(task *prior.Task) *tiling {
	t := &tiling{Task: task, components: componentsOf(task)}
	t.down, t.along = cuts(task.Grid)
	return t
}

func cuts(g plane.Grid) (down, along cut) {
	const widestVector = 16
	return newCut(g.Sides[1], 1), newCut(g.Sides[2], widestVector)
}

// tileBytes returns the memory of one tile, in float64.
func tileBytes(g plane.Grid) int64 {
	down, along := cuts(g)
	return int64(g.Channels) * int64(down.length*along.length) * (frequencies + 24) * 8
}

func (t *tiling) tiles() int   { return t.Sides[0] * t.down.count * t.along.count }
func (t *tiling) samples() int { return t.down.length * t.along.length }

// corner returns the first index of a tile's plane, and the row and column at which its margin starts.
func (t *tiling) corner(tile int) (start, row, col int) {
	perPlane := t.down.count * t.along.count
	return tile / perPlane * t.Sides[1] * t.Sides[2], tile%perPlane/t.along.count*t.down.kept - margin, tile%t.along.count*t.along.kept - margin
}

// read returns each channel of a tile divided by the unit, mirrored beyond the image, and with its gaps filled.
func (t *tiling) read(tile int) [][]float64 {
	start, row, col := t.corner(tile)
	channels, cols := make([][]float64, t.Channels), make([]int, t.along.length)
	for j := range cols {
		cols[j] = reflect(col+j, t.Sides[2])
	}
	for c := range channels {
		samples := make([]float64, 0, t.samples())
		for i := range t.down.length {
			first := c*t.Pixels() + start + reflect(row+i, t.Sides[1])*t.Sides[2]
			for _, j := range cols {
				samples = append(samples, t.Noisy.At(first+j)/t.Noise.Unit)
			}
		}
		channels[c] = samples
		if t.Noisy.Missing != nil { // with no fidelity in the gaps, the concave penalty would make the problem nonconvex
			plane.FillGaps(samples, len(cols))
		}
	}
	return channels
}

// pack puts a tile's components in lanes, each in units of its noise and about its mean, and returns the means.
func pack[T arith.Float](t *tiling, tile int, noisy, gains func(component int) []T) (means []float64) {
	channels, variances := t.read(tile), [][]float64(nil)
	for c := 0; c < len(channels) && t.Noise.Model.Varies(); c++ {
		variances = append(variances, t.variances(c, channels[c]))
	}
	for k, c := range t.components {
		mixed, variance := make([]float64, t.samples()), make([]float64, t.samples())
		if variances == nil {
			floats.AddConst(1, variance)
		}
		for channel, share := range c.mix {
			floats.AddScaled(mixed, share, channels[channel])
			if variances != nil {
				floats.AddScaled(variance, share*share, variances[channel])
			}
		}
		mean, samples, gain := floats.Sum(mixed)/float64(len(mixed)), noisy(k), gains(k)
		for i, sample := range mixed {
			samples[i], gain[i] = T((sample-mean)/c.deviation), T(math.Sqrt(variance[i]))
		}
		lowerInDetail(samples, gain, t.along.length)
		means = append(means, mean)
	}
	return means
}

// unpack undoes pack, for the part that a tile keeps. Missing samples stay as they are.
func unpack[T arith.Float](t *tiling, tile int, out, means []float64, lane func(component int) []T) {
	start, row, col := t.corner(tile)
	row, col = row+margin, col+margin
	line := make([]float64, max(0, min(t.along.kept, t.Sides[2]-col)))
	for channel := range t.Channels {
		for i := range min(t.down.kept, t.Sides[1]-row) {
			clear(line)
			for k, c := range t.components {
				for j, sample := range lane(k)[(margin+i)*t.along.length+margin:][:len(line)] {
					line[j] += c.mix[channel] * (means[k] + c.deviation*float64(sample))
				}
			}
			first := channel*t.Pixels() + start + (row+i)*t.Sides[2] + col
			for j, sample := range line {
				if !t.Noisy.IsMissing(first + j) {
					out[first+j] = sample * t.Noise.Unit
				}
			}
		}
	}
}
