package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// largest returns the places of a fit's coefficients, from the largest standardised one down.
func largest(fit *regress.Fit, spread func(column int) float64, count int) []int {
	size := func(k int) float64 { return math.Abs(fit.Coefficients[k]) * spread(fit.Columns[k]) }
	order := make([]int, len(fit.Columns))
	for k := range order {
		order[k] = k
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(size(b), size(a)) })
	return order[:min(count, len(order))]
}

// summaryColumns is the most classes or targets that have a column each.
const summaryColumns = 6

// A layout is the columns of a table of coefficients, after the feature's name.
type layout struct {
	header, intercept []string
	cells             func(column int, coefficient float64) []string
}

func coefficientIn(p regress.Predictor, column int) float64 {
	if k, found := slices.BinarySearch(p.Columns, column); found {
		return p.Coefficients[k]
	}
	return 0
}

// ratioName says what the exponential of a coefficient is, or returns nothing.
func ratioName(m *model.Model) string {
	switch {
	case m.Loss.Survival():
		return "hazard ratio"
	case m.Loss.Binary():
		return "odds ratio"
	case m.Loss == regress.Poisson || m.Loss.HasDispersion() || m.Schema.HasExposure:
		return "rate ratio"
	case m.Loss.LogLink():
		return "ratio of means"
	}
	return ""
}

func layoutOf(m *model.Model, fit *regress.Fit, spread func(column int) float64, contrasts map[int]model.Contrast) layout {
	long := func(x float64) string { return fmt.Sprintf("% .5g", x) }
	short := func(x float64) string { return fmt.Sprintf("% .3g", x) }
	parts := m.Parts()
	byPart := func(value func(regress.Predictor) float64) (values []float64, cells []string) {
		for _, p := range fit.Predictors {
			values, cells = append(values, value(p)), append(cells, long(value(p)))
		}
		return values, cells
	}
	inColumn := func(column int) ([]float64, []string) {
		return byPart(func(p regress.Predictor) float64 { return coefficientIn(p, column) })
	}
	switch {
	case m.Loss.Survival():
		return layout{header: []string{"coefficient", ratioName(m), "per standard deviation"}, cells: func(column int, w float64) []string {
			if _, isLevel := contrasts[column]; isLevel {
				return []string{long(w), long(math.Exp(w)), ""}
			}
			return []string{long(w), long(math.Exp(w)), short(math.Exp(w * spread(column)))}
		}}
	case ratioName(m) != "":
		return layout{[]string{"coefficient", ratioName(m), "standardised"}, []string{long(fit.Intercept), "", ""}, func(column int, w float64) []string {
			return []string{long(w), long(math.Exp(w)), short(w * spread(column))}
		}}
	case len(parts) > summaryColumns:
		return layout{header: []string{"standardised norm", "nonzero for", "largest", "for"}, cells: func(column int, norm float64) []string {
			values, _ := inColumn(column)
			k := slices.Index(values, slices.MaxFunc(values, func(a, b float64) int { return cmp.Compare(math.Abs(a), math.Abs(b)) }))
			count := floats.Count(func(w float64) bool { return w != 0 }, values)
			return []string{short(norm * spread(column)), fmt.Sprintf("%d of %d", count, len(parts)), long(values[k]), parts[k]}
		}}
	case parts != nil:
		_, intercepts := byPart(func(p regress.Predictor) float64 { return p.Intercept })
		return layout{parts, intercepts, func(column int, _ float64) []string {
			_, cells := inColumn(column)
			return cells
		}}
	}
	return layout{[]string{"coefficient", "standardised"}, []string{long(fit.Intercept), ""}, func(column int, w float64) []string {
		return []string{long(w), short(w * spread(column))}
	}}
}

