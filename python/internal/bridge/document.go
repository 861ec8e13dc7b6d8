package bridge

import (
	"errors"
	"maps"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// A document is a model.Model with its fits in arrays.
type document struct {
	Settings model.Settings
	Schema   *datasets.Schema `json:",omitempty"`
	Backend  string
	Seconds  model.Seconds
	Paths    []path
	Warnings []model.Warning `json:",omitempty"`
}

// A path is the fits of one target.
type path struct {
	Target model.Target
	// Facts has λ, the objective, the share explained, the gap, the KKT violation, the iterations and the mean link of each fit.
	Facts    floats
	Status   []splitting.Status
	Method   []regress.Method
	Baseline floats                `json:",omitempty"` // by fit and stratum
	Refits   map[int][]model.Refit `json:",omitempty"` // by fit
	// The rest have an entry, or a compressed row, for each predictor of each fit.
	Intercepts   floats
	Starts       array[int]
	Columns      array[int]
	Coefficients floats

	// A file has neither the folds' scores by level, nor the standard deviations of the columns that some fit uses.
	Scores  floats `json:",omitempty"`
	Spreads floats `json:",omitempty"`
	// HeldOut has the predictions of cross-validation, for one class or target after another.
	HeldOut floats `json:",omitempty"`
}

const factsOfFit = 7

func (p *path) add(fit *regress.Fit) {
	p.Facts = append(p.Facts, fit.Lambda, fit.Objective, fit.Explained, fit.Gap, fit.KKT, float64(fit.Iterations), fit.MeanLink)
	p.Status, p.Baseline = append(p.Status, fit.Status), append(p.Baseline, slices.Concat(fit.Baseline...)...)
	p.Method = append(p.Method, fit.Method)
	predictors := fit.Predictors
	if predictors == nil {
		predictors = []regress.Predictor{{Intercept: fit.Intercept, Columns: fit.Columns, Coefficients: fit.Coefficients}}
	}
	for _, predictor := range predictors {
		p.Intercepts, p.Columns, p.Coefficients = append(p.Intercepts, predictor.Intercept), append(p.Columns, predictor.Columns...), append(p.Coefficients, predictor.Coefficients...)
		p.Starts = append(p.Starts, len(p.Columns))
	}
}

// setRefits gives them to the latest fit.
func (p *path) setRefits(refits []model.Refit) {
	if refits != nil {
		p.Refits = map[int][]model.Refit{len(p.Status) - 1: refits}
	}
}

// fit is the inverse of add.
func (p *path) fit(index int) (fit model.Fit) {
	facts, count := p.Facts[index*factsOfFit:], len(p.Intercepts)/len(p.Status)
	fit.Lambda, fit.Objective, fit.Explained, fit.Gap, fit.KKT, fit.Iterations, fit.Status = facts[0], facts[1], facts[2], facts[3], facts[4], int(facts[5]), p.Status[index]
	fit.MeanLink, fit.Refits = facts[6], p.Refits[index]
	if index < len(p.Method) {
		fit.Method = p.Method[index]
	}
	var predictors []regress.Predictor
	for k := index * count; k < (index+1)*count; k++ {
		from, to := p.Starts[k], p.Starts[k+1]
		predictors = append(predictors, regress.Predictor{Intercept: p.Intercepts[k], Columns: p.Columns[from:to], Coefficients: p.Coefficients[from:to]})
	}
	fit.SetPredictors(predictors)
	baseline := p.Baseline[index*len(p.Baseline)/len(p.Status):]
	for _, times := range p.Target.Times {
		fit.Baseline, baseline = append(fit.Baseline, baseline[:len(times)]), baseline[len(times):]
	}
	return fit
}

// trained returns a target's path, with every fit that was made and not only the chosen one.
func trained(target model.Target, result *regress.Result) path {
	p := path{Target: target, Starts: array[int]{0}}
	refitted := slices.IndexFunc(target.Fits, func(fit model.Fit) bool { return fit.Refits != nil })
	for k := range result.Fits {
		p.add(&result.Fits[k])
		if refitted >= 0 && p.Refits == nil && target.Fits[refitted].Lambda == result.Fits[k].Lambda {
			p.setRefits(target.Fits[refitted].Refits)
		}
	}
	for _, j := range slices.Sorted(maps.Keys(target.Spreads)) {
		p.Spreads = append(p.Spreads, target.Spreads[j])
	}
	for _, prediction := range target.HeldOut {
		for _, mean := range prediction.Mean {
			p.HeldOut = append(p.HeldOut, float64(mean))
		}
	}
	if result.CV != nil {
		p.Scores = slices.Concat(result.CV.Scores...)
	}
	return p
}

type load struct {
	long
	File string
}

func (o *load) run(call) (any, error) {
	m, err := model.Read(o.File)
	if err != nil {
		return nil, err
	}
	d := document{Settings: m.Settings, Schema: m.Schema, Backend: m.Backend, Seconds: m.Seconds}
	for _, target := range m.Targets {
		if len(target.Fits) == 0 {
			return nil, errors.New(o.File + ": it has no usable fit of " + target.Name)
		}
		p := path{Target: target, Starts: array[int]{0}}
		for k := range target.Fits {
			p.add(&target.Fits[k].Fit)
			p.setRefits(target.Fits[k].Refits)
		}
		d.Paths = append(d.Paths, p)
	}
	return d, nil
}

type save struct {
	long
	File string
	document
	// Only, if set, has the one fit to keep of each path.
	Only []int
	// Scores asks for the file that PLINK scores with, in place of the model.
	Scores bool
}

func (o *save) run(call) (any, error) {
	m := model.Model{Settings: o.Settings, Schema: o.Schema, Backend: o.Backend, Seconds: o.Seconds}
	for k, p := range o.Paths {
		for index := range p.Status {
			if o.Only == nil || o.Only[k] == index {
				p.Target.Fits = append(p.Target.Fits, p.fit(index))
			}
		}
		m.Targets = append(m.Targets, p.Target)
	}
	write := m.Write
	if o.Scores && len(m.Schema.Alleles) == 0 {
		return nil, model.ErrNoVariants
	} else if o.Scores {
		write = m.WriteScores
	}
	if err := atomicfile.Write(o.File, write); err != nil {
		return nil, unwritable{err}
	}
	return true, nil
}
