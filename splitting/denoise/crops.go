package denoise

import (
	"math"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
)

const (
	// A trial takes a sixteenth of an image, but between these numbers of samples.
	fewestSamples, mostSamples = 1 << 18, 1 << 21
	mostProbes                 = 16
)

// crops returns the parts of a field on which to try weights, one after another and
// each with every channel. They are centred on the middle of its range, and multiplied by a factor.
func crops(f *noise.Field, axes int, factor float64) (samples []float32, sides [3]int) {
	sides = f.Sides
	size := func() int { return f.Channels * sides[0] * sides[1] * sides[2] }
	total := f.Frames * size()
	// A small image is taken several times over, since one probe would be too unsteady.
	count := f.Frames * min(max(fewestSamples/4/total, 1), mostProbes)
	budget := min(max(total/16, fewestSamples), mostSamples)
	cropped := total > budget+budget/2
	if cropped {
		for axis, side := range f.Sides {
			sides[axis] = min(side, [...]int{1, 4096, 128, 40}[axes])
		}
		count = (budget + size() - 1) / size()
	}
	middle := f.Clip.Low/2 + f.Clip.High/2
	samples = make([]float32, 0, count*size())
	const mostMisses = 64
	for k, misses := 0, mostMisses*count; len(samples) < cap(samples); k++ {
		corner := [4]int{3: k % f.Frames}
		if cropped {
			corner = noise.Scatter(k, [4]int{f.Sides[2] - sides[2] + 1, f.Sides[1] - sides[1] + 1, f.Sides[0] - sides[0] + 1, f.Frames})
		}
		index := func(plane, row, col int) int {
			return ((corner[2]+plane)*f.Sides[1]+corner[1]+row)*f.Sides[2] + corner[0] + col
		}
		if cropped && misses > 0 && math.IsNaN(f.At(corner[3], 0, index(sides[0]/2, sides[1]/2, sides[2]/2))) {
			misses--
			continue
		}
		for row := range size() / sides[2] {
			channel, start := row/sides[1]/sides[0], index(row/sides[1]%sides[0], row%sides[1], 0)
			for col := range sides[2] {
				samples = append(samples, float32((f.At(corner[3], channel, start+col)-middle)*factor))
			}
		}
	}
	return samples, sides
}

// localMean returns the brightness at a sample of a row: the mean over two samples to either side.
func localMean(row []float32, at int) float64 {
	var sum, count float32
	for _, sample := range row[max(at-2, 0):min(at+3, len(row))] {
		if sample == sample {
			sum, count = sum+sample, count+1
		}
	}
	return float64(sum / max(count, 1))
}
