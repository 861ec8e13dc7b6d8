package regress

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
)

// Solve fits all the paths, together wherever they can share a factorisation. Fits
// that did not converge say so in their Status. When ctx ends, those that are
// finished are returned, and that is no error.
func (p *Problem) Solve(ctx context.Context, paths []Path, options Options) ([]Result, error) {
	s, err := p.newSearch(ctx, paths, options)
	if err != nil {
		return nil, err
	}
	if options.EndAtBest && len(s.folds.holdouts) > 0 && p.foldsCanLead(paths) {
		err = s.solveFoldsFirst()
	} else {
		err = s.solveInStages()
	}
	if err != nil {
		return nil, err
	}
	if r := s.run; r.options.Progress != nil && r.done < r.total && ctx.Err() == nil {
		r.options.Progress(r.total, r.total) // the rest proved needless
	}
	results := make([]Result, len(paths))
	for i := range results {
		results[i] = s.result(i)
	}
	return results, nil
}

// A search goes down some paths, on all the data and on the folds.
type search struct {
	run     *run
	paths   []Path // whose levels may grow
	answers []answer
	folds   *crossValidation
	backend string
	courses []course
}

// A course is how far one path has got.
type course struct {
	from, to   int           // the places of the present stage's levels
	staged     bool          // it may stop early
	early      EarlyEnd      // why it has
	end        *homotopy.Fit // all the data at its last level, if that has been tried
	asked      int           // the levels that the caller gave
	extensions int
}

func (p *Problem) newSearch(ctx context.Context, paths []Path, options Options) (*search, error) {
	measure := cmp.Or(options.Measure, DefaultMeasure(p.loss()))
	holdouts, err := p.holdouts(options)
	if err := errors.Join(measure.Suits(p.loss()), err); err != nil {
		return nil, err
	}
	r, err := p.newRun(ctx, paths, options, 1+len(holdouts))
	if err != nil {
		return nil, err
	}
	s := &search{run: r, paths: slices.Clone(paths), answers: newAnswers(paths)}
	for _, path := range paths {
		c := course{to: len(path.Lambdas), asked: len(path.Lambdas)}
		falls := slices.IsSortedFunc(path.Lambdas, func(a, b float64) int { return cmp.Compare(b, a) })
		c.staged = path.StopEarly && falls && len(holdouts) > 1 && p.worthStages(&path, len(holdouts))
		if c.staged {
			c.to = min(c.to, p.stageLength(&path, firstStage))
		}
		s.courses = append(s.courses, c)
	}
	s.folds, err = r.newCrossValidation(s.paths, holdouts, measure)
	return s, err
}

func (s *search) fitAllRows(at site) error {
	s.backend = at.device.Name()
	return s.run.solveSample(at, s.run.problem.all, s.paths, s.answers, allRows)
}

// solveInStages has the folds follow the fits to all the data, until no path goes further.
func (s *search) solveInStages() error {
	inStage := func(path, index int) bool { return index >= s.courses[path].from && index < s.courses[path].to }
	reached := func(path, index int) bool { return inStage(path, index) && s.answers[path].fits[index] != nil }
	for more := true; more; {
		for i := range s.answers {
			s.answers[i].want(len(s.paths[i].Lambdas), func(index int) bool { return inStage(i, index) })
		}
		if err := s.folds.fit(s.fitAllRows, reached); err != nil {
			return err
		}
		more = false
		for i := range s.courses {
			if err := s.planStage(i); err != nil {
				return err
			}
			more = more || s.courses[i].to > s.courses[i].from
		}
	}
	return nil
}

// planStage sets the next levels of a path, if it goes on.
func (s *search) planStage(i int) error {
	c, path := &s.courses[i], &s.paths[i]
	ended := c.from == c.to
	c.from = c.to
	if ended || len(s.folds.holdouts) == 0 || s.answers[i].stopped != "" || s.folds.outOfMemory(i) != "" || s.run.ctx.Err() != nil {
		return nil
	}
	cv := s.folds.result(i)
	if c.to == len(path.Lambdas) {
		s.extend(i)
	}
	rise := s.run.problem.clearRise(path, cv.Measure)
	switch {
	case c.to == len(path.Lambdas) || c.extensions > 0 && !s.converged(i, cv):
		return nil
	case !c.staged:
		c.to = len(path.Lambdas)
		return nil
	case cv.hasRisen(rise) && s.overfits(i):
		c.early = Risen
		return nil
	}
	levels := float64(cv.nextStage(rise))
	if flat := s.levelsToFlat(i, cv); flat > 0 {
		levels = min(levels, max(shortestStage, math.Ceil(flat)+2))
	} else if levelled, err := s.hasLevelledOff(i, cv); err != nil || levelled {
		c.early = LevelledOff
		return err
	}
	c.to = min(len(path.Lambdas), c.from+s.run.problem.stageLength(path, int(levels)))
	if len(path.Lambdas)-c.to <= shortestStage/2 {
		c.to = len(path.Lambdas)
	}
	return nil
}

// foldsCanLead reports whether the folds can do without the fits to all the data. Those otherwise
// find where a path stops or whether it goes on, or make the Gram matrix from which the folds' follow.
func (p *Problem) foldsCanLead(paths []Path) bool {
	return p.shared.Loss.Quadratic && !p.wantsGram(p.all, paths) &&
		!slices.ContainsFunc(paths, func(path Path) bool { return path.Extend || path.StopEarly || path.MaxFeatures > 0 })
}

// solveFoldsFirst fits all the data only down to the level that the folds choose.
func (s *search) solveFoldsFirst() error {
	name := func(at site) error { s.backend = at.device.Name(); return nil }
	if err := s.folds.fit(name, func(_, _ int) bool { return true }); err != nil || s.run.ctx.Err() != nil {
		return err
	}
	for i, path := range s.paths {
		best := s.folds.result(i).Best
		s.answers[i].want(len(path.Lambdas), func(index int) bool { return path.Lambdas[index] >= best })
		s.run.total -= floats.Count(func(lambda float64) bool { return lambda < best }, path.Lambdas)
	}
	return s.run.distribute(0, s.fitAllRows, nil)
}

func (s *search) result(i int) Result {
	p, a, path := s.run.problem, &s.answers[i], s.paths[i]
	r := Result{
		Stopped: cmp.Or(a.stopped, s.folds.outOfMemory(i)), Full: a.full, Early: s.courses[i].early,
		Separating: p.columns.columns(a.separating), Backend: s.backend, CV: s.folds.result(i),
	}
	for _, fit := range a.fits {
		if fit != nil {
			r.Fits = append(r.Fits, *p.outward(fit))
		}
	}
	if c := s.courses[i]; c.extensions > 0 && !r.converged() {
		dropFailures(&path, &r, c.asked)
	}
	if r.CV != nil {
		r.CV.Unfinished, r.CV.Folds = p.unfinished(&path, &r), s.folds.kept(i, r.CV.Lambdas)
	}
	return r
}
