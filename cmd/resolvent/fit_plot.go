package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/chart"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

var lambdaAxis = chart.Axis{Label: "λ", Log: true, Reversed: true}

// checkPlot also chooses the panels if the user did not.
func (f *fitter) checkPlot() error {
	if f.Files.Plot == "" {
		if f.Panels != nil {
			return errors.New("--panels needs --plot")
		}
		return nil
	}
	scored := f.crossValidates() || f.Files.Test != "" || f.Spec.Levels.Lambda.Rule.IsCriterion()
	for i, name := range f.Panels {
		var err error
		f.Panels[i], err = parse.Choose(name, options.PathPanel, options.CVPanel, options.ConvergencePanel, options.CurvesPanel)
		if err != nil {
			return fmt.Errorf("--panels %s: %w", name, err)
		} else if f.Panels[i] == options.CVPanel && !scored {
			return errors.New("--panels cv needs --cv, --folds or --test")
		} else if f.Panels[i] == options.ConvergencePanel && f.Spec.Model.Loss.HasQuantile() {
			return errors.New("--panels convergence shows the paper's iteration, which the quantile loss does not use")
		} else if f.Panels[i] == options.CurvesPanel && f.Data.Splines == nil {
			return errors.New("--panels curves needs --spline")
		}
	}
	switch {
	case f.Panels != nil:
	case f.Data.Splines != nil && scored && !f.Spec.Levels.Fixed():
		f.Panels = []string{options.CurvesPanel, options.CVPanel}
	case f.Data.Splines != nil:
		f.Panels = []string{options.CurvesPanel}
	case f.Spec.Levels.Fixed() && !f.Spec.Model.Loss.HasQuantile():
		f.Panels = []string{options.ConvergencePanel}
	case scored:
		f.Panels = []string{options.PathPanel, options.CVPanel}
	default:
		f.Panels = []string{options.PathPanel}
	}
	return chart.Check(f.Files.Plot)
}

// draw pictures the first target.
func (f *fitter) draw(ctx context.Context, training *model.Training, solver regress.Options) (panels []chart.Panel, err error) {
	target := &training.Model.Targets[0]
	if len(training.Model.Targets) > 1 {
		f.app.Notef("%s shows the first target, %s", f.Files.Plot, target.Name)
	}
	if slices.Contains(training.Paths[0].Lambdas, 0) && (slices.Contains(f.Panels, options.PathPanel) || slices.Contains(f.Panels, options.CVPanel)) {
		f.app.Notef("%s leaves out λ = 0, since its axis is logarithmic", f.Files.Plot)
	}
	for _, name := range f.Panels {
		switch {
		case name == options.CVPanel && target.Criterion != nil:
			panels = append(panels, criterionCurve(target.Criterion))
		case name == options.CVPanel:
			panels = append(panels, scoreCurves(target))
		case name == options.PathPanel || len(target.Fits) == 0:
			panels = append(panels, coefficientPaths(training.Model, training.Results[0].Fits))
		case name == options.CurvesPanel:
			panels = append(panels, f.curvePanels(training)...)
		default:
			fit := &target.Featured().Fit
			trace, err := training.Problem.Regression.Convergence(ctx, training.Paths[0], fit, solver)
			if err != nil {
				return nil, fmt.Errorf("cannot draw %s: %w", f.Files.Plot, err)
			}
			panels = append(panels, convergence(trace, fit.Lambda))
		}
	}
	return panels, nil
}

// curvePanels has one for each spline. They show the fitted mean, where a single η gives one.
func (f *fitter) curvePanels(training *model.Training) (panels []chart.Panel) {
	const most = 11
	m := training.Model
	curves, label, mean := training.Curves(m.Targets[0].Featured()), "fitted mean", m.Loss.Mean
	switch {
	case m.Loss.Classes() || m.Loss.Survival():
		label, mean = "linear predictor", func(link float64) float64 { return link }
	case m.Loss.HasQuantile():
		label = fmt.Sprintf("fitted quantile %g", m.Quantile)
	case m.Loss.Binary():
		label = "probability"
	case m.Schema.HasExposure:
		label = "fitted mean for an exposure of 1"
	}
	if len(m.Schema.Splines) > most {
		f.app.Notef("%s shows the first %d splines", f.Files.Plot, most)
	}
	for _, spline := range m.Schema.Splines[:min(most, len(m.Schema.Splines))] {
		lines := chart.Lines{Title: spline.Column + ", with the other features at their means", X: chart.Axis{Label: spline.Column}, Y: chart.Axis{Label: label}}
		for _, curve := range curves {
			if curve.Column != spline.Column {
				continue
			}
			series := chart.Series{Name: cmp.Or(curve.Label, m.Targets[0].Name), X: curve.X}
			for _, link := range curve.Link {
				series.Y = append(series.Y, mean(link))
			}
			lines.Series = append(lines.Series, series)
		}
		panels = append(panels, lines)
	}
	return panels
}

