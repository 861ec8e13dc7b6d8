package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// regressFlags are the flags that fit, path and sweep fit share.
type regressFlags struct {
	options.Fit

	table      options.Table
	command    *cobra.Command
	lossVaries bool
}

// groupsFromColumns is the value of --groups that is not a file.
const groupsFromColumns = "columns"

// register adds the flags of one of those commands.
func (f *regressFlags) register(command *cobra.Command, app *cli.App, kind options.Commands) {
	f.command, f.table, f.Spec.WholePath = command, f.Options().For(kind), kind == options.InPath
	cli.Flags(command, f.table.Where(func(o *options.Option) bool { return o.Section != options.Results }))
	app.SolverFlags(command)
	cli.Flags(command, f.table.Where(func(o *options.Option) bool { return o.Section == options.Results }))
}

// toSpec adds the common flags.
func (f *regressFlags) toSpec(app *cli.App) model.Spec {
	spec := f.Spec
	spec.Seed, spec.Parameters = app.Seed, app.Parameters
	spec.Options = regress.Options{Tolerance: app.Tolerance, MaxIterations: app.MaxIterations, Scheme: app.Scheme, Precision: app.Precision, Measure: spec.Options.Measure}
	if f.Data.Folds != "" {
		spec.Folds = model.TableFolds
	}
	spec.GroupedFolds, spec.PredictHeldOut = f.Data.CVGroups != "", f.Files.CVPredictions != ""
	spec.ForScoring = f.Files.Scores != ""
	return spec
}

func (f *regressFlags) crossValidates() bool {
	return f.Spec.CrossValidates() || f.Data.Folds+f.Data.CVGroups+f.Files.CVPredictions != ""
}

const maxLevels, maxResamples = 100_000, 1_000_000

// checkTogether refuses contradictions among the flags that a spec does not show.
func (f *regressFlags) checkTogether() error {
	command := f.command
	switch levels := f.Spec.Levels; {
	case f.Files.Test == "" && f.Files.TestY+f.Files.TestOffset+f.Files.TestExposure != "":
		return cli.Usagef("--test-y, --test-offset and --test-exposure need --test")
	case f.Data.Positive != "" && !f.Spec.Model.Loss.Binary() && !f.Spec.Model.Loss.Survival():
		return cli.Usagef("--positive needs --loss logistic, or cox")
	case !f.Spec.Model.Loss.Survival() && (f.Data.Event+f.Data.Start+f.Data.Strata != "" || command.Flags().Changed("ties")):
		return cli.Usagef("--event, --start, --strata and --ties need --loss cox")
	case f.Spec.Model.Loss.Survival() && f.Data.Event == "":
		return cli.Usagef("--loss cox needs --event COLUMN, which tells the events from the censored times")
	case f.Data.Exposure != "" && !f.Spec.Model.Loss.LogLink():
		return cli.Usagef("--exposure needs a loss with the log link, such as --loss poisson")
	case f.Spec.Options.Measure != "" && f.Files.Test == "" && !f.crossValidates():
		return cli.Usagef("--measure has nothing to score: add --cv, --folds or --test")
	case levels.Fixed() && (levels.Count > 0 || levels.MinRatio > 0):
		return cli.Usagef("--n-lambda and --lambda-min-ratio shape the path from which λ is chosen, but λ is given")
	case levels.Count > maxLevels:
		return cli.Usagef("--n-lambda is %d, and the limit is %d", levels.Count, maxLevels)
	case f.Spec.Model.NoGroupScaling && f.Files.Groups == "":
		return cli.Usagef("--no-group-scaling needs --groups")
	}
	return cmp.Or(
		cli.Exclusive(command, "lambda", "lambda-ratio"),
		cli.Exclusive(command, "lambdas", "n-lambda"),
		cli.Exclusive(command, "lambdas", "lambda-min-ratio"),
		cli.Exclusive(command, "cv", "folds"),
		cli.Exclusive(command, "test-offset", "test-exposure"),
		cli.Usage(f.Data.Validate()),
	)
}
