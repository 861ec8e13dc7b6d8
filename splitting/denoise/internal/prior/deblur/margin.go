package deblur

import (
	"math"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// Margin is some widths of the blur, and some samples more for the prior.
func (TV) Margin(t *prior.Task) (margin [3]int) {
	const widths = 4
	for axis := range margin {
		margin[axis] = [...]int{1: 256, 2: 24, 3: 8}[t.Axes()]
		widest := 0.0
		for _, k := range t.Model.Blur.Kernels {
			widest = max(widest, k.Width(axis))
		}
		margin[axis] += int(math.Ceil(widths * widest))
	}
	return margin
}

// Margin adds to that of TV about as far as the filter looks for patches.
func (Refined) Margin(t *prior.Task) [3]int {
	margin := TV{}.Margin(t)
	for axis := range margin {
		margin[axis] += 8
	}
	return margin
}
