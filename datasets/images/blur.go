package images

import (
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/memory"
)

// Blur returns a copy of img under a Gaussian with those standard deviations, in samples along depth, height and width.
// It is cut off at four deviations, and the edges are continued outwards.
func Blur(img *Image, deviations [3]float64) (*Image, error) {
	const widest = 1000
	if slices.ContainsFunc(deviations[:], func(d float64) bool { return !(d >= 0 && d <= widest) }) {
		return nil, fmt.Errorf("the widths of a blur must be from 0 to %d, not %v", widest, deviations)
	}
	r, err := img.raster()
	if err != nil {
		return nil, err
	}
	if err := memory.Check("a blurred copy of "+img.Shape.String(), 16*int64(img.Len())); err != nil {
		return nil, err
	}
	samples, blurred := make([]float64, img.Len()), make([]float64, img.Len())
	for i := range samples {
		samples[i] = r.Data.At(i)
	}
	sides := [3]int{img.Depth, img.Height, img.Width}
	for axis, stride := 2, 1; axis >= 0; axis, stride = axis-1, stride*sides[axis] {
		reach, total := int(4*deviations[axis]+0.5), 0.0
		if reach == 0 || sides[axis] == 1 {
			continue
		}
		taps := make([]float64, 2*reach+1)
		for k := range taps {
			taps[k] = math.Exp(-math.Pow(float64(k-reach)/deviations[axis], 2) / 2)
			total += taps[k]
		}
		for i := range blurred {
			place, sum := i/stride%sides[axis], 0.0
			for k, tap := range taps {
				sum += tap * samples[i+(min(max(place+k-reach, 0), sides[axis]-1)-place)*stride]
			}
			blurred[i] = sum / total
		}
		samples, blurred = blurred, samples
	}
	if len(img.Float64) == 0 {
		return Narrowed(WithSamples(img, samples)), nil
	}
	return WithSamples(img, samples), nil
}
