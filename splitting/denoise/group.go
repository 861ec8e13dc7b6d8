package denoise

import (
	"cmp"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// A group is some frames and channels of an image whose noise is measured together, and which share a weight.
type group struct {
	frames [][]*prior.Task // each with the tasks of its channels
	// The extremes stand for the limits of clipping, which a file's type need
	// not tell. If nothing was clipped, they are too far out to matter.
	clip   noise.Clip
	image  *images.Image
	run    int // as in a noise.Field
	choice Choice
}

func newGroup(image *images.Image, frames ...[]*prior.Task) *group {
	g := &group{frames: frames, image: image, clip: noise.Clip{Low: math.Inf(1), High: math.Inf(-1)}}
	for _, task := range slices.Concat(frames...) {
		if !task.AllMissing {
			g.clip = noise.Clip{Low: min(g.clip.Low, task.Least), High: max(g.clip.High, task.Most)}
		}
	}
	if g.clip.Low > g.clip.High {
		g.clip = noise.Clip{}
	}
	return g
}

// halfRange cannot overflow, as the whole range could. It is 0 for constant samples.
func (g *group) halfRange() float64 { return g.clip.High/2 - g.clip.Low/2 }

// unit is what the samples are divided by for their noise to be measured.
func (g *group) unit() float64 { return cmp.Or(g.halfRange(), 1) }

// field returns the samples divided by the unit.
func (g *group) field() *noise.Field {
	grid, unit := g.frames[0][0].Grid, g.unit()
	pixels := grid.Pixels()
	f := &noise.Field{
		Frames: len(g.frames), Run: g.run, Grid: plane.Grid{Channels: len(g.frames[0]) * grid.Channels, Sides: grid.Sides},
		Clip: noise.Clip{Low: g.clip.Low / unit, High: g.clip.High / unit}, Count: oneCount(g.image) / unit,
		At: func(frame, channel, index int) float64 {
			return g.frames[frame][channel/grid.Channels].Noisy.At(channel%grid.Channels*pixels+index) / unit
		},
	}
	if g.image.Colour && g.image.Type == images.Uint8 {
		const mostLevels = 6 // of 255, since a camera smooths away more than that
		f.CameraNoise = mostLevels * f.Count
	}
	return f
}

// oneCount returns the sample that a stored 1 becomes, whatever further scaling the file declares.
func oneCount(img *images.Image) float64 {
	top, _ := (&images.Image{Type: img.Type}).Units()
	return 1 / top
}

// setWeight gives all the tasks a weight.
func (g *group) setWeight(weight float64) {
	g.choice.Weight = weight
	for _, task := range slices.Concat(g.frames...) {
		task.Weight = weight
	}
}

// setNoise gives all the tasks a model of the field's noise.
func (g *group) setNoise(model *noise.Model) {
	for _, frame := range g.frames {
		for k, task := range frame {
			task.Noise = prior.Noise{Model: model, Unit: g.unit(), Channels: len(frame) * task.Channels, FirstChannel: k * task.Channels}
		}
	}
}

// framesByNoise returns the numbers of the frames in sets of about the same noise, from the least.
func (j *job) framesByNoise(frames [][]*prior.Task) (sets [][]int, err error) {
	// A weight that is off by the root of this ratio costs a tenth or two of a decibel.
	const ratio, fewestPixels, mostSets = 1.5, 1024, 32
	order, levels := make([]int, len(frames)), make([]float64, len(frames))
	for frame := range order {
		order[frame] = frame
	}
	if len(frames) == 1 || j.run > 0 || j.problem.Sigma > 0 || frames[0][0].Pixels() < fewestPixels {
		return [][]int{order}, nil
	}
	err = plane.OnHost(j.options.Engine, func(pool *parallel.Pool) {
		for frame, tasks := range frames {
			if g := newGroup(j.problem.Image, tasks); g.halfRange() > 0 {
				levels[frame] = g.unit() * noise.Level(pool, g.field())
			}
		}
	})
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(levels[a], levels[b]) })
	for start, end := 0, 0; start < len(order); start = end {
		for end < len(order) && (levels[order[end]] <= ratio*levels[order[start]] || len(sets) == mostSets-1) {
			end++
		}
		sets = append(sets, slices.Sorted(slices.Values(order[start:end])))
	}
	return sets, err
}
