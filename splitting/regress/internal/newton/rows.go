package newton

import (
	"cmp"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// rowBatches hold the lanes' vectors over the rows, each lane in its seat. Products write and read
// them in place, since with many rows a copy costs as much as the arithmetic.
type rowBatches struct {
	arena         device.Arena
	seats         int
	links, slopes device.Twin
	curvatures    []float64
	// swept is the Rows of a sweep, which is kept for the same reason.
	swept device.Twin
}

// Seat gives the lanes of a block their places, in order. Those of earlier lanes are no longer valid.
func (r *Reduced) Seat(lanes []*Lane) {
	if len(lanes) > r.rows.seats {
		r.rows.arena.Release()
		r.rows = rowBatches{arena: r.rows.arena, seats: len(lanes)}
	}
	for k, l := range lanes {
		l.seat = k
	}
}

// point returns a lane's vectors.
func (b *rowBatches) point(l *Lane, n int) loss.Point {
	if b.curvatures == nil {
		b.seats = max(b.seats, 1)
		b.links, b.slopes, b.curvatures = b.arena.Scratch(b.seats, n), b.arena.Scratch(b.seats, n), hugepage.Make[float64](b.seats*n)
	}
	return loss.Point{{Link: b.links.Row(l.seat), Slopes: b.slopes.Row(l.seat), Curvatures: b.curvatures[l.seat*n:][:n]}}
}

// seated lists the seats of some lanes, and returns the range that holds them.
func seated(arena *device.Arena, lanes []*Lane) (listed device.Lanes, first, count int) {
	for _, l := range lanes {
		listed.IDs = append(listed.IDs, int32(l.seat))
	}
	slices.Sort(listed.IDs)
	first, count = int(listed.IDs[0]), int(listed.IDs[len(lanes)-1]-listed.IDs[0])+1
	if count == len(lanes) {
		return device.Lanes{}, first, count
	}
	for k := range listed.IDs {
		listed.IDs[k] -= int32(first)
	}
	listed.Resident = arena.Share(vec.Row(listed.IDs))
	return listed, first, count
}

// evaluateRows computes each lane's loss row by row, at its best intercept. Unless exact
// is set, a lane that is far from its solution may get there by a Taylor step of the slopes.
func (r *Reduced) evaluateRows(lanes []*Lane, exact bool) {
	if len(lanes) == 0 {
		return
	}
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	s, n := r.Frame.Sample, len(r.Frame.Sample.Weights)
	listed, first, count := seated(&arena, lanes)
	w := arena.Scratch(count, len(r.Set.Columns))
	for _, l := range lanes {
		copy(w.Row(l.seat-first), l.W)
		l.rows = r.rows.point(l, n)
	}
	w.Push()
	r.Hessian.Block().Times(r.rows.links.Resident.RowRange(first, count), w.Resident, listed)
	for _, l := range lanes {
		own := r.rows.links.RowRange(l.seat, 1)
		own.Pull()
	}
	r.ForEach(lanes, n, func(_ int, l *Lane, _ int) {
		if s.Offset != nil {
			vec.SIMD.Axpy(l.rows[0].Link, s.Offset, 1)
		}
		l.rows[0].Intercept = l.Intercept
		l.fitIntercept(s, exact)
	})
}

// fitIntercept evaluates the loss at a lane's links.
func (l *Lane) fitIntercept(s *sample.Sample, exact bool) {
	// A Taylor step leaves errors of about its square in the slopes.
	t := l.Series.Target
	negligible := min(1e-5, 0.01*math.Sqrt(l.Tolerance*vec.Ratio(l.Loss, t.NullLoss)))
	short := negligible
	if !exact {
		short = max(short, min(0.03, 0.1*math.Sqrt(cmp.Or(l.Certificate.KKT, 1))))
	}
	var taylor float64
	l.Loss, taylor = s.Evaluate(t, l.rows, short)
	l.Intercept, l.rowsCurrent, l.rough = l.rows[0].Intercept, true, taylor > max(negligible, loss.Negligible)
}

// gradientsOnSet gives lanes the gradients that go with their slopes.
func (r *Reduced) gradientsOnSet(lanes []*Lane) {
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	listed, first, count := seated(&arena, lanes)
	for _, l := range lanes {
		own := r.rows.slopes.RowRange(l.seat, 1)
		own.Push()
	}
	gradients := arena.Scratch(count, len(r.Set.Columns))
	r.Hessian.Block().TransposeTimes(gradients.Resident, r.rows.slopes.Resident.RowRange(first, count), listed)
	gradients.Pull()
	r.ForEach(lanes, len(r.Set.Columns), func(_ int, l *Lane, worker int) {
		l.gradient = append(l.gradient[:0], gradients.Row(l.seat-first)...)
		r.certify(l, nil, &r.tallies[worker])
	})
}

// slopes returns the lanes' slopes as a batch on the host, with no copy if their seats are in a row.
func (r *Reduced) slopes(arena *device.Arena, lanes []*Lane) device.Twin {
	inOrder := true
	for k, l := range lanes {
		inOrder = inOrder && l.seat == lanes[0].seat+k
	}
	if inOrder {
		return r.rows.slopes.RowRange(lanes[0].seat, len(lanes))
	}
	batch := arena.Scratch(len(lanes), len(r.Frame.Sample.Weights))
	r.ForEach(lanes, batch.Host.Cols, func(k int, l *Lane, _ int) { copy(batch.Row(k), l.rows[0].Slopes) })
	return batch
}
