package main

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// prepare returns the image to denoise, and what its user should know of it.
func (f *denoiseFlags) prepare(img *images.Image) (prepared *images.Image, notes []string, err error) {
	notes = img.SpellNotes(cli.AsFlag)
	switch f.Outliers {
	case options.RemoveOutliers:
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

func (s imageSource) stat(reading images.Options) (*images.Image, error) {
	if s.slices != nil {
		return images.StatStack(s.slices, reading)
	}
	return images.Stat(s.name, reading)
}

func (s imageSource) read(reading images.Options) (*images.Image, error) {
	if s.slices != nil {
		return images.ReadStack(s.slices, reading)
	}
	return images.Read(s.name, reading)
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

func mayBePhotograph(img *images.Image) bool {
	const smallest = 64
	return img.Depth == 1 && img.Frames == 1 && (img.Colour || img.Channels == 1) && min(img.Height, img.Width) >= smallest
}
