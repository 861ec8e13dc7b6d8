package patch

import (
	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

// variances returns the noise's variance in each patch of a channel, relative to its mean, from the patch's brightness.
// To save time, 4 × 4 neighbouring patches share a value.
func (t *tiling) variances(channel int, samples []float64) []float64 {
	const shared = side / 2
	width, variances := t.along.length, make([]float64, len(samples))
	for row := 0; row < t.down.length; row += shared {
		for col := 0; col < width; col += shared {
			top, left, sum := min(row+1, t.down.length-side), min(col+1, width-side), 0.0
			for i := range side {
				sum += floats.Sum(samples[(top+i)*width+left:][:side])
			}
			gain := t.Noise.Model.Gain(t.Noise.FirstChannel+channel, sum/frequencies)
			for k := range shared * min(shared, t.down.length-row) {
				variances[(row+k/shared)*width+col+k%shared] = gain * gain
			}
		}
	}
	return variances
}

// lowerInDetail lowers the gain of each patch that varies more than its noise, since fewer of its coefficients are zero.
func lowerInDetail[T arith.Float](samples, gains []T, width int) {
	// The gain falls towards the share least, and is halfway there at this relative excess of variance.
	const least, halfway = 0.7, 0.3
	sums, squares := make([]float64, width), make([]float64, width) // down the columns of a row of patches
	for top := 0; (top+side)*width <= len(samples); top++ {
		clear(sums)
		clear(squares)
		for i := range side {
			for j, sample := range samples[(top+i)*width:][:width] {
				sums[j], squares[j] = sums[j]+float64(sample), squares[j]+float64(sample)*float64(sample)
			}
		}
		for j, gain := range gains[top*width:][:width-side+1] {
			mean, noise := floats.Sum(sums[j:j+side])/frequencies, float64(gain)*float64(gain)
			if excess := floats.Sum(squares[j:j+side])/frequencies - mean*mean - noise; excess > 0 {
				gains[top*width+j] *= T(1 - (1-least)*excess/(excess+halfway*noise))
			}
		}
	}
}
