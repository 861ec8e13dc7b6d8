package denoise

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tv"
)

// A trial measures weights by an unbiased estimate of the squared error,
// on crops of an image that are scaled to unit noise, of covariance Σ:
//
//	‖u − b‖² + 2·trace(Σ·∂u/∂b) + constant
//
// That is Stein's. The trace is estimated by denoising again with a random probe of that covariance added. A clipped
// sample has no part in it, and in the first term stands for what it was before clipping.
// For counts it is Hudson's, whose trace is the sum of each count times the effect on it of one photon fewer.
type trial struct {
	grid     tv.Grid
	clip     noise.Clip
	noisy    [2][]float32 // without the probe and with it
	denoised [2][]float64
	shares   []float32 // of each sample's response to the probe, in the trace
	gains    []float32 // the noise's deviation at each sample, or 0 where none can have been clipped
	uncut    []float32
	tasks    []tv.Task
	settings tv.Settings
}

func newTrial(of *cohort, model *noise.Model, sigma float64, options *Options) (*trial, error) {
	first, spread, field := of.frames[0][0], of.spread(), of.field()
	t := &trial{grid: first.Grid, settings: (&Options{Engine: options.Engine}).settings()}
	var plain []float32
	plain, t.grid.Sides = crops(field, first.Axes(), spread/sigma)
	middle, factor := field.Clip.Low/2+field.Clip.High/2, spread/sigma
	t.clip = noise.Clip{Low: float64(float32((field.Clip.Low - middle) * factor)), High: float64(float32((field.Clip.High - middle) * factor))}
	probed := slices.Clone(plain)
	t.noisy, t.denoised = [2][]float32{plain, probed}, [2][]float64{make([]float64, len(plain)), make([]float64, len(plain))}
	t.shares, t.gains = make([]float32, len(plain)), make([]float32, len(plain))
	if model.Quantum > 0 {
		t.takePhotons(model.Quantum*factor, options.Seed)
	} else {
		t.addNoise(model, field.Channels, func(sample float64) float64 { return sample/factor + middle }, options.Seed)
	}
	var missing []bool
	for i, sample := range plain {
		if sample != sample {
			if missing == nil {
				missing = make([]bool, len(plain))
			}
			missing[i], plain[i], probed[i], t.shares[i], t.gains[i] = true, 0, 0, 0, 0
		}
	}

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

// addNoise adds a faint probe that is like the noise. inField returns a sample on the model's scale.
func (t *trial) addNoise(model *noise.Model, channels int, inField func(sample float64) float64, seed uint64) {
	const nudge = 0.1 // in standard deviations
	plain, probed, pixels, width := t.noisy[0], t.noisy[1], t.grid.Pixels(), t.grid.Sides[2]
	probe := model.NewProbe(seed)
	for crop := range slices.Chunk(t.shares, channels*pixels) {
		probe.Draw(crop, t.grid.Sides)
	}
	for i, sample := range plain {
		if !model.Background.Contains(inField(float64(sample))) {
			t.gains[i] = float32(model.Gain(i/pixels%channels, inField(localMean(plain[i-i%width:][:width], i%width))))
		}
		if !t.clip.Cut(float64(sample)) {
			probed[i] += nudge * t.gains[i] * t.shares[i]
		}
		t.shares[i] = (probed[i] - sample) / (nudge * nudge)
	}
}

// takePhotons takes one from each of some samples, which are few enough to have little effect on each other.
func (t *trial) takePhotons(quantum float64, seed uint64) {
	const oneIn = 8
	random := rand.New(rand.NewPCG(seed, 0x9407))
	for i, sample := range t.noisy[0] {
		if height := float64(sample) - t.clip.Low; height > 0 && random.IntN(oneIn) == 0 {
			t.noisy[1][i] -= float32(min(quantum, height))
			t.shares[i] = float32(-oneIn * height)
		}
	}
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
	plain, u, moved := t.noisy[0], t.denoised[0], t.denoised[1]
	if t.uncut == nil {
		t.uncut = make([]float32, len(plain))
		for i, sample := range plain {
			t.uncut[i] = float32(t.clip.Uncut(float64(sample), u[i], float64(t.gains[i])))
		}
	}
	var misfit, response float64
	for i := range u {
		change := u[i] - float64(t.uncut[i])
		misfit, response = misfit+change*change, response+float64(t.shares[i])*(moved[i]-u[i])
	}
	return misfit + 2*response, nil
}
