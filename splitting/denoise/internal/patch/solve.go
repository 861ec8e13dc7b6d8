package patch

import (
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tv"
	"github.com/resolvent-solver/resolvent/tensorops"
)

const (
	// lanesEach evens out the tiles that take a worker longer. deviceBatch is enough to fill a GPU.
	lanesEach, deviceBatch = 4, 1 << 30
	flopsEach              = 2e5 // for a sample
	// Beyond this range of the samples, in units of their noise, rounding error would hide it, and nothing can be certified.
	mostContrast = 1e13
)

// Bytes returns the least memory that a task of this grid needs, in float64.
func Bytes(grid tv.Grid) int64 {
	down, along := (&Task{Task: &tv.Task{Grid: grid}}).cuts()
	return int64(grid.Channels) * int64(down.length*along.length) * (waves + 24) * 8
}

// Solve works through a task's tiles, and concludes it. Those that ctx leaves no time for keep their noise. Progress gets the share that is done.
func Solve(ctx context.Context, task *Task, settings *tv.Settings, progress func(share float64)) error {
	out := task.Output()
	task.Noisy.CopyTo(out)
	task.Outcome = tv.Outcome{Objective: math.NaN(), Status: splitting.Optimal}
	t := &tiling{Task: task, components: task.components()}
	t.down, t.along = task.cuts()
	least, most, _ := task.Extremes()
	quietest, highest, next := math.Inf(1), 0.0, 0
	for _, c := range t.components {
		quietest, highest = min(quietest, c.deviation), max(highest, slices.Max(c.levels[:]))
	}
	contrast := (most/2 - least/2) / task.Unit / quietest
	switch {
	case !(contrast*task.Weight > 0): // the samples are constant or every level is zero, so they are the minimum
		next = t.tiles()
	case contrast > mostContrast:
		next, task.Status, task.Certificate = t.tiles(), splitting.MaxIterations, math.Inf(1)
	}
	solve := solveFrom[float32]
	// The resolvent's rounding error grows with its level, which a gain may raise some tens of times.
	if settings.Precision == 64 || max(contrast, 32*highest)*4e-6 > settings.Tolerance || settings.Tolerance < 1e-5 {
		solve = solveFrom[float64]
	}
	work := device.Work{Flops: flopsEach * float64(task.Len()), Bytes: Bytes(task.Grid), Needs: device.Has[device.PatchTransforms]}
	err := tensorops.ProviderOf(settings.Engine).Run(work, func(d device.Device) error {
		task.Backend = d.Name()
		return solve(ctx, d, t, settings, &next, out, progress)
	})
	if err != nil {
		return err
	}
	if next < t.tiles() {
		task.Status = splitting.StatusOf(ctx)
	}
	return task.Conclude(task.Outcome)
}

// solveFrom starts at the next tile, so that another device can go on where one failed.
func solveFrom[T arith.Float](ctx context.Context, d device.Device, t *tiling, settings *tv.Settings, next *int, out []float64, progress func(float64)) error {
	if *next == t.tiles() {
		return nil
	}
	arena, room := device.Arena{Device: d}, (lanesEach*d.Pool().Size()-1)/t.Channels+1
	defer arena.Release()
	if !d.OnHost() {
		room = int(deviceBatch / Bytes(t.Grid))
	}
	room = max(1, min(room, t.tiles(), int(d.Capacity()/2/Bytes(t.Grid))))
	b := newBatch[T](&arena, t, room, settings)
	for *next < t.tiles() && ctx.Err() == nil {
		count := min(room, t.tiles()-*next)
		if err := b.solve(ctx, *next, count, out); err != nil {
			return err
		}
		*next += count
		progress(float64(*next) / float64(t.tiles()))
	}
	return nil
}
