package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// registerReading adds the flags that say how to read an image.
func (f *denoiseFlags) registerReading(flags *pflag.FlagSet) {
	flags.Var(cli.Choice(&f.reading.Pages, "depth", "channels", "time"), "pages", "what the pages of a stack are (default: as its metadata says, or else depth)")
	flags.Var(channelAxisFlag{&f.reading}, "channel-axis", "the axis of an .npy array that holds channels; -1 is the last")
	flags.Var(cli.Value(&f.reading.NoData, "number", parseNoData), "nodata", "the stored value of samples that are missing, or nan (default: what the file declares)")
	flags.Var(cli.Choice(&f.reading.Alpha, "keep", "denoise"), "alpha", "whether a second or fourth band is transparency, or one more band to denoise (default: keep)")
	flags.Var(cli.Choice(&f.outliers, keepOutliers, removeOutliers), "outliers", "replace hot pixels and impulses before the solve (default: keep, with a note if there seem to be some)")
}

const keepOutliers, removeOutliers = "keep", "remove"

func parseNoData(text string) (*float64, error) {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return nil, errors.New("it must be a number, or nan")
	}
	return &value, nil
}

// prepare returns the image to denoise, and what its user should know of it.
func (f *denoiseFlags) prepare(img *images.Image) (prepared *images.Image, notes []string, err error) {
	notes = slices.Clone(img.Notes)
	switch f.outliers {
	case removeOutliers:
		prepared, count, err := denoise.RemoveOutliers(img)
		return prepared, append(notes, "replaced "+plural.Count(count, "outlier")), err
	case "":
		if share, suspected := denoise.SuspectOutliers(img); suspected {
			notes = append(notes, fmt.Sprintf("about %.2g%% of the samples look like hot pixels or impulses, which smoothing keeps; --outliers remove replaces them", 100*share))
		}
	}
	return img, notes, nil
}

// An imageSource is one file, or the files that are the slices of a stack.
type imageSource struct {
	name   string
	slices []string
}

func (s imageSource) stat(options images.Options) (*images.Image, error) {
	if s.slices != nil {
		return images.StatStack(s.slices, options)
	}
	return images.Stat(s.name, options)
}

func (s imageSource) read(options images.Options) (*images.Image, error) {
	if s.slices != nil {
		return images.ReadStack(s.slices, options)
	}
	return images.Read(s.name, options)
}

// stackOf returns some files, or the images of one folder, as a stack.
func stackOf(app *cli.App, paths []string) (imageSource, error) {
	if len(paths) > 1 || !isFolder(paths[0]) {
		return imageSource{name: fmt.Sprintf("%s and %d more", paths[0], len(paths)-1), slices: paths}, nil
	}
	found, others, err := images.ListFolder(paths[0])
	if err == nil && found == nil {
		err = fmt.Errorf("%s: the folder has no images", paths[0])
	}
	if len(others) > 0 {
		app.Notef("%s: passed over %s whose name is not an image's, such as %s", paths[0], plural.Count(len(others), "file"), others[0])
	}
	return imageSource{name: paths[0], slices: found}, err
}

type channelAxisFlag struct{ options *images.Options }

func (f channelAxisFlag) Type() string { return "int" }

func (f channelAxisFlag) String() string {
	if f.options.ChannelAxis == nil {
		return ""
	}
	return strconv.Itoa(*f.options.ChannelAxis)
}

func (f channelAxisFlag) Set(text string) error {
	axis, err := strconv.Atoi(text)
	if err != nil {
		return errors.New("it must be a whole number")
	}
	f.options.ChannelAxis = &axis
	return nil
}

func mayBePhotograph(img *images.Image) bool {
	const smallest = 64
	return img.Depth == 1 && img.Frames == 1 && (img.Colour || img.Channels == 1) && min(img.Height, img.Width) >= smallest
}
