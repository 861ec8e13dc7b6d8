package newton

import (
	"cmp"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// rows hold the lanes' vectors over the rows, each in its seat. Lanes that need them share a target.
type rows struct {
	*loss.Batch
	arena  device.Arena
	count  int // of seats in use
	offset device.Matrix
	// swept is the Rows of an epoch, which is kept since with many rows fresh memory costs as much as the arithmetic.
	swept device.Matrix
}

// fit makes room for the lanes of a block.
func (b *rows) fit(r *Reduced, lanes []*Lane) {
	b.count = len(lanes)
	if r.Gram != nil || b.Batch != nil && b.count <= b.Links.Rows {
		return
	}
	b.arena.Release()
	s, t := r.Frame.Sample, lanes[0].Series.Target
	b.Batch, b.offset, b.swept = s.Problem.Loss.NewBatch(&b.arena, t.Loss, t.Response, b.count), b.arena.Share(vec.Row(s.Offset)), device.Matrix{}
}

// of returns the seats in use of one of the batch's matrices.
func (b *rows) of(m device.Matrix) device.Matrix { return m.RowRange(0, b.count) }

// Point returns the loss's point at a lane's last evaluation over the rows.
func (r *Reduced) Point(l *Lane) loss.Point { return r.rows.Point(int(l.seat)) }

// Intercepts returns a lane's, under a Profiled loss, in the working scale.
func (r *Reduced) Intercepts(l *Lane, w []float64) []float64 {
	if !r.Quadratic() {
		return r.rows.Intercepts(int(l.seat))
	}
	s, intercepts := r.Frame.Sample, slices.Clone(l.Series.Target.Intercepts)
	for at := 0; at < len(w) && s.Problem.Intercept; at++ {
		j := r.Set.Columns[at]
		intercepts[int(j)/s.Problem.Size.Cols] -= w[at] * (s.Mean[j] - r.Frame.Scaling.Center[j]) * r.Frame.Scaling.Inverse[j]
	}
	return intercepts
}

// evaluateRows computes each lane's loss row by row, at its best intercept. Unless exact
// is set, a lane that is far from its solution may get there by a Taylor step of the slopes.
func (r *Reduced) evaluateRows(lanes []*Lane, exact bool) {
	if len(lanes) == 0 {
		return
	}
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	links, listed := r.rows.of(r.rows.Links), r.seats.list(&arena, lanes)
	r.Hessian.Block().Times(links, r.seats.w, listed)
	if offset := r.rows.offset; !offset.Empty() {
		r.Device.Combine(device.Combine{Dst: links, Lanes: listed, Terms: device.Terms{{Src: links, Scale: 1}, {Src: offset.Repeated(), Scale: 1}}})
	}
	r.fitIntercepts(lanes, exact)
}

// negligible returns the Taylor step that a lane's certificate can bear. It leaves errors of about its square in the slopes.
func (l *Lane) negligible() float64 {
	return min(1e-5, 0.01*math.Sqrt(l.Tolerance*vec.Ratio(l.Loss, l.Series.Target.NullLoss)))
}

// fitIntercepts evaluates the loss at the lanes' links.
func (r *Reduced) fitIntercepts(lanes []*Lane, exact bool) {
	searches := make(map[int32]*loss.Search, len(lanes))
	for _, l := range lanes {
		short := l.negligible()
		if !exact {
			short = max(short, min(0.03, 0.1*math.Sqrt(cmp.Or(l.Certificate.KKT, 1))))
		}
		search := r.Frame.Sample.NewSearch(l.Series.Target, l.Intercept, short)
		searches[l.seat] = &search
	}
	r.rows.FitIntercepts(seatsOf(bySeat(lanes)), searches)
	for _, l := range lanes {
		search := searches[l.seat]
		l.rough = search.Rough > max(l.negligible(), loss.Negligible)
		l.Loss, l.Intercept, l.rowsCurrent = search.Value, search.Intercept, true
	}
}

// gradientsOnSet gives lanes the gradients that go with their slopes.
func (r *Reduced) gradientsOnSet(lanes []*Lane) {
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	r.Hessian.Block().TransposeTimes(r.seats.gradient, r.rows.of(r.rows.Slopes), r.seats.list(&arena, lanes))
	r.tally(lanes, false)
	r.certify(lanes, false)
}
