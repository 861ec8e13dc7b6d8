package denoise

import (
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tv"
)

// nudge is the size of the probe, in standard deviations of the noise.
const nudge = 0.1

// A trial measures weights by Stein's unbiased estimate of the squared error,
// on crops of an image that are scaled to unit noise, of covariance Σ:
//
//	‖u − b‖² + 2·trace(Σ·∂u/∂b) + constant
//
// The trace is estimated by denoising again with a random probe of that covariance added. A clipped
// sample has no part in it, and in the first term stands for what it was before clipping.
type trial struct {
	grid     tv.Grid
	clip     noise.Clip
	noisy    [2][]float32 // without the probe and with it
	denoised [2][]float64
	gains    []float32 // the noise's deviation at each sample
	uncut    []float32
	tasks    []tv.Task
	settings tv.Settings
}

func newTrial(of *cohort, model *noise.Model, sigma float64, options *Options) (*trial, error) {
	first, spread, field := of.frames[0][0], of.spread(), of.field()
	t := &trial{grid: first.Grid, settings: (&Options{Engine: options.Engine}).settings()}
	var plain []float32
	plain, t.grid.Sides = crops(field, first.Axes(), spread/sigma)
	middle := field.Clip.Low/2 + field.Clip.High/2
	t.clip = noise.Clip{Low: float64(float32((field.Clip.Low - middle) * (spread / sigma))), High: float64(float32((field.Clip.High - middle) * (spread / sigma)))}

	pixels, width, probed, probe := t.grid.Pixels(), t.grid.Sides[2], make([]float32, len(plain)), model.NewProbe(options.Seed)
	for crop := range slices.Chunk(probed, field.Channels*pixels) {
		probe.Draw(crop, t.grid.Sides)
	}
	t.gains = make([]float32, len(plain))
	for start := 0; start < len(plain); start += width {
		for col := range width {
			t.gains[start+col] = float32(model.Gain(start/pixels%field.Channels, localMean(plain[start:][:width], col)*sigma/spread+middle))
		}
	}
	var missing []bool
	for i, sample := range plain {
		if probed[i] = sample + nudge*t.gains[i]*probed[i]; t.clip.Cut(float64(sample)) {
			probed[i] = sample
		} else if sample != sample {
			if missing == nil {
				missing = make([]bool, len(plain))
			}
			missing[i], plain[i], probed[i] = true, 0, 0
		}
	}

	t.noisy, t.denoised = [2][]float32{plain, probed}, [2][]float64{make([]float64, len(plain)), make([]float64, len(plain))}
	size := t.grid.Len()
	t.tasks = make([]tv.Task, 2*len(plain)/size)
	surveyed := make([]*tv.Task, len(t.tasks))
	for i := range t.tasks {
		t.tasks[i] = tv.Task{
			Grid: t.grid, Penalty: first.Penalty, Noisy: tv.Samples{Float32: t.noisy[i%2], Missing: missing}.Range(i/2*size, size),
			Output: func() []float64 { return t.denoised[i%2][i/2*size:][:size] },
		}
		surveyed[i] = &t.tasks[i]
	}
	return t, tv.Survey(options.Engine, surveyed)
}

// risk returns the estimate for a weight, less the constant.
func (t *trial) risk(ctx context.Context, weight float64) (float64, error) {
	// Both solves take the same steps, so that their difference is the probe's doing alone.
	iterations := 8 + 28*weight*math.Sqrt(t.grid.NormSquared()/8/float64(t.grid.Channels))
	if t.tasks[0].Penalty.Concavity > 0 {
		iterations *= 2
	}
	tasks := make([]*tv.Task, len(t.tasks))
	for i, task := range t.tasks {
		task.Penalty.Level, task.Rough = weight, int(iterations)
		tasks[i] = &task
	}
	if err := tv.Solve(ctx, tasks, &t.settings); err != nil {
		return 0, err
	}
	plain, probed, u, moved := t.noisy[0], t.noisy[1], t.denoised[0], t.denoised[1]
	if t.uncut == nil {
		t.uncut = make([]float32, len(plain))
		for i, sample := range plain {
			t.uncut[i] = float32(t.clip.Uncut(float64(sample), u[i], float64(t.gains[i])))
		}
	}
	var misfit, response float64
	for i := range u {
		change := u[i] - float64(t.uncut[i])
		misfit, response = misfit+change*change, response+float64(probed[i]-plain[i])*(moved[i]-u[i])
	}
	return misfit + 2*response/(nudge*nudge), nil
}
