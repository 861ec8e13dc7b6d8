package regress

import (
	"cmp"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/crossval"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/score"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// DefaultMeasure returns the squared error for the squared loss, and otherwise the deviance.
func DefaultMeasure(loss Loss) Measure {
	if family := loss.family(); family != nil && family.Quadratic {
		return SquaredError
	}
	return Deviance
}

// Measures lists the measures.
func Measures() []Measure {
	return []Measure{SquaredError, AbsoluteError, Deviance, Misclassification, AUC, AveragePrecision, Concordance}
}

// Rises reports whether a larger score is better.
func (m Measure) Rises() bool { return score.Ranks(string(m)) || m == Concordance }

// Suits returns an error unless the measure can score fits of a loss.
func (m Measure) Suits(loss Loss) error {
	switch {
	case score.Ranks(string(m)) && !loss.Binary():
		return fmt.Errorf("the measure %s is for the logistic loss", m)
	case m == Misclassification && !loss.Binary() && !loss.Classes():
		return fmt.Errorf("the measure %s is for the logistic loss, or the multinomial", m)
	case m == Concordance && !loss.Survival():
		return fmt.Errorf("the measure %s is for the Cox loss", m)
	case (m == SquaredError || m == AbsoluteError) && loss.Survival():
		return fmt.Errorf("the measure %s needs a mean, and the Cox loss has only deviance and concordance", m)
	}
	return errors.Join(Options{Measure: m}.Validate(), Model{Loss: loss}.Validate())
}

// Score measures linear predictors, from Fit.Link, against a target. The weights
// may be nil. The deviance is twice the loss beyond that of a perfect fit. The AUC
// of rows that are all in one class is NaN. [Problem.Score] serves every model.
func Score(measure Measure, loss Loss, huberDelta float64, y, link, weights []float64) (float64, error) {
	measure = cmp.Or(measure, DefaultMeasure(loss))
	if len(weights) == 0 {
		weights = vec.Filled(len(y), 1)
	}
	if len(y) == 0 || len(link) != len(y) || len(weights) != len(y) {
		return 0, fmt.Errorf("there are %d predictions and %d weights for %d target values", len(link), len(weights), len(y))
	}
	if err := measure.Suits(loss); err != nil {
		return 0, err
	} else if loss.family().Profiled {
		return 0, fmt.Errorf("the %s loss needs more than one target and one link, so it needs Problem.Score", loss)
	}
	if loss.HasDispersion() && measure == Deviance || loss.HasQuantile() && measure == Deviance {
		return 0, fmt.Errorf("the deviance of the %s loss depends on its parameter, so it needs Problem.Score", loss)
	}
	p := responses(Data{Y: [][]float64{y}}, Model{Loss: loss, HuberDelta: huberDelta})
	return score.New(string(measure), p.Loss, p.Response(0, nil, weights))([][]float64{link}), nil
}

// Score measures a fit of a target on other data, which have the same targets.
func (p *Problem) Score(measure Measure, target int, fit *Fit, data Data) (float64, error) {
	measure = cmp.Or(measure, DefaultMeasure(p.loss()))
	if err := cmp.Or(measure.Suits(p.loss()), p.checkPath(&Path{Target: target, Lambdas: []float64{0}}), data.validate(p.form)); err != nil {
		return 0, err
	}
	data, exposures := data.asRates(p.form)
	links, err := fit.Links(data.X, data.Offset)
	if err != nil {
		return 0, err
	}
	other := responses(data, p.form)
	if other.Loss.Classes {
		other.Predictors = max(other.Predictors, p.shared.Predictors)
	}
	if len(other.Y) != len(p.shared.Y) || other.Predictors != len(links) {
		return 0, errors.New("the data do not have the targets or the classes of the fit")
	}
	other.Parameters = p.shared.Parameters
	if len(data.Weights) == 0 {
		data.Weights = vec.Filled(len(links[0]), 1)
	}
	of, _ := score.OfRates(string(measure), other.Loss, other.Response(target, nil, data.Weights), exposures)
	return of(links), nil
}

// TestScore is Score on the scale of cross-validation. The two differ only for the Cox deviance, which grows with the size of the risk sets
// and the share of events. Here the fit's gain over a constant η, for each event of the data, is taken from what cross-validation gives that η.
func (p *Problem) TestScore(measure Measure, target int, fit *Fit, data Data) (float64, error) {
	measure = cmp.Or(measure, DefaultMeasure(p.loss()))
	value, err := p.Score(measure, target, fit, data)
	if err != nil || !crossval.HasRiskSets(p.shared.Loss, string(measure)) {
		return value, err
	}
	weights := data.Weights
	if len(weights) == 0 {
		weights = vec.Filled(len(data.Event), 1)
	}
	null := score.New(score.Deviance, p.shared.Loss, responses(data, p.form).Response(0, nil, weights))([][]float64{make([]float64, len(weights))})
	share := floats.Dot(data.Event, weights) / vec.Norm1(weights)
	return p.nullDeviance() - vec.Ratio(null-value, share)*crossval.EventShare(p.rows), nil
}

// ClassErrors returns the share of each class of the problem's own rows that a multinomial fit takes for another.
func (p *Problem) ClassErrors(links [][]float64) []float64 {
	if !p.shared.Loss.Classes || len(links) != p.shared.Predictors || len(links[0]) != len(p.rows.Weights) {
		return nil
	}
	return score.SharesOfClasses(score.ClassErrors(p.shared.Response(0, nil, p.rows.Weights), links), p.shared.Y[0], p.rows.Weights)
}

// Title spells out a measure for people.
func (m Measure) Title() string {
	return cmp.Or(map[Measure]string{
		SquaredError: "mean squared error", AbsoluteError: "mean absolute error", Misclassification: "misclassification rate", AUC: "AUC", AveragePrecision: "average precision",
	}[m], string(m))
}
