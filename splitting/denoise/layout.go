package denoise

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/mosaic"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tv"
)

// recogniseLayout looks for a background of zeros and for a colour mosaic, which a file does not declare.
// With an automatic weight it may solve another problem in place of the given one. Otherwise it only remarks on them.
func (a *assembly) recogniseLayout() error {
	whole := a.newCohort(slices.Collect(slices.Chunk(a.tasks, len(a.tasks)/a.problem.Image.Frames)))
	if whole.spread() > 0 {
		a.recogniseBackground(whole)
	}
	if a.given.Mosaic == Bayer || a.given.Mosaic == "" && whole.spread() > 0 && a.recogniseMosaic(whole) {
		phases := a.problem.phases()
		phases.Image = mosaic.Split(a.problem.Image)
		a.problem, a.result.Mosaic, a.result.Shape = phases, true, phases.shape()
	}
	if a.problem == a.given {
		return nil
	}
	a.makeTasks()
	return tv.Survey(a.options.Engine, a.tasks)
}

// phases returns the problem that a mosaic's phases pose, without their samples.
func (p *Problem) phases() *Problem {
	img, phases := *p.Image, *p
	img.Shape = mosaic.Shape(img.Shape)
	phases.Image, phases.Channels, phases.Mosaic = &img, Separate, NoMosaic
	return &phases
}

func (a *assembly) recogniseMosaic(whole *cohort) bool {
	if !mosaic.Recognise(whole.field()) {
		return false
	}
	r := notef("it looks like a 2 × 2 colour mosaic, so its four phases are denoised apart, as by ").naming("bayer", "", "")
	if !a.given.Auto {
		r = warningf("it looks like a 2 × 2 colour mosaic, whose colours are smoothed into each other; ").naming("bayer", "", " keeps them apart")
	}
	a.result.Remarks = append(a.result.Remarks, r)
	return a.given.Auto
}

func (a *assembly) recogniseBackground(whole *cohort) {
	img, field, spread := a.given.Image, whole.field(), whole.spread()
	// A file that scales its numbers may have its zeros before that or after.
	scale, offset := img.Units()
	background := field.Background(0, -offset/scale/spread)
	if background == nil || noise.Quantum(field) > 0 {
		return
	}
	percent := math.Round(100 * background.Share)
	switch {
	case a.given.Auto && img.MasksWithZeros():
		masked, problem := *img, *a.given
		masked.Missing, problem.Image = background.Mask(field), &masked
		a.problem = &problem
		a.result.Remarks = append(a.result.Remarks, notef("a background of zeros, about %g%% of the samples, is taken for missing data and left as it is", percent))
	case background.Level == 0 && background.Exact:
		r := notef("about %g%% of the samples are a background of zeros, which is smoothed with the rest; if it is a mask, ", percent)
		a.result.Remarks = append(a.result.Remarks, r.naming("nodata", "0", " leaves it as it is"))
	}
}
