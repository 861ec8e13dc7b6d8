package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/chart"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/model"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
)

const dataHelp = `DATA is a table (CSV, TSV, .xlsx or Parquet) with --target, a LIBSVM file, or a matrix (.npy, .npz or
Matrix Market) with --y. It may be compressed, and - is standard input.`

func fitCommand(app *cli.App) *cobra.Command {
	return (&fitter{app: app}).command(&cobra.Command{
		Use:   "fit DATA",
		Short: "Fit one penalised regression",
		Long:  "Fit one penalised regression, at --lambda or --lambda-ratio. With neither, cross-validation picks λ.\n\n" + dataHelp,
		Example: `  resolvent fit data.csv --target y -o model.json
  resolvent fit data.csv --target y --penalty mcp --lambda-ratio 0.1 --bootstrap 200
  resolvent fit spam.libsvm --loss logistic --lambda 1se --measure auc`,
	})
}

func pathCommand(app *cli.App) *cobra.Command {
	return (&fitter{app: app, wholePath: true}).command(&cobra.Command{
		Use:   "path DATA",
		Short: "Fit a regression at many λ at once, and cross-validate it",
		Long:  "Fit a penalised regression at many λ at once. --cv or --folds adds cross-validation.\n\n" + dataHelp,
		Example: `  resolvent path data.csv --target y --penalty mcp -o model.json
  resolvent path X.npy --y y.npy --cv 5 --plot path.png`,
	})
}

// A fitter is one run of fit or of path.
type fitter struct {
	app       *cli.App
	wholePath bool
	regressFlags
	resamples                     int
	plot, coefficients, truthFile string
	panels                        []string
	route                         []float64

	problem *regression
	truth   []float64
	options regress.Options
	paths   []regress.Path
	// destinations has each target's λ, if the flags give one.
	destinations []float64
	results      []regress.Result
	out          model.Model
}

func (f *fitter) command(command *cobra.Command) *cobra.Command {
	command.Args = cli.Arguments("DATA")
	command.RunE = func(command *cobra.Command, args []string) error {
		if err := f.check(command, args[0]); err != nil {
			return err
		}
		return f.run(args[0])
	}
	f.register(command, f.app, f.wholePath)
	if !f.wholePath {
		cli.Section(command, levelsSection, func(flags *pflag.FlagSet) {
			flags.Var(cli.Value(&f.route, "list", parseRoute), "route", "reach λ along this path, as a sweep did, to find the same local minimum")
		})
	}
	cli.Section(command, "More results", func(flags *pflag.FlagSet) {
		flags.Var(cli.Int(&f.resamples, 1), "bootstrap", "report how often each feature is selected in this many resamples")
		flags.StringVar(&f.coefficients, "coefficients", "", "write the coefficients to this CSV `file`")
		flags.StringVar(&f.truthFile, "truth", "", "compare with the known coefficients in this `file`")
		flags.StringVar(&f.plot, "plot", "", "draw the results in this .png or .svg `file`")
		flags.Var(cli.Names(&f.panels), "panels", "what --plot draws, of path, cv and convergence (default what was computed)")
	})
	cli.Complete(command, "panels", panelNames...)
	return command
}

// parseRoute reads the values of a sweep's axis.
func parseRoute(text string) (route []float64, err error) {
	axis, err := sweep.ParseAxis("the route=" + text)
	if err == nil {
		err = cli.Floats(&route, cli.NonNegative).Set(strings.Join(axis.Values, ","))
	}
	return route, err
}

func (f *fitter) check(command *cobra.Command, dataPath string) error {
	if !f.wholePath {
		f.defaultToCrossValidation()
	}
	f.app.DashMeansJSON()
	if f.route != nil && !f.levels.fixed() {
		return cli.Usagef("--route needs --lambda or --lambda-ratio, and is in the same units")
	}
	if f.resamples > maxResamples {
		return cli.Usagef("--bootstrap is %d, and the limit is %d", f.resamples, maxResamples)
	}
	if err := cmp.Or(f.checkData(command), cli.Usage(f.checkModel()), cli.Usage(f.checkPlot())); err != nil {
		return err
	}
	inputs := append(slices.Collect(maps.Values(f.files())), dataPath, f.truthFile)
	if err := cli.ProbeOutputs([]string{f.app.Output, f.coefficients, f.plot}, inputs); err != nil {
		return err
	}
	f.app.WarnOfExtension(f.app.Output, "JSON")
	f.app.WarnOfExtension(f.coefficients, "CSV")
	return nil
}

