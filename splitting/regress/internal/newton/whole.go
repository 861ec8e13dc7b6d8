package newton

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// whole is what the device knows of all the columns. A whole gradient is in the working scale, with each group's columns together.
type whole struct {
	arena   device.Arena
	penalty device.Separable // without its Table
	// places has each column's place in a whole gradient, and is nil if that is its number.
	places   []int32
	resident device.Matrix
	// inSet is 1 for the groups of the working set.
	inSet device.Matrix
	// nulls has a whole gradient for each target.
	nulls device.Matrix
	// means has those of the working columns, if the loss is quadratic and they may not be zero.
	means     device.Matrix
	gradients *sample.Gradients // unless a Gram matrix gives them
}

func newWhole(d device.Device, x design.Design, f *sample.Frame, hasGram bool) *whole {
	w, s := &whole{arena: device.Arena{Device: d}}, f.Sample
	w.penalty, w.inSet = f.Penalty.On(&w.arena), w.arena.New(device.Float64, 1, f.Penalty.Groups.Count)
	if members := f.Penalty.Groups.Members(); members != nil {
		w.places = vec.Order(members)
		w.resident = w.arena.Share(vec.Row(w.places))
	}
	if p := s.Problem; p.Loss.Quadratic && !p.Loss.Profiled && p.Intercept && p.Size.Sparse {
		means := make([]float64, len(s.Mean))
		for j, mean := range s.Mean {
			means[j] = (mean - f.Scaling.Center[j]) * f.Scaling.Inverse[j]
		}
		w.means = w.arena.Share(vec.Row(means))
	}
	if !hasGram {
		w.gradients = s.NewGradients(&w.arena, x, f.Scaling.Inverse)
	}
	return w
}

func (w *whole) takeNulls(f *sample.Frame, origins []*Lane) {
	rows, scales := map[*sample.Target]int32{}, f.Scaling.Inverse
	members := f.Penalty.Groups.Members()
	var values []float64
	for _, l := range origins {
		t := l.Series.Target
		if _, known := rows[t]; !known {
			working := make([]float64, len(scales))
			vec.SIMD.Multiply(working, t.Gradient, scales)
			rows[t], values = int32(len(rows)), append(values, vec.Pick(working, members)...)
		}
		l.Series.null = rows[t]
	}
	w.nulls = w.arena.Share(device.Of(values, len(rows)))
}

// mark records the groups of a new set.
func (w *whole) mark(groups device.Matrix) {
	d := w.arena.Device
	ones := d.New(device.Float64, 1, groups.Cols)
	defer d.Release(ones)
	d.Combine(device.Combine{Dst: ones, Constant: 1})
	d.Combine(device.Combine{Dst: w.inSet})
	d.Scatter(device.Scatter{Dst: w.inSet, Src: ones, Cols: groups})
}

// set fills some lanes of whole gradients, by a function that goes by column.
func (w *whole) set(dst device.Matrix, lanes device.Lanes, byColumn func(dst device.Matrix)) {
	if w.places == nil {
		byColumn(dst)
		return
	}
	d := w.arena.Device
	unordered := d.New(device.Float64, dst.Rows, dst.Cols)
	defer d.Release(unordered)
	byColumn(unordered)
	d.Scatter(device.Scatter{Dst: dst, Src: unordered, Lanes: lanes, Cols: w.resident})
}

// Check certifies evaluated lanes over all columns, in one pass over X.
func (r *Reduced) Check(lanes []*Lane) {
	arena := device.Arena{Device: r.Device}
	defer arena.Release()
	d, s, listed := r.Device, &r.seats, r.seats.list(&arena, lanes)
	switch gradients := s.whole(); {
	case r.Gram != nil:
		r.whole.set(gradients, listed, func(dst device.Matrix) { r.Gram.Times(dst, s.w, r.resident.columns, listed) })
		d.Combine(device.Combine{Dst: gradients, Lanes: listed, Terms: device.Terms{{Src: gradients, Scale: 1}, {Src: byLane(s.nulls), Scale: 1}}})
	case r.Complete():
		r.sharpen(lanes)
		d.Scatter(device.Scatter{Dst: gradients, Src: s.gradient, Lanes: listed, Cols: r.resident.places})
	default:
		sharpened := r.sharpenSlopes(lanes)
		r.evaluateRows(Where(lanes, func(l *Lane) bool { return !l.rowsCurrent }), true)
		r.whole.set(gradients, listed, func(dst device.Matrix) { r.whole.gradients.Of(dst, r.rows.of(r.rows.Slopes), listed) })
		if len(sharpened) > 0 {
			r.copyLanes(s.gradient, arena.Pick(gradients, device.Matrix{}, r.resident.places), sharpened)
		}
	}
	r.tally(lanes, !r.Complete())
	r.certify(lanes, true)
}

// Complete reports whether the set has every column that can have an effect.
func (r *Reduced) Complete() bool { return r.Set.usable == r.Frame.Sample.Usable }

// CheckCost returns the multiplications that Check takes for one lane.
func (r *Reduced) CheckCost() float64 {
	p := r.Frame.Sample.Problem
	if r.Gram != nil {
		return float64(p.Size.Cols) * float64(p.Coefficients())
	}
	return float64(p.Size.Entries) * float64(p.Predictors)
}

// Gradient returns a lane's at its last check, by column and on the original scale.
func (r *Reduced) Gradient(l *Lane) []float64 {
	working := vec.Pick(r.onHost(r.seats.allWhole, []*Lane{l})[0], r.whole.places)
	gradient := make([]float64, len(working))
	for j, inverse := range r.Frame.Scaling.Inverse {
		gradient[j] = vec.Ratio(working[j], inverse)
	}
	return gradient
}
