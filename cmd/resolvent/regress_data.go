package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/model"
	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// regressData is the contents of the files that regressFlags name.
type regressData struct {
	*datasets.Table
	path                  string
	test                  *datasets.Table
	factors, lower, upper []float64
	groups                []int
}

// testFlags makes a reader's message name the flags that serve the test rows.
var testFlags = strings.NewReplacer(" --y ", " --test-y ", " --offset", " --test-offset")

func (f *regressFlags) read(app *cli.App, path string) (*regressData, error) {
	options := f.data
	options.Classes = f.model.loss == regress.Logistic
	table, err := datasets.Read(path, options)
	if err != nil {
		return nil, err
	}
	app.Notes(table.Notes...)
	d := &regressData{Table: table, path: path}
	for _, side := range []struct {
		to       *[]float64
		file     string
		unlisted float64
		admitted cli.Range
	}{
		{&d.factors, f.model.factors, 1, cli.Range{Admits: func(x float64) bool { return x >= 0 && x <= math.MaxFloat64 }, Phrase: "finite and not negative (--drop leaves a column out)"}},
		{&d.lower, f.model.lower.file, math.Inf(-1), cli.Range{Admits: func(x float64) bool { return x <= 0 }, Phrase: "at most 0"}},
		{&d.upper, f.model.upper.file, math.Inf(1), cli.Range{Admits: func(x float64) bool { return x >= 0 }, Phrase: "at least 0"}},
	} {
		if *side.to, err = d.readValues(app, side.file, side.unlisted, side.admitted, options); err != nil {
			return nil, err
		}
	}
	if f.model.groups == groupsFromColumns {
		d.groups = table.Schema.Groups()
	} else if f.model.groups != "" {
		var notes []string
		if d.groups, notes, err = table.Schema.ReadGroups(f.model.groups, options); err != nil {
			return nil, err
		}
		app.Notes(notes...)
	}
	if f.scores.test != "" {
		// A column of weights serves both files, but a file of them has only the training rows.
		if _, err := os.Stat(options.Weights); err == nil {
			options.Weights = ""
		}
		options.TargetFile, options.Offset = f.scores.testY, f.scores.testOffset
		if d.test, err = table.Schema.ReadTest(f.scores.test, options); err != nil {
			return nil, fmt.Errorf("--test: %s", testFlags.Replace(err.Error()))
		}
		app.Notes(d.test.Notes...)
	}
	return d, nil
}

// readValues reads a number for each feature, or returns nil if there is no file.
func (d *regressData) readValues(app *cli.App, file string, unlisted float64, admitted cli.Range, options datasets.Options) ([]float64, error) {
	if file == "" {
		return nil, nil
	}
	values, notes, err := d.Schema.ReadValues(file, unlisted, options)
	app.Notes(notes...)
	for j, value := range values {
		if !admitted.Admits(value) {
			return nil, fmt.Errorf("%s: the value of %q is %g, and must be %s", file, d.Schema.Names().At(j), value, admitted.Phrase)
		}
	}
	return values, err
}

// A regression is data with a model, ready to solve.
type regression struct {
	*regress.Problem
	data  *regressData
	loss  regress.Loss
	folds []int
}

func (d *regressData) pose(m modelFlags, folds int, seed uint64) (*regression, error) {
	rows, features := d.X.Dims()
	if folds == defaultFolds {
		if folds = min(5, rows); folds < 2 {
			return nil, fmt.Errorf("%s: one row is too few to choose λ by cross-validation: give --lambda", d.path)
		}
	}
	each := func(b bound, fromFile []float64) []float64 {
		if b.given {
			return slices.Repeat([]float64{b.value}, features)
		}
		return fromFile
	}
	problem, err := regress.New(regress.Data{X: d.X, Y: d.Y, Weights: d.Weights, Offset: d.Offset}, regress.Model{
		Loss: m.loss, HuberDelta: m.huberDelta, NoStandardize: m.noStandardize, NoIntercept: m.noIntercept,
		Factors: d.factors, Lower: each(m.lower, d.lower), Upper: each(m.upper, d.upper),
		Groups: d.groups, NoGroupScaling: m.noGroupScaling,
	})
	r := &regression{Problem: problem, data: d, loss: m.loss, folds: d.Folds}
	if err == nil && folds > 0 {
		r.folds, err = problem.Folds(folds, seed)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.path, err)
	}
	return r, nil
}

// lambdas returns the levels at which to fit a target.
func (r *regression) lambdas(target int, penalty regress.Penalty, l levelFlags) ([]float64, error) {
	switch {
	case l.lambda.Rule == model.ByValue:
		return []float64{l.lambda.Value}, nil
	case l.ratio.given:
		return []float64{l.ratio.value * r.LambdaMax(target, penalty)}, nil
	case l.lambdas != nil:
		return l.lambdas, nil
	}
	return r.Lambdas(target, penalty, l.count, l.minRatio)
}

// testError scores a fit on the rows of --test.
func (r *regression) testError(target int, fit *regress.Fit, measure regress.Measure) (float64, error) {
	test := r.data.test
	link, err := fit.Link(test.X, test.Offset)
	if err != nil {
		return 0, err
	}
	return regress.Score(measure, r.loss, r.HuberDelta(target), test.Y[target], link, test.Weights)
}

// solverOptions are those that the common flags decide.
func solverOptions(app *cli.App) regress.Options {
	return regress.Options{Tolerance: app.Tolerance, MaxIterations: app.MaxIterations, Scheme: app.Scheme, Precision: app.Precision}
}

var errUnscored = errors.New("too few folds could be scored; the AUC needs both classes in a fold, so use fewer folds or another --measure")

// storedCV returns nil if no level was scored.
func storedCV(cv *regress.CrossValidation, folds []int) *model.CrossValidation {
	if cv == nil || len(cv.Lambdas) == 0 {
		return nil
	}
	stored := &model.CrossValidation{Measure: cv.Measure, Folds: slices.Max(folds) + 1, Lambdas: cv.Lambdas, Best: cv.Best, Sparsest: cv.Sparsest}
	for i, mean := range cv.Mean {
		stored.Mean, stored.StandardError = append(stored.Mean, cli.Number(mean)), append(stored.StandardError, cli.Number(cv.StandardError[i]))
	}
	return stored
}

// measureName spells out a measure for people.
func measureName(measure regress.Measure) string {
	return cmp.Or(map[regress.Measure]string{
		regress.SquaredError: "mean squared error", regress.AbsoluteError: "mean absolute error",
		regress.Misclassification: "misclassification rate", regress.AUC: "AUC",
	}[measure], string(measure))
}
