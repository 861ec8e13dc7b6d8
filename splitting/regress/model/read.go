package model

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// Read reads a model, or standard input for the path "-". It keeps each fit with its certificate, and checks all that predict needs.
func Read(path string) (*Model, error) {
	file := os.Stdin
	if path != "-" {
		var err error
		file, err = os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
	}
	m, err := Decode(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

var errNotAModel = errors.New("it is not a model: fit and path write one with -o, and predict takes it before the data")

// Decode is Read for a stream.
func Decode(r io.Reader) (*Model, error) {
	// PowerShell saves redirected output as UTF-16, and some editors add a byte-order mark.
	r = transform.NewReader(r, unicode.BOMOverride(transform.Nop))
	// A large data file given by mistake is refused before it is read.
	var text bytes.Buffer
	if _, err := io.CopyN(&text, r, 512); err != nil && err != io.EOF {
		return nil, err
	}
	if !bytes.HasPrefix(bytes.TrimSpace(text.Bytes()), []byte("{")) {
		return nil, errNotAModel
	}
	const overhead = 6 // bytes of memory for each byte of the file
	limit := memory.Available() / overhead
	if _, err := io.CopyN(&text, r, limit); err == nil {
		return nil, fmt.Errorf("it is larger than %s, which is all that the free memory allows", memory.Format(limit))
	} else if err != io.EOF {
		return nil, err
	}
	return decode(text.Bytes())
}

type document struct {
	head
	tail
	Fits []storedFit `json:"fits"`
}

type storedFit struct {
	fitFacts
	Coefficients json.RawMessage `json:"coefficients"`
}

func decode(text []byte) (*Model, error) {
	// A later version may give the other fields other types, so the version is judged before such an error.
	var d document
	err := json.Unmarshal(text, &d)
	var syntax *json.SyntaxError
	var mistyped *json.UnmarshalTypeError
	switch {
	case errors.As(err, &syntax):
		return nil, fmt.Errorf("line %d: it is cut short or damaged: %w", 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	case d.Format == format && d.Version > version:
		return nil, fmt.Errorf("it has version %d of the format %s, and this resolvent reads up to version %d: use a newer one", d.Version, format, version)
	case errors.As(err, &mistyped):
		return nil, fmt.Errorf("the field %s cannot be a JSON %s", mistyped.Field, mistyped.Value)
	case err != nil:
		return nil, err
	case d.Format != format:
		return nil, errNotAModel
	case d.Version < 1:
		return nil, errors.New("it has no version")
	case !slices.Contains(regress.Losses(), d.Loss):
		return nil, fmt.Errorf("the loss %q is unknown", d.Loss)
	case d.Schema == nil:
		return nil, errors.New("it has no schema, which says how to read the columns")
	}
	if err := d.Schema.Validate(); err != nil {
		return nil, err
	}
	return d.model()
}

func (d *document) model() (*Model, error) {
	m := &Model{Settings: d.Settings, Targets: d.Targets, Schema: d.Schema, Backend: d.Backend, Seconds: d.Seconds}
	if len(m.Targets) == 0 {
		m.Targets = []Target{d.Target}
	}
	if !m.matchesSchema() {
		return nil, errors.New("its targets or its loss do not match its schema")
	}
	targets := map[string]*Target{}
	for i := range m.Targets {
		targets[m.Targets[i].Name] = &m.Targets[i]
	}
	names := d.Schema.Names()
	var parts []regress.Predictor // of a multinomial fit, so far
	var level float64
	var refits []Refit
	for i, stored := range d.Fits {
		target := targets[stored.Target]
		if stored.Target == "" && len(m.Targets) == 1 {
			target = &m.Targets[0]
		} else if target == nil {
			return nil, fmt.Errorf("fit %d: its target %q is unknown", i+1, stored.Target)
		}
		if stored.Status == splitting.Diverged {
			continue
		}
		fit, err := stored.fit(names)
		if err != nil {
			return nil, fmt.Errorf("fit %d: %w", i+1, err)
		}
		if m.Loss.Survival() && stored.MeanLink == nil {
			fit.MeanLink = math.NaN() // the first Cox models did not keep it
		}
		if !slices.EqualFunc(fit.Baseline, target.Times, func(hazards, times []float64) bool { return len(hazards) == len(times) && slices.IsSorted(times) }) {
			return nil, fmt.Errorf("fit %d: its baseline does not match baseline_times", i+1)
		}
		if stored.Refit != nil && stored.RefitDetails != nil {
			refits = append(refits, Refit{*stored.Refit, *stored.RefitDetails})
		}
		if classes := m.Parts(); classes != nil {
			if stored.Class != classes[len(parts)] || len(parts) > 0 && fit.Lambda != level {
				return nil, fmt.Errorf("fit %d: it should be that of the class %q, at the same λ as the other classes", i+1, classes[len(parts)])
			}
			level = fit.Lambda
			parts = append(parts, regress.Predictor{Intercept: fit.Intercept, Columns: fit.Columns, Coefficients: fit.Coefficients})
			if len(parts) < len(classes) {
				continue
			}
			fit.SetPredictors(parts)
			parts = nil
		}
		if refits != nil && len(refits) < len(fit.Predictors) {
			return nil, fmt.Errorf("fit %d: only some of its classes have a refit", i+1)
		}
		target.Fits, refits = append(target.Fits, Fit{Fit: fit, Refits: refits}), nil
	}
	if parts != nil {
		return nil, errors.New("its last fit lacks some classes")
	}
	return m, nil
}

// matchesSchema reports whether the schema has the model's targets, read as its loss needs them.
func (m *Model) matchesSchema() bool {
	if m.Loss.Survival() != (m.Schema.Survival != nil) || m.Loss.Classes() && len(m.Targets) > 1 {
		return false
	}
	return slices.EqualFunc(m.Targets, m.Schema.Targets, func(t Target, s datasets.Target) bool {
		if m.Loss.Classes() {
			return t.Name == s.Name && len(s.Classes) > 1
		}
		binary := len(s.Classes) == 2 || slices.Contains(m.Schema.Proportions, s.Name)
		return t.Name == s.Name && len(s.Classes) <= 2 && binary == m.Loss.Binary()
	})
}

func (s *storedFit) fit(names *datasets.Names) (regress.Fit, error) {
	var named map[string]*float64
	switch err := json.Unmarshal(s.Coefficients, &named); {
	case s.Lambda == nil || *s.Lambda < 0:
		return regress.Fit{}, errors.New("lambda is missing or negative")
	case s.Intercept == nil:
		return regress.Fit{}, errors.New("the intercept is missing")
	case err != nil || named == nil:
		return regress.Fit{}, errors.New("the coefficients are missing, or are not a finite number for each name")
	}
	type entry struct {
		column int
		value  float64
	}
	entries := make([]entry, 0, len(named))
	for name, value := range named {
		column, known := names.Index(name)
		if !known {
			return regress.Fit{}, fmt.Errorf("%q is not a feature of the schema", name)
		} else if value == nil {
			return regress.Fit{}, fmt.Errorf("the coefficient of %q is null", name)
		}
		entries = append(entries, entry{column, *value})
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.column, b.column) })
	fit := regress.Fit{
		Lambda: *s.Lambda, Intercept: float64(*s.Intercept), Baseline: convert[float64](s.Baseline),
		Objective: float64(s.Objective), Explained: float64(s.Explained), Status: s.Status, Gap: float64(s.Gap), KKT: float64(s.KKT), Iterations: s.Iterations, Method: s.Method,
	}
	if s.MeanLink != nil {
		fit.MeanLink = float64(*s.MeanLink)
	}
	for _, e := range entries {
		fit.Columns, fit.Coefficients = append(fit.Columns, e.column), append(fit.Coefficients, e.value)
	}
	return fit, nil
}
