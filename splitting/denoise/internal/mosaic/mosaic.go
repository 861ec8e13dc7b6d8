// Package mosaic recognises a 2 × 2 colour mosaic, and takes its four phases apart.
package mosaic

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
)

// Phases is the number of samples in a mosaic's cell.
const Phases = 4

// window is a binomial one, whose alternating sum is blind to smooth shading.
var window = [...]float64{1. / 32, 5. / 32, 10. / 32, 10. / 32, 5. / 32, 1. / 32}

// alternations are the amplitudes of the patterns that change sign with each column, with each row, and with both.
type alternations [3]float64

// Recognise reports whether a field of one channel is a mosaic. Colour makes its samples alternate,
// and in the same phase from one place to the next, which neither noise nor detail does.
func Recognise(f *noise.Field) bool {
	const places, reach, fewest = 384, 24, 8
	height, width := f.Sides[1], f.Sides[2]
	if f.Channels != 1 || min(height, width) < reach {
		return false
	}
	var seen [][3]alternations
	var misfits []float64
	for k := range min(places, f.Frames*f.Sides[0]*height*width/reach) {
		place := noise.QuasiRandom(k, [4]int{width - reach + 1, height - reach + 1, f.Sides[0], f.Frames})
		at := func(row, col int) float64 { return f.At(place[3], 0, (place[2]*height+row)*width+col) }
		// The three windows share no row or column, and are an odd number of each apart. The gaps vary, so that no grating fits them.
		row, col, gap := place[1], place[0], len(window)+2*(k%2)
		three := [3]alternations{alternate(at, row, col+gap+1), alternate(at, row+gap+1, col+2*gap+1), alternate(at, row+2*gap+1, col)}
		if misfit := math.Abs(at(row, col)-at(row, col+2)-at(row+2, col)+at(row+2, col+2)) / 2; !math.IsNaN(misfit) {
			seen, misfits = append(seen, three), append(misfits, misfit)
		}
	}
	if seen == nil {
		return false
	}
	// A pattern much weaker than the noise is better smoothed with it.
	slices.Sort(misfits)
	least := misfits[len(misfits)/2]
	persists := func(pattern int) bool {
		strong, steady := 0, 0
		for _, three := range seen {
			a, b, c := three[0][pattern], three[1][pattern], three[2][pattern]
			if min(math.Abs(a), math.Abs(b), math.Abs(c)) > least {
				strong++
				if a*b > 0 && a*c > 0 {
					steady++
				}
			}
		}
		// By chance a quarter would be.
		return 2*steady >= strong+fewest
	}
	// Rows or columns alone alternate in interlaced video and in scans.
	return persists(2) || persists(0) && persists(1)
}

func alternate(at func(row, col int) float64, top, left int) (a alternations) {
	sign := func(i int) float64 { return float64(1 - 2*(i%2)) }
	for i, down := range window {
		for j, along := range window {
			sample := down * along * at(top+i, left+j)
			a[0] += sample * sign(left+j)
			a[1] += sample * sign(top+i)
			a[2] += sample * sign(top+i+left+j)
		}
	}
	return a
}

// Shape returns that of a mosaic's phases, as channels.
func Shape(s images.Shape) images.Shape {
	s.Channels, s.Height, s.Width = Phases, (s.Height+1)/2, (s.Width+1)/2
	return s
}

// each visits the index of every sample in a mosaic, and its index among the phases.
func each(s images.Shape, visit func(whole, apart int)) {
	half := Shape(s)
	for line := range s.Frames * s.Depth * s.Height {
		frame, z, row := line/s.Height/s.Depth, line/s.Height%s.Depth, line%s.Height
		for col := range s.Width {
			plane := (frame*Phases+row%2*2+col%2)*s.Depth + z
			visit(line*s.Width+col, (plane*half.Height+row/2)*half.Width+col/2)
		}
	}
}

// Split returns a mosaic's phases as channels. Where an odd side leaves a phase short, its samples are missing.
func Split(img *images.Image) *images.Image {
	phases := *img
	phases.Shape = Shape(img.Shape)
	phases.Float32, phases.Float64 = split(img.Shape, img.Float32), split(img.Shape, img.Float64)
	if img.Missing != nil || phases.Len() > img.Len() {
		phases.Missing = slices.Repeat([]bool{true}, phases.Len())
		each(img.Shape, func(whole, apart int) { phases.Missing[apart] = img.Missing != nil && img.Missing[whole] })
	}
	return &phases
}

func split[T any](s images.Shape, samples []T) []T {
	if len(samples) == 0 {
		return nil
	}
	phases := make([]T, Shape(s).Len())
	each(s, func(whole, apart int) { phases[apart] = samples[whole] })
	return phases
}

// Join puts the samples of the phases back in their places in a mosaic of that shape.
func Join[T any](s images.Shape, phases []T) []T {
	samples := make([]T, s.Len())
	each(s, func(whole, apart int) { samples[whole] = phases[apart] })
	return samples
}
