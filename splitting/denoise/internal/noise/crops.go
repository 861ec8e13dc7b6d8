package noise

import (
	"math"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
)

// leastProbed is about the fewest samples on which a random probe is steady.
const leastProbed = 1 << 16

// Crops are pieces from all over a field, on which weights can be compared cheaply.
type Crops struct {
	plane.Grid // of each
	// Frames is the length of the runs in which crops show one place at successive times.
	Frames int
	// Copies is how many times the crops hold each sample.
	Copies int
	// Samples has the crops one after another, and NaN where Missing marks one. Missing is nil if none is.
	Samples []float32
	Missing []bool
	// A sample is Factor times the field's distance from the middle of its range. Clip is on that scale.
	Factor float64
	Clip   Clip
	middle float64
}

// InField returns a sample on the scale of the field.
func (c *Crops) InField(sample float64) float64 { return sample/c.Factor + c.middle }

// A Sampling says how much of a field to crop: a sixteenth, within limits.
type Sampling struct {
	FewestSamples, MostSamples int
	// Sides has a crop's longest side, by its number of axes.
	Sides [4]int
	// Frames is the longest run of a movie's frames.
	Frames int
}

// Crops returns a part of a large field, and all of a small one, multiplied by a factor.
func (f *Field) Crops(factor float64, s Sampling) *Crops {
	const mostCopies, mostMisses = 16, 64
	c := &Crops{Grid: f.Grid, Frames: 1, Factor: factor, middle: f.Clip.Low/2 + f.Clip.High/2}
	c.Clip = Clip{Low: float64(c.scaled(f.Clip.Low)), High: float64(c.scaled(f.Clip.High))}
	total, axes := f.Frames*f.Len(), f.Axes()
	// A small image is taken several times over, since one random probe would be too unsteady.
	c.Copies = min(max(leastProbed/total, 1), mostCopies)
	count := f.Frames * c.Copies
	share := 16
	if f.run() < f.Frames { // it is itself a small part of an image
		share = 4
	}
	budget := min(max(total/share, s.FewestSamples), s.MostSamples)
	cropped, movie := total > budget+budget/2, s.Frames > 1 && f.run() > 1 && f.Sides[0] == 1
	if movie {
		c.Frames = f.run()
	}
	if cropped {
		if movie {
			c.Frames, axes = min(f.run(), s.Frames), axes+1
		}
		for axis, side := range f.Sides {
			c.Sides[axis] = min(side, s.Sides[axes])
		}
		count = (budget + c.Frames*c.Len() - 1) / (c.Frames * c.Len()) * c.Frames
	}
	c.Samples = make([]float32, 0, count*c.Len())
	sides := c.Sides
	for k, misses := 0, mostMisses*count; len(c.Samples) < cap(c.Samples); k++ {
		corner := [4]int{3: k * c.Frames % f.Frames}
		if cropped {
			corner = QuasiRandom(k, [4]int{f.Sides[2] - sides[2] + 1, f.Sides[1] - sides[1] + 1, f.Sides[0] - sides[0] + 1, f.starts(c.Frames)})
			corner[3] = f.start(corner[3], c.Frames)
		}
		index := func(z, row, col int) int {
			return ((corner[2]+z)*f.Sides[1]+corner[1]+row)*f.Sides[2] + corner[0] + col
		}
		// A crop whose centre is missing would say little.
		if cropped && misses > 0 && math.IsNaN(f.At(corner[3], 0, index(sides[0]/2, sides[1]/2, sides[2]/2))) {
			misses--
			continue
		}
		for frame := corner[3]; frame < corner[3]+c.Frames; frame++ {
			for row := range c.Len() / sides[2] {
				channel, start := row/sides[1]/sides[0], index(row/sides[1]%sides[0], row%sides[1], 0)
				for col := range sides[2] {
					c.Samples = append(c.Samples, c.scaled(f.At(frame, channel, start+col)))
				}
			}
		}
	}
	c.markMissing()
	return c
}

// FromField undoes InField.
func (c *Crops) FromField(inField float64) float64 { return (inField - c.middle) * c.Factor }

func (c *Crops) scaled(inField float64) float32 { return float32(c.FromField(inField)) }

func (c *Crops) markMissing() {
	for i, sample := range c.Samples {
		if sample != sample {
			if c.Missing == nil {
				c.Missing = make([]bool, len(c.Samples))
			}
			c.Missing[i] = true
		}
	}
}
