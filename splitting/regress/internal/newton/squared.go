package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// The squaredLoss is its own model. Its Hessian depends on the set alone, and gives the gradient without a pass over the rows.
type squaredLoss struct {
	frame     *sample.Frame
	set       *WorkingSet
	vectors   *Vectors
	hessian   *hessian.Hessian
	choice    *Choice
	rows      *Rows
	certifier *certifier
}

func (s *squaredLoss) prepareHessian()                   { s.hessian.Update() }
func (*squaredLoss) renewHessian([]*Lane, bool, float64) {}
func (*squaredLoss) discardHessian()                     {}
func (*squaredLoss) keepsHessian(*Lane) bool             { return false }

func (*squaredLoss) curvatures(*device.Arena, []*Lane, float64) device.Matrix { return device.Matrix{} }

func (*squaredLoss) exact(l *Lane) bool { return !l.tactics.linearised }
func (*squaredLoss) forcing() float64   { return usualForcing }

func (s *squaredLoss) Evaluate(lanes []*Lane) {
	if len(lanes) > 0 && (s.hessian.Explicit() || s.choice.sparseGram != nil) {
		s.evaluateByHessian(lanes)
	} else {
		s.rows.evaluate(lanes)
	}
}

// evaluateByHessian expands the loss about its null model, where the gradient is g₀: it is ⟨g₀, w⟩ + ½⟨w, Hw⟩ more than there.
// A sparse Gram matrix is not centred, so the product with the means is taken out.
func (s *squaredLoss) evaluateByHessian(lanes []*Lane) {
	const alongProduct, alongNull, alongMeans, cols = 0, 1, 2, 3
	v, d := s.vectors, s.vectors.device
	arena := device.Arena{Device: d}
	defer arena.Release()
	listed := v.list(&arena, lanes)
	if v.nullOnSet.Empty() {
		v.nullOnSet = byLane(v.onSet.Pick(v.nulls, device.Matrix{}, s.set.resident.places))
	}
	means, products, uncentred := s.set.resident.means.Repeated(), arena.Scratch(v.active, cols), 0.0
	if gram := s.choice.sparseGram; gram != nil {
		d.SparseProduct(device.SparseProduct{Dst: v.gradient, Src: v.w, S: gram.Matrix, Lanes: listed})
		uncentred = 1
	} else {
		s.hessian.Times(v.gradient, v.w, listed)
	}
	d.Dots(device.Dots{Table: products.Resident, Lanes: listed, Src: v.w, With: device.Operands{v.gradient, v.nullOnSet, means}})
	d.Combine(device.Combine{Dst: v.gradient, Lanes: listed, Table: products.Resident, Terms: device.Terms{
		{Src: v.gradient, Scale: 1}, {Src: v.nullOnSet, Scale: 1}, {Src: means, Scale: -uncentred, Times: device.Col(alongMeans)},
	}})
	fetch(products, lanes)
	s.certifier.tally(lanes, onSet)
	for _, l := range lanes {
		t, along := l.Series.Target, products.Row(int(l.slot))
		l.Loss = max(0, t.NullLoss+along[alongNull]+(along[alongProduct]-uncentred*along[alongMeans]*along[alongMeans])/2)
		l.Intercept, l.rowsCurrent = t.Intercept-along[alongMeans], false
	}
	s.certifier.conclude(lanes, onSet, nil)
}

func (s *squaredLoss) Intercepts(l *Lane, w []float64) []float64 {
	sample, scaling, intercepts := s.frame.Sample, &s.frame.Scaling, slices.Clone(l.Series.Target.Intercepts)
	for at := 0; at < len(w) && sample.Problem.Intercept; at++ {
		j := s.set.Columns[at]
		intercepts[int(j)/sample.Problem.Size.Cols] -= w[at] * (sample.Mean[j] - scaling.Center[j]) * scaling.Inverse[j]
	}
	return intercepts
}
