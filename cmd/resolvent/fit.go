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
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/chart"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

const dataHelp = `DATA is a table (CSV, TSV, .xlsx, Parquet or ARFF) with --target, a LIBSVM file, a matrix (.npy, .npz
or Matrix Market) with --y, or one or more PLINK .bed files of the same samples. It may be compressed
or larger than memory, and - is standard input.`

func fitCommand(app *cli.App) *cobra.Command {
	return (&fitter{app: app}).define(options.InSolve, &cobra.Command{
		Use:   "fit DATA",
		Short: "Fit one penalised regression",
		Long:  "Fit one penalised regression, at --lambda or --lambda-ratio. With neither, cross-validation picks λ.\n\n" + dataHelp,
		Example: `  resolvent fit data.csv --target y -o model.json
  resolvent fit data.csv --target y --penalty mcp --lambda-ratio 0.1 --bootstrap 200
  resolvent fit spam.libsvm --loss logistic --lambda 1se --measure auc`,
	})
}

func pathCommand(app *cli.App) *cobra.Command {
	return (&fitter{app: app}).define(options.InPath, &cobra.Command{
		Use:   "path DATA",
		Short: "Fit a regression at many λ at once, and cross-validate it",
		Long:  "Fit a penalised regression at many λ at once. --cv or --folds adds cross-validation.\n\n" + dataHelp,
		Example: `  resolvent path data.csv --target y --penalty mcp -o model.json
  resolvent path X.npy --y y.npy --cv 5 --plot path.png`,
	})
}

// A fitter is one run of fit or of path.
type fitter struct {
	app *cli.App
	regressFlags
}

func (f *fitter) define(kind options.Commands, command *cobra.Command) *cobra.Command {
	command.Args = dataArguments("DATA")
	command.RunE = func(_ *cobra.Command, args []string) error {
		f.Data.MoreBeds = args[1:]
		if err := f.check(args[0]); err != nil {
			return err
		}
		return f.run(args[0])
	}
	f.register(command, f.app, kind)
	return command
}

func (f *fitter) check(dataPath string) error {
	f.app.DashMeansJSON()
	spec := f.toSpec(f.app)
	if spec.Resamples > maxResamples {
		return cli.Usagef("--bootstrap is %d, and the limit is %d", spec.Resamples, maxResamples)
	}
	if err := cmp.Or(f.checkTogether(), cli.Usage(f.table.Check()), cli.Usage(spec.Validate()), cli.Usage(f.checkPlot())); err != nil {
		return err
	}
	inputs := inputsOf(dataPath, f.table.Files(), slices.Concat(f.Data.MoreBeds, f.testFiles())...)
	if err := cli.ProbeOutputs([]string{f.app.Output, f.Files.Coefficients, f.Files.CVPredictions, f.Files.Scores, f.Files.Plot}, inputs); err != nil {
		return err
	}
	f.app.WarnOfExtension(f.app.Output, "JSON")
	f.app.WarnOfExtension(f.Files.Coefficients, "CSV")
	f.app.WarnOfExtension(f.Files.CVPredictions, "CSV")
	return nil
}

// inputsOf lists the files that a command reads.
func inputsOf(dataPath string, byFlag map[string]string, moreData ...string) []string {
	inputs := slices.Concat([]string{dataPath}, datasets.Companions(dataPath), datasets.Companions(byFlag["test"]), slices.Collect(maps.Values(byFlag)))
	for _, path := range moreData {
		inputs = append(append(inputs, path), datasets.Companions(path)...)
	}
	return inputs
}

// dataArguments lets the last of some arguments repeat, if it is a .bed.
func dataArguments(names ...string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		for len(args) > len(names) && datasets.Companions(args[len(names)-1]) != nil && datasets.Companions(args[len(names)]) != nil {
			args = slices.Concat(args[:len(names)], args[len(names)+1:])
		}
		return cli.Arguments(names...)(command, args)
	}
}

func (f *fitter) run(dataPath string) (err error) {
	spec := f.toSpec(f.app)
	spec.Options.Engine, err = f.app.Engine()
	if err != nil {
		return err
	}
	start := time.Now()
	data, err := f.read(f.app, dataPath, &spec.Model)
	if err != nil {
		return err
	}
	if f.Files.Scores != "" && len(data.Table.Schema.Alleles) == 0 {
		return cli.Usagef("--score-file needs a PLINK .bed as DATA; --coefficients writes those of a table")
	}
	if f.Files.Truth != "" && len(data.Table.Y) > 1 {
		return cli.Usagef("--truth takes one target, and there are %d", len(data.Table.Y))
	}
	if f.Files.Truth != "" {
		data.Truth, _, err = data.Table.Schema.ReadValues(f.Files.Truth, 0, f.Data)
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
	for k, target := range training.Model.Targets {
		training.Model.Targets[k].Stopped = memory.Reason(target.Stopped).Spell(cli.AsFlag)
	}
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
func (f *fitter) write(ctx context.Context, training *model.Training, solver regress.Options) error {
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
	faults := []error{save(f.app.Output, m.Write), save(f.Files.Coefficients, m.WriteCoefficients), save(f.Files.Scores, m.WriteScores)}
	if slices.ContainsFunc(m.Targets, func(t model.Target) bool { return t.HeldOut != nil }) {
		faults = append(faults, save(f.Files.CVPredictions, func(w io.Writer) error { return writeHeldOut(w, m) }))
	}
	if f.Files.Plot != "" && m.Status != splitting.Interrupted {
		panels, err := f.draw(ctx, training, solver)
		if err == nil {
			err = chart.Save(f.Files.Plot, panels...)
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
