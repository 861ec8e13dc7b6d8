package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// A Training is a model, and what it was made from.
type Training struct {
	Model    *Model
	Warnings []Warning
	// Problem is that of the first target, and of all that have their values in the same rows.
	Problem *Problem
	// Paths and Results are by target, and have every level that was fitted on the way.
	Paths   []regress.Path
	Results []regress.Result
}

// ErrUnscored says why cross-validation could not choose.
var ErrUnscored = errors.New("too few folds could be scored")

// Train fits every target of a table. When ctx ends, the model has the fits that are finished, and says so in its Status.
// A target that is NaN in some rows is fitted to the others.
func Train(ctx context.Context, data Data, spec Spec) (t *Training, err error) {
	start := time.Now()
	if err := spec.Validate(); err != nil {
		return nil, err
	}
	if !spec.Model.Joint && (hasGaps(data.Table) || hasGaps(data.Test)) {
		t, err = trainApart(ctx, data, spec)
	} else {
		t, err = train(ctx, data, spec)
	}
	if err != nil {
		return nil, err
	}
	if onDisk, is := data.Table.X.(*stream.Matrix); is {
		t.Model.Passes = onDisk.Passes()
	}
	t.warnOfStatus()
	t.Model.Seconds.Solve = time.Since(start).Seconds()
	return t, nil
}

// train fits targets that share their rows.
func train(ctx context.Context, data Data, spec Spec) (_ *Training, err error) {
	t := new(Training)
	t.Problem, err = newProblem(ctx, data, &spec)
	if err != nil {
		if doubt := rawOffset(data.Table, spec.Model.Loss); doubt != "" {
			err = message.Errorf("%w; %s", err, doubt)
		}
		return nil, err
	}
	if data.Truth != nil && spec.Model.Loss.Classes() {
		return nil, errors.New("the truth is one coefficient for each feature, and a multinomial model has one for each class")
	} else if _, features := data.Table.X.Dims(); data.Truth != nil && (len(data.Table.Y) > 1 || len(data.Truth) != features) {
		return nil, fmt.Errorf("the truth needs one target and %d coefficients, and there are %d and %d", features, len(data.Table.Y), len(data.Truth))
	}
	t.Paths = make([]regress.Path, t.Problem.Regression.Targets())
	for k := range t.Paths {
		t.Paths[k], err = t.Problem.Path(k, &spec)
		if err != nil {
			return nil, err
		}
	}
	options := t.Problem.Options(&spec)
	options.Progress = spec.stage("Fitting")
	t.Results, err = t.Problem.Regression.Solve(ctx, t.Paths, options)
	if err != nil {
		return nil, err
	}
	t.Model = &Model{Schema: data.Table.Schema, Settings: t.settings(&spec), Backend: t.Results[0].Backend}
	for k, result := range t.Results {
		for _, fit := range result.Fits[min(len(result.Fits), len(t.Paths[k].Lambdas)):] {
			t.Paths[k].Lambdas = append(t.Paths[k].Lambdas, fit.Lambda)
		}
		target := t.collect(ctx, k, &spec)
		if err := t.examine(ctx, k, &target, &spec); err != nil {
			return nil, err
		}
		t.Model.Targets = append(t.Model.Targets, target)
	}
	t.warn(&spec)
	return t, nil
}

func (s *Spec) stage(name string) func(done, total int) {
	if s.Progress == nil {
		return nil
	}
	return func(done, total int) { s.Progress(name, done, total) }
}

func (t *Training) settings(spec *Spec) Settings {
	penalty := spec.Penalty.Form().WithDefaults()
	s := Settings{
		Loss: t.Problem.loss, Penalty: penalty.Family, Gamma: penalty.Shape, L1Ratio: spec.Penalty.Ratio(), Grouped: spec.Model.Groups != nil,
		Standardized: !spec.Model.NoStandardize, HasIntercept: !spec.Model.NoIntercept, Status: splitting.Optimal,
		Power: spec.Model.WithDefaults().Power, Quantile: spec.Model.WithDefaults().Quantile, Joint: spec.Model.Joint,
	}
	if s.Loss.Survival() {
		s.HasIntercept, s.Ties = false, map[bool]string{false: "efron", true: "breslow"}[spec.Model.Breslow]
	}
	s.Rows, s.Features = t.Problem.data.Table.X.Dims()
	return s
}

