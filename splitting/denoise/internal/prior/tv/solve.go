package tv

import (
	"context"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

const (
	// hostBatch keeps a batch within the CPU's shared cache. deviceBatch is enough to fill a GPU.
	hostBatch, deviceBatch = 16 << 20, 1 << 30
	// flopsEach is what a dense product would do in the time that a typical solve takes for each sample.
	flopsEach = 4000
)

// loadEach is what that solve asks of a GPU.
var loadEach = device.Load{Launches: 220, Waits: 5, Span: 3e4, Bytes: 3000, Flops: [2]float64{device.Float32: 7e4}, Moved: 4}

// Solve iterates on neighbouring tasks of one layout together.
func (Prior) Solve(ctx context.Context, tasks []*prior.Task, settings *prior.Settings) error {
	q, work := &queue{tasks: make([]*task, len(tasks)), settings: settings}, device.Work{Needs: device.Has[device.Stencils]}
	samples := 0
	for i, of := range tasks {
		t := newTask(of)
		q.tasks[i] = t
		samples, work.Bytes = samples+t.Len(), max(work.Bytes, t.layout(settings, t.Noisy.IsFloat64()).bytes())
	}
	work.Flops, work.Load = flopsEach*float64(samples), loadEach.Over(samples)
	if err := settings.Run(work, func(d device.Device) error { return q.run(ctx, d) }); err != nil {
		return err
	}
	return q.callbackErr
}

// A queue outlives a device, so that another can go on where one failed.
type queue struct {
	tasks       []*task
	next        int // the tasks before it are finished
	settings    *prior.Settings
	callbackErr error // from a task's OnFinish, which is no fault of the device
	reported    int   // hundredths of a task
}

func (q *queue) run(ctx context.Context, d device.Device) error {
	for q.next < len(q.tasks) && q.callbackErr == nil && ctx.Err() == nil {
		layout, tasks, err := q.nextBatch(d)
		if err == nil && len(tasks) > 0 {
			err = q.solveBatch(ctx, d, layout, tasks)
		}
		if err != nil {
			return err
		}
		for q.next < len(q.tasks) && q.tasks[q.next].Finished() {
			q.next++
		}
		q.report(0)
	}
	return nil
}

// nextBatch returns the next tasks that can iterate together. It finishes any among them that have a closed form.
func (q *queue) nextBatch(d device.Device) (common layout, tasks []*task, err error) {
	room := 1
	for _, t := range q.tasks[q.next:] {
		if t.Finished() {
			continue
		}
		layout := t.layout(q.settings, t.Noisy.IsFloat64())
		if len(tasks) == room || len(tasks) > 0 && layout != common {
			break
		}
		if !t.needsFloat64 && t.solveInClosedForm(toleranceOf(q.settings)) {
			t.Outcome.Backend = d.Name()
			if t.Piece != nil {
				assessKept[float32](d.Pool(), t, nil, 0, 0x1p-100)
			}
			q.finish(t)
			continue
		}
		if tasks == nil {
			common, room = layout, lanesThatFit(d, layout)
			// The check before the solve allowed only for float32.
			if t.needsFloat64 && d.OnHost() {
				if err := memory.Check("iterating in float64", layout.bytes()); err != nil {
					return common, nil, err
				}
			}
		}
		tasks = append(tasks, t)
	}
	return common, tasks, nil
}

func lanesThatFit(d device.Device, l layout) int {
	if d.OnHost() {
		return max(int(hostBatch/l.bytes()), 1)
	}
	return max(int(min(deviceBatch, d.Capacity()/4*3)/l.bytes()), 1)
}

func (q *queue) finish(t *task) {
	if q.callbackErr == nil {
		q.callbackErr = t.Finish()
	}
}

// report shows the finished tasks, and a number of others that are under way.
func (q *queue) report(underWay float64) {
	if done := int(100 * (float64(q.next) + underWay)); q.settings.Progress != nil && done > q.reported {
		q.reported = done
		q.settings.Progress(float64(done) / 100)
	}
}

// solveBatch iterates on tasks of one layout. It leaves unfinished those that need float64.
func (q *queue) solveBatch(ctx context.Context, d device.Device, layout layout, tasks []*task) error {
	arena := device.Arena{Device: d}
	defer arena.Release()
	b, err := newBatch(&arena, layout, tasks, q)
	if err != nil {
		return err
	}
	options := splitting.Options{Scheme: q.settings.Scheme, MaxIterations: q.settings.MaxIterations, CheckEvery: b.interval(0, b.all)}
	for i := range b.lanes {
		options.Parameters = append(options.Parameters, b.lanes[i].first)
	}
	if _, err := splitting.Iterate(ctx, hook.Batch{Device: d, X: b.x}, b, b.moduli, options); err != nil {
		return err
	}
	if err := b.assessInterrupted(splitting.StatusOf(ctx)); err != nil {
		return err
	}
	for i := range b.lanes {
		lane := &b.lanes[i]
		if err := b.download(i); err != nil {
			return err
		}
		lane.Backend = d.Name()
		lane.task.Outcome = lane.Outcome
		if lane.Status == "" {
			lane.task.needsFloat64 = true
			continue
		}
		if err := b.assessKept(i); err != nil {
			return err
		}
		q.finish(lane.task)
	}
	return nil
}
