package deblur

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/fidelity"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// A domain places a task on a torus, and scales its samples to a range of about 1.
type domain struct {
	*prior.Task
	// The image starts at origin within the box that u covers, which starts at the torus's own. What is beyond the box has no part in the problem.
	torus, box, origin [3]int
	// A sample is offset + unit times the number on the torus.
	offset, unit float64
	poisson      bool
}

func newDomain(t *prior.Task) *domain {
	d := &domain{Task: t, torus: t.Sides, box: t.Sides, offset: t.Least/2 + t.Most/2, unit: t.Most/2 - t.Least/2}
	for axis := 0; axis < 3 && !t.Model.Blur.Periodic; axis++ {
		after := 0
		for _, k := range t.Model.Blur.Kernels {
			d.origin[axis], after = max(d.origin[axis], k.Sides[axis]-1-k.Centre[axis]), max(after, k.Centre[axis])
		}
		d.box[axis] += d.origin[axis] + after
		d.torus[axis] = arith.FastLength(d.box[axis])
	}
	_, d.poisson = t.Model.Fidelity.(fidelity.Poisson)
	if d.poisson {
		d.offset = min(t.Least, 0)
		if t.Noise.Model != nil {
			d.offset = min(t.Least, t.Noise.Unit*t.Noise.Model.Darkness(t.Noise.FirstChannel))
		}
	}
	return d
}

func (d *domain) samples() int { return d.torus[0] * d.torus[1] * d.torus[2] }

// lower is the least that u may be under the Poisson fidelity. That is no light, and no less than 0 unless the data are.
func (d *domain) lower() float64 { return max(min(d.Least, 0)-d.offset, 0) / d.unit }

// inObjective returns the factor from the objective on the torus to the task's.
func (d *domain) inObjective() float64 {
	if d.poisson {
		return d.unit
	}
	return d.unit * d.unit
}

// eachLine visits the image's lines in a channel, with where each starts in the task's samples and on the torus.
func (d *domain) eachLine(channel int, visit func(plane, row, inTask, onTorus int)) {
	for line := range d.Sides[0] * d.Sides[1] {
		plane, row := line/d.Sides[1], line%d.Sides[1]
		visit(plane, row, channel*d.Pixels()+line*d.Sides[2], ((plane+d.origin[0])*d.torus[1]+row+d.origin[1])*d.torus[2]+d.origin[2])
	}
}

// putData leaves NaN wherever there is no sample.
func putData[T arith.Float](d *domain, channel int, data []T) {
	for i := range data {
		data[i] = T(math.NaN())
	}
	d.eachLine(channel, func(_, _, inTask, onTorus int) {
		for j := range d.Sides[2] {
			data[onTorus+j] = T((d.Noisy.At(inTask+j) - d.offset) / d.unit)
		}
	})
}

// putGuess fills the gaps of the data from their edges, and continues the image's own edges outwards.
func putGuess[T arith.Float](d *domain, channel int, guess []T) {
	nearest := func(axis, at int) int {
		if at >= (d.box[axis]+d.torus[axis]+1)/2 { // half of what is beyond the box goes with the far side
			return 0
		}
		return min(max(at-d.origin[axis], 0), d.Sides[axis]-1)
	}
	samples := make([]float64, d.Sides[1]*d.Sides[2])
	for k := range d.torus[0] {
		for i, first := 0, channel*d.Pixels()+nearest(0, k)*len(samples); i < len(samples); i++ {
			samples[i] = (d.Noisy.At(first+i) - d.offset) / d.unit
		}
		if d.Noisy.Missing != nil {
			plane.FillGaps(samples, d.Sides[2])
		}
		for row := range d.torus[1] {
			from, into := samples[nearest(1, row)*d.Sides[2]:], guess[(k*d.torus[1]+row)*d.torus[2]:][:d.torus[2]]
			for j := range into {
				into[j] = T(from[nearest(2, j)])
			}
		}
	}
}

// putKernel wraps a channel's kernel around the origin.
func putKernel[T arith.Float](d *domain, channel int, image []T) {
	clear(image)
	kernels := d.Model.Blur.Kernels
	k := kernels[(d.FirstChannel+channel)%len(kernels)]
	for tap, value := range k.Taps {
		at := 0
		for axis, place := range k.Place(tap) {
			side := d.torus[axis]
			at = at*side + ((place-k.Centre[axis])%side+side)%side
		}
		image[at] += T(value)
	}
}

// takeResult undoes putData. Missing samples stay as they were, unless they are to be filled.
func takeResult[T arith.Float](d *domain, channel int, u []T, out []float64) {
	least := math.Inf(-1)
	if d.poisson {
		least = min(d.Least, 0) // against rounding
	}
	d.eachLine(channel, func(_, _, inTask, onTorus int) {
		for j, value := range u[onTorus:][:d.Sides[2]] {
			if d.Model.Blur.Fill || !d.Noisy.IsMissing(inTask+j) {
				out[inTask+j] = max(d.offset+d.unit*float64(value), least)
			}
		}
	})
}
