package plane

import "math"

// FillGaps gives each NaN the mean of its nearer neighbours, from the edge of its gap inwards.
func FillGaps(samples []float64, width int) {
	neighbours := func(at int, visit func(int)) {
		for i := max(0, at/width-1); i <= at/width+1 && i*width < len(samples); i++ {
			for j := max(0, at%width-1); j <= min(width-1, at%width+1); j++ {
				visit(i*width + j)
			}
		}
	}
	reached, front := make([]bool, len(samples)), []int(nil)
	for at, sample := range samples {
		reached[at] = !math.IsNaN(sample)
		if reached[at] {
			front = append(front, at)
		}
	}
	if front == nil {
		clear(samples)
	}
	for 0 < len(front) && len(front) < len(samples) {
		var next []int
		for _, at := range front {
			neighbours(at, func(other int) {
				if !reached[other] {
					reached[other], next = true, append(next, other)
				}
			})
		}
		means := make([]float64, len(next))
		for k, at := range next {
			count := 0.0
			neighbours(at, func(other int) {
				if !math.IsNaN(samples[other]) {
					means[k], count = means[k]+samples[other], count+1
				}
			})
			means[k] /= count
		}
		for k, at := range next {
			samples[at] = means[k]
		}
		front = next
	}
}
