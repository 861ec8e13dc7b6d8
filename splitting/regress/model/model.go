// Package model trains a regression on a table, keeps it in the file that the command
// line writes and reads, and applies it to new tables by the names of their columns.
package model

import (
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/jsontext"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

const (
	format = "resolvent-model"
	// version is the latest. A model is written with the earliest that can hold it.
	version = 3
)

// A Model is the fits of one run.
type Model struct {
	Settings
	// Targets follow Schema.Targets, but those that were just trained under a joint penalty are one, with a Predictor for each.
	Targets []Target
	Schema  *datasets.Schema
	Backend string
	Seconds Seconds
}

type (
	// A Number is null in JSON when it is NaN or infinite.
	Number = jsontext.Number
	// Seconds has the times of reading and of solving.
	Seconds = jsontext.Seconds
)

// Settings are what all the fits share.
type Settings struct {
	Loss         regress.Loss   `json:"loss"`
	Power        float64        `json:"power,omitempty"`
	Quantile     float64        `json:"quantile,omitempty"`
	Ties         string         `json:"ties,omitempty"`
	Penalty      regress.Family `json:"penalty"`
	Joint        bool           `json:"joint,omitempty"`
	Gamma        float64        `json:"gamma,omitempty"`
	L1Ratio      float64        `json:"l1_ratio"`
	Standardized bool           `json:"standardize"`
	HasIntercept bool           `json:"fit_intercept"`
	Grouped      bool           `json:"grouped,omitempty"`
	Rows         int            `json:"rows"`
	Features     int            `json:"features"`
	// Passes counts the readings of an X that stayed on disk.
	Passes int `json:"passes,omitempty"`
	// Status is that of the first problem that did not converge, folds and resamples included.
	// Otherwise it is stationary if any is.
	Status splitting.Status `json:"status"`
}

// A Target is the fits of one column.
type Target struct {
	Name       string  `json:"target"`
	LambdaMax  Number  `json:"lambda_max"`
	HuberDelta float64 `json:"huber_delta,omitempty"`
	Dispersion float64 `json:"dispersion,omitempty"`
	// Positive is the class whose probability is modelled.
	Positive string `json:"positive,omitempty"`
	// Classes are those of a multinomial model.
	Classes []Class `json:"classes,omitempty"`
	// These are for a Cox model. Concordance is the featured fit's on the training rows, and Times are those of each stratum's baseline.
	Events      int         `json:"events,omitempty"`
	Concordance *Number     `json:"concordance,omitempty"`
	Times       [][]float64 `json:"baseline_times,omitempty"`
	// OwnRows is the number of rows in which the target has a value, or 0 if it has one in all.
	OwnRows int `json:"rows_used,omitempty"`
	// Separating names unpenalised features that leave some fits without a minimum.
	Separating []string `json:"separating,omitempty"`
	// Stopped says why the path ended early.
	Stopped string `json:"stopped,omitempty"`
	// Resamples is the size of the bootstrap.
	Resamples int              `json:"bootstrap,omitempty"`
	CV        *CrossValidation `json:"cv,omitempty"`
	Criterion *Criterion       `json:"criterion,omitempty"`
	// Stable names the columns that stability selection keeps. It is nil if that was not asked for.
	Stable    []string   `json:"stable,omitzero"`
	Stability *Stability `json:"stability,omitempty"`
	// HeldOut, if asked for, has each row's prediction from the fold that held it out. It is not stored.
	HeldOut         []Prediction     `json:"-"`
	CovariatesAlone *CovariatesAlone `json:"covariates_alone,omitempty"`
	// TestMeasure is that of each fit's TestError.
	TestMeasure regress.Measure `json:"test_measure,omitempty"`
	Recovery    *Recovery       `json:"truth,omitempty"`
	Fits        []Fit           `json:"-"`
	// Spreads has the standard deviation of each column that a fit on the way used. It is not stored.
	Spreads map[int]float64 `json:"-"`

	shares map[int]float64 // of the weight, by indicator
}

// A Class has the shares of its rows that the featured fit takes for another: in training, and when they are held out.
type Class struct {
	Name    string  `json:"class"`
	Rows    int     `json:"rows"`
	Error   Number  `json:"training_error"`
	CVError *Number `json:"cv_error,omitempty"`
}

// Parts names the Predictors of a fit that has several: the classes, or the targets under a joint penalty.
func (m *Model) Parts() (names []string) {
	if m.Loss.Classes() {
		return m.Schema.Targets[0].Classes
	}
	for k := 0; len(m.Targets) < len(m.Schema.Targets) && k < len(m.Schema.Targets); k++ {
		names = append(names, m.Schema.Targets[k].Name)
	}
	return names
}

// apart returns the model with a target for each of the schema's, as it is stored.
func (m *Model) apart() *Model {
	if m.Loss.Classes() || m.Parts() == nil {
		return m
	}
	own := *m
	own.Targets = nil
	for k, name := range m.Parts() {
		target := m.Targets[0]
		target.Name, target.Fits = name, slices.Clone(target.Fits)
		for i := range target.Fits {
			target.Fits[i] = target.Fits[i].part(k)
		}
		own.Targets = append(own.Targets, target)
	}
	return &own
}

// A Fit is a regress.Fit with its test score and its bootstrap frequencies.
type Fit struct {
	regress.Fit
	TestError *Number
	// Selected gives the share of the bootstrap's resamples that selected each column.
	Selected map[int]float64
	// SelectedText gives, by the name of a text column, the share that selected any of its indicators.
	SelectedText map[string]float64
	// Refits, if asked for, has one for each predictor.
	Refits []Refit
}

// predictorsOf returns a fit's Predictors, or its only one.
func predictorsOf(fit *regress.Fit) []regress.Predictor {
	if fit.Predictors == nil {
		return []regress.Predictor{{Intercept: fit.Intercept, Columns: fit.Columns, Coefficients: fit.Coefficients}}
	}
	return fit.Predictors
}

// part returns the fit with one of its Predictors alone.
func (f Fit) part(k int) Fit {
	f.SetPredictors(f.Predictors[k : k+1])
	if f.Refits != nil {
		f.Refits = f.Refits[k : k+1]
	}
	return f
}

// CrossValidation is regress.CrossValidation as it is stored.
type CrossValidation struct {
	Measure       regress.Measure `json:"measure"`
	Folds         int             `json:"folds"`
	Lambdas       []float64       `json:"lambda"`
	Mean          []Number        `json:"mean_error"`
	StandardError []Number        `json:"standard_error"`
	Best          float64         `json:"lambda_min"`
	Sparsest      float64         `json:"lambda_1se"`
	Pooled        bool            `json:"pooled,omitempty"`
	// Stopped says why no smaller λ was tried, if the path has more.
	Stopped regress.EarlyEnd `json:"stopped,omitempty"`
}

// Recovery compares the fit at Lambda with known coefficients.
type Recovery struct {
	Lambda   float64 `json:"lambda"`
	True     int     `json:"true"`
	Found    int     `json:"found"`
	Spurious int     `json:"spurious"`
	// Error is the distance between the coefficients, over the length of the true ones.
	Error Number `json:"relative_error"`
}

// A Level names a λ: by its value, by one of cross-validation's two rules, or by a criterion. The zero value names none.
type Level struct {
	Rule  Rule
	Value float64
}

// A Rule is how a Level is given.
type Rule string

// The rules.
const (
	ByValue  Rule = "value"
	Best     Rule = "min"
	Sparsest Rule = "1se"
)

// ParseLevel reads a number, or the name of a rule.
func ParseLevel(text string) (Level, error) {
	if rule, err := parse.Choose(text, Best, Sparsest, AIC, BIC, EBIC); err == nil {
		return Level{Rule: rule}, nil
	}
	value, err := parse.NonNegative.Parse(text)
	if err != nil {
		return Level{}, fmt.Errorf("%w, or min or 1se, or aic, bic or ebic", err)
	}
	return Level{ByValue, value}, nil
}

// Choice returns the λ of a rule, where Best is the default.
func (cv *CrossValidation) Choice(rule Rule) float64 {
	if rule == Sparsest {
		return cv.Sparsest
	}
	return cv.Best
}

// Serves reports whether a fit is the one at λ: the two agree to the four digits that a summary prints, or both are at least λmax.
// A ridge has no true λmax, and its fits are never empty.
func (t *Target) Serves(fit *Fit, lambda float64) bool {
	return math.Abs(fit.Lambda-lambda) <= 1e-3*lambda || min(fit.Lambda, lambda) >= float64(t.LambdaMax) && len(fit.Columns) == 0
}

// ErrAmbiguous is the error of asking for the one fit of a path that has several.
var ErrAmbiguous = message.Errorf("choose one with {lambda}, or run path with {cv}")

// Choose returns the fit that a level names, or for a value between two fits the nearer one.
// With no level it is the only fit, or else cross-validation's best.
func (t *Target) Choose(level Level) (*Fit, error) {
	if len(t.Fits) == 0 {
		return nil, fmt.Errorf("it has no usable fit of %s", t.Name)
	}
	low, high := math.Inf(1), 0.0
	for _, fit := range t.Fits {
		low, high = min(low, fit.Lambda), max(high, fit.Lambda)
	}
	held := fmt.Sprintf("%d fits, from λ = %.4g down to %.4g", len(t.Fits), high, low)
	if len(t.Fits) == 1 {
		held = fmt.Sprintf("one fit, at λ = %.4g", high)
	}
	lambda := level.Value
	switch {
	case level.Rule == "" && len(t.Fits) == 1:
		return &t.Fits[0], nil
	case t.Criterion != nil && (level.Rule == "" || level.Rule == t.Criterion.Rule):
		lambda = t.Criterion.Best
	case level.Rule.IsCriterion():
		return nil, message.Errorf("its λ was not chosen by %[1]s: run fit with {lambda %[1]s}", level.Rule)
	case level.Rule == "" && t.CV == nil:
		return nil, fmt.Errorf("it has %s: %w", held, ErrAmbiguous)
	case level.Rule != ByValue && t.CV == nil:
		return nil, message.Errorf("it was not cross-validated, so it has no λ called %s: give a number, or run path with {cv}", level.Rule)
	case level.Rule != ByValue:
		lambda = t.CV.Choice(level.Rule)
	}
	nearest := &t.Fits[0]
	for i := range t.Fits {
		if math.Abs(t.Fits[i].Lambda-lambda) < math.Abs(nearest.Lambda-lambda) {
			nearest = &t.Fits[i]
		}
	}
	between := level.Rule == ByValue && lambda >= low && lambda <= high
	if !between && !t.Serves(nearest, lambda) {
		return nil, fmt.Errorf("it has %s, and none at %.4g: run fit at that λ, or path to keep them all", held, lambda)
	}
	return nearest, nil
}

// Featured returns the fit to show in detail: cross-validation's, else the best on the test rows, else the last.
func (t *Target) Featured() *Fit {
	if fit, err := t.Choose(Level{}); err == nil {
		return fit
	}
	best := &t.Fits[len(t.Fits)-1]
	for i := range t.Fits {
		if fit := &t.Fits[i]; fit.TestError != nil && *fit.TestError != *best.TestError &&
			*fit.TestError > *best.TestError == t.TestMeasure.Rises() {
			best = fit
		}
	}
	return best
}
