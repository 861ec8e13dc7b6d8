package noise

import "math"

// deviationsPerMedian turns the median size of Gaussian noise into its standard deviation.
const deviationsPerMedian = 1.4826

// Stripes returns the deviation of the noise that all of a row shares, and that of a column's. Each is 0 if it cannot be told.
func (f *Field) Stripes() (rows, columns float64) { return f.stripes(1, 2), f.stripes(2, 1) }

// stripes takes the fourth difference from line to line, in each half of a line. Only stripes make the two agree.
func (f *Field) stripes(across, along int) float64 {
	const mostLines, fewestLines, mostSamples, fewestSamples = 128, 24, 48, 12
	difference, strides := [...]float64{1, -4, 6, -4, 1}, f.strides()
	starts, half := f.Sides[across]-len(difference)+1, f.Sides[along]/2
	if starts < fewestLines || half < fewestSamples {
		return 0
	}
	var sums, gaps, values []float64
	for k := range min(mostLines, starts*f.Sides[0]*f.Frames) {
		place, count := QuasiRandom(k, [4]int{starts, f.Sides[0], f.Frames, f.Channels}), min(half, mostSamples)
		var halves []float64
		for side := range 2 {
			values = values[:0]
			for j := range count {
				first, sum := place[1]*strides[0]+place[0]*strides[across]+(side*half+j*half/count)*strides[along], 0.0
				for i, share := range difference {
					sum += share * f.At(place[2], place[3], first+i*strides[across])
				}
				if !math.IsNaN(sum) {
					values = append(values, sum)
				}
			}
			if len(values) >= fewestSamples {
				halves = append(halves, median(values))
			}
		}
		if len(halves) == 2 {
			sums, gaps = append(sums, math.Abs(halves[0]+halves[1])), append(gaps, math.Abs(halves[0]-halves[1]))
		}
	}
	if len(sums) < fewestLines {
		return 0
	}
	const squares = 70 // of the difference's terms
	if sum, gap := median(sums), median(gaps); sum > (1.5+10/math.Sqrt(float64(len(sums))))*gap {
		return deviationsPerMedian * math.Sqrt((sum*sum-gap*gap)/4/squares)
	}
	return 0
}
