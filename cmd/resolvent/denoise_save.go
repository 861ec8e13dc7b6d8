package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
)

// outputs returns the files that the result goes to.
func (f *imageFile) outputs() []string {
	if f.sliceOutputs != nil || f.output == "" {
		return f.sliceOutputs
	}
	return []string{f.output}
}

// eachOutput passes each output file to use, with its part of an image.
func (f *imageFile) eachOutput(img *images.Image, use func(path string, part *images.Image) error) (err error) {
	for i, path := range f.outputs() {
		part := img
		if f.sliceOutputs != nil {
			if part, err = images.Slice(img, i); err != nil {
				return err
			}
		}
		if err := use(path, part); err != nil {
			return err
		}
	}
	return nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// save writes a file's outputs, measures its quality, and lets go of its samples.
func (r *denoiseRun) save(f *imageFile) error {
	noisy, clean := f.noisy, f.result.Image
	f.noisy, f.problem.Image, f.result.Image = nil, nil, nil
	if clean == nil || f.result.Status == splitting.Interrupted && f.result.Iterations == 0 {
		return nil
	}
	if f.result.Status == splitting.Interrupted && slices.ContainsFunc(f.outputs(), exists) {
		r.app.Warnf("%s was not finished, so %s is left as it was", f.input.name, f.output)
		f.output, f.sliceOutputs = "", nil
	}
	err := f.eachOutput(clean, func(path string, part *images.Image) error {
		part, err := r.converted(path, part)
		if err != nil {
			return err
		}
		return f.write(path, f.output, part)
	})
	if err != nil {
		return err
	}
	f.written = true
	return r.assess(f, noisy, clean)
}

// write saves an image, and keeps its warnings under a name that the slices of a stack share.
func (f *imageFile) write(path, name string, img *images.Image) error {
	warnings, err := images.Write(path, img)
	for _, warning := range warnings {
		if warning = name + ": " + warning; !slices.Contains(f.warnings, warning) {
			f.warnings = append(f.warnings, warning)
		}
	}
	return err
}

func isArray(path string) bool { return strings.EqualFold(filepath.Ext(path), ".npy") }

// converted prepares a result for a path. An .npy file is written in the samples' own precision and on their scale.
func (r *denoiseRun) converted(path string, img *images.Image) (*images.Image, error) {
	switch {
	case r.float, isArray(path) && img.Type == images.Float32 && r.keepUnits:
		return images.AsFloat(img)
	case isArray(path) && r.keepUnits:
		return images.InUnits(img)
	case isArray(path) && img.Type == images.Float32:
		return images.Narrowed(img), nil
	}
	return img, nil
}
