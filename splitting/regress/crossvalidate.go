package regress

import (
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/crossval"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/resample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// Folds deals the rows at random into k folds of equal size, for Options.Folds. Each
// gets its share of every class of the first target, or of the events.
func (p *Problem) Folds(k int, seed uint64) ([]int, error) { return p.rows.Folds(k, seed) }

// GroupedFolds is like Folds, but keeps the rows that share a label together, as repeated measures
// of one subject need. The folds are as even as the groups allow, in their rows and in the rarer class.
func (p *Problem) GroupedFolds(labels []int, k int, seed uint64) ([]int, error) {
	return p.rows.GroupedFolds(labels, k, seed)
}

// holdouts returns those that the options ask for, if any.
func (p *Problem) holdouts(options Options) ([]resample.Holdout, error) {
	if len(options.Splits) == 0 {
		if err := sized("fold labels", len(options.Folds), len(p.rows.Weights), "rows"); err != nil {
			return nil, err
		}
		return p.rows.ByLabel(options.Folds)
	} else if len(options.Folds) > 0 {
		return nil, errors.New("cross-validation takes fold labels or splits, and has both")
	}
	splits := make([]resample.Split, len(options.Splits))
	for k, split := range options.Splits {
		splits[k] = resample.Split(split)
	}
	return p.rows.BySplits(splits)
}

// A crossValidation fits the folds of a run, and has them scored.
type crossValidation struct {
	run       *run
	paths     []Path
	holdouts  []resample.Holdout
	validator *crossval.Validator
	// answers are by fold and path. They outlive a failing device, and lose their fits once those are scored.
	answers [][]answer
}

func (r *run) newCrossValidation(paths []Path, holdouts []resample.Holdout, measure Measure) (*crossValidation, error) {
	p, scored := r.problem, make([]crossval.Path, len(paths))
	for i, path := range paths {
		scored[i] = crossval.Path{Target: path.Target, Lambdas: path.Lambdas}
	}
	validator, err := crossval.New(crossval.Settings{Data: p.rows, Exposures: p.exposures, Measure: string(measure), EqualFolds: r.options.EqualFolds}, holdouts, scored)
	return &crossValidation{run: r, paths: paths, holdouts: holdouts, validator: validator, answers: make([][]answer, len(holdouts))}, err
}

// fitFold fits one fold's training rows at the levels that all the data reached or has put off, and scores the rest.
func (c *crossValidation) fitFold(at site, fold int, reached []answer) error {
	p, holdout := c.run.problem, &c.holdouts[fold]
	paths, targets := slices.Clone(c.paths), []int(nil)
	for i := range paths {
		paths[i].Lambdas, targets = nil, append(targets, paths[i].Target)
		for k, lambda := range c.paths[i].Lambdas {
			if reached[i].fits[k] != nil || lambda < reached[i].floor {
				paths[i].Lambdas = append(paths[i].Lambdas, lambda)
			}
		}
	}
	weights, repeated := p.rows.Training(holdout)
	as := trainingRows
	if repeated {
		as = resampledRows
	}
	slices.Sort(targets)
	s, err := sample.New(p.shared, at.device, at.x, weights, slices.Compact(targets))
	if err != nil {
		return fmt.Errorf("without fold %d: %w", holdout.Label+1, err)
	}
	if c.answers[fold] == nil {
		c.answers[fold] = newAnswers(paths)
	}
	answers := c.answers[fold]
	if err := c.run.solveSample(at, s, paths, answers, as); err != nil {
		return err
	}
	for i, a := range answers {
		fill := paths[i].Lambdas
		if a.outOfMemory {
			fill = nil
		}
		c.validator.Score(at.device, at.x, fold, i, a.fits, fill)
	}
	if err := at.x.Sync(); err != nil {
		return err
	}
	for i := range answers {
		clear(answers[i].fits)
	}
	return nil
}

// outOfMemory says why some fold has not scored all of a path, or returns nothing.
func (c *crossValidation) outOfMemory(path int) string {
	for fold, answers := range c.answers {
		if answers != nil && answers[path].outOfMemory {
			return fmt.Sprintf("cross-validation ends early, since without fold %d %s", c.holdouts[fold].Label+1, answers[path].stopped)
		}
	}
	return ""
}

// result returns nil if there were no folds.
func (c *crossValidation) result(path int) *CrossValidation {
	if len(c.holdouts) == 0 {
		return nil
	}
	curve := c.validator.Curve(path, splitting.StatusOf(c.run.ctx))
	cv := &CrossValidation{
		Measure: Measure(c.validator.Measure), Lambdas: curve.Lambdas, Mean: curve.Mean, StandardError: curve.StandardError,
		Scores: curve.Scores, ClassErrors: curve.ClassErrors, Pooled: curve.Pooled, Status: curve.Status, failed: curve.Failed,
	}
	cv.choose()
	return cv
}

// shortfall returns the score at a place in Lambdas, as a distance from perfection.
func (cv *CrossValidation) shortfall(k int) float64 {
	if cv.Measure.Rises() {
		return 1 - cv.Mean[k]
	}
	return cv.Mean[k]
}

// choose sets Best and Sparsest. Of equal scores it prefers the larger level.
func (cv *CrossValidation) choose() {
	if len(cv.Lambdas) == 0 {
		return
	}
	best := 0
	for k, lambda := range cv.Lambdas {
		if cv.shortfall(k) < cv.shortfall(best) || cv.shortfall(k) == cv.shortfall(best) && lambda > cv.Lambdas[best] {
			best = k
		}
	}
	cv.Best, cv.Sparsest = cv.Lambdas[best], cv.Lambdas[best]
	for k, lambda := range cv.Lambdas {
		if cv.shortfall(k) <= cv.shortfall(best)+cv.StandardError[best] {
			cv.Sparsest = max(cv.Sparsest, lambda)
		}
	}
}
