package regress

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A site is where a task runs: a device that has X, and a share of the host's memory.
type site struct {
	device device.Device
	x      design.Design
	memory int64
}

// A task is one of several that are independent.
type task = func(at site, index int) error

// errShareTooSmall is the error of a task whose share of the memory was too little. It is run again, alone, and keeps what it had finished.
var errShareTooSmall = errors.New("a share of the memory was too little")

// distribute does first, and then count tasks. On a GPU they share one X: small ones run together, and
// large ones in turn. On the CPU each gets threads of its own. None starts after the context has ended.
func (r *run) distribute(count int, first func(site) error, each task) error {
	threads, left, alone := r.options.Engine.Threads(), vec.UpTo(count), false
	inTurn := func(d device.Device, x design.Design) (err error) {
		// A task that would be left to run alone is better off with every thread.
		for err == nil && len(left) > 0 && r.ctx.Err() == nil && (alone || !d.OnHost() || threads == 1 || len(left)%threads == 1) {
			if err = each(site{d, x, r.problem.shared.Memory}, int(left[0])); err == nil {
				left = left[1:]
			}
		}
		return cmp.Or(err, x.Sync())
	}
	err := tensorops.ProviderOf(r.options.Engine).Run(r.work(), withDesign(r.problem.shared.X, func(d device.Device, x design.Design) error {
		at := site{d, x, r.problem.shared.Memory}
		err := first(at)
		alone = at.sharesPasses() || r.affordable() < 2
		if err == nil {
			left, err = r.together(at, left, each)
		}
		if err != nil {
			return err
		}
		return inTurn(d, x)
	}))
	if err != nil || len(left) == 0 || r.ctx.Err() != nil {
		return err
	}
	left, err = r.inParallel(left, min(threads, r.affordable(), len(left)), func(d device.Device, _ int, job func(design.Design) error) error {
		return withDesign(r.problem.shared.X, func(_ device.Device, x design.Design) error { return job(x) })(d)
	}, each)
	alone = true
	if err != nil || len(left) == 0 {
		return err
	}
	return r.problem.onHost(r.options.Engine, 0, inTurn)
}

// affordable returns how many tasks fit in memory at once, going by the solves so far.
func (r *run) affordable() int {
	const lanes, columns = 16, 500 // for a guess
	p := r.problem.shared
	need := r.peak.Load() * 5 / 4
	if need == 0 {
		need = p.Overhead() + lanes*p.LaneBytes() + columns*(p.X.ColumnBytes(int32(p.Size.Cols/2))+columns*sample.SquareBytes)
	}
	return int(min(max(1, p.Memory/need), 1<<20))
}

// A designSource calls job with a view of X on d. A view belongs to one device, so each task that runs in parallel needs its own.
// The place is the task's among those that were started together.
type designSource func(d device.Device, place int, job func(design.Design) error) error

// inParallel runs up to width tasks at once, each on a host device of its own, and returns those that ran out of memory.
func (r *run) inParallel(tasks []int32, width int, withX designSource, each task) ([]int32, error) {
	group, failed := errgroup.WithContext(context.Background())
	group.SetLimit(width)
	threads, outOfMemory := max(1, r.options.Engine.Threads()/width), make([]bool, len(tasks))
	one := func(k int) error {
		return tensorops.ProviderOf(r.options.Engine).Run(hostWork(threads), func(d device.Device) error {
			return withX(d, k, func(x design.Design) (err error) {
				if failed.Err() == nil && r.ctx.Err() == nil {
					err = each(site{d, x, r.problem.shared.Memory / int64(width)}, int(tasks[k]))
				}
				outOfMemory[k] = errors.Is(err, errShareTooSmall)
				if outOfMemory[k] {
					return nil
				}
				return err
			})
		})
	}
	var relay parallel.Relay
	for k := range tasks {
		// The first ones always start: if they share passes over X, each waits until all the others have joined or left.
		if k >= width && (failed.Err() != nil || r.ctx.Err() != nil) {
			break
		}
		group.Go(func() (err error) {
			relay.Do(func() { err = one(k) })
			return err
		})
	}
	err := group.Wait()
	relay.Raise()
	var left []int32
	for k, index := range tasks {
		if outOfMemory[k] {
			left = append(left, index)
		}
	}
	return left, err
}

func (at site) sharesPasses() bool { return at.device.OnHost() && at.x.Size().External }

// together runs tasks side by side, if that spares passes over X or fills a GPU, and returns those that are left.
func (r *run) together(at site, tasks []int32, each task) (left []int32, err error) {
	if !at.sharesPasses() {
		return r.onStreams(at, tasks, each)
	}
	const mostMembers = 32
	for len(tasks) > 1 && r.affordable() > 1 && err == nil {
		rounds := 1 + (len(tasks)-1)/min(mostMembers, r.affordable())
		members := tasks[:1+(len(tasks)-1)/rounds]
		passes := design.NewSharedPasses(at.x, len(members))
		var outOfMemory []int32
		outOfMemory, err = r.inParallel(members, len(members), func(d device.Device, place int, job func(design.Design) error) error {
			defer passes.Leave()
			return job(passes.Design(d, place))
		}, each)
		left, tasks = append(left, outOfMemory...), tasks[len(members):]
	}
	return append(left, tasks...), err
}

// smallEntries is the size of X up to which one problem leaves most of a GPU idle.
const smallEntries = 1 << 24

// onStreams runs the tasks of a small problem on a device's streams, and returns those that are left.
func (r *run) onStreams(at site, tasks []int32, each task) ([]int32, error) {
	size := at.x.Size()
	streams, has := at.device.(device.Streams)
	if !has || size.Entries > smallEntries || len(tasks) < 2 {
		return tasks, nil
	}
	// A task has a working copy of X, some matrices on its smaller side, and vectors for each lane.
	order, left := int64(min(size.Rows, size.Cols, 4000)), slices.Clone(tasks)
	err := streams.Together(len(tasks), 3*size.Bytes+40*order*order+1024*int64(size.Rows+size.Cols), func(stream device.Device, k int) (err error) {
		if r.ctx.Err() == nil {
			if err = each(site{stream, at.x.Through(stream), at.memory}, int(tasks[k])); err == nil {
				left[k] = -1
			}
		}
		return err
	})
	return slices.DeleteFunc(left, func(task int32) bool { return task < 0 }), err
}

// work describes the run for the choice of a device. The figures are for each fit, and are those of the jobs that bench has.
func (r *run) work() device.Work {
	p, fits := r.problem.shared, float64(r.total+10)
	size := p.Size
	// These are for an entry of X. A sparse product waits for memory.
	onHost, load := 25.0, device.Load{Bytes: 12, Flops: [2]float64{device.Float64: 10, device.Float32: 150}}
	if size.Sparse {
		onHost, load.Bytes = 300, 400
	}
	flops := onHost * float64(size.Entries)
	if !p.Loss.Quadratic {
		const perRow = 5000
		flops = (flops + perRow*float64(size.Rows)) * float64(p.Predictors)
	}
	load = load.Over(size.Entries * p.Predictors * int(fits))
	load.Launches, load.Waits, load.Span = 50*fits, 4*fits, 5000*fits
	type needs interface {
		device.WorkingSets
		device.SparseBlocks
	}
	return device.Work{Flops: flops * fits, Load: load, Bytes: 64 * int64(size.Rows+size.Cols), Optional: size.Bytes, Needs: device.Has[needs]}
}
