package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/safetext"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// mostEffects bounds a table of them. Beyond it, those with the least p are shown.
const mostEffects = 40

// effectTables shows the refit of each of a target's predictors.
func effectTables(w io.Writer, m *model.Model, target *model.Target) {
	for k, refit := range target.Featured().Refits {
		subject := ""
		switch parts := m.Parts(); {
		case refit.Details.AgainstClass != "" && k == 0:
			continue
		case refit.Details.AgainstClass != "":
			subject = fmt.Sprintf(" for %s vs %s", parts[k], parts[0])
		case parts != nil:
			subject = " for " + parts[k]
		case len(m.Targets) > 1:
			subject = " for " + target.Name
		}
		fmt.Fprintf(w, "  Refitted%s with no penalty, %s\n\n", safetext.Terminal(subject), refitCaption(m, refit.Details))
		effectTable(w, m, refit)
	}
}

func refitCaption(m *model.Model, d model.RefitDetails) string {
	rows := plural.Count(d.Rows, "row")
	switch {
	case !m.Loss.HasStandardErrors():
		return fmt.Sprintf("on %s. The %s loss has no standard errors.", rows, m.Loss)
	case d.HeldOut:
		return fmt.Sprintf("on %s that had no part in the selection.", rows)
	case d.TooNarrow:
		return fmt.Sprintf("on the %s that chose the features, so the intervals are too narrow.", rows)
	}
	return fmt.Sprintf("on all %s.", rows)
}

func effectTable(w io.Writer, m *model.Model, refit model.Refit) {
	ratio, interval, hasErrors := ratioName(m), "95% interval", m.Loss.HasStandardErrors()
	if m.Loss.Classes() {
		ratio = "odds ratio"
	}
	if refit.Details.TooNarrow {
		interval += " (too narrow)"
	}
	rows := [][]string{{"feature", "coefficient", "standard error", ratio, interval, "p"}}
	add := func(name string, e model.Effect, asRatio bool) {
		row, show := []string{name, fmt.Sprintf("% .5g", e.Coefficient), "", "", "", ""}, func(x model.Number) string { return strings.TrimSuffix(fmt.Sprintf("%#.4g", x), ".") }
		if asRatio {
			show = func(x model.Number) string { return showRatio(math.Exp(float64(x))) }
			row[3] = show(e.Coefficient)
		}
		if !math.IsNaN(float64(e.StandardError)) {
			row[2], row[4], row[5] = fmt.Sprintf("%.4g", e.StandardError), show(e.Low)+" to "+show(e.High), showP(float64(e.P))
		}
		if math.IsNaN(float64(e.Coefficient)) {
			row[1], row[3] = " no estimate", ""
		}
		rows = append(rows, row)
	}
	if e := refit.Details.Intercept; e != nil {
		add("(intercept)", *e, ratio != "")
	}
	for _, e := range clearest(refit.Effects) {
		add(e.Name+versus(e.Against), e, ratio != "")
	}
	if !hasErrors {
		rows[0][2], rows[0][4], rows[0][5] = "", "", ""
	}
	if more := len(refit.Effects) - mostEffects; more > 0 {
		rows = append(rows, []string{fmt.Sprintf("and %d more", more)})
	}
	table(w, rows)
}

// clearest keeps the order of the features.
func clearest(effects model.Effects) model.Effects {
	if len(effects) <= mostEffects {
		return effects
	}
	strength := func(e model.Effect) float64 { return math.Abs(float64(e.Coefficient / e.StandardError)) }
	order := make([]int, len(effects))
	for k := range order {
		order[k] = k
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(strength(effects[b]), strength(effects[a])) })
	var shown model.Effects
	for _, k := range slices.Sorted(slices.Values(order[:mostEffects])) {
		shown = append(shown, effects[k])
	}
	return shown
}

func versus(levels []string) string {
	switch {
	case levels == nil:
		return ""
	case len(levels) > 3:
		return fmt.Sprintf(" vs %s and %d others", levels[0], len(levels)-1)
	}
	return " vs " + plural.Either(levels)
}

// showRatio has three decimals, and more where a ratio is so near 1 that it needs them.
func showRatio(ratio float64) string {
	if distance := math.Abs(ratio - 1); distance < 0.01 && distance > 0 {
		return fmt.Sprintf("%.*f", min(9, 1-int(math.Floor(math.Log10(distance)))), ratio)
	} else if ratio >= 0.1 && ratio < 10 {
		return fmt.Sprintf("%.3f", ratio)
	}
	return strings.TrimSuffix(fmt.Sprintf("%#.3g", ratio), ".")
}

func showP(p float64) string {
	if p < 1e-4 {
		return "<0.0001"
	}
	return fmt.Sprintf("%#.2g", p)
}
