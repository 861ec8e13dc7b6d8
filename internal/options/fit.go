package options

import (
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// Fit has the settings of a regression.
type Fit struct {
	Spec  model.Spec
	Data  datasets.Options
	Files FitFiles
	// Panels are those of Files.Plot.
	Panels []string
}

// FitFiles are those that the command line reads beside the data, and those that it writes.
type FitFiles struct {
	Factors, Groups, Lower, Upper         string
	Test, TestY, TestOffset, TestExposure string
	Truth, Coefficients, Plot             string
	CVPredictions, Scores                 string
}

// Fits edits a regression's settings, with those of its solver.
var Fits = newEditor(func(f *Fit) Table {
	s := &f.Spec
	return slices.Concat(f.Options(), Solver{&s.Options.Tolerance, &s.Options.MaxIterations, &s.Seed, &s.Options.Precision, &s.Parameters, &s.Options.Scheme}.Options())
})

// Results is the section of the options that ask for more than the model.
const Results = "More results"

// Options returns those of fit, path and sweep fit, apart from the Solver's and the Machine's.
func (f *Fit) Options() Table {
	return slices.Concat(section("Columns", f.columns()), section("Model", f.model()), section("Choosing λ", f.levels()), reading(&f.Data), section(Results, f.results()))
}

func (f *Fit) columns() Table {
	d := &f.Data
	return Table{
		{Name: "target", Value: names(&d.Targets), Python: NoPython,
			Help: "the column to predict; several are fitted in one batch"},
		{Name: "y", Value: input(&d.TargetFile),
			Help: "read the targets from this `file`, as .npy and Matrix Market data need"},
		{Name: "covariates", Value: input(&d.Covariates), Python: NoPython,
			Help: "a `file` of unpenalised features for the samples of a .bed, by FID and IID"},
		{Name: "weights", Value: input(&d.Weights), Python: "sample_weight",
			Help: "a `column` or file of weights for the rows"},
		{Name: "offset", Value: input(&d.Offset),
			Help: "a `column` or file to add to the linear predictor"},
		{Name: "exposure", Value: input(&d.Exposure),
			Help: "a `column` or file of times or sizes at risk, whose logarithm is the offset"},
		{Name: "positive", Value: text(&d.Positive), Python: NoPython,
			Help: "the `class` whose probability is modelled (default the larger, or the later in the alphabet), or that marks an event"},
		{Name: "event", Value: input(&d.Event),
			Help: "a `column` or file that is 1 where the target's time ends with an event, and 0 where it is censored"},
		{Name: "start", Value: input(&d.Start), Python: NoPython,
			Help: "a `column` or file of the times after which the rows are at risk"},
		{Name: "strata", Value: input(&d.Strata),
			Help: "a `column` or file of labels, each with a baseline hazard of its own"},
		{Name: "drop", Value: names(&d.Drop), Python: NoPython,
			Help: "columns to leave out"},
		{Name: "categorical", Value: names(&d.Categorical), Python: NoPython,
			Help: "columns that become indicators, whatever they look like"},
		{Name: "baseline", Value: names(&d.Baselines),
			Help: "as in arm=placebo: that `level` gets no indicator, and the others are measured against it"},
		{Name: "spline", Value: names(&d.Splines),
			Help: "columns of numbers that get a cubic spline, which is linear beyond the data"},
		{Name: "knots", Value: Integer(&d.Knots, 3),
			Help: "of each spline, at quantiles of its column (default 6)"},
		{Name: "interact", Value: names(&d.Interactions),
			Help: "as in age:arm: add the products of a `pair` of columns' features"},
	}
}

func (f *Fit) model() Table {
	s, m, p := &f.Spec, &f.Spec.Model, &f.Spec.Penalty
	return Table{
		{Name: "loss", Value: Choice(&m.Loss, regress.Losses()...), Default: "squared", Axis: Problem,
			Help: plural.Either(regress.Losses())},
		{Name: "huber-delta", Value: Number(&m.HuberDelta, parse.Positive), Axis: Problem,
			Applies: when("loss", &m.Loss, regress.Loss.HasDelta, "{loss huber}"),
			Help:    "the residual at which the Huber loss turns linear (default from the residuals' spread)"},
		{Name: "power", Value: Number(&m.Power, parse.BetweenOneAndTwo), Axis: Problem,
			Applies: when("loss", &m.Loss, regress.Loss.HasPower, "{loss tweedie}"),
			Help:    "of the Tweedie loss, between 1 and 2 (default 1.5)"},
		{Name: "dispersion", Value: Number(&m.Dispersion, parse.Positive), Axis: Problem,
			Applies: when("loss", &m.Loss, regress.Loss.HasDispersion, "{loss negative-binomial}"),
			Help:    "the α of a negative binomial's variance μ + αμ² (default estimated)"},
		{Name: "quantile", Value: Number(&m.Quantile, parse.Fraction), Axis: Problem,
			Applies: when("loss", &m.Loss, regress.Loss.HasQuantile, "{loss quantile}"),
			Help:    "of the quantile loss, between 0 and 1 (default 0.5)"},
		{Name: "ties", Value: named(&m.Breslow, "rule", map[string]bool{"efron": false, "breslow": true}), Axis: Problem,
			Applies: when("loss", &m.Loss, regress.Loss.Survival, "{loss cox}"),
			Help:    "the Cox loss's rule for tied events: efron (the default) or breslow"},
		{Name: "joint", Value: onOff(&m.Joint),
			Help: "select each feature for all the targets or classes at once, by a penalty on the norm of its coefficients"},
		{Name: "penalty", Value: Choice(&p.Name, model.PenaltyNames()...), Default: "lasso", Axis: Path,
			Help: plural.Either(model.PenaltyNames())},
		{Name: "gamma", Value: Number(&p.Shape, parse.Positive), Axis: Path,
			Applies: when("penalty", p, model.Penalty.HasShape, ""),
			Help:    "the shape of mcp, scad or logsum (default 3; 3.7 for scad)"},
		{Name: "l1-ratio", Value: optional(&p.L1Ratio, parse.Unit), Axis: Path,
			Help: "the share of λ that is not ridge (default 1; 0.5 for elasticnet)"},
		{Name: "penalty-factors", Value: input(&f.Files.Factors),
			Help: "a `file` of factors for the features' penalties; 0 leaves one unpenalised, and inf excludes it"},
		{Name: "lower", Value: bound(&s.Lower, &f.Files.Lower, parse.NonPositive), Axis: Problem,
			Help: "the least coefficient: a number, or a file with one for each feature"},
		{Name: "upper", Value: bound(&s.Upper, &f.Files.Upper, parse.NonNegative), Axis: Problem,
			Help: "the greatest coefficient: a number, or a file"},
		{Name: "groups", Value: input(&f.Files.Groups), Python: "feature_groups",
			Help: "penalise groups: a `file` of labels, or the word columns to group the features of each column and of each interaction"},
		{Name: "no-group-scaling", Value: onOff(&m.NoGroupScaling), Python: "group_scaling", Axis: Problem,
			Help: "do not multiply a group's level by the square root of its size"},
		{Name: "no-standardize", Value: onOff(&m.NoStandardize), Python: "standardize", Axis: Problem,
			Help: "penalise the coefficients in the columns' own units"},
		{Name: "no-intercept", Value: onOff(&m.NoIntercept), Python: "fit_intercept", Axis: Problem,
			Help: "fit no intercept"},
	}
}

func (f *Fit) levels() Table {
	s, l := &f.Spec, &f.Spec.Levels
	return Table{
		{Name: "lambdas", Value: numbers(&l.List, parse.NonNegative), Only: InPath, Python: "alphas",
			Help: "the values of λ, as in 0.5,0.1"},
		{Name: "lambda", Value: level(&l.Lambda), Only: InSolve | InSweep, Python: "alpha", Axis: Level,
			Help: "the penalty's level; or cross-validation's min (the default) or 1se; or aic, bic or ebic, which need no folds"},
		{Name: "lambda-ratio", Value: optional(&l.Ratio, parse.NonNegative), Only: InSolve | InSweep, Python: "alpha_ratio", Axis: Level,
			Help: "λ as a share of λmax, where the model becomes empty"},
		{Name: "n-lambda", Value: Integer(&l.Count, 1), Python: "alphas", Axis: Path,
			Help: "values of λ on the path (default 100)"},
		{Name: "lambda-min-ratio", Value: Number(&l.MinRatio, parse.Fraction), Python: "alpha_min_ratio", Axis: Path,
			Help: "the path's end, as a share of λmax (default 0.01 with fewer rows than features, else 1e-4, and further while cross-validation improves)"},
		{Name: "max-features", Value: limit(&l.MaxFeatures),
			Help: "end the path before the model has more features than this"},
		{Name: "cv", Value: Integer(&s.Folds, 2), Axis: Problem,
			Help: "cross-validate with this many folds, drawn from {seed}"},
		{Name: "folds", Value: input(&f.Data.Folds), Python: NoPython,
			Help: "cross-validate with a `file` or column of fold labels"},
		{Name: "cv-groups", Value: input(&f.Data.CVGroups), Python: "groups",
			Help: "cross-validate, keeping in one fold the rows that share a label in this `column` or file"},
		{Name: "measure", Value: Choice(&s.Options.Measure, regress.Measures()...),
			Help: "the score: " + plural.Either(regress.Measures()) + " (default by the loss)"},
		{Name: "test", Value: input(&f.Files.Test), Python: NoPython,
			Help: "score each fit on the rows of this `file`"},
		{Name: "test-y", Value: input(&f.Files.TestY), Python: NoPython,
			Help: "the `file` of targets for {test}"},
		{Name: "test-offset", Value: input(&f.Files.TestOffset), Python: NoPython,
			Help: "the `file` of offsets for {test}"},
		{Name: "test-exposure", Value: input(&f.Files.TestExposure), Python: NoPython,
			Help: "the `file` of exposures for {test}"},
		{Name: "route", Value: Parsed(&l.Route, "list", parseRoute), Only: InSolve, Python: NoPython,
			Help: "values of λ to solve on the way; a concave penalty then finds the local minimum that a sweep over them found"},
	}
}

// What a plot of a fit may show.
const PathPanel, CVPanel, ConvergencePanel, CurvesPanel = "path", "cv", "convergence", "curves"

func (f *Fit) results() Table {
	const notSweep = InSolve | InPath
	return append(Table{
		{Name: "refit", Value: onOff(&f.Spec.Refit), Only: notSweep,
			Help: "fit the selected features again with no penalty, for standard errors and intervals"},
		{Name: "refit-share", Value: Number(&f.Spec.RefitShare, parse.Fraction), Only: notSweep,
			Help: "keep this `share` of the rows out of the selection and refit on them, so that the intervals are valid"},
		{Name: "stability", Value: Number(&f.Spec.Stability, parse.Positive), Only: notSweep,
			Help: "list the features that most halves of the rows select, with at most this `number` of false ones expected"},
	}, withoutPython(Table{
		{Name: "cv-predictions", Value: text(&f.Files.CVPredictions), Only: notSweep,
			Help: "write each row's prediction from the fold that held it out to this CSV `file`"},
		{Name: "bootstrap", Value: Integer(&f.Spec.Resamples, 1), Only: notSweep,
			Help: "report how often each feature is selected in this many resamples"},
		{Name: "coefficients", Value: text(&f.Files.Coefficients), Only: notSweep,
			Help: "write the coefficients to this CSV `file`"},
		{Name: "score-file", Value: text(&f.Files.Scores), Only: notSweep,
			Help: "write each selected variant's name, counted allele and weight to this `file`, for PLINK to score"},
		{Name: "truth", Value: input(&f.Files.Truth), Only: notSweep,
			Help: "compare with the known coefficients in this `file`"},
		{Name: "plot", Value: text(&f.Files.Plot), Only: notSweep,
			Help: "draw the results in this .png or .svg `file`"},
		{Name: "panels", Value: names(&f.Panels, PathPanel, CVPanel, ConvergencePanel, CurvesPanel), Only: notSweep,
			Help: "what {plot} draws, of path, cv, convergence and curves (default what was computed)"},
	})...)
}

func level(field *model.Level) *Value {
	return Parsed(field, "number", model.ParseLevel, string(model.Best), string(model.Sparsest), string(model.AIC), string(model.BIC), string(model.EBIC))
}

// parseRoute reads levels as a sweep's axis gives them.
func parseRoute(text string) ([]float64, error) {
	values, err := parse.Values("the route", text)
	if err != nil {
		return nil, err
	}
	return parse.NonNegative.ParseList(strings.Join(values, ","))
}
