package main

import (
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/jsontext"

	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

func TestScoresAreDrawnInTheOrderOfLambda(t *testing.T) {
	cv := &model.CrossValidation{Lambdas: []float64{0.1, 0.5, 0.3}, Mean: []jsontext.Number{1, 5, 3}, StandardError: []jsontext.Number{0, 2, 1}}
	got := scoreCurves(&model.Target{CV: cv}).Series[0]
	if !slices.Equal(got.X, []float64{0.1, 0.3, 0.5}) || !slices.Equal(got.Y, []float64{1, 3, 5}) || !slices.Equal(got.Error, []float64{0, 1, 2}) {
		t.Errorf("the curve is %+v", got)
	}
}

func TestALoneLambdaIsNotMarkedAsAChoice(t *testing.T) {
	if marks := choiceMarks(&model.CrossValidation{Lambdas: []float64{1}, Best: 1, Sparsest: 1}); marks != nil {
		t.Errorf("the marks are %v", marks)
	}
}
