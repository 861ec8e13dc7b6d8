package newton

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/certify"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
)

// Evaluate brings each lane's loss, gradient and certificate on the set up to its coefficients.
func (r *Reduced) Evaluate(lanes []*Lane) {
	if len(lanes) == 0 {
		return
	}
	if r.Quadratic() && r.Hessian.Explicit() || r.sparseGram != nil {
		r.evaluateByHessian(lanes)
		return
	}
	r.evaluateRows(lanes, false)
	r.gradientsOnSet(lanes)
	r.sharpen(Where(lanes, func(l *Lane) bool { return l.Certificate.Passes() }))
}

// sharpen evaluates again the lanes whose slopes are too rough for a certificate.
func (r *Reduced) sharpen(lanes []*Lane) {
	lanes = r.sharpenSlopes(lanes)
	if len(lanes) > 0 {
		r.gradientsOnSet(lanes)
	}
}

// sharpenSlopes returns those lanes, whose gradients are then out of date.
func (r *Reduced) sharpenSlopes(lanes []*Lane) []*Lane {
	lanes = Where(lanes, func(l *Lane) bool { return l.rough })
	if len(lanes) > 0 {
		r.fitIntercepts(lanes, true)
	}
	return lanes
}

// evaluateByHessian expands a quadratic loss about its null model.
func (r *Reduced) evaluateByHessian(lanes []*Lane) {
	const alongProduct, alongNull, alongMeans, cols = 0, 1, 2, 3
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	d, s, listed := r.Device, &r.seats, r.seats.list(&arena, lanes)
	if s.nullOnSet.Empty() {
		s.nullOnSet = byLane(s.onSet.Pick(s.nulls, device.Matrix{}, r.resident.places))
	}
	means, products, uncentred := r.resident.means.Repeated(), arena.Scratch(s.count, cols), 0.0
	if r.sparseGram != nil {
		d.SparseProduct(device.SparseProduct{Dst: s.gradient, Src: s.w, S: r.sparseGram.Matrix, Lanes: listed})
		uncentred = 1
	} else {
		r.Hessian.Times(s.gradient, s.w, listed)
	}
	d.Dots(device.Dots{Table: products.Resident, Lanes: listed, Src: s.w, With: device.Operands{s.gradient, s.nullOnSet, means}})
	d.Combine(device.Combine{Dst: s.gradient, Lanes: listed, Table: products.Resident, Terms: device.Terms{
		{Src: s.gradient, Scale: 1}, {Src: s.nullOnSet, Scale: 1}, {Src: means, Scale: -uncentred, Times: device.Col(alongMeans)},
	}})
	fetch(products, lanes)
	r.tally(lanes, false)
	for _, l := range lanes {
		t, along := l.Series.Target, products.Row(int(l.seat))
		l.Loss = max(0, t.NullLoss+along[alongNull]+(along[alongProduct]-uncentred*along[alongMeans]*along[alongMeans])/2)
		l.Intercept, l.rowsCurrent = t.Intercept-along[alongMeans], false
	}
	r.certify(lanes, false)
}

// tally gives each lane the penalty's side of its certificate, over the set or also beyond it.
func (r *Reduced) tally(lanes []*Lane, beyond bool) {
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	s := &r.seats
	ops := []device.Tally{{W: s.w, Gradient: s.gradient, Penalty: r.penaltyOfSeats(r.resident.penalty)}}
	if beyond {
		ops = append(ops, device.Tally{Gradient: s.whole(), Penalty: r.penaltyOfSeats(r.whole.penalty), Skip: r.whole.inSet})
	}
	count := func(lanes []*Lane, scales device.Matrix) {
		tables, listed := make([]device.Twin, len(ops)), s.list(&arena, lanes)
		for k, op := range ops {
			tables[k] = arena.Scratch(s.count, arith.TallyCols)
			op.Table, op.Lanes, op.Scales = tables[k].Resident, listed, scales
			r.Device.Tally(op)
			fetch(tables[k], lanes)
		}
		r.wait()
		for _, l := range lanes {
			l.tally = arith.Tally{}
			for _, table := range tables {
				l.tally.Join(arith.TallyIn(table.Row(int(l.seat))))
			}
		}
	}
	count(lanes, device.Matrix{})
	// Where only some coefficients are bounded, the others set the scale at which their conjugates count.
	lanes = Where(lanes, func(l *Lane) bool { return l.tally.Unbounded > 1 && l.tally.Conjugates > 0 })
	if len(lanes) > 0 {
		count(lanes, s.column(&arena, lanes, func(l *Lane) float64 { return certify.Feasible(&l.tally) }))
	}
}

// certify sets the certificates of lanes that have their tallies.
func (r *Reduced) certify(lanes []*Lane, whole bool) {
	lanes = bySeat(lanes)
	fits := make([]certify.Fit, len(lanes))
	for k, l := range lanes {
		t := l.Series.Target
		_, hasDual := t.Loss.(loss.Dual)
		_, piecewise := t.Loss.(loss.Piecewise)
		fits[k] = certify.Fit{
			Tally: l.tally, Loss: l.Loss, NullLoss: t.NullLoss, Tolerance: l.Tolerance, Steepest: t.Steepest, WorkingSteepest: l.Series.steepest,
			Rounding: 1e-14 * (l.Series.steepest + r.curvature(l)*l.tally.Size),
			HasDual:  hasDual && r.Frame.Penalty.Groups.HasDual(&l.Penalty), HasRidge: l.Penalty.Ridge != 0, Quadratic: r.Quadratic(),
			// The loss's own gap costs a pass over the rows, so on the set an estimate usually stands in.
			Exact: !r.Quadratic() && (whole || l.ExactGap || piecewise), Lane: l.seat,
		}
	}
	for k, certificate := range certify.Certify(fits, r.rows.Batch) {
		lanes[k].Certificate = certificate
	}
}

// curvature returns the scale of H, for a lane that may have its own.
func (r *Reduced) curvature(l *Lane) float64 {
	if r.Swept() {
		return l.Series.Target.Curvature
	}
	return r.Hessian.Total()
}
