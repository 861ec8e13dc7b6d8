package model

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/datasets"
)

// A Curve is η along a column that has a spline, from its least value to its greatest. The other features are at their means, and there is no offset.
type Curve struct {
	Column string
	// Label names the class or target if the fit has several, and the level if a text column interacts with this one.
	Label   string
	X, Link []float64
}

const curvePoints = 200

// Curves returns those of a fit of the first target. Of the text columns that interact with a spline, the first gives a curve for each level.
func (t *Training) Curves(fit *Fit) (curves []Curve) {
	schema := t.Model.Schema
	terms, names := schema.Terms(), schema.Names()
	for _, spline := range schema.Splines {
		x := floats.Span(make([]float64, curvePoints), spline.Knots[0], spline.Knots[len(spline.Knots)-1])
		along, _ := names.Index(spline.Column)
		for k, predictor := range predictorsOf(&fit.Fit) {
			for _, s := range settingsBeside(schema, spline.Column) {
				curve := Curve{Column: spline.Column, Label: s.label, X: x}
				if fit.Predictors != nil {
					curve.Label = t.Model.Parts()[k] + " " + s.label
				}
				for _, value := range x {
					s.values[along] = value
					link := predictor.Intercept
					for at, j := range predictor.Columns {
						own, _ := t.valueOf(j, s.values, terms)
						link += predictor.Coefficients[at] * own
					}
					curve.Link = append(curve.Link, link)
				}
				curves = append(curves, curve)
			}
		}
	}
	return curves
}

// A setting fixes the indicators of one text column.
type setting struct {
	label  string
	values map[int]float64
}

func settingsBeside(schema *datasets.Schema, column string) (settings []setting) {
	for _, c := range textColumns(schema) {
		if !slices.Contains(schema.Interactions, [2]string{column, c.name}) && !slices.Contains(schema.Interactions, [2]string{c.name, column}) {
			continue
		}
		for _, level := range slices.DeleteFunc(append([]string{c.baseline}, c.levels...), func(level string) bool { return level == "" }) {
			s := setting{c.name + "=" + level, map[int]float64{}}
			for k, own := range c.levels {
				s.values[c.first+k] = map[bool]float64{true: 1}[own == level]
			}
			settings = append(settings, s)
		}
		return settings
	}
	return []setting{{values: map[int]float64{}}}
}

// valueOf returns a feature's where some are given, and whether it depends on those. Otherwise it is the mean.
func (t *Training) valueOf(feature int, given map[int]float64, terms []datasets.Term) (value float64, moved bool) {
	if value, moved = given[feature]; moved {
		return value, true
	}
	if at := feature - (t.Model.Features - len(terms)); at >= 0 {
		value = 1
		for _, j := range terms[at].Of {
			factor, own := t.valueOf(j, given, terms)
			value, moved = value*factor, moved || own
		}
		if moved && terms[at].Curve != nil {
			value = terms[at].Curve(value)
		}
	}
	if !moved {
		value = t.Problem.Regression.Mean(feature)
	}
	return value, moved
}
