// Package prior says what a prior must offer. Each prior is a package below this one, which
// imports no other prior, and a row of the table in package denoise.
package prior

import (
	"context"
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A Prior is a penalty on images, with the solver that pairs it with a fidelity. It holds no state.
// Only Solve and Abandon may read a task's samples.
//
// Unless it is also Tunable or Weighing, it takes its levels from a task's Noise, and the weight multiplies them.
type Prior interface {
	// Check reports what is wrong with a model, whatever the image.
	Check(*Model) error
	// Admissible reports why a scheme may not converge with the task's parameters.
	Admissible(*Task, splitting.Scheme) error
	// Shape returns that of the task's penalty, with its default, or NaN if it has none.
	Shape(*Task) float64
	// Bytes returns the working memory that a task needs on the CPU.
	Bytes(t *Task, s *Settings, float64Input bool) int64
	// Margin returns how far beyond a tile it must read along depth, height and width. The depth of a Series is its time.
	// The task has the whole image's grid, and under a Stitching prior the Outcome of a trial on a crop.
	Margin(*Task) [3]int
	// Solve finishes the tasks, until ctx ends. No result may depend on tasks outside its Series.
	Solve(context.Context, []*Task, *Settings) error
	// Abandon gives a task that Solve left unfinished the best output at hand, and its certificate.
	Abandon(*Task)
}

// A Tunable prior has a weight on the scale of the samples, which can be chosen by comparing
// estimates of the risk. Its Solve honours a task's FixedIterations.
type Tunable interface {
	Prior
	// TypicalWeight returns a first guess, for noise of deviation 1.
	TypicalWeight(*Task) float64
	// TrialIterations returns enough iterations to judge the task's weight under such noise.
	TrialIterations(*Task) int
}

// A Weighing prior has a weight on the scale of the samples, which it can find from a task's Noise.
type Weighing interface {
	Prior
	Weight(context.Context, *Task, *Settings) (float64, error)
}

// A Stitching prior certifies the whole of an image that is solved in tiles. Its Solve honours a task's Piece, LeastObjective and Leg.
type Stitching interface {
	Prior
	// Tolerance returns that of the settings, with its default.
	Tolerance(*Settings) float64
	// NextLeg follows a leg that has left the whole image with those terms, in tiles of that margin. The first follows a zero Leg.
	NextLeg(t *Task, last Leg, sums tile.Terms, margin int, tolerance float64) Leg
}

// A Leg is a few iterations on the whole image. Each tile takes them by itself, from the state in which the last leg left it and its margin.
type Leg struct {
	Done, Iterations int
	// Expected is about how many will be done in the end.
	Expected int
	// The prior keeps its last step here, how fast the steps shorten, and the iteration at which that last changed.
	Step, Slope float64
	Balanced    int
}

// A Pooling prior also pools the frames of a Series.
type Pooling interface {
	Prior
	PoolsFrames()
}

// A Surveying prior measures the picture besides its noise. Tiles must share that, so it is done once, on crops.
type Surveying interface {
	Prior
	Survey(crops []*Task, s *Settings) (Picture, error)
}

// A Filter is a denoiser that is linear once it has a pilot, so that an iteration can take it for a resolvent.
type Filter interface {
	// Bind returns that for white noise of some variance. Its images are like the pilot, with a row for each channel, and dst may be src.
	Bind(arena *device.Arena, sides [3]int, pilot device.Matrix, variance float64) func(dst, src device.Matrix)
	// Bytes returns its memory for each sample.
	Bytes(device.Kind) int64
}

// Settings are shared by the tasks of one Solve.
type Settings struct {
	Tolerance     float64 // 0 for the prior's default
	MaxIterations int
	Scheme        splitting.Scheme
	Precision     int
	Trace         bool
	// Progress, if set, receives the number of tasks that are done, with fractions of those under way.
	Progress func(tasks float64)
	Engine   *tensorops.Engine
	// Repaid says that the tasks are a tile of work that repays starting a GPU, however small they are.
	Repaid bool
}

// Run gives a job the device that suits it.
func (s *Settings) Run(work device.Work, job func(device.Device) error) error {
	if s.Repaid {
		work.Flops = math.MaxFloat32
	}
	return tensorops.ProviderOf(s.Engine).Run(work, job)
}
