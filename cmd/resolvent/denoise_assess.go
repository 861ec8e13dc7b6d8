package main

import (
	"math"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// quality compares a result with its reference.
type quality struct {
	measured              bool
	psnr, ssim, inputPSNR float64
}

// warnOfResult says where a result is not what its user will expect.
func (f *imageFile) warnOfResult() {
	if f.problem.Penalty == denoise.Patch && f.result.Noise == 0 {
		f.warnings = append(f.warnings, f.input.name+": no noise was found, so it is unchanged; --sigma smooths it regardless")
	} else if f.problem.Penalty == denoise.Patch && math.IsInf(f.result.Residual, 1) {
		f.warnings = append(f.warnings, f.input.name+": the noise is negligible beside the range of the samples, so it was not removed; if an extreme value stands for missing data, give it to --nodata")
	} else if f.problem.Auto && f.result.Weight == 0 {
		f.warnings = append(f.warnings, f.input.name+": no noise was found, so it is unchanged; --sigma or --weight smooths it regardless")
	} else if r := f.result; r.Iterations == 0 && r.Status.Converged() && (r.Gap > 0 || r.Residual > 0) {
		f.warnings = append(f.warnings, f.input.name+": the weight is negligible beside the range of the samples, so it is unchanged; if an extreme value stands for missing data, give it to --nodata")
	}
}

// assess draws the preview, and measures the result against its reference.
func (r *denoiseRun) assess(f *imageFile, noisy, clean *images.Image) error {
	if r.preview != "" {
		picture, err := images.Preview(noisy, clean)
		if err == nil {
			err = f.write(r.preview, r.preview, picture)
		}
		if err != nil {
			return err
		}
	}
	if f.reference.name == "" {
		return nil
	}
	reference, err := f.reference.read(r.reading)
	if err == nil {
		f.quality.inputPSNR, err = images.PSNR(reference, noisy)
	}
	if err == nil {
		f.quality.psnr, err = images.PSNR(reference, clean)
	}
	if err == nil {
		f.quality.ssim, err = images.SSIM(reference, clean)
	}
	f.quality.measured = err == nil
	return err
}
