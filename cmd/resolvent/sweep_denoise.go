package main

import (
	"fmt"
	"sync"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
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
	referencePath string
	flags         denoiseFlags
}

func (s *denoiseSweep) axes() []string { return sweep.ImageAxes() }

func (s *denoiseSweep) files() map[string]string {
	return map[string]string{"reference": s.referencePath}
}

func (s *denoiseSweep) describe() (sweep.Plan, error) {
	return (&sweep.Images{Grid: s.grid, Model: s.flags.toModel(s.app), Scored: s.referencePath != ""}).Plan()
}

func (s *denoiseSweep) load(path string) (job sweep.Job, err error) {
	work := sweep.Images{Grid: s.grid, Scored: s.referencePath != "", Progress: s.progress.batch}
	var told sync.Map // many points have the same to say
	work.Remark = func(remark denoise.Remark) {
		if _, again := told.LoadOrStore(remark, true); !again {
			tell(s.app, path, remark)
		}
	}
	if work.Options, err = denoiseOptions(s.app); err != nil {
		return job, err
	}
	noisy, err := images.Read(path, s.flags.reading)
	if err != nil {
		return job, err
	}
	noisy, notes, err := s.flags.prepare(noisy)
	if err != nil {
		return job, err
	}
	s.app.Notes(notes...)
	var reference *images.Image
	if work.Scored {
		if reference, err = images.Read(s.referencePath, s.flags.reading); err != nil {
			return job, err
		} else if reference.Shape != noisy.Shape {
			return job, fmt.Errorf("the reference %s is %v, but %s is %v", s.referencePath, reference.Shape, path, noisy.Shape)
		}
		warning, err := referenceWarning(s.referencePath, reference, noisy)
		if err != nil {
			return job, err
		}
		if warning != "" {
			s.app.Warnf("%s", warning)
		}
	}
	problem, err := s.flags.problem(s.app, noisy)
	if err != nil {
		return job, fmt.Errorf("%s: %w", path, err)
	}
	if err := checkSigma(path, &problem); err != nil {
		return job, err
	}
	work.Model = problem.Model
	return work.Job(noisy, reference)
}
