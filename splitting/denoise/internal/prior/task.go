package prior

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/fidelity"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/psf"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A Model is the objective, apart from its weight. denoise.Model describes the fields.
type Model struct {
	Fidelity    fidelity.Fidelity
	Penalty     string
	Shape       float64
	Anisotropic bool
	Spacing     [3]float64
	Parameters  splitting.Parameters
	// Blur is nil for plain denoising.
	Blur *Blur
}

// A Blur says how the data came from the image.
type Blur struct {
	// Kernels has one for all the image's channels, or one for each.
	Kernels []*psf.Kernel
	// Periodic says that the image wraps around, and Fill that missing samples get a result.
	Periodic, Fill bool
}

// RequireGaussian refuses any other fidelity, for a prior whose kernels have that one built in.
func (m *Model) RequireGaussian() error {
	if _, is := m.Fidelity.(fidelity.Gaussian); !is {
		return fmt.Errorf("the penalty %s needs the Gaussian fidelity", m.Penalty)
	}
	return nil
}

// A Task is one minimisation: a part of an image under a model.
type Task struct {
	plane.Part
	Model  *Model
	Weight float64
	Noise  Noise
	// FirstChannel is the number of its first in the image.
	FirstChannel int
	// Series has the tasks of the same channels at every time, in order, if the image is a movie. They are all in one Solve.
	Series []*Task
	// FixedIterations, if not zero, asks for that many iterations and no certificate.
	FixedIterations int
	// Piece, if set, is the part that a tile keeps, and is to get its terms and faces. The task starts at Origin in the whole image.
	Piece  *tile.Piece
	Origin [3]int
	// Leg, if set, goes with FixedIterations and a Piece. The iterations start from State and leave their own there.
	// It has an array like the samples for each axis, and one more.
	Leg   *Leg
	State [][]float32
	// LeastObjective stands in for a smaller objective in the certificate, so that a nearly empty tile is not solved to no purpose.
	LeastObjective float64
	// Output returns where the result goes. That may allocate, so it is not called before there is a result.
	Output func() []float64
	// OnFinish, if set, is called once the output and the Outcome are final.
	OnFinish func() error

	Outcome  plane.Outcome
	finished bool
}

// Noise is what was measured or given for a task. It is zero for a Tunable prior whose weight was given.
type Noise struct {
	// Model is that of the samples divided by Unit.
	Model *noise.Model
	Unit  float64
	// The model may cover several tasks. It has Channels channels, and this task's start at FirstChannel.
	Channels, FirstChannel int
	// Picture is zero unless the whole image was surveyed.
	Picture Picture
}

// A Picture is what lies under the noise, on the scale of the samples.
type Picture struct {
	Mean   float64
	Detail float64 // the deviation of the sharp image's gradient
}

// Finish declares the output and the Outcome final.
func (t *Task) Finish() error {
	t.finished = true
	if t.OnFinish == nil {
		return nil
	}
	return t.OnFinish()
}

// Finished reports whether Finish was called.
func (t *Task) Finished() bool { return t.finished }

// LinkFrames sets the Series of tasks that lie frame after frame, unless they are volumes, whose planes are nearer neighbours.
func LinkFrames(tasks []*Task, frames int) {
	if frames == 1 || tasks[0].Sides[0] > 1 {
		return
	}
	series := make([][]*Task, len(tasks)/frames)
	for i, t := range tasks {
		series[i%len(series)] = append(series[i%len(series)], t)
	}
	for i, t := range tasks {
		t.Series = series[i%len(series)]
	}
}

// FindRanges finds the range of each task's samples, which a Solve needs.
func FindRanges(engine *tensorops.Engine, tasks []*Task) error {
	return plane.OnHost(engine, func(pool *parallel.Pool) {
		for _, t := range tasks {
			t.FindRange(pool)
		}
	})
}