// coefficientTable shows each level of a text column against one of reference.
func coefficientTable(w io.Writer, m *model.Model, target *model.Target) {
	fit, names := target.Featured(), m.Schema.Names()
	effects, contrasts := m.Contrasts(target, &fit.Fit)
	l := layoutOf(m, &effects, target.Spread, contrasts)
	var rows [][]string
	line := func(name string, cells []string, selected string) {
		if fit.Selected == nil {
			selected = ""
		}
		rows = append(rows, slices.Concat([]string{name}, cells, []string{selected}))
	}
	add := func(column int, coefficient float64) {
		name, selected := names.At(column), percent(fit.Selected[column])
		if c, isLevel := contrasts[column]; isLevel {
			name, selected = name+" vs "+c.Against, fmt.Sprintf("%s for any level of %s, %s for this", percent(fit.SelectedText[c.Column]), c.Column, selected)
		}
		line(name, l.cells(column, coefficient), selected)
	}
	line("feature", l.header, "selected in "+plural.Count(target.Resamples, "resample"))
	if l.intercept != nil && (m.HasIntercept || hasIntercept(&effects)) {
		line("(intercept)", l.intercept, "")
	}
	for _, k := range largest(&effects, target.Spread, summaryRows) {
		add(effects.Columns[k], effects.Coefficients[k])
	}
	for _, column := range oftenSelected(fit, &effects, contrasts) {
		if len(rows) < 2*summaryRows {
			add(column, 0)
		}
	}
	if more := len(effects.Columns) - summaryRows; more > 0 {
		rows = append(rows, []string{fmt.Sprintf("and %d smaller", more)})
	}
	table(w, rows)
	if fit.Selected != nil && target.Stability == nil {
		fmt.Fprint(w, "  Resamples share their rows, and so often select noise too. --stability 1 gives a list with a bound on its errors.\n\n")
	}
	if !slices.Equal(effects.Columns, fit.Columns) {
		fmt.Fprint(w, "  The model itself has a coefficient for every level, and the table shows their differences.\n\n")
	}
}

func hasIntercept(fit *regress.Fit) bool {
	return fit.Intercept != 0 || slices.ContainsFunc(fit.Predictors, func(p regress.Predictor) bool { return p.Intercept != 0 })
}

// oftenSelected lists the features that most resamples select, which deserve a line even where the effects leave them out.
// A text column that most resamples select gets a line for one level, even if they select different levels.
func oftenSelected(fit *model.Fit, effects *regress.Fit, contrasts map[int]model.Contrast) (columns []int) {
	shown := map[string]bool{}
	for _, column := range effects.Columns {
		shown[contrasts[column].Column] = true
	}
	candidates := slices.Compact(slices.Sorted(slices.Values(slices.AppendSeq(slices.Collect(maps.Keys(fit.Selected)), maps.Keys(contrasts)))))
	slices.SortStableFunc(candidates, func(a, b int) int { return cmp.Compare(fit.Selected[b], fit.Selected[a]) })
	for _, column := range candidates {
		c, isLevel := contrasts[column]
		_, kept := slices.BinarySearch(effects.Columns, column)
		if kept || isLevel && column == c.Reference {
			continue
		}
		if fit.Selected[column] >= 0.5 || isLevel && !shown[c.Column] && fit.SelectedText[c.Column] >= 0.5 {
			columns, shown[c.Column] = append(columns, column), true
		}
	}
	return columns
}

// classTable shows the errors by class. Of many classes it takes those with the most.
func classTable(w io.Writer, classes []model.Class) {
	if classes == nil {
		return
	}
	rows, more := [][]string{{"class", "rows", "wrong in training", ""}}, len(classes)-2*summaryRows
	if more > 0 {
		worst := func(c model.Class) model.Number { return *cmp.Or(c.CVError, &c.Error) }
		classes = slices.SortedStableFunc(slices.Values(classes), func(a, b model.Class) int { return cmp.Compare(worst(b), worst(a)) })[:2*summaryRows]
	}
	for _, class := range classes {
		row := []string{class.Name, fmt.Sprint(class.Rows), percent(float64(class.Error)), ""}
		if math.IsNaN(float64(class.Error)) {
			row[2] = "has no weight"
		} else if class.CVError != nil {
			rows[0][3], row[3] = "wrong when held out", percent(float64(*class.CVError))
		}
		rows = append(rows, row)
	}
	if more > 0 {
		rows = append(rows, []string{fmt.Sprintf("and %d better", more)})
	}
	table(w, rows)
}
