// Package tune chooses a prior, and its weight, by the fidelity's estimate of the risk, on crops of the image.
package tune

import (
	"context"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/fidelity"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// An Input is what a choice is made for.
type Input struct {
	// Task is any of those that will share the weight. It gives the model and the grid, and is not changed.
	Task *prior.Task
	// Field has the samples of them all, divided by Task.Noise.Unit.
	Field *noise.Field
	// Sigma is the deviation of the noise, on the scale of the samples. It must be positive.
	Sigma    float64
	Seed     uint64
	Settings prior.Settings
}

// resolved reports whether a trial is possible. It is in float32 and in units of the noise, which cannot hold a range that is far from that noise.
func (in *Input) resolved() bool {
	const resolution = 1e-6
	unit := in.Task.Noise.Unit
	return in.Sigma >= resolution*unit && unit >= resolution*in.Sigma
}

// A trial solves the inputs of a risk estimate under one model after another.
type trial struct {
	*Input
	crops   *noise.Crops
	risk    fidelity.Risk
	results [][]float64 // for each input
	// unsolved has the tasks on the inputs as they are, with their ranges. Every weight takes copies.
	unsolved []*prior.Task
}

func newTrial(in *Input, probed *noise.Model, sampling noise.Sampling) *trial {
	t := &trial{Input: in, crops: in.Field.Crops(in.Task.Noise.Unit/in.Sigma, sampling)}
	t.risk = in.Task.Model.Fidelity.Risk(t.crops, probed, in.Seed)
	for range t.risk.Inputs() {
		t.results = append(t.results, make([]float64, len(t.crops.Samples)))
	}
	return t
}

// tasks returns one for each crop of each input. The risk covers all the channels that share a weight, but each task keeps its own.
func (t *trial) tasks(model *prior.Model, inputs []plane.Samples) (tasks []*prior.Task, err error) {
	grid := plane.Grid{Channels: t.Task.Channels, Sides: t.crops.Sides}
	for k, input := range inputs {
		for start := 0; start < len(t.crops.Samples); start += grid.Len() {
			tasks = append(tasks, &prior.Task{
				Part: plane.Part{Grid: grid, Noisy: input.Slice(start, grid.Len())}, Model: model,
				Output: func() []float64 { return t.results[k][start:][:grid.Len()] },
			})
		}
	}
	for run := range slices.Chunk(tasks, t.crops.Frames*t.crops.Channels/grid.Channels) {
		prior.LinkFrames(run, t.crops.Frames)
	}
	return tasks, prior.FindRanges(t.Settings.Engine, tasks)
}

// withOwnParameters drops the user's, which may be too slow for a fixed number of iterations.
func withOwnParameters(model prior.Model) *prior.Model {
	model.Parameters = splitting.Parameters{}
	return &model
}

// riskAt returns the estimate for a weight, both in units of the noise.
func (t *trial) riskAt(ctx context.Context, p prior.Tunable, model *prior.Model, weight float64) (_ float64, err error) {
	if t.unsolved == nil {
		var inputs []plane.Samples
		for _, input := range t.risk.Inputs() {
			inputs = append(inputs, plane.Samples{Float32: input, Missing: t.crops.Missing})
		}
		t.unsolved, err = t.tasks(nil, inputs)
		if err != nil {
			return 0, err
		}
	}
	model, tasks := withOwnParameters(*model), make([]*prior.Task, len(t.unsolved))
	for i, unsolved := range t.unsolved {
		task := new(*unsolved)
		tasks[i], task.Model, task.Weight = task, model, weight
		// With the same number of iterations, two results differ only as their inputs do.
		task.FixedIterations = p.TrialIterations(task)
	}
	if err := p.Solve(ctx, tasks, &t.Settings); err != nil {
		return 0, err
	}
	return t.risk.Estimate(t.results), nil
}

// riskOf returns the estimate for a prior whose levels follow the noise. The noise's model needs the samples on the scale of the field.
func (t *trial) riskOf(ctx context.Context, p prior.Prior, model *prior.Model) (float64, error) {
	var inputs []plane.Samples
	for _, input := range t.risk.Inputs() {
		inField := make([]float64, len(input))
		for i, sample := range input {
			inField[i] = t.crops.InField(float64(sample))
		}
		inputs = append(inputs, plane.Samples{Float64: inField, Missing: t.crops.Missing})
	}
	tasks, err := t.tasks(withOwnParameters(*model), inputs)
	if err != nil {
		return 0, err
	}
	for i, task := range tasks {
		task.Weight, task.Noise = 1, prior.Noise{Model: t.Task.Noise.Model, Unit: 1, Channels: t.crops.Channels, FirstChannel: i * task.Channels % t.crops.Channels}
	}
	if err := p.Solve(ctx, tasks, &t.Settings); err != nil {
		return 0, err
	}
	for _, result := range t.results {
		for i, sample := range result {
			result[i] = t.crops.FromField(sample)
			if t.crops.Missing != nil && t.crops.Missing[i] {
				result[i] = 0
			}
		}
	}
	return t.risk.Estimate(t.results), nil
}
