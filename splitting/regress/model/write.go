package model

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/resolvent-solver/resolvent/internal/atomicfile"
	"github.com/resolvent-solver/resolvent/internal/jsontext"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// The document is a head, the fits and a tail. The head describes the first target, and
// when there are several the tail describes them all.
type head struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	Settings
	Target
}

type tail struct {
	Targets []Target         `json:"targets,omitempty"`
	Backend string           `json:"backend"`
	Seconds Seconds          `json:"seconds"`
	Schema  *datasets.Schema `json:"schema"`
}

// fitFacts is a fit without its features.
type fitFacts struct {
	Target       string             `json:"target,omitempty"`
	Class        string             `json:"class,omitempty"`
	Lambda       *float64           `json:"lambda"`
	Intercept    *Number            `json:"intercept"`
	Objective    Number             `json:"objective"`
	Status       splitting.Status   `json:"status"`
	Gap          Number             `json:"gap"`
	KKT          Number             `json:"kkt"`
	Iterations   int                `json:"iterations"`
	Method       regress.Method     `json:"method,omitempty"`
	Nonzeros     int                `json:"nonzeros"`
	Explained    Number             `json:"explained"`
	TestError    *Number            `json:"test_error,omitempty"`
	Baseline     [][]Number         `json:"baseline,omitempty"`
	MeanLink     *Number            `json:"mean_link,omitempty"`
	Centered     bool               `json:"centered,omitempty"`
	SelectedText map[string]float64 `json:"column_selection_frequency,omitempty"`
	Refit        *Effects           `json:"refit,omitempty"`
	RefitDetails *RefitDetails      `json:"refit_details,omitempty"`
}

// Save writes the document to a file. A failure leaves any earlier file as it was.
func (m *Model) Save(path string) error { return atomicfile.Write(path, m.Write) }

// Write writes the document, with a line for each fit and class. Coefficients can number millions,
// so they are streamed, and in the order of their columns, which a map would lose.
func (m *Model) Write(w io.Writer) error {
	if len(m.Targets) == 0 || m.Schema == nil {
		return errors.New("a model needs a target and a schema")
	}
	m = m.apart()
	end := tail{Backend: m.Backend, Seconds: m.Seconds, Schema: m.Schema}
	if len(m.Targets) > 1 {
		end.Targets = m.Targets
	}
	e := encoder{w: w, names: m.Schema.Names()}
	e.fields("{", head{format, m.version(), m.Settings, m.Targets[0]})
	e.text = append(e.text, ",\n \"fits\": ["...)
	opening := "\n  {"
	for _, target := range m.Targets {
		for fit, class := range m.byClass(&target) {
			facts := fitFacts{
				Class: class, Lambda: &fit.Lambda, Intercept: new(Number(fit.Intercept)), Objective: Number(fit.Objective), Status: fit.Status,
				Gap: Number(fit.Gap), KKT: Number(fit.KKT), Iterations: fit.Iterations, Method: fit.Method,
				Nonzeros: len(fit.Columns), Explained: Number(fit.Explained), TestError: fit.TestError, Baseline: convert[Number](fit.Baseline),
				SelectedText: fit.SelectedText, Centered: m.centred(&fit),
			}
			if m.Loss.Survival() && !math.IsNaN(fit.MeanLink) {
				facts.MeanLink = new(Number(fit.MeanLink))
			}
			if fit.Refits != nil {
				facts.Refit, facts.RefitDetails = &fit.Refits[0].Effects, &fit.Refits[0].Details
			}
			if len(m.Targets) > 1 {
				facts.Target = target.Name
			}
			e.fields(opening, facts)
			e.features("coefficients", fit.Columns, func(k int) float64 { return fit.Coefficients[k] })
			if fit.Selected != nil {
				columns := slices.Sorted(maps.Keys(fit.Selected))
				e.features("selection_frequency", columns, func(k int) float64 { return fit.Selected[columns[k]] })
			}
			opening = ",\n  {"
			e.flush("}")
		}
	}
	e.fields("\n ],\n ", end)
	e.flush("}\n")
	return e.err
}

// version returns the earliest whose readers would predict rightly from the model.
func (m *Model) version() int {
	switch {
	case len(m.Schema.Baselines) > 0 || m.Schema.HasTerms() || m.Loss.HasQuantile() || m.Loss.HasDispersion():
		return 3
	case m.Loss.Classes() || m.Loss.Survival():
		return 2
	}
	return 1
}

// byClass yields each fit of a target, or each class's part of it with the class.
func (m *Model) byClass(target *Target) iter.Seq2[Fit, string] {
	return func(yield func(Fit, string) bool) {
		for _, fit := range target.Fits {
			if fit.Predictors == nil && !yield(fit, "") {
				return
			}
			for k := range fit.Predictors {
				if !yield(fit.part(k), m.Parts()[k]) {
					return
				}
			}
		}
	}
}

func convert[To, From ~float64](rows [][]From) (converted [][]To) {
	for _, row := range rows {
		values := make([]To, len(row))
		for i, value := range row {
			values[i] = To(value)
		}
		converted = append(converted, values)
	}
	return converted
}

type encoder struct {
	w     io.Writer
	names *datasets.Names
	text  []byte
	err   error
}

// fields appends an opening, and the fields of a struct without its braces.
func (e *encoder) fields(opening string, object any) {
	text, err := json.Marshal(object)
	if err != nil {
		e.err = err
		return
	}
	e.text = jsontext.Append(append(e.text, opening...), text[1:len(text)-1])
}

func (e *encoder) features(field string, columns []int, value func(k int) float64) {
	text := append(e.text, `,"`+field+`":{`...)
	for k, j := range columns {
		text = append(appendString(text, e.names.At(j)), ':')
		if x := value(k); math.IsNaN(x) || math.IsInf(x, 0) {
			text = append(text, "null,"...)
		} else {
			text = append(strconv.AppendFloat(text, x, 'g', -1, 64), ',')
		}
	}
	e.text = append(bytes.TrimSuffix(text, []byte(",")), '}')
}

func (e *encoder) flush(closing string) {
	e.text = append(e.text, closing...)
	if e.err == nil {
		_, e.err = e.w.Write(e.text)
	}
	e.text = e.text[:0]
}

func appendString(text []byte, s string) []byte {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c > '~' || c == '"' || c == '\\' {
			quoted, _ := json.Marshal(s)
			return jsontext.Append(text, quoted)
		}
	}
	return append(append(append(text, '"'), s...), '"')
}
