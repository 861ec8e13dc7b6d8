package main

import "github.com/resolvent-solver/resolvent/datasets/images"

// quality compares a result with its reference.
type quality struct {
	measured   bool
	psnr, ssim float64
}

// warnOfResult says where a result is not what its user will expect.
func (r *denoiseRun) warnOfResult(f *imageFile, noisy *images.Image) {
	if f.problem.Auto && f.result.Weight == 0 {
		f.warnings = append(f.warnings, f.input+": no noise was found, so it is unchanged; --sigma or --weight smooths it regardless")
	} else if r := f.result; r.Iterations == 0 && r.Status.Converged() && (r.Gap > 0 || r.Residual > 0) {
		f.warnings = append(f.warnings, f.input+": the weight is negligible beside the range of the samples, so it is unchanged; look for an extreme value that stands for missing data")
	}
}

// assess draws the preview, and measures the result against its reference.
func (r *denoiseRun) assess(f *imageFile, noisy, clean *images.Image) error {
	if r.preview != "" {
		picture, err := images.Preview(noisy, clean)
		if err == nil {
			err = f.write(r.preview, picture)
		}
		if err != nil {
			return err
		}
	}
	if f.reference == "" {
		return nil
	}
	reference, err := r.read(f.reference)
	if err == nil {
		f.quality.psnr, err = images.PSNR(reference, clean)
	}
	if err == nil {
		f.quality.ssim, err = images.SSIM(reference, clean)
	}
	f.quality.measured = err == nil
	return err
}
