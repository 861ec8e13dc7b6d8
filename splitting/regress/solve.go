package regress

import (
	"cmp"
	"context"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A run is one call of Solve or Bootstrap.
type run struct {
	problem *Problem
	ctx     context.Context
	options Options
	moments *hessian.Moments // of all the data, once a tall problem has made them
	// separations has the verdicts that are known.
	separations map[unpenalised][]int

	mutex       sync.Mutex
	done, total int
}

// An answer collects one path's fits on one sample. It outlives a failing device.
type answer struct {
	fits    []*Fit // by level
	stopped string
	full    bool
	// separating lists the columns that leave some of the fits without a minimum.
	separating []int
}

func newAnswers(paths []Path) []answer {
	answers := make([]answer, len(paths))
	for i, path := range paths {
		answers[i].fits = make([]*Fit, len(path.Lambdas))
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
	validator, err := p.newCrossValidator(paths, options)
	if err != nil {
		return nil, err
	}
	r, err := p.newRun(ctx, paths, options, 1+len(validator.folds))
	if err == nil {
		err = validator.planPooling()
	}
	if err != nil {
		return nil, err
	}
	answers, backend := newAnswers(paths), ""
	err = r.distribute(len(validator.folds), func(d device.Device, x design.Design) error {
		backend = d.Name()
		return r.solveSample(d, x, p.all, paths, answers, allRows)
	}, func(d device.Device, x design.Design, fold int) error {
		return validator.score(r, d, x, fold, answers)
	})
	if err != nil {
		return nil, err
	}
	results := make([]Result, len(paths))
	for i, a := range answers {
		results[i] = Result{Stopped: a.stopped, Full: a.full, Separating: p.columns.columns(a.separating), Backend: backend, CV: validator.summarise(i, splitting.StatusOf(ctx))}
		for _, fit := range a.fits {
			if fit != nil {
				results[i].Fits = append(results[i].Fits, *p.columns.outward(fit))
			}
		}
		if cv := results[i].CV; cv != nil {
			cv.Unfinished = p.unfinished(&paths[i], &results[i])
		}
	}
	return results, nil
}

// A task is work on a device that has X.
type task = func(device.Device, design.Design) error

// distribute does first, and then count tasks that are independent. A GPU takes them in
// turn, so that X goes up once. On the CPU each gets threads of its own. None starts
// after the context has ended.
func (r *run) distribute(count int, first task, each func(d device.Device, x design.Design, index int) error) error {
	threads, next := r.options.Engine.Threads(), 0
	err := tensorops.ProviderOf(r.options.Engine).Run(r.work(), r.problem.withDesign(func(d device.Device, x design.Design) error {
		if err := first(d, x); err != nil {
			return err
		}
		// A task that would be left to run alone is better off with every thread.
		for ; next < count && r.ctx.Err() == nil && (!d.OnHost() || threads == 1 || (count-next)%threads == 1); next++ {
			if err := each(d, x, next); err != nil {
				return err
			}
		}
		return x.Sync()
	}))
	if err != nil || next == count {
		return err
	}
	group, failed := errgroup.WithContext(context.Background())
	group.SetLimit(threads)
	share := max(1, threads/(count-next))
	for index := next; index < count && failed.Err() == nil && r.ctx.Err() == nil; index++ {
		group.Go(func() error {
			return r.problem.onHost(r.options.Engine, share, func(d device.Device, x design.Design) error { return each(d, x, index) })
		})
	}
	return group.Wait()
}

// work describes the run for the choice of a device.
func (r *run) work() device.Work {
	size := r.problem.shared.Size
	entries := float64(size.Entries)
	if size.Sparse {
		entries *= 30 // a sparse product waits for memory
	}
	const flopsPerFit = 10 // for each entry of X
	return device.Work{Flops: flopsPerFit * entries * float64(r.total+10), Bytes: size.Bytes + 64*int64(size.Rows+size.Cols)}
}

// report tells the caller of a fit.
func (r *run) report(path, index int, fit *Fit, whole bool) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.done++; r.options.Progress != nil {
		r.options.Progress(min(r.done, r.total), r.total)
	}
	if cutShort := fit.Status == splitting.Interrupted || fit.Status == splitting.TimeLimit; !whole || cutShort || r.options.Finished == nil {
		return nil
	}
	return r.options.Finished(path, index, r.problem.columns.outward(fit))
}
