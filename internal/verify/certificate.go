package verify

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// Measures are those of one fit. The gap and the violations are relative to the null model, as in a regress.Fit.
type Measures struct {
	Links                []float64 // of each predictor in turn
	Loss, Objective, Gap float64
	// KKT is the violation by the coefficients, at the best intercept. InterceptKKT is that by the intercept as reported.
	KKT, InterceptKKT float64
	Convex            bool
}

// Measure recomputes a fit's objective and certificate.
func (v *Verifier) Measure(penalty regress.Penalty, fit *regress.Fit) Measures {
	p, predictors := len(v.columns), fit.Predictors
	if v.parts == 1 {
		predictors = []regress.Predictor{{Intercept: fit.Intercept, Columns: fit.Columns, Coefficients: fit.Coefficients}}
	}
	w, link, intercepts := make([]float64, v.parts*p), slices.Repeat(v.offset, v.parts), make([]float64, v.parts)
	for part, f := range predictors {
		if v.model.Loss != regress.Cox { // which no shift changes
			intercepts[part] = f.Intercept
		}
		for k, j := range f.Columns {
			w[part*p+j] = f.Coefficients[k] * v.scale[j]
			if v.model.Loss != regress.Cox {
				intercepts[part] = math.FMA(f.Coefficients[k], v.center[j], intercepts[part])
			}
		}
		for i := range v.y {
			link[part*len(v.y)+i] += intercepts[part]
			for _, j := range f.Columns {
				link[part*len(v.y)+i] += w[part*p+j] * v.columns[j][i]
			}
		}
	}
	objective, slopes := v.loss(link)
	m, kkt := Measures{Links: link, Loss: objective}, 0.0
	if !v.model.NoIntercept {
		m.InterceptKKT = math.Abs(sum(slopes)) / v.steepest
		// The dual point is that of the best intercept, and the objective that of the one reported.
		link = v.shifted(link)
		_, slopes = v.loss(link)
	}
	penalty = penalty.WithDefaults()
	var shapes []shape
	var pulls, reaches []float64
	scales, concavity := []float64{1, 1}, make([]float64, p)
	for _, group := range v.groups {
		first, factor := group[0]%p, at(v.model.Factors, group[0]%p, 1)
		s := shape{penalty.Family, fit.Lambda * (1 - penalty.RidgeRatio) * factor, penalty.Shape, fit.Lambda * penalty.RidgeRatio * factor, math.Inf(-1), math.Inf(1)}
		if !v.model.NoGroupScaling {
			s.l *= math.Sqrt(float64(len(slices.DeleteFunc(slices.Clone(group), func(j int) bool { return j/p != group[0]/p }))))
		}
		if !math.IsInf(v.scale[first], 1) {
			s.lower, s.upper = at(v.model.Lower, first, s.lower)*v.scale[first], at(v.model.Upper, first, s.upper)*v.scale[first]
		}
		gradient, size := v.gradient(slopes, group), 0.0
		for _, j := range group {
			size = math.Hypot(size, w[j])
			if !math.IsInf(v.scale[j%p], 1) {
				concavity[j%p] = s.concavity() - s.ridge
			}
		}
		value, slope := s.at(size)
		pull, reach := norm(gradient), s.upper
		objective += value
		if gradient[0] > 0 {
			reach = -s.lower
		}
		if reach == 0 {
			pull = 0
		}
		violation := max(0, pull-s.l)
		if size > 0 {
			for k, j := range group {
				gradient[k] += slope * w[j] / size
				if w[j] >= s.upper && gradient[k] < 0 || w[j] <= s.lower && gradient[k] > 0 {
					gradient[k] = 0
				}
			}
			violation = norm(gradient)
		}
		if w[group[0]] < s.lower || w[group[0]] > s.upper {
			violation = math.Inf(1)
		}
		kkt = max(kkt, violation)
		if pull > s.l {
			scales[1] = min(scales[1], s.l/pull)
			if s.ridge == 0 && math.IsInf(reach, 1) {
				scales[0] = min(scales[0], s.l/pull)
			}
		}
		shapes, pulls, reaches = append(shapes, s), append(pulls, pull), append(reaches, reach)
	}
	gap := math.Inf(1)
	for _, scale := range scales {
		dual := -v.lossConjugate(link, slopes, scale, intercepts)
		for g, s := range shapes {
			dual -= s.conjugate(scale*pulls[g], reaches[g])
		}
		gap = min(gap, (objective-dual)/v.nullValue)
	}
	m.Objective, m.Gap, m.KKT, m.Convex = objective, gap, kkt/v.steepest, v.convex(concavity)
	return m
}

