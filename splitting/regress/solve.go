package regress

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
)

// A run is one call of Solve or Bootstrap.
type run struct {
	*Problem
	ctx     context.Context
	options Options
	moments *secondMoments // of all the data, once a tall problem has made them

	mutex       sync.Mutex
	done, total int
}

// An answer collects one path's fits on one sample. It outlives a failing device.
type answer struct {
	fits    []*Fit // by level
	stopped string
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
	r := &run{Problem: p, ctx: ctx, options: options}
	for _, path := range paths {
		if err := p.Admissible(path, options.Scheme); err != nil {
			return nil, err
		}
		r.total += samples * len(path.Lambdas)
	}
	return r, nil
}

// Solve fits all the paths, together wherever they can share a factorisation. Fits
// that did not converge say so in their Status. When ctx ends, those that are
// finished are returned, and that is no error.
func (p *Problem) Solve(ctx context.Context, paths []Path, options Options) ([]Result, error) {
	validation, err := p.newValidation(paths, options)
	if err != nil {
		return nil, err
	}
	r, err := p.newRun(ctx, paths, options, 1+len(validation.folds))
	if err != nil {
		return nil, err
	}
	answers, backend := newAnswers(paths), ""
	err = r.share(len(validation.folds), func(d device.Device, x design) error {
		backend = d.Name()
		return r.solveSample(d, x, p.all, paths, answers, true)
	}, func(d device.Device, x design, fold int) error {
		return validation.score(r, d, x, fold, answers)
	})
	if err != nil {
		return nil, err
	}
	results := make([]Result, len(paths))
	for i, a := range answers {
		results[i] = Result{Stopped: a.stopped, Backend: backend, CV: validation.summarise(i, splitting.StatusOf(ctx))}
		for _, fit := range a.fits {
			if fit != nil {
				results[i].Fits = append(results[i].Fits, *fit)
			}
		}
	}
	return results, nil
}

// share does first, and then count tasks that are independent. A GPU takes them in
// turn, so that X goes up once. On the CPU each gets threads of its own. None starts
// after the context has ended.
func (r *run) share(count int, first func(device.Device, design) error, task func(device.Device, design, int) error) error {
	threads, next := r.options.Engine.Threads(), 0
	err := device.ProviderOf(r.options.Engine).Run(r.work(), func(d device.Device) error {
		arena := device.Arena{Device: d}
		defer arena.Release()
		x := r.storage.on(&arena)
		if err := first(d, x); err != nil {
			return err
		}
		// A task that would be left to run alone is better off with every thread.
		for ; next < count && r.ctx.Err() == nil && (!d.OnHost() || threads == 1 || (count-next)%threads == 1); next++ {
			if err := task(d, x, next); err != nil {
				return err
			}
		}
		return d.Sync()
	})
	if err != nil || next == count {
		return err
	}
	group, failed := errgroup.WithContext(context.Background())
	group.SetLimit(threads)
	each := max(1, threads/(count-next))
	for index := next; index < count && failed.Err() == nil && r.ctx.Err() == nil; index++ {
		group.Go(func() error {
			return onHost(r.options.Engine, each, func(d device.Device) error {
				return task(d, r.storage.on(&device.Arena{Device: d}), index)
			})
		})
	}
	return group.Wait()
}

// work describes the run for the choice of a device.
func (r *run) work() device.Work {
	entries, bytes := float64(r.storage.entries()), int64(12)
	if dense, ok := r.storage.(*denseStorage); ok {
		bytes = int64(dense.stored.Kind.Size())
	} else {
		entries *= 30 // a sparse product waits for memory
	}
	const flopsPerFit = 10 // for each entry of X
	return device.Work{
		Flops: flopsPerFit * entries * float64(r.total+10),
		Bytes: bytes*int64(r.storage.entries()) + 64*int64(r.rows+r.cols),
	}
}

// A company is what paths must have in common to be solved as one batch.
type company struct {
	concave  bool
	step, mu float64
	target   int // -1 when any will do
	alone    int // the path's number from 1, if it needs a batch to itself
}

