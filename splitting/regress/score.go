package regress

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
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
	return []Measure{SquaredError, AbsoluteError, Deviance, Misclassification, AUC, Concordance}
}

// Rises reports whether a larger score is better.
func (m Measure) Rises() bool { return m == AUC || m == Concordance }

// Suits returns an error unless the measure can score fits of a loss.
func (m Measure) Suits(loss Loss) error {
	switch {
	case m == AUC && !loss.Binary():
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
	p := responses(Data{Y: [][]float64{y}}, Model{Loss: loss, HuberDelta: huberDelta})
	return newScorer(measure, p.Loss, p.Response(0, nil, weights))([][]float64{link}), nil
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
	score, _ := scorerOfRates(measure, other.Loss, other.Response(target, nil, data.Weights), exposures)
	return score(links), nil
}

// A scorer measures the links of a fit's predictors.
type scorer func(links [][]float64) float64

func newScorer(measure Measure, family *loss.Family, r loss.Response) scorer {
	r.Intercept = false // the links have theirs
	total := vec.Norm1(r.Weights)
	switch measure {
	case AUC:
		return func(links [][]float64) float64 { return areaUnderCurve(r.Y, links[0], r.Weights) }
	case Concordance:
		return func(links [][]float64) float64 { return concordance(r, links[0]) }
	case Deviance:
		f, at := family.New(r), loss.NewPoint(r.Predictors, len(r.Y))
		return func(links [][]float64) float64 {
			for k := range at {
				at[k].Link = links[k]
			}
			return 2 * f.Evaluate(at) / total
		}
	case Misclassification:
		return func(links [][]float64) float64 { return vec.Norm1(classErrors(r, links)) / total }
	}
	return func(links [][]float64) (sum float64) {
		eachMiss(family, r, links, func(weight, miss float64) {
			if measure == SquaredError {
				sum += weight * miss * miss
			} else {
				sum += weight * math.Abs(miss)
			}
		})
		return sum / total
	}
}

// eachMiss visits the differences between the response and the fitted means, for every predictor.
func eachMiss(family *loss.Family, r loss.Response, links [][]float64, visit func(weight, miss float64)) {
	if family.Classes {
		links = Probabilities(links)
	}
	targets := append([][]float64{r.Y}, r.Others...)
	for k, link := range links {
		for i, weight := range r.Weights {
			switch {
			case weight == 0:
			case !family.Classes:
				visit(weight, targets[k][i]-family.Mean(link[i]))
			case int(r.Y[i]) == k:
				visit(weight, 1-link[i])
			default:
				visit(weight, link[i])
			}
		}
	}
}

// classErrors returns the weight of each class that is taken for another.
func classErrors(r loss.Response, links [][]float64) []float64 {
	wrong := make([]float64, max(2, len(links)))
	for i, weight := range r.Weights {
		likeliest := 0
		for k := range links {
			if links[k][i] > links[likeliest][i] {
				likeliest = k
			}
		}
		switch y := r.Y[i]; {
		case len(links) == 1 && links[0][i] > 0:
			wrong[0] += weight * (1 - y)
		case len(links) == 1:
			wrong[1] += weight * y
		case likeliest != int(y):
			wrong[int(y)] += weight
		}
	}
	return wrong
}

// ClassErrors returns the share of each class of the problem's own rows that a multinomial fit takes for another.
func (p *Problem) ClassErrors(links [][]float64) []float64 {
	if !p.shared.Loss.Classes || len(links) != p.shared.Predictors || len(links[0]) != len(p.weights) {
		return nil
	}
	return sharesOfClasses(classErrors(p.shared.Response(0, nil, p.weights), links), p.shared.Y[0], p.weights)
}

// sharesOfClasses divides, in place, by the weight that each class has among some rows.
func sharesOfClasses(parts, y, weights []float64) []float64 {
	totals := make([]float64, len(parts))
	for i, class := range y {
		totals[int(class)] += weights[i]
	}
	floats.Div(parts, totals)
	return parts
}

// areaUnderCurve is the chance that a positive row outranks a negative one, with ties as halves.
func areaUnderCurve(y, link, weights []float64) float64 {
	order := vec.UpTo(len(y))
	slices.SortFunc(order, func(a, b int32) int { return cmp.Compare(link[a], link[b]) })
	var area, negatives, positives float64
	for len(order) > 0 {
		var tied [2]float64
		for value := link[order[0]]; len(order) > 0 && cmp.Compare(link[order[0]], value) == 0; order = order[1:] {
			tied[0] += weights[order[0]] * (1 - y[order[0]])
			tied[1] += weights[order[0]] * y[order[0]]
		}
		area += tied[1] * (negatives + tied[0]/2)
		negatives, positives = negatives+tied[0], positives+tied[1]
	}
	return area / (negatives * positives)
}

// areaError is the standard error of an AUC, by Hanley and McNeil (1982).
func areaError(area, positives, negatives float64) float64 {
	variance := area*(1-area) + (positives-1)*(area/(2-area)-area*area) + (negatives-1)*(2*area*area/(1+area)-area*area)
	return math.Sqrt(max(0, variance) / (positives * negatives))
}

// Title spells out a measure for people.
func (m Measure) Title() string {
	return cmp.Or(map[Measure]string{
		SquaredError: "mean squared error", AbsoluteError: "mean absolute error", Misclassification: "misclassification rate", AUC: "AUC",
	}[m], string(m))
}
