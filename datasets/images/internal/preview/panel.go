package preview

import (
	"image"
	"image/color"
	"math"
	"slices"
)

// A panel is planes of values, and the two of them that are shown as black and white.
type panel struct {
	at     func(i int) float64
	lo, hi float64
}

func (p panel) shade(v float64) float64 {
	if shade := (v - p.lo) / (p.hi - p.lo); p.hi > p.lo && !math.IsNaN(shade) {
		return min(max(shade, 0), 1)
	}
	return 0.5
}

// sample returns some of the values that are not NaN, in order.
func sample(n int, at func(int) float64) (values []float64) {
	for i := 0; i < n; i += n>>16 | 1 {
		if v := at(i); !math.IsNaN(v) {
			values = append(values, v)
		}
	}
	slices.Sort(values)
	return values
}

// panels returns the input, the result and their difference, and the root mean square of that.
func (r *Row) panels() (panels [3]panel, removed float64) {
	input, result := func(i int) float64 { return r.Input[i] }, func(i int) float64 { return r.Result[i] }
	difference := func(i int) float64 { return r.Input[i] - r.Result[i] }
	lo, hi := r.displayRange(sample(len(r.Input), input), sample(len(r.Input), result))
	differences := sample(len(r.Input), difference)
	for _, v := range differences {
		removed += v * v / float64(len(differences))
	}
	removed = math.Sqrt(removed)
	// With a bound on the contrast, the panel is blank when next to nothing was removed.
	const mostContrast = 8
	reach := max(4*removed, (hi-lo)/2/mostContrast)
	return [...]panel{{input, lo, hi}, {result, lo, hi}, {difference, -reach, reach}}, removed
}

// displayRange leaves an ordinary picture as it is, and stretches any other between percentiles that ignore hot pixels.
func (r *Row) displayRange(input, result []float64) (lo, hi float64) {
	if len(input) == 0 || len(result) == 0 {
		return 0, 1
	}
	percentiles := func(sorted []float64) (lo, hi float64) {
		return sorted[len(sorted)/1000], sorted[len(sorted)-1-len(sorted)/1000]
	}
	lo, hi = percentiles(result)
	if lo > -0.25 && hi < 1.25 && hi-lo > 0.4 && !r.Signal {
		return 0, 1
	}
	lo, hi = percentiles(input)
	if lo < hi && !r.Signal {
		return lo, hi
	}
	return input[0], input[len(input)-1]
}

// paint shows a part of the planes in a box. Pixels are picked, since averaging them would hide the noise.
func (r *Row) paint(canvas *image.RGBA, box image.Rectangle, p panel, part image.Rectangle) {
	area := r.Width * r.Height
	for y := range box.Dy() {
		for x := range box.Dx() {
			i := (part.Min.Y+y*part.Dy()/box.Dy())*r.Width + part.Min.X + x*part.Dx()/box.Dx()
			pixel := canvas.Pix[canvas.PixOffset(box.Min.X+x, box.Min.Y+y):]
			for c := range 3 {
				v := p.at((i + c*area) % len(r.Input))
				pixel[c] = byte(255*p.shade(v) + 0.5)
				if math.IsNaN(v) {
					pixel[c] = byte(200 + 40*((x/6+y/6)%2)) // the usual chequer for nothing
				}
			}
		}
	}
}

// plot draws a part of a signal as a dark line on light grey.
func (r *Row) plot(canvas *image.RGBA, box image.Rectangle, p panel, part image.Rectangle) {
	last, width := part.Dx()-1, box.Dx()
	for x := range width {
		top, bottom := box.Dy(), -1
		for i := (2*x*last + width) / (2 * width); i <= (2*(x+1)*last+width)/(2*width); i++ {
			if v := p.at(part.Min.X + i); !math.IsNaN(v) {
				level := int(math.Round((1 - p.shade(v)) * float64(box.Dy()-1)))
				top, bottom = min(top, level), max(bottom, level)
			}
		}
		for y := range box.Dy() {
			grey := color.Gray{242}
			if y >= top && y <= bottom {
				grey.Y = 25
			}
			canvas.Set(box.Min.X+x, box.Min.Y+y, grey)
		}
	}
}

// busiest returns the part of a given size in which the result varies most, which is where smoothing shows.
func (r *Row) busiest(size image.Point, result panel) (best image.Rectangle) {
	const steps, points = 8, 16
	most := -1.0
	for k := range (steps + 1) * (steps + 1) {
		corner := image.Pt((r.Width-size.X)*(k%(steps+1))/steps, (r.Height-size.Y)*(k/(steps+1))/steps)
		var sum, squares float64
		for j := range points * points {
			shade := result.shade(result.at((corner.Y+j/points*size.Y/points)*r.Width + corner.X + j%points*size.X/points))
			sum, squares = sum+shade, squares+shade*shade
		}
		if spread := squares - sum*sum/(points*points); spread > most {
			most, best = spread, image.Rectangle{corner, corner.Add(size)}
		}
	}
	return best
}
