package splitting

import (
	"cmp"
	"context"
	"fmt"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// A hostBatch is a batch in host memory, which goes to a device whole or a window at a time.
type hostBatch struct {
	a, b    Operator
	x, z    device.Matrix
	options Options

	sharedBytes, bytesPerLane int64 // on the device
	divisible                 bool
	result                    Result // with the lanes that are done
}

// work estimates the solve, in which the loop itself keeps that many copies of the batch.
func (h *hostBatch) work(copies int64) device.Work {
	const iterations, entryFlops, tableBytes = 100, 20, 256
	var cost hook.Cost
	h.divisible = true
	for _, operator := range [...]Operator{h.a, h.b} {
		if divisible, ok := operator.(hook.Divisible); ok {
			cost = cost.Plus(divisible.Cost(h.x.Cols))
		} else {
			h.divisible = false
		}
	}
	h.sharedBytes, h.bytesPerLane = cost.SharedBytes, copies*int64(h.x.Cols*h.x.Kind.Size())+8*cost.LaneEntries+tableBytes
	work := device.Work{Flops: iterations * float64(h.x.Rows) * (entryFlops*float64(h.x.Cols) + cost.Flops), Bytes: h.sharedBytes + h.bytesPerLane}
	work.Load = device.Load{Launches: 5 * iterations, Waits: iterations / 2, Bytes: iterations * float64(h.sharedBytes+2*int64(h.x.Rows)*h.bytesPerLane), Moved: float64(3 * h.x.Rows * h.x.Cols * h.x.Kind.Size())}
	work.Load.Flops[h.x.Kind] = work.Flops
	if !h.divisible {
		work.Bytes = h.sharedBytes + int64(h.x.Rows)*h.bytesPerLane
	}
	if !hook.OnAnyDevice(h.a) || !hook.OnAnyDevice(h.b) {
		work.HostOnly = "an operator exists only on the host"
	}
	return work
}

// run solves the lanes that are not yet done, so it can go on after another device has failed.
func (h *hostBatch) run(ctx context.Context, d device.Device) error {
	width := int64(h.x.Rows)
	if h.divisible && !d.OnHost() {
		// A pool of device memory rounds sizes up.
		width = min(width, max(1, (d.Capacity()/4*3-h.sharedBytes)/h.bytesPerLane))
	}
	for first := len(h.result.Lanes); first < h.x.Rows; first = len(h.result.Lanes) {
		if err := h.solveWindow(ctx, d, hook.Window{First: first, Count: min(int(width), h.x.Rows-first), Lanes: h.x.Rows, Length: h.x.Cols}); err != nil {
			return err
		}
	}
	return nil
}

func (h *hostBatch) solveWindow(ctx context.Context, d device.Device, w hook.Window) error {
	a, b, options := h.a, h.b, h.options
	if w.Count < w.Lanes {
		partOfA, errA := a.(hook.Divisible).Window(w)
		partOfB, errB := b.(hook.Divisible).Window(w)
		if err := cmp.Or(errA, errB); err != nil {
			return err
		}
		a, b, options = partOfA.(Operator), partOfB.(Operator), h.optionsFor(w)
	}
	arena := device.Arena{Device: d}
	defer arena.Release()
	xs, zs := arena.TwinOf(h.x.RowRange(w.First, w.Count)), arena.TwinOf(h.z.RowRange(w.First, w.Count))
	xs.Push()
	result, err := solveOn(ctx, d, a, b, xs.Resident, zs.Resident, &options)
	if err != nil && w.First > 0 {
		err = fmt.Errorf("counting lanes from %d: %w", w.First, err)
	}
	if err != nil {
		return err
	}
	zs.Fetch()
	xs.Fetch()
	if err := d.Sync(); err != nil {
		return err
	}
	if w.Count < w.Lanes {
		result.Lanes = append(h.result.Lanes, result.Lanes...)
	}
	h.result = *result
	return nil
}

// optionsFor gives a window its own parameters, and reports its progress as that of the whole batch.
func (h *hostBatch) optionsFor(w hook.Window) Options {
	options := h.options
	if len(options.Parameters) > 1 {
		options.Parameters = options.Parameters[w.First:][:w.Count]
	}
	if h.result.Lanes == nil {
		h.result.Lanes = make([]Lane, 0, w.Lanes)
	}
	if all := h.result.Lanes[:w.Lanes]; options.Progress != nil {
		options.Progress = func(p Progress) {
			copy(all[w.First:], p.Lanes)
			h.options.Progress(Progress{Iteration: p.Iteration, Running: p.Running + w.Lanes - w.First - w.Count, Lanes: all})
		}
	}
	return options
}
