package newton

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/certify"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// Reduced is the problem on a working set: what every stage of a solve reads.
type Reduced struct {
	Device  device.Device
	X       design.Design
	Frame   *sample.Frame
	Gram    *hessian.Gram // nil unless X has been reduced to its Gram matrix
	Set     WorkingSet
	Hessian *hessian.Hessian

	penalty device.Separable // without its Table
	arena   device.Arena     // holds that
	tallies []certify.Tally  // one for each worker
	// weighedAt is the λ at which the Hessian took its weights, or NaN if it needs new ones.
	weighedAt float64
	rows      rowBatches
	// sparseGram is set if the loss is quadratic and sweeps use that. The columns then have these means.
	sparseGram *design.SparseGram
	means      []float64
	choice     choice
	ridges     map[*Series]*hessian.Krylov // for the present set
}

// NewReduced starts with an empty set. Gram may be nil.
func NewReduced(d device.Device, x design.Design, f *sample.Frame, gram *hessian.Gram) *Reduced {
	return &Reduced{
		Device: d, X: x, Frame: f, Gram: gram, Hessian: hessian.New(d, x, f, gram),
		Set:   WorkingSet{Position: slices.Repeat([]int32{-1}, f.Penalty.Groups.Count)},
		arena: device.Arena{Device: d}, rows: rowBatches{arena: device.Arena{Device: d}}, tallies: make([]certify.Tally, d.Pool().Size()), weighedAt: math.NaN(),
		ridges: map[*Series]*hessian.Krylov{},
	}
}

// Release frees its memory on the device.
func (r *Reduced) Release() {
	r.Hessian.Release()
	r.arena.Release()
	r.rows.arena.Release()
}

// Quadratic reports whether the loss is its own quadratic model.
func (r *Reduced) Quadratic() bool { return r.Frame.Sample.Problem.Loss.Quadratic }

// Change keeps the groups at the positions marked, and adds others. The lanes follow, and are then to be evaluated.
func (r *Reduced) Change(stays []bool, added []int32, lanes []*Lane) {
	defer r.choose(lanes)
	if len(added) == 0 && !slices.Contains(stays, false) {
		return
	}
	kept := r.Set.change(r.Frame.Penalty.Groups, stays, added)
	r.ForEach(lanes, len(kept), func(_ int, l *Lane, _ int) {
		w := make([]float64, len(r.Set.Columns))
		for to, from := range kept {
			w[to] = l.W[from]
		}
		l.W = w
	})
	r.arena.Release()
	r.penalty = r.Set.describe(&r.arena, &r.Frame.Penalty)
	r.Hessian.Follow(r.Set.Columns, kept)
	r.weighedAt, r.sparseGram = math.NaN(), nil
	clear(r.ridges)
}

// keepsHessian reports whether a lane is better served by more work with an old Hessian than
// by a new one. Under a concave penalty it is not, since the two curvatures nearly cancel.
func (r *Reduced) keepsHessian(l *Lane) bool {
	return !r.Quadratic() && r.Hessian.Factored() && !l.Series.Concave
}

// reweigh gives the Hessian the curvature of the loss at one lane's point. Unless it must,
// it does not replace factored weights that are nearly right.
func (r *Reduced) reweigh(l *Lane, must bool, damping float64) {
	r.weighedAt = l.Lambda
	r.Hessian.Reweigh(!must && r.keepsHessian(l), func(weights []float64) {
		copy(weights, l.rows[0].Curvatures)
		if piecewise, ok := l.Series.Target.Loss.(loss.Piecewise); ok {
			piecewise.Damp(weights, l.rows, damping)
		}
	})
}

// ForEach calls body for every lane, on several threads if each has that much to do.
func (r *Reduced) ForEach(lanes []*Lane, entries int, body func(k int, l *Lane, worker int)) {
	r.Device.Pool().RunIf(entries*len(lanes) > 4000, len(lanes), parallel.Func(func(k, worker int) { body(k, lanes[k], worker) }))
}
