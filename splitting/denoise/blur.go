package denoise

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/psf"
)

// A PSFError says what is wrong with Model.PSF.
type PSFError struct{ Cause error }

func (e *PSFError) Error() string { return "the point spread function: " + e.Cause.Error() }

// Unwrap returns the cause.
func (e *PSFError) Unwrap() error { return e.Cause }

func (m *Model) blurred() bool { return m.PSF != nil || m.GaussianPSF != [3]float64{} }

// inverse reports whether the data are not simply the image with noise.
func (m *Model) inverse() bool { return m.blurred() || m.Fill || m.Fidelity == Poisson }

func (m *Model) validateBlur() error {
	const widest = 1000
	switch {
	case m.PSF != nil && m.GaussianPSF != [3]float64{}:
		return errors.New("the point spread function is both measured and a Gaussian")
	case slices.ContainsFunc(m.GaussianPSF[:], func(width float64) bool { return !(width >= 0 && width <= widest) }):
		return fmt.Errorf("the widths of a Gaussian are %v, and must be from 0 to %d", m.GaussianPSF, widest)
	case m.Boundary != "" && m.Boundary != Unknown && m.Boundary != Periodic:
		return fmt.Errorf("the boundary is %q, and must be unknown or periodic", m.Boundary)
	case m.Fidelity != "" && m.Fidelity != Gaussian && m.Fidelity != Poisson:
		return fmt.Errorf("the fidelity is %q, and must be gaussian or poisson", m.Fidelity)
	case m.Boundary == Periodic && !m.inverse():
		return errors.New("a periodic boundary is for blur and holes")
	case m.Mosaic == Bayer && m.blurred():
		return errors.New("a colour mosaic must be demosaiced before its blur is undone")
	}
	return nil
}

// gaussianWidths leaves out the axes that the image lacks.
func (p *Problem) gaussianWidths() (widths [3]float64) {
	for axis, side := range [...]int{p.Image.Depth, p.Image.Height, p.Image.Width} {
		if side > 1 {
			widths[axis] = p.GaussianPSF[axis]
		}
	}
	return widths
}

// blur returns the problem's kernels, with what its user should know of them, or nil if it is plain denoising.
func (p *Problem) blur() (b *prior.Blur, remarks []Remark, err error) {
	if !p.inverse() {
		return nil, nil, nil
	}
	b, img := &prior.Blur{Periodic: p.Boundary == Periodic, Fill: p.Fill}, p.Image
	if p.PSF == nil {
		if widths := p.gaussianWidths(); widths[0] > float64(img.Depth) || widths[1] > float64(img.Height) || widths[2] > float64(img.Width) {
			return nil, nil, fmt.Errorf("a Gaussian of width %g is wider than an image of %v", slices.Max(widths[:]), img.Shape)
		}
		b.Kernels = []*psf.Kernel{psf.Gaussian(p.gaussianWidths())}
		return b, nil, nil
	}
	if err := cmp.Or(checkSamples(p.PSF), p.checkPSFShape()); err != nil {
		return nil, nil, &PSFError{err}
	}
	sides, samples := [3]int{p.PSF.Depth, p.PSF.Height, p.PSF.Width}, samplesOf(p.PSF)
	for channel := range p.PSF.Channels {
		k, found, err := psf.Measured(sides, func(tap int) float64 { return samples.Stored(channel*sides[0]*sides[1]*sides[2] + tap) })
		name := "the point spread function"
		if p.PSF.Channels > 1 {
			name = fmt.Sprintf("channel %d of %s", channel+1, name)
		}
		if err != nil && p.PSF.Channels > 1 {
			err = fmt.Errorf("channel %d: %w", channel+1, err)
		}
		if err != nil {
			return nil, nil, &PSFError{err}
		}
		b.Kernels = append(b.Kernels, k)
		if found.Background != 0 {
			remarks = append(remarks, notef("%s has a background of %.2g%% of its peak, which was subtracted", name, 100*found.Background))
		}
		if far := found.Peak; far != [3]int{} {
			remarks = append(remarks, notef("%s peaks %d planes, %d rows and %d columns from its centre; unless the blur is lopsided, the result is shifted the other way", name, far[0], far[1], far[2]))
		}
	}
	return b, remarks, nil
}

func (p *Problem) checkPSFShape() error {
	k, img := p.PSF.Shape, p.Image.Shape
	switch {
	case k.Frames > 1:
		return fmt.Errorf("it is %v, and must have one frame", k)
	case k.Channels != 1 && k.Channels != img.Channels:
		return fmt.Errorf("it has %d channels and the image %d: it must have one, or one for each", k.Channels, img.Channels)
	case k.Depth > img.Depth || k.Height > img.Height || k.Width > img.Width:
		return fmt.Errorf("it is %v, and must fit in the image, which is %v", k, img)
	case k.Depth == 1 && img.Depth > 1:
		return fmt.Errorf("it is %v and the image a volume of %v: give a stack, or read the image's planes as frames", k, img)
	}
	return nil
}

// chooseFidelity gives photon data that of Poisson, if the user has left that open and the prior can take it.
func (j *job) chooseFidelity(groups []*group) {
	if !j.row.inverse || j.problem.Fidelity != "" {
		return
	}
	for _, g := range groups {
		if task := g.frames[0][0]; task.Noise.Model.FromPhotons(task.Noise.FirstChannel) {
			model := j.problem.Model
			model.Fidelity, model.Penalty = Poisson, j.result.Penalty
			j.setModel(&model)
			return
		}
	}
}
