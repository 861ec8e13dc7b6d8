package newton

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Reduced is the problem on a working set: what every stage of a solve reads.
type Reduced struct {
	Device  device.Device
	X       design.Design
	Frame   *sample.Frame
	Gram    *hessian.Gram // nil unless X has been reduced to its Gram matrix
	Set     WorkingSet
	Hessian *hessian.Hessian
	// Peak is the most memory that it could have used so far.
	Peak int64

	setBytes int64
	whole    *whole
	resident residentSet
	seats    seats
	rows     rows
	// weighedAt is the λ at which the Hessian took its weights, or NaN if it needs new ones.
	weighedAt float64
	// sparseGram is set if the loss is quadratic and epochs use that.
	sparseGram *design.SparseGram
	choice     choice
	ridges     map[*Series]*hessian.Krylov // for the present set
}

// NewReduced starts with an empty set. Gram may be nil.
func NewReduced(d device.Device, x design.Design, f *sample.Frame, gram *hessian.Gram) *Reduced {
	arena := device.Arena{Device: d}
	return &Reduced{
		Device: d, X: x, Frame: f, Gram: gram, Hessian: hessian.New(d, x, f, gram),
		Set:   WorkingSet{Position: slices.Repeat([]int32{-1}, f.Penalty.Groups.Count)},
		whole: newWhole(d, x, f, gram != nil), resident: residentSet{arena: arena}, seats: seats{arena: arena, onSet: arena}, rows: rows{arena: arena},
		weighedAt: math.NaN(), ridges: map[*Series]*hessian.Krylov{},
	}
}

// Release frees its memory on the device.
func (r *Reduced) Release() {
	r.Hessian.Release()
	for _, arena := range [...]*device.Arena{&r.whole.arena, &r.resident.arena, &r.seats.arena, &r.seats.onSet, &r.rows.arena} {
		arena.Release()
	}
}

// Quadratic reports whether the loss is its own quadratic model.
func (r *Reduced) Quadratic() bool { return r.Frame.Sample.Problem.Loss.Quadratic }

// Change keeps the groups at the positions marked, and adds others. The lanes follow, and are then to be evaluated.
func (r *Reduced) Change(stays []bool, added []int32, lanes []*Lane) {
	defer r.choose(lanes)
	if len(added) == 0 && !slices.Contains(stays, false) {
		return
	}
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	kept, picks := r.Set.change(r.Frame, stays, added), device.Matrix{}
	if len(kept) < r.seats.allW.Cols {
		picks = arena.Share(vec.Row(kept))
	}
	w := arena.New(device.Float64, r.seats.allW.Rows, len(kept))
	r.Device.Gather(device.Gather{Dst: w, Src: r.seats.allW, Cols: picks})
	r.reshape(w)
	r.resident.follow(&r.Set, r.Frame.Penalty.Groups, r.whole)
	r.whole.mark(r.resident.groups)
	r.weigh()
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
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	var coupling func(most int) loss.Coupling
	if coupled, is := l.Series.Target.Loss.(loss.Coupled); is {
		coupling = func(most int) loss.Coupling { return coupled.Coupling(r.Point(l), most) }
	}
	r.Hessian.Reweigh(!must && r.keepsHessian(l), r.curvatures(&arena, l, damping), coupling)
}

// curvatures returns a lane's, as the weights of a Hessian.
func (r *Reduced) curvatures(arena *device.Arena, l *Lane, damping float64) device.Matrix {
	return r.rows.Damped(arena, []int32{l.seat}, damping).RowRange(int(l.seat), 1)
}

// ForEach calls body for every lane, on several threads if each has that much to do.
func (r *Reduced) ForEach(lanes []*Lane, entries int, body func(k int, l *Lane, worker int)) {
	r.Device.Pool().RunIf(entries*len(lanes) > 4000, len(lanes), parallel.Func(func(k, worker int) { body(k, lanes[k], worker) }))
}
