package main

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/plural"
)

// prepare returns the image to denoise, and what its user should know of it.
func (f *denoiseFlags) prepare(img *images.Image) (prepared *images.Image, notes []string, err error) {
	notes = img.SpellNotes(cli.AsFlag)
	cleaned, err := f.Clean(img)
	switch {
	case cleaned.Removed && f.Outliers == options.AutoOutliers:
		notes = append(notes, "replaced "+plural.Count(cleaned.Replaced, "outlier")+", since hot pixels or impulses seem to be most of its noise; --outliers keep keeps them")
	case cleaned.Removed:
		notes = append(notes, "replaced "+plural.Count(cleaned.Replaced, "outlier"))
	case cleaned.Suspected > 0:
		notes = append(notes, fmt.Sprintf("about %.2g%% of the samples look like hot pixels or impulses, which smoothing keeps; --outliers remove replaces them", 100*cleaned.Suspected))
	}
	return cleaned.Image, notes, err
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

func (s imageSource) open(reading images.Options) (*images.Source, error) {
	if s.slices != nil {
		return images.OpenStack(s.slices, reading)
	}
	return images.Open(s.name, reading)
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
