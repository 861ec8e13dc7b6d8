package model

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sort"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// A Predictor is one fit for each of some targets.
type Predictor struct {
	Warnings []Warning
	// Times, if set, asks a Cox model for the probabilities of surviving them.
	Times []float64

	model   *Model
	targets []int
	fits    []*Fit
}

// A Prediction has an entry for each row of the input, which is NaN for a row that was dropped.
// A multinomial model gives one for each Class. The Mean of a Cox model is exp η.
type Prediction struct {
	Target string  `json:"target"`
	Class  string  `json:"class,omitempty"`
	Lambda float64 `json:"lambda"`
	// Classes, if there are two, end with the one whose probability is the Mean.
	Classes  []string `json:"classes,omitempty"`
	Positive string   `json:"positive,omitempty"`
	Mean     []Number `json:"prediction"`
	Link     []Number `json:"link,omitempty"`
	// RelativeRisk is a Cox model's, against the average training row. It is nil if the model does not know that row.
	RelativeRisk []Number `json:"relative_risk,omitempty"`
	// Survival has a probability for each row at each of the Times.
	Times    []float64  `json:"times,omitempty"`
	Survival [][]Number `json:"survival,omitempty"`
	// IsScore says that the Mean is only the variants' part of η.
	IsScore bool `json:"variants_only,omitempty"`
	// Fold numbers from 1 the fold that held each row out, in a Target's HeldOut, unless the table gave the folds.
	Fold []Number `json:"fold,omitempty"`
	// Samples has the FID and the IID of each row of a .bed.
	Samples [][2]string `json:"samples,omitempty"`
}

// Predictor takes the fits that a level names, for some targets or with none for all.
func (m *Model) Predictor(level Level, targets ...string) (*Predictor, error) {
	m = m.apart()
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
		p.Warnings = append(p.Warnings, m.noteCentre(fit)...)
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
	if survival := p.model.Schema.Survival; p.Times != nil && survival == nil {
		return nil, nil, message.Errorf("{times} needs a Cox model, and this has the %s loss", p.model.Loss)
	} else if p.Times != nil && survival.Strata != nil {
		options.Strata = cmp.Or(options.Strata, survival.StrataColumn)
		if options.Strata == "" {
			return nil, nil, message.Errorf("the model has a baseline for each stratum; give those of these rows with {strata}")
		}
	}
	table, err := p.model.Schema.Read(path, options)
	if err != nil {
		return nil, nil, err
	}
	var predictions []Prediction
	for i, fit := range p.fits {
		links, err := fit.Links(table.X, table.Offset)
		if err != nil {
			return nil, nil, fmt.Errorf("%s: %w", path, err)
		}
		predictions = append(predictions, p.model.predictions(p.targets[i], fit, links, table, p.Times)...)
	}
	return predictions, table.TypedNotes, nil
}

// predictions turns the links of a fit of the schema's target k into one for each class, or the only one.
func (m *Model) predictions(k int, fit *Fit, links [][]float64, table *datasets.Table, times []float64) (predictions []Prediction) {
	target := m.Schema.Targets[k]
	p := Prediction{Target: target.Name, Lambda: fit.Lambda, Samples: table.Samples, Times: times}
	if m.Loss.Classes() {
		for class, probabilities := range regress.Probabilities(links) {
			p.Class, p.Mean, p.Link = target.Classes[class], byInputRow(probabilities, same, table), byInputRow(links[class], same, table)
			predictions = append(predictions, p)
		}
		return predictions
	}
	p.Classes, p.Positive = target.Classes, target.Positive()
	p.Mean, p.Link = byInputRow(links[0], m.Loss.Mean, table), byInputRow(links[0], same, table)
	if m.Loss.Survival() && !math.IsNaN(fit.MeanLink) {
		p.RelativeRisk = byInputRow(links[0], func(link float64) float64 { return math.Exp(link - fit.MeanLink) }, table)
	}
	for _, time := range times {
		p.Survival = append(p.Survival, byInputRow(m.Targets[0].Survival(fit, time, links[0], table.Strata), same, table))
	}
	return []Prediction{p}
}

// centred reports whether a Cox fit measures η from the average training row, and not from a row of zeros.
func (m *Model) centred(fit *Fit) bool { return m.Loss.Survival() && fit.Intercept != 0 }

func (m *Model) noteCentre(fit *Fit) []Warning {
	if !m.centred(fit) {
		return nil
	}
	return []Warning{warning(CentredRisk, "the prediction is the risk relative to the average training row, since against a row of zeros that has η = %.4g, whose exponential is out of range", -fit.Intercept)}
}

// Survival returns the probability that each row outlives a time, from its link under a Cox fit. Strata may be nil.
func (t *Target) Survival(fit *Fit, time float64, link []float64, strata []int) []float64 {
	probabilities := slices.Repeat([]float64{1}, len(link))
	for i, stratum := 0, 0; i < len(link); i++ {
		if strata != nil {
			stratum = strata[i]
		}
		if stratum >= len(t.Times) {
			continue // it had no event
		}
		if passed := sort.Search(len(t.Times[stratum]), func(k int) bool { return t.Times[stratum][k] > time }); passed > 0 {
			probabilities[i] = math.Exp(-math.Exp(fit.Baseline[stratum][passed-1] + link[i]))
		}
	}
	return probabilities
}

func same(x float64) float64 { return x }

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
