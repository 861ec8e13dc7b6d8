package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/chart"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/safetext"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// stabilityTable shows the stable variables, and the few that came nearest.
func stabilityTable(w io.Writer, m *model.Model, target *model.Target) {
	const runnersUp = 3
	s, subject := target.Stability, ""
	if s == nil {
		return
	} else if len(m.Targets) > 1 {
		subject = " for " + safetext.Terminal(target.Name)
	}
	fmt.Fprintf(w, "  Stability selection%s keeps %s, with at most %g expected to be false.\n  Each of %d halves of the rows chose up to %d of %d, and a stable one is in %s of them.\n\n",
		subject, plural.Count(len(target.Stable), "variable"), s.Mistakes, s.Subsamples, s.Most, s.Candidates, percent(s.Threshold))
	names := slices.SortedFunc(maps.Keys(s.Frequency), func(a, b string) int { return cmp.Or(cmp.Compare(s.Frequency[b], s.Frequency[a]), cmp.Compare(a, b)) })
	rows := [][]string{{"variable", "chosen in", ""}}
	for k, name := range names[:min(len(names), len(target.Stable)+runnersUp, mostEffects)] {
		rows = append(rows, []string{name, percent(s.Frequency[name]), map[bool]string{true: "stable"}[k < len(target.Stable)]})
	}
	if more := len(target.Stable) - mostEffects; more > 0 {
		rows = append(rows, []string{fmt.Sprintf("and %d more", more)})
	}
	if len(rows) > 1 {
		table(w, rows)
	}
}

func criterionName(c *model.Criterion) string { return strings.ToUpper(string(c.Rule)) }

func criterionCurve(c *model.Criterion) chart.Lines {
	series, least := chart.Series{X: c.Lambdas, Points: true}, slices.Min(c.Values)
	for _, value := range c.Values {
		series.Y = append(series.Y, value-least)
	}
	return chart.Lines{
		Title: criterionName(c), X: lambdaAxis, Y: chart.Axis{Label: "distance from the least"},
		Marks: []chart.Mark{{X: c.Best, Label: fmt.Sprintf("%s: %.3g", c.Rule, c.Best)}}, Series: []chart.Series{series.Sorted()},
	}
}

// writeHeldOut has the columns of predict, with the link and the fold.
func writeHeldOut(w io.Writer, m *model.Model) error {
	var predictions []model.Prediction
	for _, target := range m.Targets {
		predictions = append(predictions, target.HeldOut...)
	}
	return writePredictions(w, predictions, verbatim)
}
