package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
	"github.com/resolvent-solver/resolvent/tensorops"
)

func sweepFitCommand(app *cli.App) *cobra.Command {
	s := &fitSweep{sweeper: sweeper{app: app}}
	command := s.sweeper.register(&cobra.Command{
		Use:   "fit DATA --grid FLAG=VALUES... -o DIR",
		Short: "Fit a regression at every point of a grid, scored by --cv, --folds or --test",
		Example: `  resolvent sweep fit data.csv --target y --grid lambda=log:1:0.01:30 --grid l1-ratio=0.2,0.5,1 --cv 5 -o runs
  resolvent sweep fit data.csv --target y --grid penalty=lasso,mcp,scad --slurm 3 --sbatch=--time=10 -o runs`,
	}, s, "DATA")
	s.regressFlags.register(command, app, false)
	return command
}

type fitSweep struct {
	sweeper
	regressFlags
	columns []string
	loaded  *regressData
	engine  *tensorops.Engine

	mutex sync.Mutex // guards the flags and the rest
	// posed is the latest regression, which serves all the points that have its key.
	posed    *regression
	posedKey problemKey
}

type problemKey struct {
	model modelFlags
	folds int
	seed  uint64
}

var problemAxes = []string{"loss", "huber-delta", "lower", "upper", "no-standardize", "no-intercept", "no-group-scaling", "cv"}

func (s *fitSweep) axes() []string {
	return slices.Concat([]string{"lambda", "lambda-ratio", "l1-ratio", "penalty", "gamma", "n-lambda", "lambda-min-ratio"},
		problemAxes, []string{"step", "mu", "kappa"}, stoppingAxes)
}

func (s *fitSweep) describe(plan *sweep.Plan) error {
	asked := s.crossValidates()
	s.defaultToCrossValidation()
	for k, axis := range s.grid {
		switch name := axis.Name; name {
		case "lambda", "lambda-ratio", "lower", "upper":
			if i := slices.IndexFunc(axis.Values, func(value string) bool { return !isNumber(value) }); i >= 0 {
				return fmt.Errorf("--grid %s takes numbers, and not %q", name, axis.Values[i])
			}
			if strings.HasPrefix(name, "lambda") {
				plan.Along, plan.About[aboutRoute] = name, routeOf(s.texts[k], axis)
			}
		case "loss":
			if len(axis.Values) > 1 && slices.ContainsFunc(axis.Values, func(loss string) bool { return strings.EqualFold(loss, "logistic") }) {
				return errors.New("the logistic loss reads the target as classes, so it needs a sweep of its own")
			}
			if len(axis.Values) > 1 && s.scores.measure == "" && (s.crossValidates() || s.scores.test != "") {
				s.scores.measure = regress.SquaredError // the losses' own defaults cannot be compared
			}
		}
	}
	plan.Outer = slices.Concat(problemAxes, stoppingAxes)
	if s.crossValidates() {
		plan.Columns, plan.Score = []string{"mean_error", "standard_error"}, "mean_error"
		plan.About[aboutScore] = "CV " + measureName(s.measure())
	}
	if s.scores.test != "" {
		if plan.Columns = append(plan.Columns, "test_error"); !asked {
			plan.Score, plan.About[aboutScore] = "test_error", "test "+measureName(s.measure())
		}
	}
	if !s.varies("lambda") {
		plan.Columns = append(plan.Columns, "lambda")
	}
	plan.Columns = append(plan.Columns, "nonzeros", "explained", "gap", "kkt", "iterations")
	plan.Maximise, s.columns = s.measure() == regress.AUC, plan.Columns
	return s.checkData(s.command)
}

// routeOf spells an axis of levels as the value of fit's --route.
func routeOf(text string, axis sweep.Axis) string {
	levels := slices.DeleteFunc(slices.Clone(axis.Values), func(value string) bool { return strings.HasPrefix(value, "-") })
	if _, values, _ := strings.Cut(text, "="); len(levels) == len(axis.Values) {
		return values
	}
	return strings.Join(levels, ",")
}

