package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// Images is a sweep of ways to denoise one image. Its axes are among ImageAxes, which are named
// as the command line's flags are, and each point is Model and Options with those changed.
type Images struct {
	Grid    Grid
	Model   denoise.Model
	Options denoise.Options
	// Scored says that there will be a clean image to compare with.
	Scored   bool
	Progress BatchProgress
	// Spell, if set, takes the place of the plain names of options in the rows.
	Spell Spelling
	// Remark, if set, receives each remark on each point. Workers may call it at the same time.
	Remark func(denoise.Remark)
}

var imageAxes = axesOf(options.Images.Table, "weight penalty gamma tv channels sigma psf boundary fidelity")

// ImageAxes lists the options that a sweep of an image may vary.
func ImageAxes() []string { return imageAxes.Names() }

// at returns a point's settings.
func (s *Images) at(point int) (options.Image, error) {
	own, err := options.Images.Edit(options.Image{Model: s.Model, Solver: s.Options}, func(table options.Table) error { return s.Grid.apply(table, imageAxes, point) })
	if err != nil {
		return own, err
	}
	if own.PSFFile != "" {
		return own, errors.New("only the width of a Gaussian point spread function can vary, and no file")
	}
	return own, cmp.Or(own.Model.Validate(), own.Solver.Validate())
}

// Plan describes the sweep, and needs no image. Its Identity is for the caller to fill in.
func (s *Images) Plan() (Plan, error) {
	// Each weight starts afresh, so there are no chains to keep together. Problems of one form share a batch.
	plan := Plan{Grid: s.Grid, Outer: slices.Concat(within(imageAxes, options.Problem), within(imageAxes, options.Call)), About: map[string]string{}}
	if s.Scored {
		plan.Columns, plan.Score, plan.Maximise, plan.About[ScoreTitle] = []string{"psnr", "ssim"}, "psnr", true, "PSNR (dB)"
	}
	if !s.Grid.varies("weight") {
		plan.Columns = append(plan.Columns, "weight")
	}
	plan.Columns = append(plan.Columns, "gap", "residual", "iterations")
	plan.rankByIterations(imageAxes)
	_, err := firstAdmissible(s.Grid, s.at)
	return plan, err
}

// An imageJob solves the points of a sweep of an image.
type imageJob struct {
	sweep        Images
	plan         Plan
	noisy, clean *images.Image
}

// Job returns the work, for Folder.Run. The clean image is nil unless the sweep is Scored.
func (s *Images) Job(noisy, clean *images.Image) (Job, error) {
	plan, err := s.Plan()
	switch {
	case err != nil:
		return Job{}, err
	case noisy == nil || s.Scored != (clean != nil):
		return Job{}, errors.New("a sweep needs a noisy image, and a clean one if, and only if, it is Scored")
	case clean != nil && clean.Shape != noisy.Shape:
		return Job{}, fmt.Errorf("the reference is %v, but the image is %v", clean.Shape, noisy.Shape)
	}
	const flopsPerSample = 1e4
	j := &imageJob{*s, plan, noisy, clean}
	return Job{Solve: j.solve, Revision: s.revision(noisy), Workers: tensorops.ProviderOf(s.Options.Engine).GPUs(device.Work{Flops: flopsPerSample * float64(noisy.Len())})}, nil
}

type imagePoint struct {
	number  int
	problem denoise.Problem
	solver  denoise.Options
}

func (j *imageJob) solve(ctx context.Context, chains []Chain, record func(Row) error) error {
	var points []imagePoint
	for _, chain := range chains {
		for _, number := range chain.Wanted {
			own, why := j.sweep.at(number)
			point := imagePoint{number, denoise.Problem{Image: j.noisy, Model: own.Model}, own.Solver}
			if why == nil {
				why = cmp.Or(point.problem.Admissible(own.Solver.Scheme), point.problem.CheckSigma())
			}
			if why == nil {
				points = append(points, point)
			} else if err := record(j.sweep.Spell.inadmissible(number, why)); err != nil {
				return err
			}
		}
	}
	perCall := within(imageAxes, options.Call)
	key := func(p imagePoint) int { return j.sweep.Grid.key(p.number, perCall) }
	return inRuns(ctx, points, key, func(points []imagePoint) error { return j.solveBatch(ctx, points, record) })
}

func (j *imageJob) solveBatch(ctx context.Context, points []imagePoint, record func(Row) error) error {
	problems, solver := make([]denoise.Problem, len(points)), points[0].solver
	for i, point := range points {
		problems[i] = point.problem
	}
	solver.Progress = j.sweep.Progress.start(len(points))
	solver.Finished = func(i int, result *denoise.Result) (err error) {
		if result.Status == splitting.Interrupted || result.Status == splitting.TimeLimit {
			return nil
		}
		for _, remark := range result.Remarks {
			if j.sweep.Remark != nil {
				j.sweep.Remark(remark)
			}
		}
		values := map[string]float64{"weight": result.Weight, "gap": result.Gap, "residual": result.Residual, "iterations": float64(result.Iterations)}
		if j.clean != nil {
			values["psnr"], err = images.PSNR(j.clean, result.Image)
			if err != nil {
				return err
			}
			values["ssim"], err = images.SSIM(j.clean, result.Image)
			if err != nil {
				return err
			}
		}
		return record(j.plan.newRow(points[i].number, result.Status, result.Objective, values))
	}
	_, err := denoise.Solve(ctx, problems, solver)
	return err
}
