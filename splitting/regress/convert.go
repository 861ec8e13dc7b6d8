package regress

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// outward returns one of the solver's fits in the caller's form and numbering.
func (p *Problem) outward(own *homotopy.Fit) *Fit {
	fit := &Fit{
		Lambda: own.Lambda, Baseline: own.Baseline, Objective: own.Objective, Explained: own.Explained,
		Status: own.Status, Gap: own.Gap, KKT: own.KKT, Iterations: own.Iterations, Method: methodNames[own.Method],
	}
	var predictors []Predictor
	for _, linear := range own.Linear(p.shared.Size.Cols) {
		predictors = append(predictors, Predictor{linear.Intercept, p.columns.columns(linear.Columns), linear.Coefficients})
	}
	fit.SetPredictors(predictors)
	if p.shared.Loss.Survival {
		p.centre(fit)
	}
	return fit
}

// farLink is the η of the average row beyond which exp η soon overflows or underflows, as when a feature is a year.
const farLink = 100

// centre gives a Cox fit its MeanLink. If that is far from zero, the intercept takes it out.
func (p *Problem) centre(fit *Fit) {
	if p.all.Offset != nil {
		fit.MeanLink = vec.SIMD.Dot(p.all.Offset, p.all.Weights)
	}
	for k, j := range fit.Columns {
		fit.MeanLink += fit.Coefficients[k] * p.Mean(j)
	}
	if !(math.Abs(fit.MeanLink) > farLink) {
		return
	}
	fit.Baseline = slices.Clone(fit.Baseline)
	for k, stratum := range fit.Baseline {
		fit.Baseline[k] = slices.Clone(stratum)
		floats.AddConst(fit.MeanLink, fit.Baseline[k])
	}
	fit.Intercept, fit.MeanLink = -fit.MeanLink, 0
}

// inward returns a caller's fit in the solver's numbering, if it can be one of this problem's.
func (p *Problem) inward(fit *Fit) (own homotopy.Fit, ok bool) {
	if fit == nil {
		return own, false
	}
	predictors, cols := fit.predictors(), p.shared.Size.Cols
	own.Lambda = fit.Lambda
	for k, predictor := range predictors {
		for _, j := range predictor.Columns {
			place, found := p.columns.place(j, cols)
			own.Columns = append(own.Columns, k*cols+place)
			if !found {
				return own, false
			}
		}
		own.Intercepts, own.Coefficients = append(own.Intercepts, predictor.Intercept), append(own.Coefficients, predictor.Coefficients...)
	}
	return own, len(predictors) == p.shared.Predictors && len(own.Columns) == len(own.Coefficients)
}
