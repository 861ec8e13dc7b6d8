package regress

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/quantile"
)

// A run is one call of Solve, Bootstrap or Stability.
type run struct {
	problem *Problem
	ctx     context.Context
	options Options
	moments *hessian.Moments // of all the data, once a tall problem has made them
	grams   sync.Map         // the values, by gramKey
	// These say what folds keep between stages.
	keepsSamples, keepsGrams bool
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
	// due marks the levels that are wanted now, and is nil if all are.
	due        []bool
	checkpoint homotopy.Checkpoint
	quantile   *quantile.State // in place of that
	// separating lists the columns that leave some of the fits without a minimum.
	separating []int
}

// lacks reports whether a level is still to be fitted.
func (a *answer) lacks(index int) bool {
	return a.fits[index] == nil && a.stopped == "" && (a.due == nil || a.due[index])
}

// pending reports whether any is.
func (a *answer) pending() bool {
	for index := range a.fits {
		if a.lacks(index) {
			return true
		}
	}
	return false
}

// want makes the levels that pass a test due, on a path that now has so many.
func (a *answer) want(levels int, due func(index int) bool) {
	a.fits, a.due = append(a.fits, make([]*homotopy.Fit, levels-len(a.fits))...), make([]bool, levels)
	for index := range a.due {
		a.due[index] = due(index)
	}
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
