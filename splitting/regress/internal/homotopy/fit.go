package homotopy

import (
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Fit has the fields of regress.Fit, which describes them.
type Fit struct {
	Lambda       float64
	Intercept    float64
	Columns      []int
	Coefficients []float64
	Objective    float64
	Explained    float64
	Status       splitting.Status
	Gap, KKT     float64
	Iterations   int
}

// Linear returns what the fit predicts with.
func (f *Fit) Linear() sample.Linear {
	return sample.Linear{Intercept: f.Intercept, Columns: f.Columns, Coefficients: f.Coefficients}
}

// nearlySeparates reports whether a classifier leaves next to no deviance.
func nearlySeparates(l *newton.Lane) bool {
	_, classifies := l.Series.Target.Loss.(loss.Classifier)
	return classifies && l.Loss < 1e-3*l.Series.Target.NullLoss
}

// hasNoMinimum reports whether a lane's coefficients can only grow, or have grown until rounding error blurs its odds or rates.
func hasNoMinimum(on *newton.Reduced, l *newton.Lane, w []float64) bool {
	problem := on.Frame.Sample.Problem
	if problem.Loss.Origin == nil && vec.Norm1(w) > 1e12 {
		return true
	}
	return l.Lambda == 0 && nearlySeparates(l) && problem.Groups.Lower == nil && l.Series.Target.Loss.(loss.Classifier).Separates(on.Point(l))
}

// fitsOf puts lanes on the original scale.
func fitsOf(on *newton.Reduced, lanes []*newton.Lane) []*Fit {
	fits, order, ws := make([]*Fit, len(lanes)), on.Set.InColumnOrder(), on.Coefficients(lanes)
	on.ForEach(lanes, len(order), func(k int, l *newton.Lane, _ int) { fits[k] = fitOf(on, l, ws[k], order) })
	for k, fit := range fits {
		if hasNoMinimum(on, lanes[k], ws[k]) {
			fit.Status = splitting.Diverged
		}
		if fit.Status == splitting.Stationary && on.Gram != nil && on.Gram.ProvesConvex(&lanes[k].Penalty) {
			fit.Status = splitting.Optimal
		}
	}
	return fits
}

func fitOf(on *newton.Reduced, l *newton.Lane, w []float64, order []int32) *Fit {
	t, c, f := l.Series.Target, &l.Certificate, on.Frame
	fit := &Fit{
		Lambda: l.Lambda, Intercept: l.Intercept + t.Origin, Objective: c.Objective + t.Saturated, Explained: vec.Ratio(t.NullLoss-l.Loss, t.NullLoss),
		Status: l.Status, Gap: vec.Ratio(c.Gap, t.NullLoss+t.Saturated), KKT: c.KKT, Iterations: l.Iterations,
	}
	places := slices.DeleteFunc(slices.Clone(order), func(at int32) bool { return w[at] == 0 })
	fit.Columns, fit.Coefficients = make([]int, len(places)), make([]float64, len(places))
	for k, at := range places {
		j := on.Set.Columns[at]
		coefficient := w[at] * f.Scaling.Inverse[j]
		if groups := f.Penalty.Groups; groups.Lower != nil {
			switch own := f.Penalty.Of(&l.Penalty, j); {
			case w[at] >= own.Upper || coefficient > groups.Upper[j]:
				coefficient = groups.Upper[j]
			case w[at] <= own.Lower || coefficient < groups.Lower[j]:
				coefficient = groups.Lower[j]
			}
		}
		fit.Columns[k], fit.Coefficients[k] = int(j), coefficient
		fit.Intercept -= coefficient * f.Scaling.Center[j]
	}
	switch {
	case !vec.Finite(fit.Intercept + vec.Norm1(fit.Coefficients)):
		fit.Status = splitting.Diverged
	case !c.Passes():
	case f.Penalty.Groups.Modulus(&l.Penalty) >= 0:
		fit.Status = splitting.Optimal
	default:
		fit.Status = splitting.Stationary
	}
	return fit
}

// Restore returns an evaluated lane at a fit of a path. The working set, which must
// be empty, gets the fit's groups and those that nearly enter.
func Restore(on *newton.Reduced, p *Path, fit *Fit, tolerance float64) *newton.Lane {
	scaling, all := on.Frame.Scaling, on.Frame.Penalty.Groups
	l := p.newLane(fit.Lambda, tolerance)
	w, groups := make([]float64, len(scaling.Inverse)), []int32(nil)
	l.Intercept = fit.Intercept - p.series.Target.Origin
	for k, j := range fit.Columns {
		if scaling.Inverse[j] > 0 {
			w[j] = fit.Coefficients[k] / scaling.Inverse[j]
		}
		l.Intercept += fit.Coefficients[k] * scaling.Center[j]
	}
	for group := range int32(all.Count) {
		if slices.ContainsFunc(all.Columns(group), func(j int32) bool { return w[j] != 0 }) {
			groups = append(groups, group)
		}
	}
	if groups == nil {
		groups = []int32{0}
	}
	lanes, s := []*newton.Lane{l}, newScreen(on)
	on.Begin([]*newton.Lane{p.last})
	on.Seat(lanes, nil)
	on.Change(nil, groups, lanes)
	on.SetCoefficients(l, vec.Pick(w, on.Set.Columns))
	on.Evaluate(lanes)
	on.Check(lanes)
	s.scores.Add(lanes)
	s.choose(lanes, false)
	on.Evaluate(lanes)
	return l
}
