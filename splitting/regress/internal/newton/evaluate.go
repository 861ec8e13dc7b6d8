package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/certify"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

func coefficients(lanes []*Lane) [][]float64 {
	all := make([][]float64, len(lanes))
	for k, l := range lanes {
		all[k] = l.W
	}
	return all
}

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
	if lanes = r.sharpenSlopes(lanes); len(lanes) > 0 {
		r.gradientsOnSet(lanes)
	}
}

// sharpenSlopes returns those lanes, whose gradients are then out of date.
func (r *Reduced) sharpenSlopes(lanes []*Lane) []*Lane {
	lanes = Where(lanes, func(l *Lane) bool { return l.rough })
	r.ForEach(lanes, len(r.Frame.Sample.Weights), func(_ int, l *Lane, _ int) { l.fitIntercept(r.Frame.Sample, true) })
	return lanes
}

func (r *Reduced) evaluateByHessian(lanes []*Lane) {
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	m := len(r.Set.Columns)
	w, gradients := arena.Scratch(len(lanes), m), arena.Scratch(len(lanes), m)
	for k, l := range lanes {
		copy(w.Row(k), l.W)
	}
	w.Push()
	if r.sparseGram != nil {
		r.Device.SparseProduct(device.SparseProduct{Dst: gradients.Resident, Src: w.Resident, S: r.sparseGram.Matrix})
	} else {
		r.Device.Product(device.Product{Dst: gradients.Resident, A: w.Resident, B: r.Hessian.Matrix(), TransB: true, Scale: 1})
	}
	gradients.Pull()
	r.ForEach(lanes, m, func(k int, l *Lane, worker int) {
		l.gradient = append(l.gradient[:0], gradients.Row(k)...)
		if r.sparseGram != nil {
			vec.SIMD.Axpy(l.gradient, r.means, -vec.SIMD.Dot(r.means, l.W))
		}
		r.expandFromNull(l)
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

// Check certifies evaluated lanes over all columns, in one pass over X. It then passes each
// lane's gradient, on the original scale, to use. Those calls may run at once.
func (r *Reduced) Check(lanes []*Lane, use func(k int, gradient []float64)) {
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	var gradients device.Twin
	switch {
	case r.Gram != nil:
		gradients = r.Gram.Times(&arena, r.Set.Columns, coefficients(lanes))
		for k, l := range lanes {
			vec.SIMD.Axpy(gradients.Row(k), l.Series.Target.Gradient, 1)
		}
	case r.Complete():
		r.sharpen(lanes)
		gradients = arena.Scratch(len(lanes), len(r.Frame.Scaling.Inverse))
		r.ForEach(lanes, len(r.Set.Columns), func(k int, l *Lane, _ int) {
			for at, j := range r.Set.Columns {
				gradients.Row(k)[j] = vec.Ratio(l.gradient[at], r.Frame.Scaling.Inverse[j])
			}
		})
	default:
		sharpened := r.sharpenSlopes(lanes)
		r.evaluateRows(Where(lanes, func(l *Lane) bool { return !l.rowsCurrent }), true)
		gradients = r.Frame.Sample.Gradients(&arena, r.X, r.slopes(&arena, lanes))
		for _, l := range sharpened {
			whole := gradients.Row(slices.Index(lanes, l))
			for at, j := range r.Set.Columns {
				l.gradient[at] = whole[j] * r.Frame.Scaling.Inverse[j]
			}
		}
	}
	r.ForEach(lanes, gradients.Host.Cols/4, func(k int, l *Lane, worker int) {
		r.certify(l, gradients.Row(k), &r.tallies[worker])
		use(k, gradients.Row(k))
	})
}

// Complete reports whether the set has every column that can have an effect.
func (r *Reduced) Complete() bool {
	if len(r.Set.Columns) < r.Frame.Sample.Usable {
		return false
	}
	usable := 0
	for _, j := range r.Set.Columns {
		if r.Frame.Scaling.Inverse[j] > 0 {
			usable++
		}
	}
	return usable == r.Frame.Sample.Usable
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
	if p.Uniform() && p.Groups.Single() && l.Penalty.Concavity == 0 && l.Penalty.Family != arith.Huber {
		tally.AddAlike(&l.Penalty, l.W, l.gradient)
	} else {
		for position, group := range r.Set.Groups {
			from, to := r.Set.Span(position)
			tally.Add(p.View(&l.Penalty, group, &own), l.W[from:to], l.gradient[from:to], vec.At(p.Units, int(group), 1))
		}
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
		Rounding: 1e-14 * (l.Series.steepest + r.curvature(l)*vec.Norm1(l.W)),
		HasDual:  hasDual && p.Groups.HasDual(&l.Penalty), HasRidge: l.Penalty.Ridge != 0, Quadratic: r.Quadratic(),
	}
	// The loss's own gap costs a pass over the rows, so on the set an estimate usually stands in.
	if _, piecewise := target.Loss.(loss.Piecewise); !r.Quadratic() && (whole != nil || l.ExactGap || piecewise) {
		fit.Dual, fit.Point = dual, l.rows
	}
	l.Certificate = tally.Certify(&fit)
}

// curvature returns the scale of H, for a lane that may have its own.
func (r *Reduced) curvature(l *Lane) float64 {
	if r.Swept() {
		return l.Series.Target.Curvature
	}
	return r.Hessian.Total()
}
