package denoise

import (
	"cmp"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

func samplesOf(img *images.Image) plane.Samples {
	return plane.Samples{Float32: img.Float32, Float64: img.Float64, Missing: img.Missing}
}

// forPrior returns a model of a known penalty as its prior takes it.
func (m *Model) forPrior() *prior.Model {
	return &prior.Model{
		Fidelity: fidelities[cmp.Or(m.Fidelity, Gaussian)], Penalty: m.penaltyName(), Shape: m.Shape, Anisotropic: m.Anisotropic, Spacing: m.Spacing, Parameters: m.Parameters,
	}
}

func (o *Options) settings() *prior.Settings {
	return &prior.Settings{
		Tolerance: o.Tolerance, MaxIterations: cmp.Or(o.MaxIterations, 100000), Scheme: o.Scheme, Precision: o.Precision, Trace: o.Trace, Engine: o.Engine,
	}
}

// coupled reports whether one task holds all the channels of a frame.
func (p *Problem) coupled() bool {
	return !p.Anisotropic && (p.Channels == Coupled || p.Channels == "" && p.Image.Colour)
}

// template returns what all the problem's tasks have in common. It needs no samples, and the problem must be admissible.
func (p *Problem) template(blur *prior.Blur) *prior.Task {
	grid := plane.Grid{Channels: 1, Sides: [3]int{p.Image.Depth, p.Image.Height, p.Image.Width}}
	if p.coupled() {
		grid.Channels = p.Image.Channels
	}
	model := p.forPrior()
	model.Blur = blur
	task := &prior.Task{Part: plane.Part{Grid: grid}, Model: model, Weight: p.Weight}
	if p.Image.Frames > 1 && p.Image.Depth == 1 && blur == nil {
		task.Series = make([]*prior.Task, min(p.Image.Frames, 1<<10)) // only its length counts, and no prior pools more
	}
	return task
}

// tasks returns one for each frame and separate channel, in the order of the samples.
func (p *Problem) tasks(blur *prior.Blur) []*prior.Task {
	template := p.template(blur)
	tasks := make([]*prior.Task, p.Image.Len()/template.Len())
	for i := range tasks {
		task := *template
		task.Noisy = samplesOf(p.Image).Slice(i*task.Len(), task.Len())
		task.FirstChannel = i * task.Channels % p.Image.Channels
		tasks[i] = &task
	}
	if blur == nil {
		prior.LinkFrames(tasks, p.Image.Frames)
	}
	return tasks
}
