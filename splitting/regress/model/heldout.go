package model

import (
	"errors"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// predictHeldOut gives each row the prediction of the fold that held it out, at the λ of the featured fit.
func (t *Training) predictHeldOut(k int, target *Target, spec *Spec) error {
	cv, table, featured := t.Results[k].CV, t.Problem.data.Table, target.Featured()
	if cv == nil || !slices.Contains(cv.Lambdas, featured.Lambda) {
		t.add(NoHeldOut, "%s has no held-out predictions, since not every fold reached its λ", target.Name)
		return nil
	}
	rows, level := len(table.Y[0]), slices.Index(cv.Lambdas, featured.Lambda)
	folds, links := slices.Repeat([]float64{math.NaN()}, rows), make([][]float64, max(1, len(featured.Predictors)))
	for class := range links {
		links[class] = slices.Clone(folds)
	}
	for number, fold := range cv.Folds {
		own, err := fold.Fits[level].Links(table.X, table.Offset)
		if err != nil {
			return err
		}
		for _, i := range fold.HeldOut {
			if !math.IsNaN(folds[i]) {
				return errors.New("held-out predictions need splits that score each row at most once")
			}
			folds[i] = float64(number + 1)
			for class := range links {
				links[class][i] = own[class][i] - fold.Fits[level].MeanLink // the risks of different folds then compare
			}
		}
	}
	fit := &Fit{Fit: regress.Fit{Lambda: featured.Lambda, MeanLink: math.NaN()}}
	if t.Model.Loss.Classes() || len(links) == 1 {
		target.HeldOut = t.Model.predictions(k, fit, links, table, nil)
	}
	for own := 0; !t.Model.Loss.Classes() && len(links) > 1 && own < len(links); own++ {
		target.HeldOut = append(target.HeldOut, t.Model.predictions(own, fit, links[own:][:1], table, nil)...)
	}
	if spec.Folds != TableFolds {
		target.HeldOut[len(target.HeldOut)-1].Fold = byInputRow(folds, same, table)
	}
	return nil
}