// solveSample fills in the answers that are missing.
func (r *run) solveSample(d device.Device, x design, s *sample, paths []Path, answers []answer, whole bool) error {
	tall := s.wantsWholeGram(paths)
	var order []company
	batches := map[company][]int{}
	for i := range paths {
		path := &paths[i]
		key := company{concave: r.concave(path), step: path.Parameters.Step, target: path.Target}
		if key.step == 0 && !tuned(path.Parameters) {
			key.mu = path.Parameters.Mu
		}
		if tall {
			key.target = -1
		}
		// A ridge needs every column, and a concave path its own Hessian or proximal weight.
		if path.Penalty.RidgeRatio == 1 && !tall || key.concave && (r.model.Loss != Squared || !tall || key.mu != 0) {
			key.alone = i + 1
		}
		if batches[key] == nil {
			order = append(order, key)
		}
		batches[key] = append(batches[key], i)
	}
	arena := device.Arena{Device: d}
	defer arena.Release()
	var frames [2]*frame
	var grams [2]*wholeGram
	for _, key := range order {
		which := 0
		if key.concave && r.model.NoStandardize {
			which = 1
		}
		if frames[which] == nil {
			if frames[which] = newFrame(s, which == 1); tall {
				var moments *secondMoments
				known := r.moments
				if !s.subset {
					known = nil
				}
				if grams[which], moments = newWholeGram(&arena, x, frames[which], known); whole && d.Sync() == nil {
					r.moments = moments
				}
			}
		}
		for batch := range slices.Chunk(batches[key], r.maxLanes(d)) {
			solver := newSolver(r.ctx, d, x, frames[which], grams[which], &r.options)
			err := r.solveBatch(solver, paths, answers, batch, whole)
			if solver.release(); err != nil {
				return err
			}
		}
	}
	return d.Sync()
}

func (r *run) solveBatch(s *solver, paths []Path, answers []answer, batch []int, whole bool) error {
	chains := make([]*chain, len(batch))
	for k, i := range batch {
		a := &answers[i]
		c := s.newChain(&paths[i], func(index int) bool { return a.fits[index] != nil || a.stopped != "" })
		c.deliver = func(index int, fit *Fit) error {
			a.fits[index] = fit
			return r.report(i, index, fit, whole)
		}
		// Where no column can help, the null model is the answer at every level.
		for chains[k] = c; c.target.steepest == 0 && len(c.levels) > 0; c.levels = c.levels[1:] {
			l := &lane{chain: c, level: c.levels[0], intercept: c.target.intercept, value: c.target.value}
			l.penalty, l.objective = c.path.Penalty.at(l.lambda), l.value
			if l.value > 0 && !s.hasDual(&l.penalty) {
				l.gap = math.NaN()
			}
			fit := s.fitOf(l)
			if l.value == 0 {
				fit.Status = splitting.Optimal // nothing is below zero
			}
			if err := c.deliver(l.index, fit); err != nil {
				return err
			}
		}
	}
	err := s.follow(slices.Clone(chains))
	for k, i := range batch {
		answers[i].stopped = cmp.Or(answers[i].stopped, chains[k].stopped)
	}
	return err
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
	return r.options.Finished(path, index, fit)
}

func newSolver(ctx context.Context, d device.Device, x design, f *frame, whole *wholeGram, options *Options) *solver {
	return &solver{
		frame: f, ctx: ctx, device: d, design: x, options: options, whole: whole,
		set:       workingSet{position: slices.Repeat([]int32{-1}, f.layout.count), arena: device.Arena{Device: d}},
		curvature: curvature{device: d, block: x.block(f, f.rows), weights: slices.Clone(f.weights), intercept: !f.model.NoIntercept, total: 1},
		weighedAt: math.NaN(), damping: 0.1, tuners: [2]tuner{{stiffness: firstStiffness}, {stiffness: firstStiffness}}, workspace: make([]workspace, d.Pool().Size()),
	}
}
