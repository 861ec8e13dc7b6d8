package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
)

func sweepFitCommand(app *cli.App) *cobra.Command {
	s := &fitSweep{sweeper: sweeper{app: app}}
	command := s.sweeper.register(&cobra.Command{
		Use:   "fit DATA --grid FLAG=VALUES... -o DIR",
		Short: "Fit a regression at every point of a grid, scored by --cv, --folds or --test",
		Example: `  resolvent sweep fit data.csv --target y --grid lambda=log:1:0.01:30 --grid l1-ratio=0.2,0.5,1 --cv 5 -o runs
  resolvent sweep fit data.csv --target y --grid penalty=lasso,mcp,scad --slurm 3 --sbatch=--time=10 -o runs`,
	}, s, "DATA")
	s.flags.register(command, app, options.InSweep)
	return command
}

type fitSweep struct {
	sweeper
	flags regressFlags
}

func (s *fitSweep) axes() []string       { return sweep.FitAxes() }
func (s *fitSweep) table() options.Table { return s.flags.table }

func (s *fitSweep) work() *sweep.Fits {
	return &sweep.Fits{Grid: s.grid, Spec: s.flags.toSpec(s.app), Tested: s.flags.Files.Test != "", Progress: s.progress.batch, Spell: cli.AsFlag}
}

func (s *fitSweep) describe() (sweep.Plan, error) {
	plan, err := s.work().Plan()
	if err != nil {
		return plan, err
	}
	if k := s.grid.Index(plan.Along); k >= 0 {
		plan.About[aboutRoute] = routeOf(s.texts[k], s.grid[k])
	}
	return plan, s.flags.checkTogether()
}

// routeOf spells an axis of levels as the value of fit's --route.
func routeOf(text string, axis sweep.Axis) string {
	levels := slices.DeleteFunc(slices.Clone(axis.Values), func(value string) bool { return strings.HasPrefix(value, "-") })
	if _, values, _ := strings.Cut(text, "="); len(levels) == len(axis.Values) {
		return values
	}
	return strings.Join(levels, ",")
}

func (s *fitSweep) load(path string) (job sweep.Job, err error) {
	work := s.work()
	work.Spec.Options.Engine, err = s.app.Engine()
	if err != nil {
		return job, err
	}
	s.flags.lossVaries = s.grid.Index("loss") >= 0
	data, err := s.flags.read(s.app, path, &work.Spec.Model)
	if err != nil {
		return job, err
	}
	if len(data.Table.Y) > 1 && !work.Spec.Model.Joint {
		return job, cli.Usagef("a sweep takes one target, and there are %d: choose one with --target, or fit them as one with --joint", len(data.Table.Y))
	}
	warn(s.app, model.Doubts(data.Table, &work.Spec))
	job, err = work.Job(data)
	if err != nil {
		return job, fmt.Errorf("%s: %w", path, err)
	}
	return job, nil
}
