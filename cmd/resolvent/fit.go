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
	"sync"
	"time"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/internal/stream"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/chart"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
	"github.com/resolvent-solver/resolvent/splitting/sweep"
)

const dataHelp = `DATA is a table (CSV, TSV, .xlsx, Parquet or ARFF) with --target, a LIBSVM file, a matrix (.npy, .npz
or Matrix Market) with --y, or a PLINK .bed. It may be compressed or larger than memory, and - is standard input.`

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
	app                           *cli.App
	wholePath                     bool
	flags                         regressFlags
	plot, coefficients, truthFile string
	panels                        []string
}

func (f *fitter) command(command *cobra.Command) *cobra.Command {
	command.Args = cli.Arguments("DATA")
	command.RunE = func(command *cobra.Command, args []string) error {
		if err := f.check(command, args[0]); err != nil {
			return err
		}
		return f.run(args[0])
	}
	f.flags.register(command, f.app, f.wholePath)
	if !f.wholePath {
		cli.Section(command, levelsSection, func(flags *pflag.FlagSet) {
			flags.Var(cli.Value(&f.flags.spec.Levels.Route, "list", parseRoute), "route", "values of λ to solve on the way; a concave penalty then finds the local minimum that a sweep over them found")
		})
	}
	cli.Section(command, "More results", func(flags *pflag.FlagSet) {
		flags.Var(cli.Int(&f.flags.spec.Resamples, 1), "bootstrap", "report how often each feature is selected in this many resamples")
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
		err = cli.Floats(&route, parse.NonNegative).Set(strings.Join(axis.Values, ","))
	}
	return route, err
}

func (f *fitter) check(command *cobra.Command, dataPath string) error {
	f.app.DashMeansJSON()
	spec := f.flags.toSpec(f.app)
	if spec.Resamples > maxResamples {
		return cli.Usagef("--bootstrap is %d, and the limit is %d", spec.Resamples, maxResamples)
	}
	if err := cmp.Or(f.flags.check(command), cli.Usage(spec.Validate()), cli.Usage(f.checkPlot())); err != nil {
		return err
	}
	inputs := append(inputsOf(dataPath, f.flags.files()), f.truthFile)
	if err := cli.ProbeOutputs([]string{f.app.Output, f.coefficients, f.plot}, inputs); err != nil {
		return err
	}
	f.app.WarnOfExtension(f.app.Output, "JSON")
	f.app.WarnOfExtension(f.coefficients, "CSV")
	return nil
}

// inputsOf lists the files that a command reads.
func inputsOf(dataPath string, byFlag map[string]string) []string {
	return slices.Concat([]string{dataPath}, datasets.Companions(dataPath), datasets.Companions(byFlag["test"]), slices.Collect(maps.Values(byFlag)))
}

func (f *fitter) run(dataPath string) (err error) {
	spec := f.flags.toSpec(f.app)
	spec.Options.Engine, err = f.app.Engine()
	if err != nil {
		return err
	}
	start := time.Now()
	data, err := f.flags.read(f.app, dataPath, &spec.Model)
	if err != nil {
		return err
	}
	if f.truthFile != "" && len(data.Table.Y) > 1 {
		return cli.Usagef("--truth takes one target, and there are %d", len(data.Table.Y))
	}
	if f.truthFile != "" {
		data.Truth, _, err = data.Table.Schema.ReadValues(f.truthFile, 0, f.flags.data)
		if err != nil {
			return err
		}
	}
	reading := time.Since(start)

	ctx, stop := f.app.Solving()
	defer stop()
	bars := stageBars{app: f.app}
	spec.Progress = bars.update
	if onDisk, is := data.Table.X.(*stream.Matrix); is {
		onDisk.Watch(bars.countPasses)
	}
	training, err := model.Train(ctx, data, spec)
	bars.close()
	if err != nil {
		return fmt.Errorf("%s: %w", dataPath, err)
	}
	training.Model.Seconds.Read = reading.Seconds()
	f.app.Record(training.Model.Status)
	warn(f.app, training.Warnings)
	return f.write(ctx, training, spec.Options)
}

// stageBars shows a bar for one stage after another.
type stageBars struct {
	app   *cli.App
	mutex sync.Mutex
	stage string
	bar   *cli.Bar
	// These are as last reported.
	done, total, passes int
}

func (s *stageBars) update(stage string, done, total int) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.done, s.total = done, total
	s.show(stage)
}

func (s *stageBars) countPasses(passes int) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.passes = passes
	s.show(cmp.Or(s.stage, "Fitting"))
}

func (s *stageBars) show(stage string) {
	if stage != s.stage {
		s.close()
		s.stage, s.bar = stage, s.app.Progress(stage)
	}
	if s.passes > 0 {
		s.bar.Remark(passesOver(s.passes))
	}
	s.bar.Update(s.done, max(s.total, 1))
}

func passesOver(passes int) string {
	if passes == 1 {
		return "1 pass over the data"
	}
	return fmt.Sprintf("%d passes over the data", passes)
}

func (s *stageBars) close() {
	if s.stage != "" {
		s.bar.Close()
	}
}

// write tries every output even if one fails, so that a full disk does not cost the whole solve.
func (f *fitter) write(ctx context.Context, training *model.Training, options regress.Options) error {
	m := training.Model
	finished := slices.ContainsFunc(m.Targets, func(t model.Target) bool {
		return slices.ContainsFunc(t.Fits, func(fit model.Fit) bool { return fit.Status.Converged() })
	})
	save := func(path string, fill func(io.Writer) error) error {
		if path == "" {
			return nil
		}
		if _, err := os.Stat(path); err == nil && !finished && m.Status == splitting.Interrupted {
			f.app.Warnf("no fit was finished, so %s is left as it was", path)
			return nil
		}
		return atomicfile.Write(path, fill)
	}
	faults := []error{save(f.app.Output, m.Write), save(f.coefficients, m.WriteCoefficients)}
	if f.plot != "" && m.Status != splitting.Interrupted {
		panels, err := f.draw(ctx, training, options)
		if err == nil {
			err = chart.Save(f.plot, panels...)
		}
		faults = append(faults, err)
	}
	return errors.Join(append(faults, f.app.Print(func(w io.Writer) error {
		if f.app.JSON {
			return m.Write(w)
		}
		summarise(w, m)
		return nil
	}))...)
}
