package homotopy

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Fit is like a regress.Fit, which describes its fields. But its Columns number the coefficients of all its predictors.
type Fit struct {
	Lambda       float64
	Intercepts   []float64 // by predictor
	Columns      []int
	Coefficients []float64
	Baseline     [][]float64
	Objective    float64
	Explained    float64
	Status       splitting.Status
	Gap, KKT     float64
	Iterations   int
	Method       newton.Method
}

// Linear returns what each predictor predicts with, on an X of so many columns.
func (f *Fit) Linear(cols int) []sample.Linear {
	if len(f.Intercepts) == 1 {
		return []sample.Linear{{Intercept: f.Intercepts[0], Columns: f.Columns, Coefficients: f.Coefficients}}
	}
	all := make([]sample.Linear, len(f.Intercepts))
	for k := range all {
		all[k].Intercept = f.Intercepts[k]
	}
	for at, c := range f.Columns {
		own := &all[c/cols]
		own.Columns, own.Coefficients = append(own.Columns, c%cols), append(own.Coefficients, f.Coefficients[at])
	}
	return all
}

// Features returns in order the columns of that X which some predictor uses.
func (f *Fit) Features(cols int) []int {
	if len(f.Intercepts) == 1 {
		return f.Columns
	}
	features := make([]int, len(f.Columns))
	for at, c := range f.Columns {
		features[at] = c % cols
	}
	slices.Sort(features)
	return slices.Compact(features)
}

// nearlySeparates reports whether a model of classes or of hazards leaves next to no deviance.
func nearlySeparates(l *newton.Lane) bool {
	return perfection(l) != "" && l.Loss < 1e-3*l.Series.Target.NullLoss
}

// perfection describes a perfect fit, if only infinite coefficients give one.
func perfection(l *newton.Lane) string {
	switch l.Series.Target.Loss.(type) {
	case loss.Classifier:
		return "the classes separate perfectly"
	case loss.Hazard:
		return "the risks put the events in perfect order"
	}
	return ""
}

// hasNoMinimum reports whether a lane's coefficients can only grow, or have grown until rounding error blurs its odds or rates.
func hasNoMinimum(on *newton.Reduced, l *newton.Lane, w []float64) bool {
	problem := on.Frame.Sample.Problem
	if problem.Loss.Unitless() && standardisedNorm(on, w) > 1e12 {
		return true
	}
	classifier, is := l.Series.Target.Loss.(loss.Classifier)
	return is && l.Lambda == 0 && nearlySeparates(l) && problem.Groups.Lower == nil && classifier.Separates(on.Rows.Point(l))
}

// standardisedNorm is the ℓ1 norm that the coefficients would have on columns of unit size.
func standardisedNorm(on *newton.Reduced, w []float64) (norm float64) {
	for at, j := range on.Set.Columns {
		if w[at] != 0 {
			norm += math.Abs(w[at]) * on.Frame.ColumnSize(j)
		}
	}
	return norm
}

// fitsOf puts lanes on the original scale.
func (p *Path) fitsOf(on *newton.Reduced, lanes []*newton.Lane) []*Fit {
	fits, order, ws := make([]*Fit, len(lanes)), on.Set.InColumnOrder(), on.Vectors.Coefficients(lanes)
	newton.ForEach(on.Device.Pool(), lanes, len(order), func(k int, l *newton.Lane, _ int) { fits[k] = fitOf(on, l, ws[k], order) })
	for k, fit := range fits {
		if _, is := lanes[k].Series.Target.Loss.(loss.Hazard); is && p.request.NoBaseline {
			fit.Intercepts[0] = 0
		} else if is {
			fit.takeBaseline(on, lanes[k])
		}
		if hasNoMinimum(on, lanes[k], ws[k]) {
			fit.Status = splitting.Diverged
		}
		if fit.Status == splitting.Stationary && on.Gram != nil && on.Gram.ProvesConvex(&lanes[k].Penalty) {
			fit.Status = splitting.Optimal
		}
	}
	return fits
}

// takeBaseline also gives the baseline what centring has put in the intercept.
func (f *Fit) takeBaseline(on *newton.Reduced, l *newton.Lane) {
	f.Baseline = l.Series.Target.Baseline
	if len(f.Columns) > 0 {
		f.Baseline = on.Rows.Baseline(l)
		for _, stratum := range f.Baseline {
			floats.AddConst(f.Intercepts[0], stratum)
		}
	}
	f.Intercepts[0] = 0
}

func fitOf(on *newton.Reduced, l *newton.Lane, w []float64, order []int32) *Fit {
	t, c, f := l.Series.Target, &l.Certificate, on.Frame
	fit := &Fit{
		Lambda: l.Lambda, Intercepts: []float64{l.Intercept + t.Origin}, Objective: c.Objective + t.Saturated, Explained: vec.Ratio(t.NullLoss-l.Loss, t.NullLoss),
		Status: l.Status, Gap: vec.Ratio(c.Gap, t.NullLoss+t.Saturated), KKT: c.KKT, Iterations: l.Iterations, Method: on.Choice.MethodOf(l),
	}
	places := slices.DeleteFunc(slices.Clone(order), func(at int32) bool { return w[at] == 0 })
	if problem := f.Sample.Problem; problem.Loss.Profiled && len(places) == 0 {
		fit.Intercepts = slices.Clone(t.Intercepts)
	} else if problem.Loss.Profiled {
		fit.Intercepts = on.Loss.Intercepts(l, w)
	}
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
		fit.Intercepts[int(j)/f.Sample.Problem.Size.Cols] -= coefficient * f.Scaling.Center[j]
	}
	switch {
	case !vec.Finite(vec.Norm1(fit.Intercepts) + vec.Norm1(fit.Coefficients)):
		fit.Status = splitting.Diverged
	case !c.Passes():
	case f.Penalty.Groups.Modulus(&l.Penalty) >= 0:
		fit.Status = splitting.Optimal
	default:
		fit.Status = splitting.Stationary
	}
	return fit
}
