package bridge

import (
	"errors"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

type denoising struct {
	long
	Shape   images.Shape
	Type    images.SampleType // of the integers that the samples came from, if any
	Float32 array[float32]
	Float64 floats
	Missing array[bool]
	Colour  bool
	// PSF is left out unless it is measured.
	PSF      floats
	PSFShape images.Shape
	// Parameters set options.Images, by their names in Python.
	Parameters map[string]string
}

type denoised struct {
	Samples floats
	// Facts has the weight, the noise, the shape, the objective, the gap and the residual.
	Facts                        floats
	ChannelWeights, ChannelNoise floats
	Penalty                      denoise.Family
	Status                       splitting.Status
	Iterations, Replaced         int
	// Outliers is the share of the samples that seem to be, if they are worth removing and the caller has not chosen.
	Outliers        float64
	Backend         string
	Warnings, Notes []string
}

func (o *denoising) run(c call) (any, error) {
	settings, err := options.Images.FromPython(options.Image{}, o.Parameters)
	if err != nil {
		return nil, err
	}
	cleaned, err := settings.Clean(&images.Image{Shape: o.Shape, Type: o.Type, Float32: o.Float32, Float64: o.Float64, Missing: o.Missing, Colour: o.Colour})
	if err != nil {
		return nil, err
	}
	d := denoised{Replaced: cleaned.Replaced, Outliers: cleaned.Suspected}
	problem := denoise.Problem{Image: cleaned.Image, Model: settings.Model}
	if settings.PSFFile != "" {
		return nil, errors.New("psf must be an array, a width, or gaussian:WIDTH")
	}
	if o.PSFShape != (images.Shape{}) {
		problem.PSF = &images.Image{Shape: o.PSFShape, Float64: o.PSF}
	}
	if err := problem.CheckSigma(); err != nil {
		return nil, err
	}
	settings.Solver.Engine, settings.Solver.Progress = c.engine, func(done, total int) { c.job.report("Denoising", done, total) }
	results, err := denoise.Solve(c.ctx, []denoise.Problem{problem}, settings.Solver)
	if err != nil {
		return nil, err
	} else if results[0].Image == nil {
		return nil, c.ctx.Err()
	}
	r := results[0]
	d.Samples, d.Facts, d.ChannelWeights, d.ChannelNoise = r.Image.Float64, floats{r.Weight, r.Noise, r.Shape, r.Objective, r.Gap, r.Residual}, r.ChannelWeights, r.ChannelNoise
	d.Penalty, d.Status, d.Iterations, d.Backend = r.Penalty, r.Status, r.Iterations, r.Backend
	for _, remark := range r.Remarks {
		if remark.Warning {
			d.Warnings = append(d.Warnings, remark.Text(options.AsParameter))
		} else {
			d.Notes = append(d.Notes, remark.Text(options.AsParameter))
		}
	}
	return d, nil
}
