package noise

import (
	"math"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
)

// Crops are pieces from all over a field, on which weights can be compared cheaply.
type Crops struct {
	plane.Grid // of each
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

// Crops returns a sixteenth of a large field, and all of a small one, multiplied by a factor.
func (f *Field) Crops(factor float64) *Crops {
	const fewestSamples, mostSamples, mostCopies, mostMisses = 1 << 18, 1 << 21, 16, 64
	c := &Crops{Grid: f.Grid, Factor: factor, middle: f.Clip.Low/2 + f.Clip.High/2}
	c.Clip = Clip{Low: float64(c.scaled(f.Clip.Low)), High: float64(c.scaled(f.Clip.High))}
	total := f.Frames * f.Len()
	// A small image is taken several times over, since one random probe would be too unsteady.
	count := f.Frames * min(max(fewestSamples/4/total, 1), mostCopies)
	budget := min(max(total/16, fewestSamples), mostSamples)
	cropped := total > budget+budget/2
	if cropped {
		for axis, side := range f.Sides {
			c.Sides[axis] = min(side, [...]int{1: 4096, 2: 128, 3: 40}[f.Axes()])
		}
		count = (budget + c.Len() - 1) / c.Len()
	}
	c.Samples = make([]float32, 0, count*c.Len())
	sides := c.Sides
	for k, misses := 0, mostMisses*count; len(c.Samples) < cap(c.Samples); k++ {
		corner := [4]int{3: k % f.Frames}
		if cropped {
			corner = QuasiRandom(k, [4]int{f.Sides[2] - sides[2] + 1, f.Sides[1] - sides[1] + 1, f.Sides[0] - sides[0] + 1, f.Frames})
		}
		index := func(z, row, col int) int {
			return ((corner[2]+z)*f.Sides[1]+corner[1]+row)*f.Sides[2] + corner[0] + col
		}
		// A crop whose centre is missing would say little.
		if cropped && misses > 0 && math.IsNaN(f.At(corner[3], 0, index(sides[0]/2, sides[1]/2, sides[2]/2))) {
			misses--
			continue
		}
		for row := range c.Len() / sides[2] {
			channel, start := row/sides[1]/sides[0], index(row/sides[1]%sides[0], row%sides[1], 0)
			for col := range sides[2] {
				c.Samples = append(c.Samples, c.scaled(f.At(corner[3], channel, start+col)))
			}
		}
	}
	c.markMissing()
	return c
}

func (c *Crops) scaled(inField float64) float32 { return float32((inField - c.middle) * c.Factor) }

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
