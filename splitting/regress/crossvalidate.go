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
	folds     []fold
	stage     int
	targets   []int // of the paths
}

// mostKeptGram is the bytes of the largest Gram matrix that a fold keeps.
const mostKeptGram = 8 << 20

// A fold outlives a stage, and a failing device.
type fold struct {
	sample  *sample.Sample // if there is the memory to keep it
	answers []answer       // by path; they lose their fits once those are scored
	stage   int            // the last that it finished
	kept    [][]*Fit       // by path
}

func (r *run) newCrossValidation(paths []Path, holdouts []resample.Holdout, measure Measure) (*crossValidation, error) {
	p, scored := r.problem, make([]crossval.Path, len(paths))
	for i, path := range paths {
		scored[i] = crossval.Path{Target: path.Target, Levels: len(path.Lambdas)}
	}
	validator, err := crossval.New(crossval.Settings{Data: p.rows, Exposures: p.exposures, Measure: string(measure), EqualFolds: r.options.EqualFolds}, holdouts, scored)
	mayGoOn := slices.ContainsFunc(paths, func(path Path) bool { return path.StopEarly || path.Extend })
	c := &crossValidation{run: r, paths: paths, holdouts: holdouts, validator: validator, folds: make([]fold, len(holdouts))}
	for _, path := range paths {
		c.targets = append(c.targets, path.Target)
	}
	slices.Sort(c.targets)
	c.targets = slices.Compact(c.targets)
	// The folds are prepared once for all stages, in a small share of the memory.
	room, cols := p.shared.Memory/16/int64(1+len(holdouts)), int64(p.shared.Size.Cols)
	r.keepsSamples = mayGoOn && len(holdouts) > 0 && int64(len(c.targets))*p.shared.SampleBytes() < room
	r.keepsGrams, validator.KeepsScorers = r.keepsSamples && 8*cols*cols < min(room, mostKeptGram), r.keepsSamples
	return c, err
}

// fit is one stage. It does first, and then fits and scores every fold at the levels that are due.
func (c *crossValidation) fit(first func(site) error, due func(path, index int) bool) error {
	c.stage++
	return c.run.distribute(len(c.folds), first, func(at site, fold int) error { return c.fitFold(at, fold, due) })
}

func (c *crossValidation) fitFold(at site, index int, due func(path, index int) bool) error {
	f := &c.folds[index]
	if f.answers == nil {
		f.answers = newAnswers(c.paths)
	}
	for i := range f.answers {
		f.answers[i].want(len(c.paths[i].Lambdas), func(level int) bool { return due(i, level) })
	}
	s, as, err := c.sampleOf(at, index)
	if err == nil {
		err = c.run.solveSample(at, s, c.paths, f.answers, as)
	}
	if err != nil {
		return err
	}
	for i, a := range f.answers {
		var fill []float64
		for level, lambda := range c.paths[i].Lambdas {
			if a.due[level] && !a.outOfMemory {
				fill = append(fill, lambda)
			}
		}
		c.validator.Score(at.device, at.x, index, i, a.fits, fill)
	}
	if err := at.x.Sync(); err != nil {
		return err
	}
	for i := range f.answers {
		c.keep(f, i, f.answers[i].fits)
		clear(f.answers[i].fits)
	}
	f.stage = c.stage
	return nil
}

// sampleOf standardises a fold's training rows.
func (c *crossValidation) sampleOf(at site, index int) (_ *sample.Sample, as role, err error) {
	p, f, holdout := c.run.problem, &c.folds[index], &c.holdouts[index]
	weights, repeated := p.rows.Training(holdout)
	as = trainingRows
	if repeated {
		as = resampledRows
	}
	if f.sample != nil {
		return f.sample, as, nil
	}
	s, err := sample.New(p.shared, at.device, at.x, weights, c.targets)
	if err != nil {
		return nil, as, fmt.Errorf("without fold %d: %w", holdout.Label+1, err)
	}
	if c.run.keepsSamples {
		f.sample = s
	}
	return s, as, nil
}

// outOfMemory says why some fold has not scored all of a path, or returns nothing.
func (c *crossValidation) outOfMemory(path int) string {
	for index, f := range c.folds {
		if f.answers != nil && f.answers[path].outOfMemory {
			return fmt.Sprintf("cross-validation ends early, since without fold %d %s", c.holdouts[index].Label+1, f.answers[path].stopped)
		}
	}
	return ""
}

// result has the levels that every fold has scored. It is nil if there are no folds.
func (c *crossValidation) result(path int) *CrossValidation {
	if len(c.folds) == 0 {
		return nil
	}
	curve := c.validator.Curve(path, c.paths[path].Lambdas)
	cv := &CrossValidation{
		Measure: Measure(c.validator.Measure), Lambdas: curve.Lambdas, Mean: curve.Mean, StandardError: curve.StandardError,
		Scores: curve.Scores, ClassErrors: curve.ClassErrors, Pooled: curve.Pooled, Status: curve.Status, failed: curve.Failed,
	}
	if slices.ContainsFunc(c.folds, func(f fold) bool { return f.stage < c.stage }) {
		cv.Status = splitting.StatusOf(c.run.ctx)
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

// choose sets Best and Sparsest. Of scores that differ only by rounding, as on a concave penalty's plateau, it prefers the larger level.
func (cv *CrossValidation) choose() {
	if len(cv.Lambdas) == 0 {
		return
	}
	const rounding = 1e-12
	least := 0
	for k := range cv.Lambdas {
		if cv.shortfall(k) < cv.shortfall(least) {
			least = k
		}
	}
	best := least
	for k, lambda := range cv.Lambdas {
		if cv.shortfall(k) <= cv.shortfall(least)*(1+rounding) && lambda > cv.Lambdas[best] {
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
