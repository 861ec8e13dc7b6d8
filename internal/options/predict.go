package options

import (
	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// Predict has the settings of a prediction from a model file.
type Predict struct {
	Data         datasets.Options
	Level        model.Level
	Targets      []string
	Times        []float64
	Link         bool
	NoCovariates bool
}

// Options returns those of predict.
func (p *Predict) Options() Table {
	return append(Table{
		{Name: "lambda", Value: level(&p.Level), Python: "alpha",
			Help: "the fit to use from a path: a λ, or cross-validation's min (the default) or 1se"},
		{Name: "target", Value: names(&p.Targets),
			Help: "predict only these of the model's targets"},
		{Name: "offset", Value: input(&p.Data.Offset),
			Help: "a `column` or file of offsets (default the column that the model was fitted with)"},
		{Name: "exposure", Value: input(&p.Data.Exposure),
			Help: "a `column` or file of exposures (default likewise)"},
		{Name: "covariates", Value: input(&p.Data.Covariates), Python: NoPython,
			Help: "the `file` of covariates for the samples of a .bed"},
		{Name: "no-covariates", Value: onOff(&p.NoCovariates), Python: NoPython,
			Help: "give only the variants' part of the linear predictor, which is the polygenic score"},
		{Name: "times", Value: numbers(&p.Times, parse.NonNegative),
			Help: "add a Cox model's probabilities of surviving these times, as in 365,1825"},
		{Name: "strata", Value: input(&p.Data.Strata),
			Help: "a `column` or file of strata for {times} (default the column that the model was fitted with)"},
		{Name: "link", Value: onOff(&p.Link), Python: NoPython,
			Help: "add a column with the linear predictor"},
	}, reading(&p.Data)...)
}
