// Package tune chooses a prior's weight by the fidelity's estimate of the risk, on crops of the image.
package tune

import (
	"context"
	"math"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/fidelity"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// An Input is what a weight is chosen for.
type Input struct {
	Prior prior.Tunable
	// Task is any of those that will share the weight. It gives the model and the grid, and is not changed.
	Task *prior.Task
	// Field has the samples of them all, divided by Task.Noise.Unit.
	Field *noise.Field
	// Sigma is the deviation of the noise, on the scale of the samples. It must be positive.
	Sigma    float64
	Seed     uint64
	Settings prior.Settings
}

// Weight returns the weight of least estimated risk, or the best so far if ctx ends.
func Weight(ctx context.Context, in Input) (float64, error) {
	// The trial is in float32 and in units of the noise, which cannot hold a range that is far from that noise.
	const resolution = 1e-6
	weight, unit := in.Prior.TypicalWeight(in.Task), in.Task.Noise.Unit
	if in.Sigma >= resolution*unit && unit >= resolution*in.Sigma {
		t, err := newTrial(&in)
		if err != nil {
			return 0, err
		}
		weight, err = t.search(ctx)
		if err != nil {
			return 0, err
		}
	}
	return min(weight*in.Sigma, math.MaxFloat64), nil
}

// A trial solves the inputs of a risk estimate at one weight after another.
type trial struct {
	prior    prior.Tunable
	settings *prior.Settings
	risk     fidelity.Risk
	tasks    []*prior.Task // unsolved: one for each crop and input
	results  [][]float64   // for each input
}

func newTrial(in *Input) (*trial, error) {
	crops := in.Field.Crops(in.Task.Noise.Unit / in.Sigma)
	t := &trial{prior: in.Prior, settings: &in.Settings, risk: in.Task.Model.Fidelity.Risk(crops, in.Task.Noise.Model, in.Seed)}
	inputs := t.risk.Inputs()
	for range inputs {
		t.results = append(t.results, make([]float64, len(crops.Samples)))
	}
	// The risk covers all the channels that share the weight, but each task keeps its own.
	grid, model := plane.Grid{Channels: in.Task.Channels, Sides: crops.Sides}, *in.Task.Model
	model.Parameters = splitting.Parameters{} // the user's may be too slow for a fixed number of iterations
	for start := 0; start < len(crops.Samples); start += grid.Len() {
		for k, input := range inputs {
			t.tasks = append(t.tasks, &prior.Task{
				Part:   plane.Part{Grid: grid, Noisy: plane.Samples{Float32: input, Missing: crops.Missing}.Slice(start, grid.Len())},
				Model:  &model,
				Output: func() []float64 { return t.results[k][start:][:grid.Len()] },
			})
		}
	}
	return t, prior.FindRanges(in.Settings.Engine, t.tasks)
}

// riskAt returns the estimate for a weight, in units of the noise.
func (t *trial) riskAt(ctx context.Context, weight float64) (float64, error) {
	tasks := make([]*prior.Task, len(t.tasks))
	for i, unsolved := range t.tasks {
		task := *unsolved
		task.Weight = weight
		// With the same number of iterations, two results differ only as their inputs do.
		task.FixedIterations = t.prior.TrialIterations(&task)
		tasks[i] = &task
	}
	if err := t.prior.Solve(ctx, tasks, t.settings); err != nil {
		return 0, err
	}
	return t.risk.Estimate(t.results), nil
}
