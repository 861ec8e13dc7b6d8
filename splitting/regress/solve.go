package regress

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
)

// A run is one call of Solve or Bootstrap.
type run struct {
	problem *Problem
	ctx     context.Context
	options Options
	moments *hessian.Moments // of all the data, once a tall problem has made them
	// separations has the verdicts that are known.
	separations map[unpenalised][]int

	peak atomic.Int64 // the most memory that a solve could have used

	mutex       sync.Mutex // guards the separations too
	done, total int
}

// An answer collects one path's fits on one sample. It outlives a failing device.
type answer struct {
	fits        []*homotopy.Fit // by level
	stopped     string
	full        bool
	outOfMemory bool // it stopped for lack of memory
	// floor is the level below which no fit is wanted yet.
	floor float64
	// separating lists the columns that leave some of the fits without a minimum.
	separating []int
}

func newAnswers(paths []Path) []answer {
	answers := make([]answer, len(paths))
	for i, path := range paths {
		answers[i].fits = make([]*homotopy.Fit, len(path.Lambdas))
	}
	return answers
}

func (p *Problem) newRun(ctx context.Context, paths []Path, options Options, samples int) (*run, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	options.Tolerance, options.MaxIterations = cmp.Or(options.Tolerance, 1e-6), cmp.Or(options.MaxIterations, 100000)
	r := &run{problem: p, ctx: ctx, options: options, separations: map[unpenalised][]int{}}
	for _, path := range paths {
		if err := p.Admissible(path, options.Scheme); err != nil {
			return nil, err
		}
		r.total += samples * len(path.Lambdas)
	}
	return r, nil
}

func (r *run) settings() newton.Settings {
	return newton.Settings{MaxIterations: r.options.MaxIterations, Scheme: r.options.Scheme, Precision: r.options.Precision}
}

// Solve fits all the paths, together wherever they can share a factorisation. Fits
// that did not converge say so in their Status. When ctx ends, those that are
// finished are returned, and that is no error.
func (p *Problem) Solve(ctx context.Context, paths []Path, options Options) ([]Result, error) {
	results, err := p.solve(ctx, paths, options)
	if err == nil {
		err = p.extend(ctx, paths, results, options)
	}
	if err != nil {
		return nil, err
	}
	return results, nil
}

func (p *Problem) solve(ctx context.Context, paths []Path, options Options) ([]Result, error) {
	measure := cmp.Or(options.Measure, DefaultMeasure(p.loss()))
	holdouts, err := p.holdouts(options)
	if err := errors.Join(measure.Suits(p.loss()), err); err != nil {
		return nil, err
	}
	r, err := p.newRun(ctx, paths, options, 1+len(holdouts))
	if err != nil {
		return nil, err
	}
	folds, err := r.newCrossValidation(paths, holdouts, measure)
	if err != nil {
		return nil, err
	}
	answers, backend := newAnswers(paths), ""
	whole := func(at site) error {
		backend = at.device.Name()
		return r.solveSample(at, p.all, paths, answers, allRows)
	}
	foldsFirst := options.EndAtBest && len(holdouts) > 0 && p.mayEndEarly(paths)
	for i := 0; i < len(answers) && foldsFirst; i++ {
		answers[i].floor = math.Inf(1)
	}
	if err := r.distribute(len(holdouts), whole, func(at site, fold int) error { return folds.fitFold(at, fold, answers) }); err != nil {
		return nil, err
	}
	curves := make([]*CrossValidation, len(paths))
	for i := range curves {
		curves[i] = folds.result(i)
	}
	if foldsFirst && ctx.Err() == nil {
		for i, cv := range curves {
			answers[i].floor = cv.Best
			r.total -= floats.Count(func(lambda float64) bool { return lambda < cv.Best }, paths[i].Lambdas)
		}
		if err := r.distribute(0, whole, nil); err != nil {
			return nil, err
		}
	}
	results := make([]Result, len(paths))
	for i, a := range answers {
		results[i] = Result{Stopped: cmp.Or(a.stopped, folds.outOfMemory(i)), Full: a.full, Separating: p.columns.columns(a.separating), Backend: backend, CV: curves[i]}
		for _, fit := range a.fits {
			if fit != nil {
				results[i].Fits = append(results[i].Fits, *p.outward(fit))
			}
		}
		if cv := results[i].CV; cv != nil {
			cv.Unfinished = p.unfinished(&paths[i], &results[i])
		}
	}
	return results, nil
}

// mayEndEarly reports whether the folds can do without the fits to all the data. Those otherwise
// find where a path stops or whether it goes on, or make the Gram matrix from which the folds' follow.
func (p *Problem) mayEndEarly(paths []Path) bool {
	return p.shared.Loss.Quadratic && !p.wantsGram(p.all, paths) && !slices.ContainsFunc(paths, func(path Path) bool { return path.Extend || path.MaxFeatures > 0 })
}

// report tells the caller of a fit.
func (r *run) report(path, index int, fit *homotopy.Fit, whole bool) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.done++
	if r.options.Progress != nil {
		r.options.Progress(min(r.done, r.total), r.total)
	}
	if cutShort := fit.Status == splitting.Interrupted || fit.Status == splitting.TimeLimit; !whole || cutShort || r.options.Finished == nil {
		return nil
	}
	return r.options.Finished(path, index, r.problem.outward(fit))
}
