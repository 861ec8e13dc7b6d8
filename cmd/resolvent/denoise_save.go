package main

import (
	"math"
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
	f.warnOfResult()
	if f.result.Status == splitting.Interrupted && slices.ContainsFunc(f.outputs(), exists) {
		r.app.Warnf("%s was not finished, so %s is left as it was", f.input.name, f.output)
		f.output, f.sliceOutputs = "", nil
	}
	err := f.eachOutput(clean, func(path string, part *images.Image) (err error) {
		if isArray(path) {
			if part, err = r.asArray(part); err != nil {
				return err
			}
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

// asArray prepares a result for .npy, which is written in the samples' own precision and on their scale.
func (r *denoiseRun) asArray(img *images.Image) (_ *images.Image, err error) {
	wasNarrow := img.Type == images.Float32
	if r.keepUnits {
		img, err = images.InUnits(img)
	}
	if err != nil || !wasNarrow {
		return img, err
	}
	narrow := make([]float32, len(img.Float64))
	for i, v := range img.Float64 {
		if math.Abs(v) > math.MaxFloat32 && !math.IsInf(v, 0) {
			v = math.Copysign(math.MaxFloat32, v)
		}
		narrow[i] = float32(v)
	}
	return images.WithSamples(img, narrow), nil
}
