package newton

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/certify"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// upload returns a batch with one row from each lane.
func upload(arena *device.Arena, lanes []*Lane, cols int, of func(*Lane) []float64) device.Matrix {
	batch := arena.Scratch(len(lanes), cols)
	for k, l := range lanes {
		copy(batch.Row(k), of(l))
	}
	batch.Push()
	return batch.Resident
}

func coefficientsOf(l *Lane) []float64 { return l.W }
func slopesOf(l *Lane) []float64       { return l.rows[0].Slopes }

func collect(lanes []*Lane, of func(*Lane) []float64) [][]float64 {
	all := make([][]float64, len(lanes))
	for k, l := range lanes {
		all[k] = of(l)
	}
	return all
}

// Evaluate brings each lane's loss, gradient and certificate on the set up to its coefficients.
func (r *Reduced) Evaluate(lanes []*Lane) {
	if len(lanes) == 0 {
		return
	}
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	m := len(r.Set.Columns)
	gradients, byHessian := arena.Scratch(len(lanes), m), r.Quadratic() && r.Hessian.Explicit()
	if byHessian {
		r.Device.Product(device.Product{Dst: gradients.Resident, A: upload(&arena, lanes, m, coefficientsOf), B: r.Hessian.Matrix(), TransB: true, Scale: 1})
	} else {
		r.evaluateRows(lanes)
		r.Hessian.Block().TransposeTimes(gradients.Resident, upload(&arena, lanes, len(r.Frame.Sample.Weights), slopesOf), device.Lanes{})
	}
	gradients.Pull()
	r.forEach(lanes, m, func(k int, l *Lane, worker int) {
		l.gradient = append(l.gradient[:0], gradients.Row(k)...)
		if byHessian {
			r.expandFromNull(l)
		}
		r.certify(l, nil, &r.tallies[worker])
	})
}

// expandFromNull completes the evaluation of a quadratic loss, given H·w in the lane's gradient.
func (r *Reduced) expandFromNull(l *Lane) {
	t, s, scaling := l.Series.Target, r.Frame.Sample, r.Frame.Scaling
	l.Loss, l.Intercept, l.rowsCurrent = t.NullLoss, t.Intercept, false
	for at, j := range r.Set.Columns {
		null := t.Gradient[j] * scaling.Inverse[j]
		l.Loss += l.W[at] * (null + l.gradient[at]/2)
		l.gradient[at] += null
		if s.Problem.Intercept {
			l.Intercept -= l.W[at] * (s.Mean[j] - scaling.Center[j]) * scaling.Inverse[j]
		}
	}
	l.Loss = max(l.Loss, 0)
}

// evaluateRows computes each lane's loss row by row, at its best intercept.
func (r *Reduced) evaluateRows(lanes []*Lane) {
	if len(lanes) == 0 {
		return
	}
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	s := r.Frame.Sample
	links := arena.Scratch(len(lanes), len(s.Weights))
	r.Hessian.Block().Times(links.Resident, upload(&arena, lanes, len(r.Set.Columns), coefficientsOf), device.Lanes{})
	links.Pull()
	r.forEach(lanes, len(s.Weights), func(k int, l *Lane, _ int) {
		if l.rows == nil {
			l.rows = loss.NewPoint(1, len(s.Weights))
		}
		p := &l.rows[0]
		copy(p.Link, links.Row(k))
		if s.Offset != nil {
			vec.SIMD.Axpy(p.Link, s.Offset, 1)
		}
		p.Intercept = l.Intercept
		l.Loss = s.Evaluate(l.Series.Target, l.rows)
		l.Intercept, l.rowsCurrent = p.Intercept, true
	})
}

// Check certifies evaluated lanes over all columns, in one pass over X. It then passes each
// lane's gradient, on the original scale, to use. Those calls may run at once.
func (r *Reduced) Check(lanes []*Lane, use func(k int, gradient []float64)) {
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	var gradients device.Twin
	if r.Gram != nil {
		gradients = r.Gram.Times(&arena, r.Set.Columns, collect(lanes, coefficientsOf))
		for k, l := range lanes {
			vec.SIMD.Axpy(gradients.Row(k), l.Series.Target.Gradient, 1)
		}
	} else {
		r.evaluateRows(Where(lanes, func(l *Lane) bool { return !l.rowsCurrent }))
		gradients = r.Frame.Sample.Gradients(&arena, r.X, collect(lanes, slopesOf))
	}
	r.forEach(lanes, gradients.Host.Cols/4, func(k int, l *Lane, worker int) {
		r.certify(l, gradients.Row(k), &r.tallies[worker])
		use(k, gradients.Row(k))
	})
}

// CheckCost returns the multiplications that Check takes for one lane.
func (r *Reduced) CheckCost() float64 {
	size := r.Frame.Sample.Problem.Size
	if r.Gram != nil {
		return float64(size.Cols) * float64(size.Cols)
	}
	return float64(size.Entries)
}

// certify sets a lane's certificate, on the working set alone or, given the gradient
// over all columns on the original scale, for the whole problem.
func (r *Reduced) certify(l *Lane, whole []float64, tally *certify.Tally) {
	p, target := &r.Frame.Penalty, l.Series.Target
	var own arith.Penalty
	tally.Reset()
	for position, group := range r.Set.Groups {
		from, to := r.Set.Span(position)
		tally.Add(p.View(&l.Penalty, group, &own), l.W[from:to], l.gradient[from:to], vec.At(p.Units, int(group), 1))
	}
	var gradient []float64
	r.Frame.Sample.Violators(whole, l.Penalty.Level, func(group int32, _ float64) {
		if r.Set.Position[group] >= 0 {
			return
		}
		gradient = gradient[:0]
		for _, j := range p.Groups.Columns(group) {
			gradient = append(gradient, whole[j]*r.Frame.Scaling.Inverse[j])
		}
		tally.Add(p.View(&l.Penalty, group, &own), nil, gradient, vec.At(p.Units, int(group), 1))
	})

	dual, hasDual := target.Loss.(loss.Dual)
	fit := certify.Fit{
		Loss: l.Loss, NullLoss: target.NullLoss, Tolerance: l.Tolerance, Steepest: target.Steepest, WorkingSteepest: l.Series.steepest,
		Rounding: 1e-14 * (l.Series.steepest + r.Hessian.Total()*vec.Norm1(l.W)),
		HasDual:  hasDual && p.Groups.HasDual(&l.Penalty), HasRidge: l.Penalty.Ridge != 0, Quadratic: r.Quadratic(),
	}
	// The loss's own gap costs a pass over the rows, so on the set an estimate usually stands in.
	if _, piecewise := target.Loss.(loss.Piecewise); !r.Quadratic() && (whole != nil || l.ExactGap || piecewise) {
		fit.Dual, fit.Point = dual, l.rows
	}
	l.Certificate = tally.Certify(&fit)
}