func choiceMarks(cv *model.CrossValidation) []chart.Mark {
	if cv == nil || len(cv.Lambdas) < 2 {
		return nil
	}
	marks := []chart.Mark{{X: cv.Best, Label: fmt.Sprintf("%s: %.3g", rulesAt(cv, cv.Best), cv.Best)}}
	if cv.Sparsest != cv.Best {
		marks = append(marks, chart.Mark{X: cv.Sparsest, Label: fmt.Sprintf("1se: %.3g", cv.Sparsest)})
	}
	return marks
}

// coefficientPaths draws the features that grow largest when standardised, and names the first few.
func coefficientPaths(m *model.Model, fits []regress.Fit) chart.Lines {
	const drawn, named = 500, 8
	fits = slices.SortedStableFunc(slices.Values(fits), func(a, b regress.Fit) int { return cmp.Compare(b.Lambda, a.Lambda) })
	lambdas, sizes, spreads := make([]float64, len(fits)), map[int]float64{}, m.Targets[0].Spreads
	for i, fit := range fits {
		lambdas[i] = fit.Lambda
		for k, column := range fit.Columns {
			sizes[column] += math.Abs(fit.Coefficients[k]) * spreads[column]
		}
	}
	columns := slices.SortedFunc(maps.Keys(sizes), func(a, b int) int { return cmp.Or(cmp.Compare(sizes[b], sizes[a]), a-b) })
	lines := chart.Lines{Title: modelTitle(m), X: lambdaAxis, Y: chart.Axis{Label: "standardised coefficient"}, Marks: choiceMarks(m.Targets[0].CV), NameEnds: true}
	if m.Parts() != nil {
		lines.Y.Label = "norm of a feature's standardised coefficients"
	}
	names := m.Schema.Names()
	for rank, column := range columns[:min(drawn, len(columns))] {
		series := chart.Series{X: lambdas, Y: make([]float64, len(fits))}
		for i, fit := range fits {
			if k, found := slices.BinarySearch(fit.Columns, column); found {
				series.Y[i] = fit.Coefficients[k] * spreads[column]
			}
		}
		if rank < named {
			series.Name = names.At(column)
		}
		lines.Series = append(lines.Series, series)
	}
	return lines
}

func scoreCurves(target *model.Target) chart.Lines {
	lines := chart.Lines{Title: "Test rows", X: lambdaAxis, Marks: choiceMarks(target.CV)}
	measure := target.TestMeasure
	if cv := target.CV; cv != nil {
		lines.Title, measure = fmt.Sprintf("Cross-validation %s, ± one standard error", overFolds(cv)), cv.Measure
		series := chart.Series{X: cv.Lambdas, Points: true}
		for i, mean := range cv.Mean {
			series.Y, series.Error = append(series.Y, float64(mean)), append(series.Error, float64(cv.StandardError[i]))
		}
		lines.Series = append(lines.Series, series.Sorted())
	}
	if target.TestMeasure != "" {
		series := chart.Series{Name: "test rows"}
		for _, fit := range target.Fits {
			series.X, series.Y = append(series.X, fit.Lambda), append(series.Y, float64(*fit.TestError))
		}
		lines.Series = append(lines.Series, series.Sorted())
		if target.CV != nil {
			lines.Series[0].Name = "cross-validation"
		}
	}
	lines.Y.Label = measure.Title()
	return lines
}

func convergence(trace *regress.Trace, lambda float64) chart.Lines {
	observed := chart.Series{Name: "observed", Y: trace.Movement}
	for n := range trace.Movement {
		observed.X = append(observed.X, float64(n))
	}
	p := trace.Parameters
	lines := chart.Lines{
		Title: fmt.Sprintf("Convergence at λ = %.3g, with step %.3g, μ = %.3g and κ = %.3g", lambda, p.Step, p.Mu, p.Kappa),
		X:     chart.Axis{Label: "iteration"}, Y: chart.Axis{Label: "length of the move", Log: true}, Series: []chart.Series{observed},
	}
	if last := float64(len(trace.Movement) - 1); trace.Rate > 0 && last > 0 {
		lines.Series = append(lines.Series, chart.Series{
			Name: fmt.Sprintf("Dao and Phan's bound, rate %.4g", trace.Rate), Dashed: true,
			X: []float64{0, last}, Y: []float64{trace.Movement[0], trace.Movement[0] * math.Pow(trace.Rate, last)},
		})
	}
	return lines
}
