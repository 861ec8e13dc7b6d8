package main

import (
	"cmp"
	"errors"
	"math"
	"strconv"

	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/internal/plural"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// regressFlags are the flags that fit, path and sweep fit share.
type regressFlags struct {
	data datasets.Options
	spec model.Spec // all that neither a file nor a common flag gives
	// These name files.
	factors, groups, lower, upper         string
	test, testY, testOffset, testExposure string

	command    *cobra.Command
	lossVaries bool
}

// optionalFlag is for a number for which zero does not mean that it was left out.
func optionalFlag(to **float64, r parse.Range) pflag.Value {
	return cli.Value(to, "number", func(text string) (*float64, error) {
		value, err := r.Parse(text)
		return &value, err
	})
}

// boundFlag is one number for all the coefficients, or a file with one for each.
// It takes the sign that the bound must have, since every path starts from zero.
func boundFlag(number **float64, file *string, sign float64) pflag.Value {
	return cli.Value(number, "bound", func(text string) (*float64, error) {
		value, err := strconv.ParseFloat(text, 64)
		*file = ""
		if err != nil && text != "" {
			*file = text
			return nil, nil
		} else if err != nil || math.IsNaN(value) || value*sign < 0 {
			return nil, errors.New("it must be a file, or a number that lets a coefficient be 0")
		}
		return &value, nil
	})
}

// readingFlags adds the flags that settle how a file was saved.
func readingFlags(command *cobra.Command, o *datasets.Options) {
	cli.Section(command, "Reading (detected unless given)", func(flags *pflag.FlagSet) {
		flags.StringVar(&o.Missing, "missing", "", "the `rule` for a missing value: error (the default), drop its row, use the column's mean, or make missing text a level")
		flags.Var(cli.Names(&o.NA), "na", "what a missing value looks like, besides an empty cell")
		flags.StringVar(&o.Format, "format", "", "the data's `format`: csv, tsv, libsvm, mtx, npy, npz, xlsx, parquet, arff or bed")
		flags.StringVar(&o.Delimiter, "delimiter", "", "a `character`, or comma, semicolon, tab or space")
		flags.StringVar(&o.Decimal, "decimal", "", "the decimal `mark`: point or comma")
		flags.StringVar(&o.Encoding, "encoding", "", "the text's encoding, by a `name` such as windows-1250")
		flags.StringVar(&o.Header, "header", "", "whether the first row names the columns: `yes|no`")
		flags.StringVar(&o.Sheet, "sheet", "", "the `name` or number of a workbook's sheet, or of an .npz file's array")
		flags.Var(cli.Int(&o.Skip, 0), "skip", "lines above the table")
		flags.BoolVar(&o.Transpose, "transpose", false, "features are in rows, and samples in columns")
		flags.StringVar(&o.Scratch, "scratch", "", "the `folder` for the scratch file of data that do not fit in memory (default the system's)")
	})
	cli.Complete(command, "missing", "error", "drop", "mean", "level")
}

const levelsSection = "Choosing λ"

// groupsFromColumns is the value of --groups that is not a file.
const groupsFromColumns = "columns"

// register adds the flags, for a whole path or for one λ.
func (f *regressFlags) register(command *cobra.Command, app *cli.App, wholePath bool) {
	f.spec.Model.Loss, f.spec.Penalty.Name, f.spec.WholePath = regress.Squared, "lasso", wholePath
	f.command = command
	cli.Section(command, "Columns", func(flags *pflag.FlagSet) {
		flags.Var(cli.Names(&f.data.Targets), "target", "the column to predict; several are fitted in one batch")
		flags.StringVar(&f.data.TargetFile, "y", "", "read the targets from this `file`, as .npy and Matrix Market data need")
		flags.StringVar(&f.data.Covariates, "covariates", "", "a `file` of unpenalised features for the samples of a .bed, by FID and IID")
		flags.StringVar(&f.data.Weights, "weights", "", "a `column` or file of weights for the rows")
		flags.StringVar(&f.data.Offset, "offset", "", "a `column` or file to add to the linear predictor")
		flags.StringVar(&f.data.Exposure, "exposure", "", "a `column` or file of times or sizes at risk, whose logarithm is the offset")
		flags.StringVar(&f.data.Positive, "positive", "", "the `class` whose probability is modelled (default the larger, or the later in the alphabet), or that marks an event")
		flags.StringVar(&f.data.Event, "event", "", "a `column` or file that is 1 where the target's time ends with an event, and 0 where it is censored")
		flags.StringVar(&f.data.Start, "start", "", "a `column` or file of the times after which the rows are at risk")
		flags.StringVar(&f.data.Strata, "strata", "", "a `column` or file of labels, each with a baseline hazard of its own")
		flags.Var(cli.Names(&f.data.Drop), "drop", "columns to leave out")
		flags.Var(cli.Names(&f.data.Categorical), "categorical", "columns that become indicators, whatever they look like")
	})
	cli.Section(command, "Model", func(flags *pflag.FlagSet) {
		m, p := &f.spec.Model, &f.spec.Penalty
		flags.Var(cli.Choice(&m.Loss, regress.Losses()...), "loss", plural.Either(regress.Losses()))
		flags.Var(cli.Float(&m.HuberDelta, parse.Positive), "huber-delta", "the residual at which the Huber loss turns linear (default from the residuals' spread)")
		flags.Var(cli.Float(&m.Power, parse.BetweenOneAndTwo), "power", "of the Tweedie loss, between 1 and 2 (default 1.5)")
		flags.Var(cli.Value(&m.Breslow, "rule", parse.Breslow), "ties", "the Cox loss's rule for tied events: efron (the default) or breslow")
		flags.BoolVar(&m.Joint, "joint", false, "select each feature for all the targets or classes at once, by a penalty on the norm of its coefficients")
		flags.Var(cli.Choice(&p.Name, model.PenaltyNames()...), "penalty", plural.Either(model.PenaltyNames()))
		flags.Var(cli.Float(&p.Shape, parse.Positive), "gamma", "the shape of mcp, scad or logsum (default 3; 3.7 for scad)")
		flags.Var(optionalFlag(&p.L1Ratio, parse.Unit), "l1-ratio", "the share of λ that is not ridge (default 1; 0.5 for elasticnet)")
		flags.StringVar(&f.factors, "penalty-factors", "", "a `file` of factors for the features' penalties; 0 leaves one unpenalised, and inf excludes it")
		flags.Var(boundFlag(&f.spec.Lower, &f.lower, -1), "lower", "the least coefficient: a number, or a file with one for each feature")
		flags.Var(boundFlag(&f.spec.Upper, &f.upper, 1), "upper", "the greatest coefficient: a number, or a file")
		flags.StringVar(&f.groups, "groups", "", "penalise groups: a `file` of labels, or the word columns to group each text column's indicators")
		flags.BoolVar(&m.NoGroupScaling, "no-group-scaling", false, "do not multiply a group's level by the square root of its size")
		flags.BoolVar(&m.NoStandardize, "no-standardize", false, "penalise the coefficients in the columns' own units")
		flags.BoolVar(&m.NoIntercept, "no-intercept", false, "fit no intercept")
	})
	cli.Section(command, levelsSection, func(flags *pflag.FlagSet) {
		if wholePath {
			flags.Var(cli.Floats(&f.spec.Levels.List, parse.NonNegative), "lambdas", "the values of λ, as in 0.5,0.1")
		} else {
			flags.Var(cli.Value(&f.spec.Levels.Lambda, "number", model.ParseLevel), "lambda", "the penalty's level, or cross-validation's min (the default) or 1se")
			flags.Var(optionalFlag(&f.spec.Levels.Ratio, parse.NonNegative), "lambda-ratio", "λ as a share of λmax, where the model becomes empty")
		}
		flags.Var(cli.Int(&f.spec.Levels.Count, 1), "n-lambda", "values of λ on the path (default 100)")
		flags.Var(cli.Float(&f.spec.Levels.MinRatio, parse.Fraction), "lambda-min-ratio", "the path's end, as a share of λmax (default 0.01 with fewer rows than features, else 1e-4, and further while cross-validation improves)")
		flags.Var(cli.Int(&f.spec.Levels.MaxFeatures, 1), "max-features", "end the path before the model has more features than this")
		flags.Var(cli.Int(&f.spec.Folds, 2), "cv", "cross-validate with this many folds, drawn from --seed")
		flags.StringVar(&f.data.Folds, "folds", "", "cross-validate with a `file` or column of fold labels")
		flags.StringVar(&f.data.CVGroups, "cv-groups", "", "cross-validate, keeping in one fold the rows that share a label in this `column` or file")
		flags.Var(cli.Choice(&f.spec.Options.Measure, regress.Measures()...), "measure", "the score: "+plural.Either(regress.Measures())+" (default by the loss)")
		flags.StringVar(&f.test, "test", "", "score each fit on the rows of this `file`")
		flags.StringVar(&f.testY, "test-y", "", "the `file` of targets for --test")
		flags.StringVar(&f.testOffset, "test-offset", "", "the `file` of offsets for --test")
		flags.StringVar(&f.testExposure, "test-exposure", "", "the `file` of exposures for --test")
	})
	readingFlags(command, &f.data)
	app.SolverFlags(command)
	cli.Complete(command, "loss", regress.Losses()...)
	cli.Complete(command, "penalty", model.PenaltyNames()...)
	cli.Complete(command, "measure", regress.Measures()...)
	cli.Complete(command, "ties", "efron", "breslow")
}

// toSpec adds the common flags.
func (f *regressFlags) toSpec(app *cli.App) model.Spec {
	spec := f.spec
	spec.Seed, spec.Parameters = app.Seed, app.Parameters
	spec.Options = regress.Options{Tolerance: app.Tolerance, MaxIterations: app.MaxIterations, Scheme: app.Scheme, Precision: app.Precision, Measure: spec.Options.Measure}
	if f.data.Folds != "" {
		spec.Folds = model.TableFolds
	}
	spec.GroupedFolds = f.data.CVGroups != ""
	return spec
}

func (f *regressFlags) crossValidates() bool {
	return f.spec.CrossValidates() || f.data.Folds+f.data.CVGroups != ""
}

const maxLevels, maxResamples = 100_000, 1_000_000

// check refuses contradictions among the flags that a spec does not show.
func (f *regressFlags) check(command *cobra.Command) error {
	switch levels := f.spec.Levels; {
	case f.test == "" && f.testY+f.testOffset+f.testExposure != "":
		return cli.Usagef("--test-y, --test-offset and --test-exposure need --test")
	case f.data.Positive != "" && !f.spec.Model.Loss.Binary() && !f.spec.Model.Loss.Survival():
		return cli.Usagef("--positive needs --loss logistic, or cox")
	case !f.spec.Model.Loss.Survival() && (f.data.Event+f.data.Start+f.data.Strata != "" || command.Flags().Changed("ties")):
		return cli.Usagef("--event, --start, --strata and --ties need --loss cox")
	case f.spec.Model.Loss.Survival() && f.data.Event == "":
		return cli.Usagef("--loss cox needs --event COLUMN, which tells the events from the censored times")
	case f.data.Exposure != "" && !f.spec.Model.Loss.LogLink():
		return cli.Usagef("--exposure needs a loss with the log link, such as --loss poisson")
	case f.spec.Options.Measure != "" && f.test == "" && !f.crossValidates():
		return cli.Usagef("--measure has nothing to score: add --cv, --folds or --test")
	case levels.Fixed() && (levels.Count > 0 || levels.MinRatio > 0):
		return cli.Usagef("--n-lambda and --lambda-min-ratio shape the path from which λ is chosen, but λ is given")
	case levels.Count > maxLevels:
		return cli.Usagef("--n-lambda is %d, and the limit is %d", levels.Count, maxLevels)
	case f.spec.Model.NoGroupScaling && f.groups == "":
		return cli.Usagef("--no-group-scaling needs --groups")
	}
	return cmp.Or(
		cli.Exclusive(command, "lambda", "lambda-ratio"),
		cli.Exclusive(command, "lambdas", "n-lambda"),
		cli.Exclusive(command, "lambdas", "lambda-min-ratio"),
		cli.Exclusive(command, "cv", "folds"),
		cli.Exclusive(command, "test-offset", "test-exposure"),
		cli.Usage(f.data.Validate()),
	)
}

// files gives, for each flag that may name a file to read, its value.
func (f *regressFlags) files() map[string]string {
	return map[string]string{
		"y": f.data.TargetFile, "weights": f.data.Weights, "offset": f.data.Offset, "folds": f.data.Folds,
		"penalty-factors": f.factors, "groups": f.groups, "lower": f.lower, "upper": f.upper,
		"test": f.test, "test-y": f.testY, "test-offset": f.testOffset,
		"exposure": f.data.Exposure, "test-exposure": f.testExposure, "cv-groups": f.data.CVGroups, "covariates": f.data.Covariates,
		"event": f.data.Event, "start": f.data.Start, "strata": f.data.Strata,
	}
}
