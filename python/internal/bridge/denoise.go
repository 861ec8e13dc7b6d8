package bridge

import (
	"errors"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

type givenImage struct {
	Shape   images.Shape
	Type    images.SampleType // of the integers that the samples came from, if any
	Float32 array[float32]
	Float64 floats
	Missing array[bool]
	Colour  bool
}

func (g *givenImage) image() *images.Image {
	return &images.Image{Shape: g.Shape, Type: g.Type, Float32: g.Float32, Float64: g.Float64, Missing: g.Missing, Colour: g.Colour}
}

type imageParameters struct {
	// Parameters set options.Images, by their names in Python.
	Parameters map[string]string
}

func (p *imageParameters) settings() (options.Image, error) {
	return options.Images.FromPython(options.Image{}, p.Parameters)
}

type imageProblem struct {
	imageParameters
	Image givenImage
	// PSF is left out unless it is measured.
	PSF      floats
	PSFShape images.Shape
}

func (p *imageProblem) problem() (denoise.Problem, options.Image, error) {
	settings, err := p.settings()
	if err == nil && settings.PSFFile != "" {
		err = errors.New("psf must be an array, a width, or gaussian:WIDTH")
	}
	problem := denoise.Problem{Image: p.Image.image(), Model: settings.Model}
	if p.PSFShape != (images.Shape{}) {
		problem.PSF = &images.Image{Shape: p.PSFShape, Float64: p.PSF}
	}
	return problem, settings, err
}

type denoising struct {
	long
	imageProblem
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
	problem, settings, err := o.problem()
	if err != nil {
		return nil, err
	}
	cleaned, err := settings.Clean(problem.Image)
	if err != nil {
		return nil, err
	}
	problem.Image = cleaned.Image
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
	d := report(results[0])
	d.Samples, d.Replaced, d.Outliers = results[0].Image.Float64, cleaned.Replaced, cleaned.Suspected
	return d, nil
}

func report(r denoise.Result) (d denoised) {
	d.Facts, d.ChannelWeights, d.ChannelNoise = floats{r.Weight, r.Noise, r.Shape, r.Objective, r.Gap, r.Residual}, r.ChannelWeights, r.ChannelNoise
	d.Penalty, d.Status, d.Iterations, d.Backend = r.Penalty, r.Status, r.Iterations, r.Backend
	for _, remark := range r.Remarks {
		if remark.Warning {
			d.Warnings = append(d.Warnings, remark.Text(options.AsParameter))
		} else {
			d.Notes = append(d.Notes, remark.Text(options.AsParameter))
		}
	}
	return d
}