func (v *Verifier) convex(concavity []float64) bool {
	if slices.Max(concavity) <= 1e-14 {
		return true
	}
	if cmp.Or(v.model.Loss, regress.Squared) != regress.Squared {
		return false
	}
	p := len(concavity)
	if p > len(v.y) && slices.Min(concavity) > 0 {
		return false // the Hessian is singular
	}
	hessian := mat.NewSymDense(p, nil)
	for a := range p {
		for b := a; b < p; b++ {
			total := 0.0
			for i, weight := range v.weights {
				total += weight * v.columns[a][i] * v.columns[b][i]
			}
			hessian.SetSym(a, b, total)
		}
		hessian.SetSym(a, a, hessian.At(a, a)-concavity[a])
		if math.IsInf(v.scale[a], 1) {
			hessian.SetSym(a, a, 1)
		}
	}
	return new(mat.Cholesky).Factorize(hessian)
}

// resolution is the share of the null objective that rounding may hide, in the solver and here.
func (v *Verifier) resolution() float64 {
	if v.model.Loss == regress.Huber { // its objective grows only as y does, but the gap's error as the square
		return 5e-12 + 1e-14*norm(v.y)*norm(v.y)/float64(len(v.y))/v.nullValue
	}
	return 5e-12
}

// Check returns an error if a fit claims more than is true.
func (v *Verifier) Check(penalty regress.Penalty, fit *regress.Fit, tolerance float64) error {
	m := v.Measure(penalty, fit)
	objective, gap, kkt := m.Objective, m.Gap, m.KKT
	const rounding = 2e-10
	// Where λ nears the gradient's rounding error, two computations of the dual point's scale differ by their ratio.
	blur := min(0.1, 4e-15*norm(v.y)/math.Sqrt(float64(len(v.y)))/fit.Lambda)
	// Classes that nearly separate have links so large that their last digit shows in the objective.
	lastDigit := 0.0
	if v.model.Loss == regress.Logistic || v.model.Loss == regress.Multinomial {
		lastDigit = 1e-16 * max(slices.Max(m.Links), -slices.Min(m.Links))
	}
	switch {
	case !fit.Status.Converged() || v.nullValue < 1e-28*norm(v.y)*norm(v.y):
	case !(math.Abs(objective-fit.Objective) <= rounding*v.nullValue+lastDigit):
		return fmt.Errorf("the objective is %.15g, and reported as %.15g", objective, fit.Objective)
	case fit.Status == splitting.Optimal && !m.Convex:
		return fmt.Errorf("a problem that is not convex is called optimal")
	case !math.IsNaN(fit.Gap) && !(gap <= tolerance+rounding && gap <= fit.Gap*1.01+rounding+tolerance/10):
		return fmt.Errorf("the gap is %g, and reported as %g", gap, fit.Gap)
	case !math.IsNaN(fit.Gap) && !(gap <= 100*tolerance*(objective-v.saturated())/v.nullValue+v.resolution()+blur*blur*(objective-v.saturated())/v.nullValue):
		return fmt.Errorf("the gap is %g, and the objective only %g above that of a perfect fit", gap*v.nullValue, objective-v.saturated())
	case math.IsNaN(fit.Gap) && !(kkt <= tolerance+rounding) && !v.flat:
		return fmt.Errorf("the KKT violation is %g, and reported as %g", kkt, fit.KKT)
	}
	return nil
}
