package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// The rules that choose λ by an information criterion, with no folds.
const (
	AIC  Rule = "aic"
	BIC  Rule = "bic"
	EBIC Rule = "ebic" // Chen and Chen's (2008), with γ = 1
)

// IsCriterion reports whether the rule is one of those.
func (r Rule) IsCriterion() bool { return r == AIC || r == BIC || r == EBIC }

// A Criterion has the values of an information criterion along a path. Only their differences have a meaning.
type Criterion struct {
	Rule    Rule      `json:"name"`
	Lambdas []float64 `json:"lambda"`
	Values  []float64 `json:"value"`
	Best    float64   `json:"lambda_min"`
}

// mostFeatures bounds the fits that a criterion judges. Nearer to a perfect fit, the likelihood grows faster than any of them allows for.
func (p *Problem) mostFeatures() int {
	return max(1, int(min(p.Regression.Observations()/2, math.MaxInt32)))
}

// criterion returns nil if no fit can be judged.
func (t *Training) criterion(k int, rule Rule) *Criterion {
	c, misfit, logRows := &Criterion{Rule: rule}, t.Problem.Regression.Misfit(k), math.Log(t.Problem.Regression.Observations())
	for _, fit := range t.Results[k].Fits {
		if fit.Status == splitting.Diverged {
			continue
		}
		freedom := float64(t.freedom(&fit))
		value := misfit(&fit) + freedom*logRows
		if candidates := float64(t.Model.Features * max(1, len(fit.Predictors))); rule == AIC {
			value = misfit(&fit) + 2*freedom
		} else if rule == EBIC {
			// Beyond a half the count of models falls again, which must not reward the largest.
			value += 2 * combin.LogGeneralizedBinomial(candidates, min(freedom, candidates/2))
		}
		c.Lambdas, c.Values = append(c.Lambdas, fit.Lambda), append(c.Values, value)
	}
	if c.Values == nil {
		return nil
	}
	c.Best = c.Lambdas[slices.Index(c.Values, slices.Min(c.Values))]
	return c
}

// freedom counts the nonzero coefficients. Those of all the levels of a column count for one less, since they add up to a constant.
func (t *Training) freedom(fit *regress.Fit) (count int) {
	for _, p := range predictorsOf(fit) {
		count += len(p.Columns)
		for _, c := range textColumns(t.Model.Schema) {
			from, _ := slices.BinarySearch(p.Columns, c.first)
			to, _ := slices.BinarySearch(p.Columns, c.first+len(c.levels))
			if to-from == len(c.levels) && c.baseline == "" {
				count--
			}
		}
	}
	return count
}

// warnOfCriterion says when its least value is only where the path ends.
func (t *Training) warnOfCriterion(target *Target, levels Levels) {
	c := target.Criterion
	switch wide := t.Model.Features > t.Problem.mostFeatures(); {
	case len(c.Lambdas) < 2 || c.Best > slices.Min(c.Lambdas):
	case wide && c.Rule != EBIC:
		t.add(BestAtEdge, "the %s of %s falls to the end of the path, as it does with many features for the rows; {lambda ebic} allows for that", c.Rule, target.Name)
	case wide || levels.given():
		t.add(BestAtEdge, "the %s of %s falls to the end of the path, and a smaller λ may do better", c.Rule, target.Name)
	}
}
