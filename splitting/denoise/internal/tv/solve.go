package tv

import (
	"context"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/tensorops"
)

const (
	// hostBatch keeps a batch within the CPU's shared cache. deviceBatch is enough to fill a GPU.
	hostBatch, deviceBatch = 16 << 20, 1 << 30
	// flopsEach is what a dense product would do in the time that a typical solve takes for each sample.
	flopsEach = 2000
	// progressEach is the units of progress in a task.
	progressEach = 100
)

// Solve works through surveyed tasks in order, until they are finished or ctx ends.
func Solve(ctx context.Context, tasks []*Task, settings *Settings) error {
	work := device.Work{Needs: device.Has[device.Stencils]}
	for _, t := range tasks {
		work.Flops, work.Bytes = work.Flops+flopsEach*float64(t.Len()), max(work.Bytes, t.Bytes(settings, t.Noisy.wide()))
	}
	q := &queue{tasks: slices.Clone(tasks), settings: settings}
	if err := tensorops.ProviderOf(settings.Engine).Run(work, func(d device.Device) error { return q.drain(ctx, d) }); err != nil {
		return err
	}
	return q.refusal
}

// A queue outlives a device, so that another can go on where one failed.
type queue struct {
	tasks    []*Task
	next     int // the tasks before it are finished
	settings *Settings
	refusal  error // from a task's Finished, which is no fault of the device
	shown    int
}

func (q *queue) drain(ctx context.Context, d device.Device) error {
	for q.next < len(q.tasks) && q.refusal == nil && ctx.Err() == nil {
		form, tasks, err := q.gather(d)
		if err == nil && len(tasks) > 0 {
			err = solveBatch(ctx, d, form, tasks, q)
		}
		if err != nil {
			return err
		}
		for q.next < len(q.tasks) && q.tasks[q.next].finished {
			q.next++
		}
		q.report(0)
	}
	return nil
}

// gather returns the next tasks that can iterate together, and finishes any among them that need not.
func (q *queue) gather(d device.Device) (common form, tasks []*Task, err error) {
	room := 1
	for _, t := range q.tasks[q.next:] {
		form := t.form(q.settings, t.Noisy.wide())
		if t.finished {
			continue
		}
		if len(tasks) == room || len(tasks) > 0 && form != common {
			break
		}
		if !t.promoted && t.settle(q.settings.Tolerance) {
			t.Backend = d.Name()
			q.finish(t)
			continue
		}
		if tasks = append(tasks, t); len(tasks) > 1 {
			continue
		}
		if common, room = form, int(hostBatch/form.bytes()); !d.OnHost() {
			room = int(min(deviceBatch, d.Capacity()/4*3) / form.bytes())
		} else if err := memory.Check("iterating in float64", form.bytes()); t.promoted && err != nil {
			return common, nil, err
		}
		room = max(room, 1)
	}
	return common, tasks, nil
}

func (q *queue) finish(t *Task) {
	if q.refusal == nil {
		q.refusal = t.finish()
	}
}

// report shows the finished tasks, and a number of others that are under way.
func (q *queue) report(underWay float64) {
	if done := int(progressEach * (float64(q.next) + underWay)); q.settings.Progress != nil && done > q.shown {
		q.shown = done
		q.settings.Progress(done, progressEach*len(q.tasks))
	}
}

// solveBatch iterates on tasks of one form. It leaves unfinished those that need float64.
func solveBatch(ctx context.Context, d device.Device, form form, tasks []*Task, q *queue) error {
	arena := device.Arena{Device: d}
	defer arena.Release()
	b, err := newBatch(&arena, form, tasks, q)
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
	if err := b.assessStopped(splitting.StatusOf(ctx)); err != nil {
		return err
	}
	for i := range b.lanes {
		lane := &b.lanes[i]
		if err := b.download(i); err != nil {
			return err
		}
		lane.Backend = d.Name()
		if lane.task.Outcome = lane.Outcome; lane.Status == "" {
			lane.task.promoted = true
		} else {
			q.finish(lane.task)
		}
	}
	return nil
}
