package model

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets"
)

// A Predictor is one fit for each of some targets.
type Predictor struct {
	Warnings []Warning

	model   *Model
	targets []int
	fits    []*Fit
}

// A Prediction has an entry for each row of the input, which is NaN for a row that was dropped.
type Prediction struct {
	Target string  `json:"target"`
	Lambda float64 `json:"lambda"`
	// Classes, if there are two, end with the one whose probability is the Mean.
	Classes  []string `json:"classes,omitempty"`
	Positive string   `json:"positive,omitempty"`
	Mean     []Number `json:"prediction"`
	Link     []Number `json:"link,omitempty"`
	// Samples has the FID and the IID of each row of a .bed.
	Samples [][2]string `json:"samples,omitempty"`
}

// Predictor takes the fits that a level names, for some targets or with none for all.
func (m *Model) Predictor(level Level, targets ...string) (*Predictor, error) {
	p := &Predictor{model: m}
	for _, name := range targets {
		k := slices.IndexFunc(m.Targets, func(t Target) bool { return t.Name == name })
		if k < 0 {
			k = slices.IndexFunc(m.Targets, func(t Target) bool { return strings.EqualFold(t.Name, name) })
		}
		if k < 0 {
			return nil, fmt.Errorf("it has no target %q; its first is %q", name, m.Targets[0].Name)
		}
		p.targets = append(p.targets, k)
	}
	for k := 0; len(targets) == 0 && k < len(m.Targets); k++ {
		p.targets = append(p.targets, k)
	}
	for _, k := range p.targets {
		target := &m.Targets[k]
		fit, err := target.Choose(level)
		if err != nil {
			return nil, err
		}
		if level.Rule == ByValue && !target.Serves(fit, level.Value) {
			p.Warnings = append(p.Warnings, warning(OtherLambda, "%s has no fit at λ = %g, so the nearest is used, at %.4g", target.Name, level.Value, fit.Lambda))
		}
		if !fit.Status.Converged() {
			p.Warnings = append(p.Warnings, warning(NotConverged, "the fit of %s at λ = %.4g did not converge: its status is %q", target.Name, fit.Lambda, fit.Status))
		}
		p.fits = append(p.fits, fit)
	}
	return p, nil
}

// Predict reads a file, matching by name the columns that the fits use, and returns a prediction for each target with the reader's notes.
func (p *Predictor) Predict(path string, options datasets.Options) ([]Prediction, []datasets.Note, error) {
	options.Needed = []int{}
	for _, fit := range p.fits {
		options.Needed = append(options.Needed, fit.Columns...)
	}
	table, err := p.model.Schema.Read(path, options)
	if err != nil {
		return nil, nil, err
	}
	predictions := make([]Prediction, len(p.fits))
	for i, fit := range p.fits {
		link, err := fit.Link(table.X, table.Offset)
		if err != nil {
			return nil, nil, fmt.Errorf("%s: %w", path, err)
		}
		target := p.model.Schema.Targets[p.targets[i]]
		predictions[i] = Prediction{
			Target: target.Name, Lambda: fit.Lambda, Classes: target.Classes, Positive: target.Positive(), Samples: table.Samples,
			Mean: byInputRow(link, p.model.Loss.Mean, table), Link: byInputRow(link, func(link float64) float64 { return link }, table),
		}
	}
	return predictions, table.TypedNotes, nil
}

func byInputRow(links []float64, transform func(float64) float64, table *datasets.Table) []Number {
	rows := slices.Repeat([]Number{Number(math.NaN())}, table.InputRows)
	for i, link := range links {
		if table.Kept != nil {
			i = table.Kept[i]
		}
		rows[i] = Number(transform(link))
	}
	return rows
}
