package denoise

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/mosaic"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// recogniseLayout looks for a background of zeros and for a colour mosaic, which a file does not declare.
// With an automatic weight it may solve another problem in place of the given one. Otherwise it only remarks on them.
func (j *job) recogniseLayout() error {
	p := j.given
	whole := newGroup(p.Image, slices.Collect(slices.Chunk(j.tasks, len(j.tasks)/p.Image.Frames))...)
	varies := whole.halfRange() > 0 && !p.inverse()
	if varies {
		if masked := j.recogniseBackground(whole); masked != nil {
			p = &Problem{Image: masked, Model: p.Model}
		}
	}
	j.result.Mosaic = p.Mosaic == Bayer || p.Mosaic == "" && varies && j.recogniseMosaic(whole)
	if j.result.Mosaic {
		phases := p.phases()
		phases.Image = mosaic.Split(p.Image)
		p = phases
	}
	if p == j.given {
		return nil
	}
	j.setProblem(p)
	return prior.FindRanges(j.options.Engine, j.tasks)
}

// phases returns the problem that a mosaic's phases pose. Its image has their shape, but not yet their samples.
func (p *Problem) phases() *Problem {
	img, phases := *p.Image, *p
	img.Shape = mosaic.Shape(img.Shape)
	phases.Image, phases.Channels, phases.Mosaic = &img, Separate, NoMosaic
	return &phases
}

// recogniseMosaic remarks on a mosaic, and reports whether to split it.
func (j *job) recogniseMosaic(whole *group) bool {
	if !mosaic.Recognise(whole.field()) {
		return false
	}
	r := notef("it looks like a 2 × 2 colour mosaic, so its four phases are denoised apart, as by ").naming("bayer", "", "")
	if !j.given.Auto {
		r = warningf("it looks like a 2 × 2 colour mosaic, whose colours are smoothed into each other; ").naming("bayer", "", " keeps them apart")
	}
	j.result.Remarks = append(j.result.Remarks, r)
	return j.given.Auto
}

// recogniseBackground remarks on a background of zeros. If that is to be missing data, it returns the image with such a mask.
func (j *job) recogniseBackground(whole *group) *images.Image {
	img, field := j.given.Image, whole.field()
	// A file that scales its numbers may have its zeros before that or after.
	scale, offset := img.Units()
	background := field.Background(0, -offset/scale/whole.unit())
	if background == nil || noise.PhotonSize(field) > 0 {
		return nil
	}
	percent := math.Round(100 * background.Share)
	switch {
	case j.given.Auto && img.MasksWithZeros():
		masked := *img
		masked.Missing = background.Mask(field)
		j.background = &noise.Background{Level: background.Level * whole.unit(), Tolerance: background.Tolerance * whole.unit()}
		j.result.Remarks = append(j.result.Remarks, notef("a background of zeros, about %g%% of the samples, is taken for missing data and left as it is", percent))
		return &masked
	case background.Level == 0 && background.Exact:
		r := notef("about %g%% of the samples are a background of zeros, which is smoothed with the rest; if it is a mask, ", percent)
		j.result.Remarks = append(j.result.Remarks, r.naming("nodata", "0", " leaves it as it is"))
	}
	return nil
}
