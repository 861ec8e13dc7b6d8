package regress

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/score"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// SetPredictors gives a fit its one predictor, or its several and their norms.
func (f *Fit) SetPredictors(predictors []Predictor) {
	f.Predictors = nil
	if len(predictors) == 1 {
		f.Intercept, f.Columns, f.Coefficients = predictors[0].Intercept, predictors[0].Columns, predictors[0].Coefficients
		return
	}
	norms := map[int]float64{}
	for _, predictor := range predictors {
		for k, j := range predictor.Columns {
			norms[j] = math.Hypot(norms[j], predictor.Coefficients[k])
		}
	}
	f.Intercept, f.Predictors, f.Columns, f.Coefficients = 0, predictors, slices.Sorted(maps.Keys(norms)), make([]float64, len(norms))
	for k, j := range f.Columns {
		f.Coefficients[k] = norms[j]
	}
}

// predictors returns the Predictors, or the only one.
func (f *Fit) predictors() []Predictor {
	if f.Predictors == nil {
		return []Predictor{{f.Intercept, f.Columns, f.Coefficients}}
	}
	return f.Predictors
}

// Links is Link for each of a fit's Predictors, or for its only one.
func (f *Fit) Links(x matrix.Matrix, offset []float64) (links [][]float64, err error) {
	for _, predictor := range f.predictors() {
		link, err := predictor.link(x, offset)
		if err != nil {
			return nil, err
		}
		links = append(links, link)
	}
	return links, nil
}

// Probabilities turns the Links of a multinomial fit into those of its classes.
func Probabilities(links [][]float64) [][]float64 { return score.Probabilities(links) }

// Link returns the linear predictor b₀ + Xw + offset for each row. The offset may be nil.
func (f *Fit) Link(x matrix.Matrix, offset []float64) ([]float64, error) {
	if f.Predictors != nil {
		return nil, fmt.Errorf("the fit has %d predictors, so it needs Links", len(f.Predictors))
	}
	return Predictor{f.Intercept, f.Columns, f.Coefficients}.link(x, offset)
}

func (f Predictor) link(x matrix.Matrix, offset []float64) ([]float64, error) {
	if err := design.Check(x); err != nil {
		return nil, err
	}
	n, p := x.Dims()
	if err := sized("offsets", len(offset), n, "rows"); err != nil {
		return nil, err
	}
	if len(f.Columns) != len(f.Coefficients) {
		return nil, fmt.Errorf("the fit has %d coefficients for %d columns", len(f.Coefficients), len(f.Columns))
	}
	for _, j := range f.Columns {
		if j < 0 || j >= p {
			return nil, fmt.Errorf("the fit uses column %d, and X has %d", j+1, p)
		}
	}
	link := vec.Filled(n, f.Intercept)
	vec.SIMD.Axpy(link[:len(offset)], offset, 1)
	if err := design.AddTimes(link, x, f.Columns, f.Coefficients); err != nil {
		return nil, err
	}
	return link, nil
}

// Predict returns the fitted mean of each row, which for the logistic loss is a probability.
func (f *Fit) Predict(loss Loss, x matrix.Matrix, offset []float64) ([]float64, error) {
	if err := (Model{Loss: loss}).Validate(); err != nil {
		return nil, err
	}
	means, err := f.Link(x, offset)
	for i, link := range means {
		means[i] = loss.Mean(link)
	}
	return means, err
}
