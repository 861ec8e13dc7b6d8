package noise

import (
	"cmp"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
)

// A Field is some frames of one size, with samples in a range of about 1.
type Field struct {
	Frames int
	// Run, if not 0, says that the frames are crops of a larger image, in runs of this many that show one place at successive times.
	Run int
	plane.Grid
	// At returns NaN for a sample that is missing.
	At   func(frame, channel, index int) float64
	Clip Clip
	// Count is the size of a 1 in the file's own units.
	Count float64
	// CameraNoise is the most noise that a camera leaves in such a field, or 0 if it is no photograph.
	CameraNoise float64
}

// run returns the number of frames that follow each other in time.
func (f *Field) run() int { return cmp.Or(f.Run, f.Frames) }

// starts returns the number of places at which so many successive frames can start, and start the frame at one of them.
func (f *Field) starts(frames int) int { return f.Frames / f.run() * (f.run() - frames + 1) }

func (f *Field) start(place, frames int) int {
	each := f.run() - frames + 1
	return place/each*f.run() + place%each
}

func (f *Field) strides() [3]int { return [3]int{f.Sides[1] * f.Sides[2], f.Sides[2], 1} }

// axesByLength returns the axes from the shortest to the longest. Noise is measured in the plane of the last two.
func (f *Field) axesByLength() [3]int {
	axes := [3]int{0, 1, 2}
	slices.SortStableFunc(axes[:], func(a, b int) int { return f.Sides[a] - f.Sides[b] })
	return axes
}

// QuasiRandom returns the k-th point of a low-discrepancy sequence in a box, so that any number of them cover it evenly.
func QuasiRandom(k int, box [4]int) (point [4]int) {
	// An additive recurrence, whose steps are powers of the golden ratio's analogue in four dimensions: the root of x⁵ = x + 1.
	const root = 1.1673039782614187
	step := 1.0
	for axis, side := range box {
		step /= root
		_, share := math.Modf(0.5 + float64(k)*step)
		point[axis] = int(share * float64(side))
	}
	return point
}

// quantile sorts the values, and returns the one that a share of them precede.
func quantile(values []float64, share float64) float64 {
	slices.Sort(values)
	return values[int(share*float64(len(values)))]
}

func median(values []float64) float64 { return quantile(values, 0.5) }
