package main

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
	"github.com/resolvent-solver/resolvent/tensorops"
)

func sweepDenoiseCommand(app *cli.App) *cobra.Command {
	s := &denoiseSweep{sweeper: sweeper{app: app}}
	command := s.register(&cobra.Command{
		Use:     "denoise IMAGE --grid FLAG=VALUES... -o DIR",
		Short:   "Denoise an image at every point of a grid, scored against --reference",
		Example: "  resolvent sweep denoise noisy.png --reference clean.png --grid weight=log:0.02:0.5:12 --grid penalty=tv,mcp -o runs",
	}, s, "IMAGE")
	s.flags.register(command)
	command.Flags().StringVar(&s.referencePath, "reference", "", "score each result against this clean `image`")
	app.SolverFlags(command)
	return command
}

type denoiseSweep struct {
	sweeper
	referencePath    string
	noisy, reference *images.Image
	columns          []string

	mutex sync.Mutex // guards the flags
	flags denoiseFlags
}

func (s *denoiseSweep) axes() []string {
	return slices.Concat([]string{"weight", "penalty", "gamma", "tv", "channels", "sigma", "step", "mu", "kappa"}, stoppingAxes)
}

func (s *denoiseSweep) files() map[string]string {
	return map[string]string{"reference": s.referencePath}
}

func (s *denoiseSweep) describe(plan *sweep.Plan) error {
	// Each weight starts afresh, so there are no chains to keep together. Problems of one form share a batch.
	plan.Outer = append([]string{"penalty", "tv", "channels"}, stoppingAxes...)
	if s.referencePath != "" {
		plan.Columns, plan.Score, plan.Maximise, plan.About[aboutScore] = []string{"psnr", "ssim"}, "psnr", true, "PSNR (dB)"
	}
	if !s.varies("weight") {
		plan.Columns = append(plan.Columns, "weight")
	}
	plan.Columns = append(plan.Columns, "gap", "residual", "iterations")
	s.columns = plan.Columns
	return nil
}

// current returns the flags, without a shape that this point's penalty lacks but another's may have.
func (s *denoiseSweep) current() *denoiseFlags {
	f := s.flags
	if s.varies("penalty") && f.model.Penalty == denoise.TV {
		f.model.Shape = 0
	}
	return &f
}

func (s *denoiseSweep) admit() error {
	_, err := s.current().check(s.app)
	return err
}

func (s *denoiseSweep) load(path string) (job sweep.Job, err error) {
	engine, err := s.app.Engine()
	if err != nil {
		return job, err
	}
	if s.noisy, err = images.Read(path, s.flags.reading); err != nil {
		return job, err
	}
	var notes []string
	if s.noisy, notes, err = s.flags.prepare(s.noisy); err != nil {
		return job, err
	}
	s.app.Notes(notes...)
	if s.referencePath != "" {
		if s.reference, err = images.Read(s.referencePath, s.flags.reading); err != nil {
			return job, err
		} else if s.reference.Shape != s.noisy.Shape {
			return job, fmt.Errorf("the reference %s is %v, but %s is %v", s.referencePath, s.reference.Shape, path, s.noisy.Shape)
		}
	}
	const flopsPerSample = 1e4
	return sweep.Job{Solve: s.solvePoints, Workers: tensorops.ProviderOf(engine).GPUs(device.Work{Flops: flopsPerSample * float64(s.noisy.Len())})}, nil
}

type denoisePoint struct {
	number   int
	problem  denoise.Problem
	options  denoise.Options
	stopping stopping
}

func (s *denoiseSweep) solvePoints(ctx context.Context, chains []sweep.Chain, record func(sweep.Row) error) error {
	var points []denoisePoint
	for _, chain := range chains {
		for _, number := range chain.Wanted {
			if point, why := s.readPoint(number); why == nil {
				points = append(points, point)
			} else if err := record(inadmissibleRow(number, why)); err != nil {
				return err
			}
		}
	}
	return inRuns(ctx, points, func(p denoisePoint) stopping { return p.stopping }, func(points []denoisePoint) error {
		problems, options := make([]denoise.Problem, len(points)), points[0].options
		for i, point := range points {
			problems[i] = point.problem
		}
		options.Progress = s.progress.batch(len(points))
		options.Finished = func(i int, result *denoise.Result) error {
			if result.Status == splitting.Interrupted || result.Status == splitting.TimeLimit {
				return nil
			}
			row, err := s.row(points[i].number, result)
			if err != nil {
				return err
			}
			return record(row)
		}
		_, err := denoise.Solve(ctx, problems, options)
		return err
	})
}

func (s *denoiseSweep) readPoint(number int) (point denoisePoint, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if err = s.moveTo(number); err != nil {
		return point, err
	}
	point = denoisePoint{number: number, stopping: stoppingOf(s.app)}
	if point.problem, err = s.current().problem(s.app, s.noisy); err == nil {
		point.options, err = denoiseOptions(s.app)
	}
	return point, err
}

func (s *denoiseSweep) row(number int, result *denoise.Result) (row sweep.Row, err error) {
	values := map[string]float64{"weight": result.Weight, "gap": result.Gap, "residual": result.Residual, "iterations": float64(result.Iterations)}
	if s.reference != nil {
		if values["psnr"], err = images.PSNR(s.reference, result.Image); err == nil {
			values["ssim"], err = images.SSIM(s.reference, result.Image)
		}
	}
	row = sweep.Row{Point: number, Status: result.Status, Objective: result.Objective}
	for _, column := range s.columns {
		row.Values = append(row.Values, values[column])
	}
	return row, err
}
