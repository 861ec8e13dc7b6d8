package main

import (
	"github.com/resolvent-solver/resolvent/datasets/images"
)

// quality compares a result with its reference.
type quality struct {
	measured              bool
	psnr, ssim, inputPSNR float64
}

// assess looks at a result as it was written, and measures it against its reference.
func (r *denoiseRun) assess(f *imageFile, noisy, clean *images.Image, rounded string) error {
	if r.Preview != "" {
		if err := r.drawPreview(f, noisy, clean, rounded); err != nil {
			return err
		}
	}
	if f.reference.name == "" {
		return nil
	}
	reference, err := f.reference.read(r.Reading)
	if err != nil {
		return err
	}
	warning, err := referenceWarning(f.reference.name, reference, noisy)
	if warning != "" {
		f.warnings = append(f.warnings, warning)
	}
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

func (r *denoiseRun) drawPreview(f *imageFile, noisy, clean *images.Image, rounded string) (err error) {
	if rounded != "" {
		clean, err = images.AsWritten(rounded, clean)
	}
	if err != nil {
		return err
	}
	picture, err := images.Preview(noisy, clean)
	if err != nil {
		return err
	}
	return f.write(r.Preview, r.Preview, picture)
}

func referenceWarning(name string, reference, noisy *images.Image) (string, error) {
	mismatch, err := images.ScaleMismatch(reference, noisy)
	if mismatch == "" {
		return "", err
	}
	return name + ": the reference is on another scale, so PSNR and SSIM mean little: " + mismatch, nil
}
