package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parse"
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
	// Remark, if set, receives each remark on each point. Workers may call it at the same time.
	Remark func(denoise.Remark)
}

var imageOptions = append([]option[Images]{
	{"weight", func(s *Images, value string) (err error) {
		s.Model.Weight, s.Model.Auto, err = parse.Weight(value)
		return err
	}},
	parsed("penalty", func(s *Images) *denoise.Family { return &s.Model.Penalty }, oneOf(denoise.Families()...)),
	parsed("gamma", func(s *Images) *float64 { return &s.Model.Shape }, parse.Positive.Parse),
	parsed("tv", func(s *Images) *bool { return &s.Model.Anisotropic }, func(text string) (bool, error) {
		return parse.Named(text, map[string]bool{"isotropic": false, "anisotropic": true})
	}),
	parsed("channels", func(s *Images) *denoise.Coupling { return &s.Model.Channels }, oneOf(denoise.Coupled, denoise.Separate)),
	parsed("sigma", func(s *Images) *float64 { return &s.Model.Sigma }, parse.Positive.Parse),
}, controlOptions(func(s *Images) controls {
	return controls{&s.Model.Parameters, &s.Options.Tolerance, &s.Options.MaxIterations, &s.Options.Precision, &s.Options.Scheme, &s.Options.Seed}
})...)

// ImageAxes lists the options that a sweep of an image may vary.
func ImageAxes() []string { return names(imageOptions) }

// at returns a point's settings, without a shape that its penalty lacks but another point's may have.
func (s *Images) at(point int) (Images, error) {
	own := *s
	if err := apply(s.Grid, imageOptions, &own, point); err != nil {
		return own, err
	}
	if s.Grid.varies("penalty") && (own.Model.Penalty == denoise.TV || own.Model.Penalty == denoise.Patch) {
		own.Model.Shape = 0
	}
	return own, cmp.Or(own.Model.Validate(), own.Options.Validate())
}

// Plan describes the sweep, and needs no image. Its Identity is for the caller to fill in.
func (s *Images) Plan() (Plan, error) {
	// Each weight starts afresh, so there are no chains to keep together. Problems of one form share a batch.
	plan := Plan{Grid: s.Grid, Outer: append([]string{"penalty", "tv", "channels"}, stoppingAxes...), About: map[string]string{}}
	if s.Scored {
		plan.Columns, plan.Score, plan.Maximise, plan.About[ScoreTitle] = []string{"psnr", "ssim"}, "psnr", true, "PSNR (dB)"
	}
	if !s.Grid.varies("weight") {
		plan.Columns = append(plan.Columns, "weight")
	}
	plan.Columns = append(plan.Columns, "gap", "residual", "iterations")
	plan.rankByIterations()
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
	options denoise.Options
}

func (j *imageJob) solve(ctx context.Context, chains []Chain, record func(Row) error) error {
	var points []imagePoint
	for _, chain := range chains {
		for _, number := range chain.Wanted {
			own, why := j.sweep.at(number)
			point := imagePoint{number, denoise.Problem{Image: j.noisy, Model: own.Model}, own.Options}
			if why == nil {
				why = cmp.Or(point.problem.Admissible(own.Options.Scheme), point.problem.CheckSigma())
			}
			if why == nil {
				points = append(points, point)
			} else if err := record(inadmissible(number, why)); err != nil {
				return err
			}
		}
	}
	key := func(p imagePoint) int { return j.sweep.Grid.key(p.number, stoppingAxes) }
	return inRuns(ctx, points, key, func(points []imagePoint) error { return j.solveBatch(ctx, points, record) })
}

func (j *imageJob) solveBatch(ctx context.Context, points []imagePoint, record func(Row) error) error {
	problems, options := make([]denoise.Problem, len(points)), points[0].options
	for i, point := range points {
		problems[i] = point.problem
	}
	options.Progress = j.sweep.Progress.start(len(points))
	options.Finished = func(i int, result *denoise.Result) (err error) {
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
			if values["psnr"], err = images.PSNR(j.clean, result.Image); err != nil {
				return err
			}
			if values["ssim"], err = images.SSIM(j.clean, result.Image); err != nil {
				return err
			}
		}
		return record(j.plan.newRow(points[i].number, result.Status, result.Objective, values))
	}
	_, err := denoise.Solve(ctx, problems, options)
	return err
}