// worsen makes the status of one problem that of the whole run, unless the run's is already worse.
func (s *Settings) worsen(status splitting.Status) {
	if s.Status.Converged() && status != "" && status != splitting.Optimal {
		s.Status = status
	}
}

// collect turns the solver's result for target k into a Target, with the fits that the spec keeps.
func (t *Training) collect(ctx context.Context, k int, spec *Spec) Target {
	result, path, regression := &t.Results[k], t.Paths[k], t.Problem.Regression
	target := Target{
		Name: t.Model.Schema.Targets[k].Name, LambdaMax: Number(regression.LambdaMax(k, path.Penalty)), HuberDelta: regression.HuberDelta(k), Dispersion: regression.Dispersion(k),
		Stopped: result.Stopped, CV: storedCV(result), Times: regression.EventTimes(), Spreads: map[int]float64{}, shares: levelShares(t.Model.Schema, regression),
	}
	if t.Model.Loss.Binary() {
		target.Positive = t.Model.Schema.Targets[k].Positive()
	} else if targets := len(t.Model.Schema.Targets); len(t.Paths) < targets {
		target.Name = plural.Count(targets, "target")
	}
	if result.Separating != nil {
		target.Separating = t.named(result.Separating)
	}
	for _, fit := range result.Fits {
		for _, j := range fit.Columns {
			target.Spreads[j] = regression.Spread(j)
		}
	}
	if result.CV != nil {
		t.Model.worsen(result.CV.Status)
	}
	unscored := spec.CrossValidates() && (target.CV == nil || len(target.CV.Lambdas) < len(result.Fits))
	if ctx.Err() != nil && result.Early == "" && (len(result.Fits) < len(path.Lambdas) || unscored) {
		t.Model.worsen(splitting.StatusOf(ctx))
	}
	// A run that was stopped before it could choose keeps the path so far.
	chooses, chosen := spec.Levels.Fixed(), path.Lambdas[0]
	if rule := spec.Levels.Lambda.Rule; rule.IsCriterion() {
		if result.Full && spec.Levels.MaxFeatures == 0 && len(result.Fits) > 0 {
			result.Full, target.Stopped = false, "" // the limit was the criterion's own
		}
		if target.Criterion = t.criterion(k, rule); target.Criterion != nil {
			chooses, chosen = !spec.WholePath, target.Criterion.Best
		}
	} else if !spec.WholePath && !chooses && target.CV != nil {
		chooses, chosen = true, target.CV.Choice(spec.Levels.Lambda.Rule)
	}
	for _, fit := range result.Fits {
		if !chooses || fit.Lambda == chosen && target.Fits == nil {
			target.Fits = append(target.Fits, Fit{Fit: fit})
			t.Model.worsen(fit.Status)
		}
	}
	return target
}

// storedCV returns nil if no level was scored.
func storedCV(result *regress.Result) *CrossValidation {
	cv := result.CV
	if cv == nil || len(cv.Lambdas) == 0 {
		return nil
	}
	stored := &CrossValidation{Measure: cv.Measure, Folds: len(cv.Scores[0]), Lambdas: cv.Lambdas, Best: cv.Best, Sparsest: cv.Sparsest, Pooled: cv.Pooled, Stopped: result.Early}
	for i, mean := range cv.Mean {
		stored.Mean, stored.StandardError = append(stored.Mean, Number(mean)), append(stored.StandardError, Number(cv.StandardError[i]))
	}
	return stored
}