func (f *fitter) run(dataPath string) (err error) {
	if f.options = solverOptions(f.app); f.crossValidates() {
		f.options.Measure = f.measure()
	}
	if f.options.Engine, err = f.app.Engine(); err != nil {
		return err
	}
	start := time.Now()
	data, err := f.read(f.app, dataPath)
	if err != nil {
		return err
	}
	if f.truthFile != "" && len(data.Y) > 1 {
		return cli.Usagef("--truth takes one target, and there are %d", len(data.Y))
	}
	if f.truthFile != "" {
		if f.truth, _, err = data.Schema.ReadValues(f.truthFile, 0, f.data); err != nil {
			return err
		}
	}
	f.out.Seconds.Read, start = time.Since(start).Seconds(), time.Now()

	ctx, stop := f.app.Solving()
	defer stop()
	if f.problem, err = data.pose(f.model, f.scores.folds, f.app.Seed); err != nil {
		return err
	}
	if err := f.solve(ctx); err != nil {
		return fmt.Errorf("%s: %w", dataPath, err)
	}
	f.out.Seconds.Solve = time.Since(start).Seconds()
	f.app.Record(f.out.Status)
	return f.write(ctx)
}

func (f *fitter) solve(ctx context.Context) (err error) {
	penalty := f.penalty.penalty()
	for target := range f.problem.data.Y {
		lambdas, err := f.problem.lambdas(target, penalty, f.levels)
		if err != nil {
			return err
		}
		if f.destinations = append(f.destinations, lambdas[0]); f.route != nil {
			destination := lambdas[0]
			if lambdas = slices.Clone(f.route); f.levels.ratio.given {
				floats.Scale(f.problem.LambdaMax(target, penalty), lambdas)
			}
			if !slices.Contains(lambdas, destination) {
				lambdas = append(lambdas, destination)
			}
		}
		f.paths = append(f.paths, regress.Path{Target: target, Penalty: penalty, Lambdas: lambdas, Parameters: f.app.Parameters})
	}
	bar, options := f.app.Progress("Fitting"), f.options
	options.Folds, options.Progress = f.problem.folds, bar.Update
	f.results, err = f.problem.Solve(ctx, f.paths, options)
	if bar.Close(); err != nil {
		return err
	}

	rows, features := f.problem.data.X.Dims()
	f.out.Schema, f.out.Settings = f.problem.data.Schema, model.Settings{
		Loss: f.model.loss, Penalty: penalty.Family, L1Ratio: f.penalty.ratio(), Grouped: f.model.groups != "",
		Standardized: !f.model.noStandardize, HasIntercept: !f.model.noIntercept, Rows: rows, Features: features, Status: splitting.Optimal,
	}
	if !f.penalty.convex() {
		f.out.Gamma = penalty.WithDefaults().Shape
	}
	for k := range f.results {
		target := f.collect(ctx, k)
		if err := f.examine(ctx, k, &target); err != nil {
			return err
		}
		f.out.Targets = append(f.out.Targets, target)
	}
	return nil
}

// worsen folds the status of one problem into that of the whole run.
func (f *fitter) worsen(status splitting.Status) {
	if f.out.Status.Converged() && status != "" && status != splitting.Optimal {
		f.out.Status = status
	}
}

// collect turns the solver's result into the model's.
func (f *fitter) collect(ctx context.Context, k int) model.Target {
	result, path := &f.results[k], f.paths[k]
	f.out.Backend = cmp.Or(f.out.Backend, result.Backend)
	target := model.Target{
		Name: f.out.Schema.Targets[k].Name, LambdaMax: cli.Number(f.problem.LambdaMax(k, path.Penalty)),
		Stopped: result.Stopped, CV: storedCV(result.CV, f.problem.folds),
	}
	if f.model.loss == regress.Huber {
		target.HuberDelta = f.problem.HuberDelta(k)
	}
	if result.CV != nil {
		f.worsen(result.CV.Status)
	}
	unscored := f.crossValidates() && (target.CV == nil || len(target.CV.Lambdas) < len(result.Fits))
	if ctx.Err() != nil && (len(result.Fits) < len(path.Lambdas) || unscored) {
		f.worsen(splitting.StatusOf(ctx))
	}
	// If fit was stopped before it could choose, it keeps the path so far.
	chooses, chosen := f.levels.fixed(), f.destinations[k]
	if !f.wholePath && !chooses && target.CV != nil {
		chooses, chosen = true, target.CV.Choice(f.levels.lambda.Rule)
	}
	for _, fit := range result.Fits {
		if !chooses || fit.Lambda == chosen && target.Fits == nil {
			target.Fits = append(target.Fits, model.Fit{Fit: fit})
			f.worsen(fit.Status)
		}
	}
	return target
}