// current returns the flags, without a shape that this point's penalty or loss lacks but another's may have.
func (s *fitSweep) current() regressFlags {
	f := s.regressFlags
	if s.varies("penalty") && f.penalty.convex() {
		f.penalty.gamma = 0
	}
	if s.varies("loss") && f.model.loss != regress.Huber {
		f.model.huberDelta = 0
	}
	return f
}

func (s *fitSweep) admit() error {
	f := s.current()
	return f.checkModel()
}

func (s *fitSweep) load(path string) (job sweep.Job, err error) {
	if s.engine, err = s.app.Engine(); err != nil {
		return job, err
	}
	if s.loaded, err = s.read(s.app, path); err != nil {
		return job, err
	}
	if len(s.loaded.Y) > 1 {
		return job, cli.Usagef("a sweep takes one target, and there are %d: choose one with --target", len(s.loaded.Y))
	}
	if !slices.ContainsFunc(problemAxes, s.varies) {
		if _, err := s.pose(problemKey{s.model, s.scores.folds, s.app.Seed}); err != nil {
			return job, err
		}
	}
	rows, features := s.loaded.X.Dims()
	const passes = 400 // over X, for a path
	return sweep.Job{Solve: s.solveChains, Workers: tensorops.ProviderOf(s.engine).GPUs(device.Work{Flops: passes * float64(rows) * float64(features)})}, nil
}

func (s *fitSweep) pose(key problemKey) (_ *regression, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.posed == nil || s.posedKey != key {
		s.posed, s.posedKey = nil, key // so that there is room for the next
		s.posed, err = s.loaded.pose(key.model, key.folds, key.seed)
	}
	return s.posed, err
}

// A fitChain is a chain's flags. Its points differ in their levels alone.
type fitChain struct {
	problem    problemKey
	stopping   stopping
	measure    regress.Measure
	penalty    penaltyFlags
	parameters splitting.Parameters
	points     []fitPoint
}

type fitPoint struct {
	number int
	levels levelFlags
	wanted bool
	lambda float64 // NaN until cross-validation has chosen it
}

func (s *fitSweep) solveChains(ctx context.Context, chains []sweep.Chain, record func(sweep.Row) error) error {
	settings, err := s.readChains(chains, record)
	if err != nil {
		return err
	}
	key := func(c fitChain) [3]any {
		// A batch shares a working set, which would let one nonconvex path steer another to a different local minimum.
		alone := -1
		if !c.penalty.convex() {
			alone = c.points[0].number
		}
		return [3]any{c.problem, c.stopping, alone}
	}
	return inRuns(ctx, settings, key, func(chains []fitChain) error {
		problem, refusal := s.pose(chains[0].problem)
		batch := &fitBatch{fitSweep: s, problem: problem, record: record}
		for _, chain := range chains {
			why := refusal
			if why == nil {
				why = batch.add(chain)
			}
			for _, point := range chain.points {
				if why != nil && point.wanted {
					if err := record(inadmissibleRow(point.number, why)); err != nil {
						return err
					}
				}
			}
		}
		return batch.solve(ctx)
	})
}

// readChains visits the points, and records those that the flags refuse.
func (s *fitSweep) readChains(chains []sweep.Chain, record func(sweep.Row) error) (settings []fitChain, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for _, chain := range chains {
		var c fitChain
		for _, number := range chain.Points {
			_, wanted := slices.BinarySearch(chain.Wanted, number)
			if why := s.moveTo(number); why == nil {
				f := s.current()
				c = fitChain{problemKey{f.model, f.scores.folds, s.app.Seed}, stoppingOf(s.app), f.measure(), f.penalty, s.app.Parameters,
					append(c.points, fitPoint{number: number, levels: f.levels, wanted: wanted})}
			} else if wanted {
				if err := record(inadmissibleRow(number, why)); err != nil {
					return nil, err
				}
			}
		}
		if slices.ContainsFunc(c.points, func(p fitPoint) bool { return p.wanted }) {
			settings = append(settings, c)
		}
	}
	return settings, nil
}
