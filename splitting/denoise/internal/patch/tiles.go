package patch

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

// A tile keeps all but a margin, in which the joins of its ring have their effect. The longest side keeps a lane within the CPU's cache.
const margin, longest = 8, 128

// A cut divides an axis among tiles of one length.
type cut struct{ count, kept, length int }

func newCut(samples, multiple int) cut {
	count := (samples-1)/(longest-2*margin) + 1
	kept := (samples-1)/count + 1
	return cut{count, kept, (kept + 2*margin + multiple - 1) / multiple * multiple}
}

// A tiling covers each plane of a task.
type tiling struct {
	*Task
	components  []component
	down, along cut
}

func (t *Task) cuts() (down, along cut) {
	const widestVector = 16
	return newCut(t.Sides[1], 1), newCut(t.Sides[2], widestVector)
}

func (t *tiling) tiles() int   { return t.Sides[0] * t.down.count * t.along.count }
func (t *tiling) samples() int { return t.down.length * t.along.length }

// corner returns the index of a tile's plane, and the row and column at which its margin starts.
func (t *tiling) corner(tile int) (plane, row, col int) {
	perPlane := t.down.count * t.along.count
	return tile / perPlane * t.Sides[1] * t.Sides[2], tile%perPlane/t.along.count*t.down.kept - margin, tile%t.along.count*t.along.kept - margin
}

// read returns each channel of a tile over the unit, mirrored beyond the image, and with its gaps filled.
func (t *tiling) read(tile int) [][]float64 {
	plane, row, col := t.corner(tile)
	channels, cols := make([][]float64, t.Channels), make([]int, t.along.length)
	for j := range cols {
		cols[j] = reflect(col+j, t.Sides[2])
	}
	for c := range channels {
		samples := make([]float64, 0, t.samples())
		for i := range t.down.length {
			first := c*t.Pixels() + plane + reflect(row+i, t.Sides[1])*t.Sides[2]
			for _, j := range cols {
				samples = append(samples, t.Noisy.At(first+j)/t.Unit)
			}
		}
		if channels[c] = samples; t.Noisy.Missing != nil {
			fillGaps(samples, len(cols))
		}
	}
	return channels
}

// lay puts a tile's components in lanes, each in units of its noise and about its mean, and returns the means.
func lay[T arith.Float](t *tiling, tile int, noisy, gains func(component int) []T) (means []float64) {
	channels, variances := t.read(tile), [][]float64(nil)
	for c := 0; c < len(channels) && t.Noise.Varies(); c++ {
		variances = append(variances, t.variances(c, channels[c]))
	}
	for k, c := range t.components {
		mixed, variance := make([]float64, t.samples()), make([]float64, t.samples())
		if variances == nil {
			floats.AddConst(1, variance)
		}
		for channel, share := range c.mix {
			if floats.AddScaled(mixed, share, channels[channel]); variances != nil {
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

// restore writes the part that a tile keeps. Missing samples stay as they are.
func restore[T arith.Float](t *tiling, tile int, out, means []float64, lane func(component int) []T) {
	plane, row, col := t.corner(tile)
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
			first := channel*t.Pixels() + plane + (row+i)*t.Sides[2] + col
			for j, sample := range line {
				if t.Noisy.Missing == nil || !t.Noisy.Missing[first+j] {
					out[first+j] = sample * t.Unit
				}
			}
		}
	}
}
