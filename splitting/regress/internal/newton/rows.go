package newton

import (
	"cmp"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Rows evaluates the loss row by row, and holds the lanes' links, slopes and curvatures in their slots. The lanes share a target.
type Rows struct {
	sample    *sample.Sample
	vectors   *Vectors
	hessian   *hessian.Hessian
	certifier *certifier

	// The arena lasts until more lanes are needed. A coupling may outlive that, and needs the response.
	arena, lasting device.Arena
	batch          *loss.Batch
	offset         device.Matrix
	// forEpochs is kept between rounds, since with many rows fresh memory costs as much as the arithmetic.
	forEpochs device.Matrix
}

// reserve makes room for the lanes of a block.
func (r *Rows) reserve(lanes []*Lane) {
	if r.batch != nil && len(lanes) <= r.batch.Links.Rows {
		return
	}
	r.arena.Release()
	if t := lanes[0].Series.Target; r.batch == nil {
		r.batch, r.offset = r.sample.Problem.Loss.NewBatch(&r.lasting, t.Loss, t.Response, 0), r.lasting.Share(vec.Row(r.sample.Offset))
	}
	r.batch.Reserve(&r.arena, len(lanes))
	r.forEpochs = device.Matrix{}
}

// active returns the slots in use of one of the batch's matrices.
func (r *Rows) active(m device.Matrix) device.Matrix { return m.RowRange(0, r.vectors.active) }

// epochRows returns the Rows of device.Epochs in its weighted form, for so many bundles and rows.
func (r *Rows) epochRows(bundles, rows int) device.Matrix {
	cols := 2 * rows * arith.BundleLanes
	if r.forEpochs.Cols < cols {
		// A lifting's rows vary a little.
		r.forEpochs = r.arena.New(device.Float32, (r.batch.Links.Rows+arith.BundleLanes-1)/arith.BundleLanes, cols+2*(cols-2*r.batch.Links.Cols*arith.BundleLanes))
	}
	return r.forEpochs.Block(0, 0, bundles, cols)
}

// coupling returns that of a lane's loss at its point, if the loss has one.
func (r *Rows) coupling(l *Lane) func(most int) loss.Coupling {
	if _, is := l.Series.Target.Loss.(loss.Coupled); is {
		return func(most int) loss.Coupling { return r.batch.Coupling(int(l.slot), most) }
	}
	return nil
}

// Point returns the loss's point at a lane's last evaluation over the rows.
func (r *Rows) Point(l *Lane) loss.Point { return r.batch.Point(int(l.slot)) }

// Baseline returns that of a loss.Hazard there.
func (r *Rows) Baseline(l *Lane) [][]float64 { return r.batch.Baseline(int(l.slot)) }

// evaluate is Loss.Evaluate for any loss.
func (r *Rows) evaluate(lanes []*Lane) {
	if len(lanes) == 0 {
		return
	}
	r.updateSlopes(lanes, false)
	r.updateGradients(lanes)
	r.refine(Where(lanes, func(l *Lane) bool { return l.Certificate.Passes() }))
}

// refine evaluates again those of the lanes whose slopes are only approximate.
func (r *Rows) refine(lanes []*Lane) {
	lanes = r.refineSlopes(lanes)
	if len(lanes) > 0 {
		r.updateGradients(lanes)
	}
}

// refineSlopes returns those lanes, whose gradients are then out of date.
func (r *Rows) refineSlopes(lanes []*Lane) []*Lane {
	lanes = Where(lanes, func(l *Lane) bool { return l.approximate })
	if len(lanes) > 0 {
		r.fitIntercepts(lanes, true)
	}
	return lanes
}

// updateSlopes computes each lane's links, and its loss at the best intercept. Unless exact is set,
// a lane that is far from its solution takes its last move of the intercept by a Taylor step of the slopes.
func (r *Rows) updateSlopes(lanes []*Lane, exact bool) {
	if len(lanes) == 0 {
		return
	}
	v := r.vectors
	arena := device.Arena{Device: v.device}
	defer arena.Release()
	links, listed := r.active(r.batch.Links), v.list(&arena, lanes)
	r.hessian.Block().Times(links, v.w, listed)
	if !r.offset.Empty() {
		v.device.Combine(device.Combine{Dst: links, Lanes: listed, Terms: device.Terms{{Src: links, Scale: 1}, {Src: r.offset.Repeated(), Scale: 1}}})
	}
	r.fitIntercepts(lanes, exact)
}

// negligible returns the Taylor step that a lane's certificate can bear. It leaves errors of about its square in the slopes.
func (l *Lane) negligible() float64 {
	return min(1e-5, 0.01*math.Sqrt(l.Tolerance*vec.Ratio(l.Loss, l.Series.Target.NullLoss)))
}

// fitIntercepts evaluates the loss at the lanes' links.
func (r *Rows) fitIntercepts(lanes []*Lane, exact bool) {
	searches := make(map[int32]*loss.Search, len(lanes))
	for _, l := range lanes {
		short := l.negligible()
		if !exact {
			short = max(short, min(0.03, 0.1*math.Sqrt(cmp.Or(l.Certificate.KKT, 1))))
		}
		search := r.sample.NewSearch(l.Series.Target, l.Intercept, short)
		searches[l.slot] = &search
	}
	r.batch.FitIntercepts(slotsOf(bySlot(lanes)), searches)
	for _, l := range lanes {
		search := searches[l.slot]
		l.approximate = search.Rough > max(l.negligible(), loss.Negligible)
		l.Loss, l.Intercept, l.rowsCurrent = search.Value, search.Intercept, true
	}
}

// updateGradients gives lanes the gradients and certificates on the set that go with their slopes.
func (r *Rows) updateGradients(lanes []*Lane) {
	v := r.vectors
	arena := device.Arena{Device: v.device}
	defer arena.Release()
	r.hessian.Block().TransposeTimes(v.gradient, r.active(r.batch.Slopes), v.list(&arena, lanes))
	r.certifier.tally(lanes, onSet)
	r.certifier.conclude(lanes, onSet, r.batch)
}
