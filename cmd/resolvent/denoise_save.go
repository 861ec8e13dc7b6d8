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
			part, err = images.Slice(img, i)
			if err != nil {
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
	rounded, err := r.settleRounding(f, clean)
	if err != nil {
		return err
	}
	err = f.eachOutput(clean, func(path string, part *images.Image) error {
		part, err := r.converted(path, part, r.Float || f.floatNote != "")
		if err != nil {
			return err
		}
		return f.write(path, f.output, part)
	})
	if err != nil {
		return err
	}
	f.written = true
	return r.assess(f, noisy, clean, rounded)
}

// settleRounding returns the name of an output that rounds as the result will be, or nothing if it is written as floats.
// If rounding would lose signal, it turns to floats where it may, and otherwise warns.
func (r *denoiseRun) settleRounding(f *imageFile, clean *images.Image) (rounded string, err error) {
	outputs := f.outputs()
	if outputs == nil || r.Float {
		return "", nil
	}
	rounded = outputs[0]
	if f.sliceOutputs != nil && !isArray(rounded) {
		rounded = "slices.tif" // which rounds as they do, and can hold them all
	}
	loss, err := images.RoundingLoss(rounded, clean)
	switch {
	case err != nil || loss == "":
	case r.mayFloat && !slices.ContainsFunc(outputs, func(path string) bool { return !images.HoldsFloats(path) }):
		f.floatNote = f.output + ": written as 32-bit floats, since " + loss + "; --float=false rounds it"
		return "", nil
	case r.mayFloat:
		f.warnings = append(f.warnings, f.output+": "+loss+"; a .tif output keeps the fractions")
	default:
		f.warnings = append(f.warnings, f.output+": "+loss+"; --float keeps the fractions")
	}
	return rounded, err
}

// write saves an image, and keeps its warnings under a name that the slices of a stack share.
func (f *imageFile) write(path, name string, img *images.Image) error {
	warnings, err := images.Write(path, img)
	f.warn(name, warnings)
	return err
}

func (f *imageFile) warn(name string, warnings []string) {
	for _, warning := range warnings {
		warning = name + ": " + warning
		if !slices.Contains(f.warnings, warning) {
			f.warnings = append(f.warnings, warning)
		}
	}
}

func isArray(path string) bool { return strings.EqualFold(filepath.Ext(path), ".npy") }

// converted prepares a result for a path. An .npy file is written in the samples' own precision and on their scale.
func (r *denoiseRun) converted(path string, img *images.Image, float bool) (*images.Image, error) {
	switch {
	case float, isArray(path) && img.Type == images.Float32 && r.KeepUnits:
		return images.AsFloat(img)
	case isArray(path) && r.KeepUnits:
		return images.InUnits(img)
	case isArray(path) && img.Type == images.Float32:
		return images.Narrowed(img), nil
	}
	return img, nil
}