// examine adds the scores on test rows, the comparison with the truth, and whatever else the spec asks for.
func (t *Training) examine(ctx context.Context, k int, target *Target, spec *Spec) error {
	switch stopped := ctx.Err() != nil; {
	case len(target.Fits) == 0 && stopped:
		return nil
	case len(target.Fits) == 0:
		return message.Errorf("%s", cmp.Or(memory.Reason(target.Stopped), "no λ could be fitted"))
	case spec.CrossValidates() && target.CV == nil && !stopped && target.Stopped != "":
		return message.Errorf("%w: %s", ErrUnscored, memory.Reason(target.Stopped))
	case spec.CrossValidates() && target.CV == nil && !stopped:
		return ErrUnscored
	}
	data := t.Problem.data
	for i := 0; i < len(target.Fits) && data.Test != nil; i++ {
		score, err := t.Problem.TestError(k, &target.Fits[i].Fit, spec.Measure())
		if err != nil {
			return fmt.Errorf("the test rows: %w", err)
		}
		target.TestMeasure, target.Fits[i].TestError = spec.Measure(), new(Number(score))
	}
	if data.Truth != nil {
		target.Recovery = recovery(target.Featured(), data.Truth)
	}
	if spec.Refit || spec.RefitShare > 0 {
		t.refit(ctx, k, target, spec)
	}
	if t.Model.Schema.Covariates() > 0 {
		if err := t.fitCovariates(ctx, k, target, spec); err != nil {
			return fmt.Errorf("the covariates alone: %w", err)
		}
	}
	if spec.PredictHeldOut {
		if err := t.predictHeldOut(k, target, spec); err != nil {
			return err
		}
	}
	if spec.Stability > 0 {
		if err := t.selectStable(ctx, k, target, spec); err != nil {
			return err
		}
	}
	if err := t.describe(target); err != nil || spec.Resamples == 0 {
		return err
	}
	return t.bootstrap(ctx, k, target, spec)
}

// describe adds the errors of the featured fit by class, or its concordance.
func (t *Training) describe(target *Target) error {
	table, fit, cv := t.Problem.data.Table, &target.Featured().Fit, t.Results[0].CV
	if t.Model.Loss.Survival() {
		concordance, err := t.Problem.Regression.Score(regress.Concordance, 0, fit, dataOf(table))
		target.Events, target.Concordance = t.Problem.count(table.Event, 1), new(Number(concordance))
		return err
	} else if !t.Model.Loss.Classes() {
		return nil
	}
	links, err := fit.Links(table.X, nil)
	for k, share := range t.Problem.Regression.ClassErrors(links) {
		class := Class{Name: table.Schema.Targets[0].Classes[k], Rows: t.Problem.count(table.Y[0], float64(k)), Error: Number(share)}
		if cv != nil && slices.Contains(cv.Lambdas, fit.Lambda) {
			class.CVError = new(Number(cv.ClassErrors[slices.Index(cv.Lambdas, fit.Lambda)][k]))
		}
		target.Classes = append(target.Classes, class)
	}
	return err
}

func (t *Training) bootstrap(ctx context.Context, k int, target *Target, spec *Spec) error {
	path, options := t.Paths[k], t.Problem.Options(spec)
	path.Lambdas, options.Folds, options.Splits, options.Progress = nil, nil, nil, spec.stage("Resampling "+target.Name)
	for _, fit := range target.Fits {
		path.Lambdas = append(path.Lambdas, fit.Lambda)
	}
	if len(t.Model.Schema.Levels) > 0 {
		options.Variables = t.Model.Schema.Groups()
	}
	selection, err := t.Problem.Regression.Bootstrap(ctx, path, spec.Resamples, spec.Seed, options)
	if err != nil {
		return err
	}
	t.Model.worsen(selection.Status)
	target.Resamples = selection.Resamples
	for i, frequency := range selection.Frequency {
		target.Fits[i].Selected = frequency
	}
	for i, frequency := range selection.ByVariable {
		target.Fits[i].SelectedText = map[string]float64{}
		for place, c := range textColumns(t.Model.Schema) {
			target.Fits[i].SelectedText[c.name] = frequency[place]
		}
	}
	return nil
}

func recovery(fit *Fit, truth []float64) *Recovery {
	r := &Recovery{Lambda: fit.Lambda, True: floats.Count(func(x float64) bool { return x != 0 }, truth)}
	found := make([]float64, len(truth))
	for k, j := range fit.Columns {
		found[j] = fit.Coefficients[k]
		if truth[j] != 0 {
			r.Found++
		}
	}
	r.Spurious, r.Error = len(fit.Columns)-r.Found, Number(floats.Distance(found, truth, 2)/floats.Norm(truth, 2))
	return r
}
