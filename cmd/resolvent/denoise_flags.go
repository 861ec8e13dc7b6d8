package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// denoiseFlags say how to read an image and what to minimise for it.
type denoiseFlags struct {
	options.Image
	table options.Table
	// restoring says that the command is restore, which chooses whatever is not given.
	restoring bool
}

// register adds the flags of denoise or restore, or of their sweeps.
func (f *denoiseFlags) register(command *cobra.Command, app *cli.App, kind options.Commands) {
	f.table = f.Options().For(kind)
	if f.restoring {
		f.table = options.Restoring(f.table)
	}
	cli.Flags(command, f.table)
	app.SolverFlags(command)
}

// toModel returns the model that the flags give, as far as it does not depend on the image.
func (f *denoiseFlags) toModel(app *cli.App) denoise.Model {
	model := f.Model
	model.Parameters = app.Parameters
	if f.PSFFile != "" && model.PSF == nil {
		model.PSF = new(images.Image) // it is read later
	}
	if model.Channels == "" && f.Reading.ChannelAxis != nil {
		model.Channels = denoise.Coupled
	}
	return model
}

// onGradient reports whether a given weight is that of a penalty on the gradient. Any other is a multiple of the noise, and so goes with a sigma.
func onGradient(penalty denoise.Family) bool {
	return (&denoise.Model{Penalty: penalty, Weight: 1, Sigma: 1}).Validate() != nil
}

// check refuses flags that do not go together, whatever the image.
func (f *denoiseFlags) check(app *cli.App) error {
	f.Reading.Fill = f.Model.Fill
	model := f.toModel(app)
	switch {
	case model.Sigma != 0 && !model.Auto && onGradient(model.Penalty):
		return cli.Usagef("--sigma serves only to choose the weight: leave it out, or leave out --weight")
	case model.Shape != 0 && model.Penalty == denoise.TV:
		return cli.Usagef("--gamma is the shape of a concave penalty: add --penalty mcp, scad or logsum")
	}
	return cli.Usage(model.Validate())
}

// readPSF reads the point spread function as the image is read, but with no sample taken for missing.
func (f *denoiseFlags) readPSF() (err error) {
	if f.PSFFile == "" {
		return nil
	}
	reading := images.Options{}
	if f.Reading.Pages != "time" {
		reading.Pages = f.Reading.Pages
	}
	f.Model.PSF, err = images.Read(f.PSFFile, reading)
	return err
}

// problem applies the flags to an image, which need have no samples.
func (f *denoiseFlags) problem(app *cli.App, img *images.Image) (denoise.Problem, error) {
	model := f.toModel(app)
	axes := 1
	if img.Depth > 1 {
		axes = 3
	} else if img.Height > 1 {
		axes = 2
	}
	if model.Spacing != [3]float64{} && model.Spacing[3-axes] == 0 {
		return denoise.Problem{}, fmt.Errorf("--spacing %s is too short: an image of %v has %d axes", f.Spacing, img.Shape, axes)
	}
	if f.Spacing == options.SpacingFromFile {
		model.Spacing = voxelProportions(img)
		if model.Spacing == [3]float64{} {
			return denoise.Problem{}, errors.New("the file does not give a voxel's size along every axis: pass the sizes to --spacing")
		}
	}
	problem := denoise.Problem{Image: img, Model: model}
	// An array has no mark of its channels, and the image's axis for them counts only if the kernel has as many axes.
	if k := model.PSF; k != nil && f.Reading.ChannelAxis != nil && isArray(f.PSFFile) && k.Depth > 1 && img.Depth == 1 {
		var err error
		problem.PSF, err = images.Read(f.PSFFile, images.Options{ChannelAxis: f.Reading.ChannelAxis})
		if err != nil {
			return problem, err
		}
	}
	if fault, is := errors.AsType[*denoise.PSFError](problem.Admissible(app.Scheme)); is {
		return problem, fmt.Errorf("--psf %s: %w", f.PSFFile, fault.Cause)
	}
	return problem, nil
}

// voxelProportions returns the file's spacing over its smallest, or zeros if any that matters is unknown.
func voxelProportions(img *images.Image) (proportions [3]float64) {
	var sizes []float64
	sides := [3]int{img.Depth, img.Height, img.Width}
	for axis, side := range sides {
		if side > 1 {
			sizes = append(sizes, img.Spacing[axis])
		}
	}
	if len(sizes) == 0 || slices.Min(sizes) == 0 {
		return proportions
	}
	for axis, side := range sides {
		proportions[axis] = 1
		if side > 1 {
			proportions[axis] = img.Spacing[axis] / slices.Min(sizes)
		}
	}
	return proportions
}

func denoiseOptions(app *cli.App) (denoise.Options, error) {
	solver := denoise.Options{Tolerance: app.Tolerance, MaxIterations: app.MaxIterations, Scheme: app.Scheme, Precision: app.Precision, Seed: app.Seed}
	err := cli.Usage(solver.Validate())
	if err == nil {
		solver.Engine, err = app.Engine()
	}
	return solver, err
}
