package main

import (
	"fmt"
	"sync"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/options"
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
	s.flags.register(command, app, options.InSweep)
	return command
}

func sweepRestoreCommand(app *cli.App) *cobra.Command {
	s := &denoiseSweep{sweeper: sweeper{app: app}, flags: denoiseFlags{restoring: true}}
	command := s.register(&cobra.Command{
		Use:     "restore IMAGE --grid FLAG=VALUES... -o DIR",
		Short:   "Restore an image at every point of a grid, scored against --reference",
		Example: "  resolvent sweep restore noisy.png --reference clean.png --grid sigma=log:0.05:0.2:5 -o runs",
	}, s, "IMAGE")
	s.flags.register(command, app, options.InSweep)
	return command
}

type denoiseSweep struct {
	sweeper
	flags denoiseFlags
}

func (s *denoiseSweep) axes() []string { return sweep.ImageAxes() }

func (s *denoiseSweep) table() options.Table { return s.flags.table }

func (s *denoiseSweep) describe() (sweep.Plan, error) {
	return (&sweep.Images{Grid: s.grid, Model: s.flags.toModel(s.app), Scored: s.flags.Reference != ""}).Plan()
}

func (s *denoiseSweep) load(path string) (job sweep.Job, err error) {
	work := sweep.Images{Grid: s.grid, Scored: s.flags.Reference != "", Progress: s.progress.batch, Spell: cli.AsFlag}
	var told sync.Map // many points have the same to say
	work.Remark = func(remark denoise.Remark) {
		if _, again := told.LoadOrStore(remark, true); !again {
			tell(s.app, path, remark)
		}
	}
	work.Options, err = denoiseOptions(s.app)
	if err != nil {
		return job, err
	}
	if err := s.flags.readPSF(); err != nil {
		return job, err
	}
	noisy, err := images.Read(path, s.flags.Reading)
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
		reference, err = images.Read(s.flags.Reference, s.flags.Reading)
		if err != nil {
			return job, err
		} else if reference.Shape != noisy.Shape {
			return job, fmt.Errorf("the reference %s is %v, but %s is %v", s.flags.Reference, reference.Shape, path, noisy.Shape)
		}
		warning, err := referenceWarning(s.flags.Reference, reference, noisy)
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
	if err := problem.CheckSigma(); err != nil {
		return job, fmt.Errorf("%s: %w", path, err)
	}
	work.Model = problem.Model
	return work.Job(noisy, reference)
}
