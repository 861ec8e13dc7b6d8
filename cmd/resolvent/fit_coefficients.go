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
func largest(fit *regress.Fit, spreads map[int]float64, count int) []int {
	size := func(k int) float64 { return math.Abs(fit.Coefficients[k]) * spreads[fit.Columns[k]] }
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

func layoutOf(m *model.Model, fit *regress.Fit, spreads map[int]float64) layout {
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
		return layout{header: []string{"coefficient", "hazard ratio", "per standard deviation"}, cells: func(column int, w float64) []string {
			return []string{long(w), long(math.Exp(w)), short(math.Exp(w * spreads[column]))}
		}}
	case len(parts) > summaryColumns:
		return layout{header: []string{"standardised norm", "nonzero for", "largest", "for"}, cells: func(column int, norm float64) []string {
			values, _ := inColumn(column)
			k := slices.Index(values, slices.MaxFunc(values, func(a, b float64) int { return cmp.Compare(math.Abs(a), math.Abs(b)) }))
			count := floats.Count(func(w float64) bool { return w != 0 }, values)
			return []string{short(norm * spreads[column]), fmt.Sprintf("%d of %d", count, len(parts)), long(values[k]), parts[k]}
		}}
	case parts != nil:
		_, intercepts := byPart(func(p regress.Predictor) float64 { return p.Intercept })
		return layout{parts, intercepts, func(column int, _ float64) []string {
			_, cells := inColumn(column)
			return cells
		}}
	}
	return layout{[]string{"coefficient", "standardised"}, []string{long(fit.Intercept), ""}, func(column int, w float64) []string {
		return []string{long(w), short(w * spreads[column])}
	}}
}

func coefficientTable(w io.Writer, m *model.Model, target *model.Target) {
	fit, names := target.Featured(), m.Schema.Names()
	l := layoutOf(m, &fit.Fit, target.Spreads)
	var rows [][]string
	line := func(name string, cells []string, selected string) {
		if fit.Selected == nil {
			selected = ""
		}
		rows = append(rows, slices.Concat([]string{name}, cells, []string{selected}))
	}
	add := func(column int, coefficient float64) {
		line(names.At(column), l.cells(column, coefficient), percent(fit.Selected[column]))
	}
	line("feature", l.header, "selected in "+plural.Count(target.Resamples, "resample"))
	if m.HasIntercept && l.intercept != nil {
		line("(intercept)", l.intercept, "")
	}
	for _, k := range largest(&fit.Fit, target.Spreads, summaryRows) {
		add(fit.Columns[k], fit.Coefficients[k])
	}
	// A feature that most resamples select deserves a line even where this fit leaves it out.
	for _, column := range slices.Sorted(maps.Keys(fit.Selected)) {
		if _, kept := slices.BinarySearch(fit.Columns, column); !kept && fit.Selected[column] >= 0.5 && len(rows) < 2*summaryRows {
			add(column, 0)
		}
	}
	if more := len(fit.Columns) - summaryRows; more > 0 {
		rows = append(rows, []string{fmt.Sprintf("and %d smaller", more)})
	}
	table(w, rows)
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
		if class.CVError != nil {
			rows[0][3], row[3] = "wrong when held out", percent(float64(*class.CVError))
		}
		rows = append(rows, row)
	}
	if more > 0 {
		rows = append(rows, []string{fmt.Sprintf("and %d better", more)})
	}
	table(w, rows)
}
