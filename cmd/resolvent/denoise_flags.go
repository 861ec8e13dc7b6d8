package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/parse"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// denoiseFlags say how to read an image and what to minimise for it.
type denoiseFlags struct {
	reading         images.Options
	model           denoise.Model // all but Weight, Auto, Anisotropic and Spacing
	weight, spacing string
	tv, outliers    string
}

const (
	autoWeight  = "auto"
	fileSpacing = "file"
)

func (f *denoiseFlags) register(command *cobra.Command) {
	*f = denoiseFlags{model: denoise.Model{Penalty: denoise.TV}, weight: autoWeight, tv: "isotropic"}
	flags := command.Flags()
	flags.Var(cli.Value(&f.weight, "number", func(text string) (string, error) {
		_, _, err := parse.Weight(text)
		return text, err
	}), "weight", "strength of the smoothing, as in scikit-image, or auto to choose it from the image; for patch, a multiple of auto's")
	flags.Var(cli.Float(&f.model.Sigma, parse.Positive), "sigma", "the noise's standard deviation for --weight auto, with integers scaled to 0..1 (default: estimated)")
	flags.Var(cli.Choice(&f.tv, "isotropic", "anisotropic"), "tv", "one norm over the axes, or each difference alone")
	flags.Var(cli.Choice(&f.model.Channels, denoise.Coupled, denoise.Separate), "channels", "whether channels share their edges (default: coupled, but separate for a microscope's channels)")
	flags.Var(cli.Choice(&f.model.Penalty, denoise.Families()...), "penalty", "patch suits photographs; the others act on the gradient, and the concave ones suit piecewise-constant images")
	flags.Var(cli.Float(&f.model.Shape, parse.Positive), "gamma", "shape of mcp, scad or logsum (default: the most concave that keeps the problem convex)")
	flags.Var(cli.Value(&f.spacing, "Z,Y,X", func(text string) (string, error) {
		_, err := parseSpacing(text)
		return text, err
	}), "spacing", "voxel sizes that divide the differences, slowest axis first, or file for the proportions in the file")
	flags.Var(cli.Value(&f.model.Mosaic, "bool", parseBayer), "bayer", "the image is a 2 × 2 colour mosaic, whose four phases are denoised apart (default: recognised, if the weight is auto)")
	flags.Lookup("bayer").NoOptDefVal = "true"
	f.registerReading(flags)
	cli.Complete(command, "weight", autoWeight)
	cli.Complete(command, "spacing", fileSpacing)
}

func parseBayer(text string) (denoise.Mosaic, error) {
	return parse.Named(text, map[string]denoise.Mosaic{"true": denoise.Bayer, "false": denoise.NoMosaic})
}

func parseSpacing(text string) (sizes []float64, err error) {
	if text == "" || text == fileSpacing {
		return nil, nil
	}
	if err = cli.Floats(&sizes, parse.Positive).Set(text); err == nil && len(sizes) > 3 {
		err = errors.New("it must have a size for each axis, and so at most three")
	}
	return sizes, err
}

// toModel returns the model that the flags give, as far as it does not depend on the image.
func (f *denoiseFlags) toModel(app *cli.App) denoise.Model {
	model := f.model
	model.Anisotropic, model.Parameters = f.tv == "anisotropic", app.Parameters
	model.Weight, model.Auto, _ = parse.Weight(f.weight)
	sizes, _ := parseSpacing(f.spacing)
	copy(model.Spacing[3-len(sizes):], sizes)
	if model.Channels == "" && f.reading.ChannelAxis != nil {
		model.Channels = denoise.Coupled
	}
	return model
}

// check refuses flags that do not go together, whatever the image.
func (f *denoiseFlags) check(app *cli.App) error {
	model := f.toModel(app)
	switch {
	case model.Sigma != 0 && !model.Auto && model.Penalty != denoise.Patch:
		return cli.Usagef("--sigma serves only to choose the weight: leave it out, or leave out --weight")
	case model.Shape != 0 && model.Penalty == denoise.TV:
		return cli.Usagef("--gamma is the shape of a concave penalty: add --penalty mcp, scad or logsum")
	}
	return cli.Usage(model.Validate())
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
	if sizes, _ := parseSpacing(f.spacing); len(sizes) > 0 && len(sizes) < axes {
		return denoise.Problem{}, fmt.Errorf("--spacing %s is too short: an image of %v has %d axes", f.spacing, img.Shape, axes)
	}
	if f.spacing == fileSpacing {
		if model.Spacing = voxelProportions(img); model.Spacing == [3]float64{} {
			return denoise.Problem{}, errors.New("the file does not give a voxel's size along every axis: pass the sizes to --spacing")
		}
	}
	return denoise.Problem{Image: img, Model: model}, nil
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
		if proportions[axis] = 1; side > 1 {
			proportions[axis] = img.Spacing[axis] / slices.Min(sizes)
		}
	}
	return proportions
}

func denoiseOptions(app *cli.App) (denoise.Options, error) {
	options := denoise.Options{Tolerance: app.Tolerance, MaxIterations: app.MaxIterations, Scheme: app.Scheme, Precision: app.Precision, Seed: app.Seed}
	err := cli.Usage(options.Validate())
	if err == nil {
		options.Engine, err = app.Engine()
	}
	return options, err
}
