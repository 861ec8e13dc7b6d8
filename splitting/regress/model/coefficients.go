package model

import (
	"cmp"
	"encoding/csv"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/safetext"
)

// HasRatios reports whether η is a logarithm, so that the exponential of a coefficient is a ratio.
func (m *Model) HasRatios() bool {
	return m.Loss.Binary() || m.Loss.Classes() || m.Loss.Survival() || m.Loss.LogLink()
}

const interceptName = "(intercept)"

var refitColumns = []string{"against", "refit", "standard_error", "low", "high", "p_value", "ratio", "ratio_low", "ratio_high", "intervals"}

// WriteCoefficients writes CSV with a row for the intercept and for each nonzero coefficient of each fit. A class stands in place of its target.
// A refit adds its columns.
func (m *Model) WriteCoefficients(w io.Writer) error {
	table, names, header := csv.NewWriter(w), m.Schema.Names(), []string{"target", "lambda", "feature", "coefficient"}
	if slices.ContainsFunc(m.Targets, func(t Target) bool { return len(t.Fits) > 0 && t.Featured().Refits != nil }) {
		header = append(header, refitColumns...)
	}
	_ = table.Write(header)
	for _, target := range m.apart().Targets {
		for fit, class := range m.byClass(&target) {
			refitted, listed := m.refitCells(fit.Refits)
			line := func(feature string, coefficient float64) {
				row := append([]string{safetext.CSVCell(cmp.Or(class, target.Name)), cell(fit.Lambda), safetext.CSVCell(feature), cell(coefficient)}, refitted[feature]...)
				delete(refitted, feature)
				_ = table.Write(append(row, make([]string, len(header)-len(row))...))
			}
			if !m.Loss.Survival() || m.centred(&fit) {
				line(interceptName, fit.Intercept)
			}
			for k, j := range fit.Columns {
				line(names.At(j), fit.Coefficients[k])
			}
			for _, effect := range listed {
				if refitted[effect.Name] != nil {
					line(effect.Name, 0) // another class selected it
				}
			}
		}
	}
	table.Flush()
	return table.Error()
}

func cell(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }

// refitCells returns the refitColumns of a fit with one predictor, by name.
func (m *Model) refitCells(refits []Refit) (map[string][]string, Effects) {
	if refits == nil {
		return nil, nil
	}
	cells, details := map[string][]string{}, refits[0].Details
	add := func(name string, e Effect) {
		values := []Number{e.Coefficient, e.StandardError, e.Low, e.High, e.P}
		for _, x := range []Number{e.Coefficient, e.Low, e.High} {
			if !m.HasRatios() {
				x = Number(math.NaN())
			}
			values = append(values, Number(math.Exp(float64(x))))
		}
		row := make([]string, len(refitColumns))
		row[0] = safetext.CSVCell(plural.Either(e.Against))
		for k, x := range values {
			if !math.IsNaN(float64(x)) {
				row[1+k] = cell(float64(x))
			}
		}
		if !math.IsNaN(float64(e.StandardError)) {
			row[len(row)-1] = map[bool]string{true: "too narrow", false: "valid"}[details.TooNarrow]
		}
		cells[name] = row
	}
	if details.Intercept != nil {
		add(interceptName, *details.Intercept)
	}
	for _, effect := range refits[0].Effects {
		add(effect.Name, effect)
	}
	return cells, refits[0].Effects
}
