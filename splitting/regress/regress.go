// Package regress fits penalised regressions:
//
//	minimise  loss(b₀ + Xw) + Σⱼ [ P(wⱼ; λ·r·fⱼ, a) + λ(1−r)·fⱼ·wⱼ²/2 ]
//
// where λ is Lambda, r is 1 − RidgeRatio, a is the Shape and fⱼ a penalty
// factor. Every fit carries a certificate, computed in float64 over all columns.
//
// This package checks the problem, and shares out paths, folds and resamples. The work is in its internal
// packages, from the outside in: homotopy follows a path, newton solves on a working set, and hessian, polish
// and certify serve that. Beneath them, sample standardises the data that design holds, for a loss and a penalty.
// Beside them, resample draws rows, score measures predictions, and crossval joins the scores of folds.
package regress

import (
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/score"
	"github.com/resolvent-solver/resolvent/tensorops"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// Data are the observations. They are never modified, and dense X is not copied.
type Data struct {
	// X is a *matrix.Dense, a *matrix.Sparse, or the caller's own matrix.Columns.
	X matrix.Matrix
	// Y has one slice for each target. The logistic loss takes 0 and 1, or proportions. The multinomial
	// loss takes one target, which numbers the classes from 0, and the Cox loss one of times.
	Y [][]float64
	// Weights, if given, count each row that many times.
	Weights []float64
	// Offset, if given, is added to the linear predictor.
	Offset []float64

	// The rest are for the Cox loss. Event is 1 where a time ends with one, and 0 where it is censored.
	Event []float64
	// Start, if given, is the time after which each row is at risk.
	Start []float64
	// Strata, if given, number from 0 the sets of rows that share a baseline hazard.
	Strata []int
}

// A Loss measures the fit. Each is a weighted mean over the rows.
type Loss string

// The commonest losses. [Losses] lists them all.
const (
	Squared  Loss = "squared"  // half the squared residual
	Logistic Loss = "logistic" // negative log-likelihood
	Poisson  Loss = "poisson"  // negative log-likelihood, with its log y!
	Huber    Loss = "huber"    // as Squared up to Model.HuberDelta, and linear beyond

	Multinomial Loss = "multinomial" // negative log-likelihood, with a predictor for each class
	Cox         Loss = "cox"         // negative log partial likelihood, which no intercept changes

	NegativeBinomial Loss = "negative-binomial" // negative log-likelihood of counts with the variance μ + Model.Dispersion·μ²
	Quantile         Loss = "quantile"          // max(q·e, (q − 1)·e) at the residual e, where q is Model.Quantile
)

// A Model is what all the fits of a Problem share. The zero value is least
// squares on standardised columns, with an intercept.
type Model struct {
	Loss Loss
	// HuberDelta is in the units of y. Zero means 1.345 times a robust estimate
	// of the residuals' standard deviation, from a pilot fit.
	HuberDelta float64
	// Power is that of the Tweedie loss, between 1 and 2. Zero means 1.5.
	Power float64
	// Dispersion is that of the negative binomial loss. Zero means the likeliest at a pilot fit.
	Dispersion float64
	// Quantile is that of the quantile loss, between 0 and 1. Zero means 0.5.
	Quantile float64
	// Breslow asks the Cox loss for his rule for tied events, in place of Efron's.
	Breslow bool
	// Joint puts one penalty on the norm of a column's coefficients over all the classes, or under the squared loss over all
	// the targets. Those are then fitted as one, which is target 0, and their losses are added.
	Joint         bool
	NoStandardize bool
	NoIntercept   bool
	// Exposure says that the Offset is the logarithm of one, and that a target is the total over it. The gamma
	// and Tweedie losses then fit the amounts per exposure, with the weights multiplied by it.
	Exposure bool

	// The rest have an entry for each column, or are nil.

	// Factors multiply the penalty: 0 leaves a column unpenalised, and +Inf excludes it.
	Factors []float64
	// Lower and Upper bound the coefficients, on the original scale, and admit 0.
	Lower, Upper []float64
	// Groups labels the columns. P then acts on each group's norm, at a level
	// multiplied by the square root of its size unless NoGroupScaling is set.
	// The columns of a group have one factor, and no bounds.
	Groups         []int
	NoGroupScaling bool
}

// A Family is a form of P.
type Family string

// The families.
const (
	Lasso  Family = "lasso"
	MCP    Family = "mcp"
	SCAD   Family = "scad"
	LogSum Family = "logsum"
)

// A Penalty is all of a penalty but its level. The zero value is the lasso.
type Penalty struct {
	Family Family
	// Shape is what ncvreg calls gamma. Zero means 3, or 3.7 for SCAD.
	Shape float64
	// RidgeRatio is one minus the ℓ1 ratio, so 1 is ridge regression.
	RidgeRatio float64
}

// A Path asks for fits of one target at several levels of one penalty.
type Path struct {
	Target  int
	Penalty Penalty
	// Lambdas may come in any order, which the fits keep.
	Lambdas []float64
	// Parameters are the iteration's own. Leave them zero to have them tuned.
	Parameters splitting.Parameters
	// MaxFeatures, if positive, ends the path before the first fit with more nonzero coefficients.
	MaxFeatures int
	// PastSeparation goes on to smaller levels where the classes separate, and the path would otherwise end.
	PastSeparation bool
	// Extend adds levels at the same spacing while cross-validation shows that they may do better.
	// The Lambdas must then fall geometrically, as those of [Problem.Lambdas] do.
	Extend bool
	// StopEarly lets a path whose Lambdas fall end once its cross-validated score has clearly passed its best, or has nothing left to gain.
	StopEarly bool
}

// Options control Solve. The zero value is a good choice.
type Options struct {
	// Tolerance bounds the certificate, and is 1e-6 by default.
	Tolerance float64
	// MaxIterations bounds the iterations of each fit, and is 100000 by default.
	MaxIterations int
	Scheme        splitting.Scheme
	// Precision is 32 or 64, or 0 to let the device choose. Whatever the
	// iterations use, the certificate is computed in float64.
	Precision int
	// Folds asks for cross-validation, and gives each row's fold, counted from 0.
	Folds []int
	// Splits asks for it in place of Folds, on any sets of rows. One is enough.
	Splits []Split
	// EqualFolds counts the folds' scores equally, as scikit-learn does, and not by their rows' weights.
	EqualFolds bool
	// TryLBFGS first gives that method a path that is one plain ridge of classes. The gap is held to the Tolerance, and the KKT violation to a hundred times that.
	TryLBFGS bool
	// KeepFolds keeps the folds' fits, in CrossValidation.Folds.
	KeepFolds bool
	// EndAtBest lets the fits to all the data end at the level that cross-validation chooses, where that saves time. The folds score every level.
	EndAtBest bool
	// Measure scores cross-validation. The default suits the loss.
	Measure Measure
	// Variables, if given, label each column with the variable that it encodes, such as the text column of an indicator. A bootstrap then counts those too, and stability selection those alone.
	Variables []int
	// Finished, if set, is called with each fit to all the data as it is
	// finished, one call at a time. An error from it ends Solve.
	Finished func(path, index int, fit *Fit) error
	// Progress, if set, counts fits, those to folds included, one call at a time.
	Progress func(done, total int)
	// Engine is the hardware. Nil lets the library choose.
	Engine *tensorops.Engine
}

// A Split lists the rows to fit and those to score, counted from 0. A row counts as often as it is listed.
type Split struct{ Train, Test []int }

// A Result answers a Path.
type Result struct {
	// Fits follow Path.Lambdas, and then any that Extend added. Levels that were not reached are left out.
	Fits []Fit
	// Stopped says why some levels were not reached, and is otherwise empty.
	Stopped string
	// Full says that the path stopped at its MaxFeatures.
	Full bool
	// Early says why StopEarly ended it, if it did. Stopped is then empty.
	Early EarlyEnd
	// Separating lists, by importance, unpenalised columns whose coefficients can grow for ever and only
	// lower the loss. The fits that leave them unpenalised have no minimum, and are diverged.
	Separating []int
	CV         *CrossValidation
	Backend    string
}

// An EarlyEnd is a reason, in words, why cross-validation needs no more of a path.
type EarlyEnd string

// The reasons.
const (
	Risen       EarlyEnd = "the score had clearly passed its best"
	LevelledOff EarlyEnd = "less penalty would hardly change the fit"
)

// A Fit is one model, on the original scale of the columns.
type Fit struct {
	Lambda    float64
	Intercept float64
	// Columns rise, and list the nonzero Coefficients.
	Columns      []int
	Coefficients []float64
	// Predictors has one for each class of a multinomial fit, or each target of a joint one. The
	// Columns above are then those that any uses, and the Coefficients the norms of theirs.
	Predictors []Predictor
	// Baseline has, by stratum, the logarithm of a Cox fit's cumulative hazard where η is 0, at [Problem.EventTimes].
	Baseline [][]float64
	// MeanLink is the η of a Cox fit's average training row. Where that would be beyond ±100, the Intercept makes it 0. Otherwise the Intercept is 0.
	MeanLink float64

	// Objective is on the scale that was penalised.
	Objective float64
	// Explained is the share of the null model's deviance that the fit removes.
	Explained float64
	Status    splitting.Status
	// Gap is the duality gap over the null model's objective, or NaN where there
	// is no usable dual. KKT is then the certificate: the largest violation of
	// the optimality conditions, over the largest gradient of the null model.
	Gap, KKT   float64
	Iterations int
	// Method took most of the Iterations. It is empty in a fit that was stored without one.
	Method Method
}

// A Method minimises the quadratic model of the loss, plus the penalty, on a working set. The certificate does not depend on it.
type Method string

// The methods.
const (
	DouglasRachford   Method = "douglas-rachford"
	CoordinateDescent Method = "coordinate-descent"    // on sparse X, where it costs less; an iteration is an epoch
	Lanczos           Method = "lanczos"               // for a ridge under the squared loss
	Multipliers       Method = "method-of-multipliers" // for the quantile loss; an iteration is a Newton step
	LBFGS             Method = "l-bfgs"                // see Options.TryLBFGS
)

var methodNames = [...]Method{newton.DouglasRachford: DouglasRachford, newton.CoordinateDescent: CoordinateDescent, newton.Lanczos: Lanczos, newton.Multipliers: Multipliers, newton.QuasiNewton: LBFGS}

// A Predictor is one of the linear predictors of a Fit that has several.
type Predictor struct {
	Intercept    float64
	Columns      []int
	Coefficients []float64
}

// A Measure scores predictions.
type Measure string

// The measures. See [Measure.Rises].
const (
	SquaredError      Measure = score.SquaredError      // mse
	AbsoluteError     Measure = score.AbsoluteError     // mae
	Deviance          Measure = score.Deviance          // deviance
	Misclassification Measure = score.Misclassification // class
	AUC               Measure = score.AUC               // auc
	AveragePrecision  Measure = score.AveragePrecision  // average-precision
	Concordance       Measure = score.Concordance       // concordance, which is Harrell's C
)

// CrossValidation holds the scores of a path on held-out rows.
type CrossValidation struct {
	Measure Measure
	// These are for the levels that every fold reached.
	// The standard error of a single split is NaN.
	Lambdas, Mean, StandardError []float64
	// Scores has, for each of those levels, the score of each fold: in the order of Splits, or of the folds' first rows.
	Scores [][]float64
	// Folds are in the same order, and are nil without Options.KeepFolds.
	Folds []Fold
	// ClassErrors has, for each of those levels of a multinomial path, the share of each class that is taken for another.
	ClassErrors [][]float64
	// Best has the best mean. Sparsest is the largest level within one standard error of it.
	Best, Sparsest float64
	// Pooled says that some folds had rows of one class only, and so no AUC or average precision. Each Mean is then
	// that of all the held-out rows together, with a standard error from a formula.
	Pooled bool
	// Unfinished says that levels below the last may score better.
	Unfinished bool
	// Status is the first among the folds' fits that did not converge, or is empty.
	Status splitting.Status

	failed float64 // the largest level at which one did not
}