// examine adds what --test, --truth and --bootstrap ask for.
func (f *fitter) examine(ctx context.Context, k int, target *model.Target) error {
	if len(target.Fits) == 0 {
		if ctx.Err() == nil {
			return errors.New(cmp.Or(target.Stopped, "no λ could be fitted"))
		}
		return nil
	}
	if f.crossValidates() && target.CV == nil && ctx.Err() == nil {
		return errUnscored
	}
	for i := range target.Fits {
		if f.scores.test != "" {
			score, err := f.problem.testError(k, &target.Fits[i].Fit, f.measure())
			if err != nil {
				return fmt.Errorf("--test %s: %w", f.scores.test, err)
			}
			target.TestMeasure, target.Fits[i].TestError = f.measure(), new(cli.Number(score))
		}
	}
	if f.truth != nil {
		target.Recovery = recovery(featured(target), f.truth)
	}
	if f.resamples == 0 {
		return nil
	}
	path, options, bar := f.paths[k], f.options, f.app.Progress("Resampling "+target.Name)
	defer bar.Close()
	path.Lambdas, options.Progress = nil, bar.Update
	for _, fit := range target.Fits {
		path.Lambdas = append(path.Lambdas, fit.Lambda)
	}
	selection, err := f.problem.Bootstrap(ctx, path, f.resamples, f.app.Seed, options)
	if err != nil {
		return err
	}
	f.worsen(selection.Status)
	target.Resamples = selection.Resamples
	for i, lambda := range selection.Lambdas {
		if at := slices.Index(path.Lambdas, lambda); at >= 0 {
			target.Fits[at].Selected = selection.Frequency[i]
		}
	}
	return nil
}

// featured is the fit to show in detail: cross-validation's, else the best on --test, else the last.
func featured(target *model.Target) *model.Fit {
	if fit, err := target.Choose(model.Level{}); err == nil {
		return fit
	}
	best := &target.Fits[len(target.Fits)-1]
	for i := range target.Fits {
		if fit := &target.Fits[i]; fit.TestError != nil && *fit.TestError != *best.TestError &&
			*fit.TestError > *best.TestError == (target.TestMeasure == regress.AUC) {
			best = fit
		}
	}
	return best
}

func recovery(fit *model.Fit, truth []float64) *model.Recovery {
	r := &model.Recovery{Lambda: fit.Lambda, True: floats.Count(func(x float64) bool { return x != 0 }, truth)}
	found := make([]float64, len(truth))
	for k, j := range fit.Columns {
		if found[j] = fit.Coefficients[k]; truth[j] != 0 {
			r.Found++
		}
	}
	r.Spurious, r.Error = len(fit.Columns)-r.Found, cli.Number(floats.Distance(found, truth, 2)/floats.Norm(truth, 2))
	return r
}

// write tries every output even if one fails, so that a full disk does not cost the whole solve.
func (f *fitter) write(ctx context.Context) error {
	f.warn()
	finished := slices.ContainsFunc(f.out.Targets, func(t model.Target) bool {
		return slices.ContainsFunc(t.Fits, func(fit model.Fit) bool { return fit.Status.Converged() })
	})
	save := func(path string, fill func(io.Writer) error) error {
		if path == "" {
			return nil
		}
		if _, err := os.Stat(path); err == nil && !finished && f.out.Status == splitting.Interrupted {
			f.app.Warnf("no fit was finished, so %s is left as it was", path)
			return nil
		}
		return atomicfile.Write(path, fill)
	}
	faults := []error{save(f.app.Output, f.out.Write), save(f.coefficients, f.out.WriteCoefficients)}
	if f.plot != "" && f.out.Status != splitting.Interrupted {
		panels, err := f.draw(ctx)
		if err == nil {
			err = chart.Save(f.plot, panels...)
		}
		faults = append(faults, err)
	}
	return errors.Join(append(faults, f.app.Print(func(w io.Writer) error {
		if f.app.JSON {
			return f.out.Write(w)
		}
		summarise(w, &f.out)
		return nil
	}))...)
}

func (f *fitter) warn() {
	switch f.out.Status {
	case splitting.MaxIterations:
		f.app.Warnf("not every fit converged: raise --max-iter, or loosen --tol")
	case splitting.TimeLimit:
		f.app.Warnf("the time limit passed before every fit was finished")
	case splitting.Diverged:
		f.app.Warnf("a fit diverged: it has no minimum, so use a larger λ")
	}
	for k, target := range f.out.Targets {
		if y := f.problem.data.Y[k]; slices.Min(y) == slices.Max(y) && f.problem.data.Offset == nil {
			f.app.Warnf("the target %s is %g in every row, so there is nothing for the features to explain", target.Name, y[0])
		}
		if target.Stopped != "" {
			f.app.Notef("the path of %s stopped early: %s", target.Name, target.Stopped)
		} else if cv := target.CV; cv != nil && len(cv.Lambdas) > 2 && cv.Best == slices.Min(f.paths[k].Lambdas) && cv.Sparsest == cv.Best {
			f.app.Notef("the score of %s is still improving at the end of the path: try a smaller λ, as with --lambda-min-ratio", target.Name)
		}
	}
}
