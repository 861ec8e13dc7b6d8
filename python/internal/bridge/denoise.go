package bridge

import (
	"errors"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

type denoising struct {
	long
	Shape          images.Shape
	Type           images.SampleType // of the integers that the samples came from, if any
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
	Outliers        float64
	Backend         string
	Warnings, Notes []string
}

func (o *denoising) run(c call) (_ any, err error) {
	var d denoised
	img := &images.Image{Shape: o.Shape, Type: o.Type, Float32: o.Float32, Float64: o.Float64, Missing: o.Missing, Colour: o.Colour}
	if o.RemoveOutliers {
		if img, d.Replaced, err = denoise.RemoveOutliers(img); err != nil {
			return nil, err
		}
	}
	problem := denoise.Problem{Image: img, Model: o.Model}
	if vast, is := errors.AsType[*denoise.SigmaError](problem.CheckSigma()); is {
		return nil, errors.New(vast.Text(asParameter))
	}
	results, err := denoise.Solve(c.ctx, []denoise.Problem{problem}, denoise.Options{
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
	for _, remark := range r.Remarks {
		if remark.Warning {
			d.Warnings = append(d.Warnings, remark.Text(asParameter))
		} else {
			d.Notes = append(d.Notes, remark.Text(asParameter))
		}
	}
	return d, nil
}

func asParameter(option, value string) string {
	switch {
	case option == "bayer":
		return "bayer=True"
	case value == "":
		return option
	}
	return option + "=" + value
}
