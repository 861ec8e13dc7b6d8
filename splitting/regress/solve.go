package regress

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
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

// distribute does first, and then count tasks that are independent. On a GPU they share one X: small ones
// run together, and large ones in turn. On the CPU each gets threads of its own. None starts
// after the context has ended.
func (r *run) distribute(count int, first task, each func(d device.Device, x design.Design, index int) error) error {
	threads, left := r.options.Engine.Threads(), vec.UpTo(count)
	err := tensorops.ProviderOf(r.options.Engine).Run(r.work(), r.problem.withDesign(func(d device.Device, x design.Design) (err error) {
		if err = first(d, x); err == nil {
			left, err = r.together(d, x, left, each)
		}
		// A task that would be left to run alone is better off with every thread.
		for err == nil && len(left) > 0 && r.ctx.Err() == nil && (!d.OnHost() || threads == 1 || len(left)%threads == 1) {
			if err = each(d, x, int(left[0])); err == nil {
				left = left[1:]
			}
		}
		return cmp.Or(err, x.Sync())
	}))
	if err != nil || len(left) == 0 {
		return err
	}
	group, failed := errgroup.WithContext(context.Background())
	group.SetLimit(threads)
	share := max(1, threads/len(left))
	for k := 0; k < len(left) && failed.Err() == nil && r.ctx.Err() == nil; k++ {
		group.Go(func() error {
			return r.problem.onHost(r.options.Engine, share, func(d device.Device, x design.Design) error { return each(d, x, int(left[k])) })
		})
	}
	return group.Wait()
}

// smallEntries is the size of X up to which one problem leaves most of a GPU idle.
const smallEntries = 1 << 24

// together runs the tasks of a small problem on a device's streams, and returns those that are left.
func (r *run) together(d device.Device, x design.Design, tasks []int32, each func(device.Device, design.Design, int) error) ([]int32, error) {
	size := r.problem.shared.Size
	streams, has := d.(device.Streams)
	if !has || size.Entries > smallEntries || len(tasks) < 2 {
		return tasks, nil
	}
	// A task has a working copy of X, some matrices on its smaller side, and vectors for each lane.
	order, left := int64(min(size.Rows, size.Cols, 4000)), slices.Clone(tasks)
	err := streams.Together(len(tasks), 3*size.Bytes+40*order*order+1024*int64(size.Rows+size.Cols), func(stream device.Device, k int) (err error) {
		if r.ctx.Err() == nil {
			if err = each(stream, x.Through(stream), int(tasks[k])); err == nil {
				left[k] = -1
			}
		}
		return err
	})
	return slices.DeleteFunc(left, func(task int32) bool { return task < 0 }), err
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
