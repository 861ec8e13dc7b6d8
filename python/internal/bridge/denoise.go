package bridge

import (
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

type denoising struct {
	long
	Shape          images.Shape
	Float32        array[float32]
	Float64        floats
	Missing        array[bool]
	Colour         bool
	RemoveOutliers bool

	Model         denoise.Model
	Tolerance     float64
	MaxIterations int
	Seed          uint64
}

type denoised struct {
	Samples floats
	// Facts has the weight, the noise, the shape, the objective, the gap and the residual.
	Facts                        floats
	ChannelWeights, ChannelNoise floats
	Status                       splitting.Status
	Iterations, Replaced         int
	// Outliers is the share of the samples that seem to be, if they were kept and are worth removing.
	Outliers float64
	Backend  string
}

func (o *denoising) run(c call) (_ any, err error) {
	var d denoised
	img := &images.Image{Shape: o.Shape, Float32: o.Float32, Float64: o.Float64, Missing: o.Missing, Colour: o.Colour}
	if o.RemoveOutliers {
		if img, d.Replaced, err = denoise.RemoveOutliers(img); err != nil {
			return nil, err
		}
	}
	results, err := denoise.Solve(c.ctx, []denoise.Problem{{Image: img, Model: o.Model}}, denoise.Options{
		Tolerance: o.Tolerance, MaxIterations: o.MaxIterations, Seed: o.Seed, Engine: c.engine,
		Progress: func(done, total int) { c.job.report("Denoising", done, total) },
	})
	if err != nil {
		return nil, err
	} else if results[0].Image == nil {
		return nil, c.ctx.Err()
	}
	if share, worthRemoving := denoise.SuspectOutliers(img); worthRemoving && !o.RemoveOutliers {
		d.Outliers = share
	}
	r := results[0]
	d.Samples, d.Facts, d.ChannelWeights, d.ChannelNoise = r.Image.Float64, floats{r.Weight, r.Noise, r.Shape, r.Objective, r.Gap, r.Residual}, r.ChannelWeights, r.ChannelNoise
	d.Status, d.Iterations, d.Backend = r.Status, r.Iterations, r.Backend
	return d, nil
}
