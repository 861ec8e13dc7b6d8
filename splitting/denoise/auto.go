package denoise

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/patch"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tv"
)

// A cohort is some frames and channels of a problem that share a weight.
type cohort struct {
	frames [][]*tv.Task // each with the tasks of its channels
	// The extremes stand for the limits of clipping, which a file's type need
	// not tell. If nothing was clipped, they are too far out to matter.
	clip  noise.Clip
	image *images.Image
}

func (a *assembly) newCohort(frames [][]*tv.Task) *cohort {
	c := &cohort{frames: frames, image: a.problem.Image, clip: noise.Clip{Low: math.Inf(1), High: math.Inf(-1)}}
	for _, task := range slices.Concat(frames...) {
		if least, most, present := task.Extremes(); present {
			c.clip = noise.Clip{Low: min(c.clip.Low, least), High: max(c.clip.High, most)}
		}
	}
	if c.clip.Low > c.clip.High {
		c.clip = noise.Clip{}
	}
	return c
}

func (c *cohort) spread() float64 { return c.clip.High/2 - c.clip.Low/2 }

// field returns the samples over their spread.
func (c *cohort) field() *noise.Field {
	grid, spread := c.frames[0][0].Grid, c.spread()
	pixels := grid.Pixels()
	top, _ := (&images.Image{Type: c.image.Type}).Units()
	f := &noise.Field{
		Frames: len(c.frames), Channels: len(c.frames[0]) * grid.Channels, Sides: grid.Sides,
		Clip: noise.Clip{Low: c.clip.Low / spread, High: c.clip.High / spread}, Count: 1 / top / spread,
		At: func(frame, channel, index int) float64 {
			return c.frames[frame][channel/grid.Channels].Noisy.At(channel%grid.Channels*pixels+index) / spread
		},
	}
	if c.image.Colour && c.image.Type == images.Uint8 {
		const mostLevels = 6 // of 255, since a camera smooths away more than that
		f.CameraNoise = mostLevels * f.Count
	}
	return f
}

// chooseWeights gives the tasks their weight. Independent channels are often
// recorded at very different levels, so each of those gets its own, and so do
// frames whose noise differs.
func (a *assembly) chooseWeights(ctx context.Context) error {
	p, r, s := a.problem, a.result, a.problem.Image.Shape
	apart, perFrame := 1, len(a.tasks)/s.Frames
	if !p.coupled() && !p.Image.Colour && p.Channels != Coupled {
		apart = s.Channels
	}
	weights, deviations := make([]float64, apart), make([]float64, apart)
	for channel := range apart {
		tasksOf := func(frame int) []*tv.Task { return a.tasks[frame*perFrame+channel:][:perFrame/apart] }
		groups, err := a.groupFrames(tasksOf)
		if err != nil {
			return err
		}
		for _, group := range groups {
			frames := make([][]*tv.Task, len(group))
			for i, frame := range group {
				frames[i] = tasksOf(frame)
			}
			choice, err := a.choose(ctx, a.newCohort(frames))
			if err != nil {
				return err
			}
			for _, task := range slices.Concat(frames...) {
				task.Penalty.Level = choice.Weight
			}
			if choice.Frames, choice.Channel = group, channel; apart == 1 {
				choice.Channel = AllChannels
			}
			share := float64(len(group)) / float64(s.Frames)
			weights[channel], deviations[channel] = weights[channel]+share*choice.Weight, deviations[channel]+share*choice.Noise.Deviation
			r.Choices = append(r.Choices, choice)
		}
	}
	r.Weight, r.Noise = 0, 0
	for channel := range apart {
		r.Weight, r.Noise = r.Weight+weights[channel]/float64(apart), r.Noise+deviations[channel]/float64(apart)
	}
	if apart > 1 {
		r.ChannelWeights, r.ChannelNoise = weights, deviations
	}
	a.remarkOnNoise()
	return nil
}

// groupFrames returns the frames in groups of about the same noise, from the quietest.
func (a *assembly) groupFrames(tasksOf func(frame int) []*tv.Task) (groups [][]int, err error) {
	// A weight that is off by the root of this ratio costs a tenth or two of a decibel.
	const ratio, fewestPixels, mostGroups = 1.5, 1024, 32
	order, levels := make([]int, a.problem.Image.Frames), make([]float64, a.problem.Image.Frames)
	for frame := range order {
		order[frame] = frame
	}
	if len(order) == 1 || a.problem.Sigma > 0 || tasksOf(0)[0].Pixels() < fewestPixels {
		return [][]int{order}, nil
	}
	err = tv.OnHost(a.options.Engine, func(pool *parallel.Pool) {
		for frame := range levels {
			if c := a.newCohort([][]*tv.Task{tasksOf(frame)}); c.spread() > 0 {
				levels[frame] = c.spread() * noise.Level(pool, c.field())
			}
		}
	})
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(levels[i], levels[j]) })
	for start, end := 0, 0; start < len(order); start = end {
		for end < len(order) && (levels[order[end]] <= ratio*levels[order[start]] || len(groups) == mostGroups-1) {
			end++
		}
		groups = append(groups, slices.Sorted(slices.Values(order[start:end])))
	}
	return groups, err
}

func (a *assembly) choose(ctx context.Context, c *cohort) (choice Choice, err error) {
	spread, model := c.spread(), noise.White(0)
	if choice.Noise.Deviation = a.problem.Sigma; choice.Noise.Deviation == 0 && spread > 0 {
		if err := tv.OnHost(a.options.Engine, func(pool *parallel.Pool) { model = noise.Measure(pool, c.field()) }); err != nil {
			return choice, err
		}
		choice.Noise = describe(model, c.field(), spread)
	}
	if a.problem.Penalty == Patch {
		choice.Weight = a.addPatches(c, model)
		return choice, nil
	}
	// In units of the noise, float32 cannot hold an image whose range is far from it.
	const resolution = 1e-6
	sigma, weight := choice.Noise.Deviation, typicalWeight(&c.frames[0][0].Grid)
	if spread == 0 || sigma == 0 {
		return choice, nil
	} else if sigma >= resolution*spread && spread >= resolution*sigma {
		var t *trial
		if t, err = newTrial(c, model, sigma, a.options); err == nil {
			weight, err = t.search(ctx)
		}
	}
	choice.Weight = min(weight*sigma, math.MaxFloat64)
	return choice, err
}

// addPatches hands a cohort's tasks to the penalty on patches, with the noise that was measured, and returns their weight.
func (a *assembly) addPatches(c *cohort, model *noise.Model) float64 {
	p, weight, unit := a.problem, a.problem.Weight, cmp.Or(c.spread(), 1)
	if p.Auto {
		weight = 1
	}
	if p.Sigma > 0 {
		model = noise.White(p.Sigma / unit)
	} else if model.Deviation == 0 {
		weight = 0
	}
	for _, frame := range c.frames {
		for k, task := range frame {
			a.patches = append(a.patches, &patch.Task{Task: task, Noise: model, Unit: unit, NoiseChannels: len(frame) * task.Channels, FirstChannel: k * task.Channels, Weight: weight})
		}
	}
	return weight
}

// describe returns a field's noise for samples that are a number of times as large.
func describe(m *noise.Model, f *noise.Field, unit float64) Noise {
	n := Noise{
		Deviation: unit * m.Deviation, Correlated: m.Correlated(), Photons: m.Quantum > 0, Repeats: m.Repeats,
		Alternative: unit * m.Alternative, Camera: m.Camera, Uncertain: m.Uncertain,
	}
	// Weaker stripes than this are lost in what is left of the other noise.
	notableStripes := func(deviation float64) float64 {
		if deviation > m.Deviation/4 && m.Deviation > 0 && !m.Uncertain {
			return unit * deviation
		}
		return 0
	}
	rows, columns := f.Stripes()
	n.Rows, n.Columns = notableStripes(rows), notableStripes(columns)
	n.Channels, n.ChannelCorrelation = m.Channels()
	for i := range n.Channels {
		n.Channels[i] *= unit
	}
	// A small image shows a lesser spread than this by chance.
	const notable = 1.4
	if weakest, strongest := m.Extremes(); strongest.Value > notable*weakest.Value {
		n.Weakest, n.Strongest = Level{unit * weakest.Brightness, unit * weakest.Value}, Level{unit * strongest.Brightness, unit * strongest.Value}
	}
	return n
}
