package regress_test

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

const gamma, tweedie regress.Loss = "gamma", "tweedie"

// A verifier recomputes certificates from the definitions, with plain loops on a
// dense copy. It shares no code with the solver.
type verifier struct {
	model               regress.Model
	data                regress.Data
	parts               int // linear predictors. Links, slopes and coefficients have those of each in turn.
	delta               float64
	y, weights, offset  []float64
	columns             [][]float64 // centred, and scaled as they are penalised
	center, scale       []float64
	groups              [][]int
	nullValue, steepest float64
	flat                bool // the null model's gradient is only rounding error, in each column's own units
}

func denseColumns(x datasets.Matrix) [][]float64 {
	n, p := x.Dims()
	columns := make([][]float64, p)
	for j := range columns {
		columns[j] = make([]float64, n)
		for i := 0; i < n; i++ {
			if dense, ok := x.(*datasets.Dense); ok {
				columns[j][i] = dense.At(i, j)
			}
		}
	}
	if sparse, ok := x.(*datasets.Sparse); ok {
		for line := range len(sparse.Starts) - 1 {
			for k := sparse.Starts[line]; k < sparse.Starts[line+1]; k++ {
				if sparse.ColumnMajor {
					columns[line][sparse.Indices[k]] = sparse.Values[k]
				} else {
					columns[sparse.Indices[k]][line] = sparse.Values[k]
				}
			}
		}
	}
	return columns
}

func at(values []float64, i int, otherwise float64) float64 {
	if values == nil {
		return otherwise
	}
	return values[i]
}

func newVerifier(data regress.Data, model regress.Model, target int, delta float64) *verifier {
	v := &verifier{model: model, data: data, parts: 1, delta: delta, y: data.Y[target], columns: denseColumns(data.X)}
	total := 0.0
	for i := range v.y {
		total += at(data.Weights, i, 1)
	}
	for i := range v.y {
		v.weights, v.offset = append(v.weights, at(data.Weights, i, 1)/total), append(v.offset, at(data.Offset, i, 0))
	}
	labels := map[int]int{}
	for j, column := range v.columns {
		mean, spread := 0.0, 0.0
		for range 2 {
			correction := 0.0
			for i, x := range column {
				correction += v.weights[i] * (x - mean)
			}
			mean += correction
		}
		for i, x := range column {
			spread = math.Hypot(spread, math.Sqrt(v.weights[i])*(x-mean))
		}
		switch constant := spread <= 1e-14*math.Abs(mean); {
		case constant && !(model.NoIntercept && mean != 0):
			spread = math.Inf(1)
		case model.NoStandardize:
			spread = 1
		case constant:
			spread = math.Abs(mean)
		}
		if model.NoIntercept {
			mean = 0
		}
		for i := range column {
			column[i] = (column[i] - mean) / spread
		}
		v.center, v.scale = append(v.center, mean), append(v.scale, spread)
		label := j
		if model.Groups != nil {
			label = model.Groups[j]
		}
		if _, seen := labels[label]; !seen {
			labels[label], v.groups = len(v.groups), append(v.groups, nil)
		}
		v.groups[labels[label]] = append(v.groups[labels[label]], j)
	}
	v.stack()
	link := slices.Repeat(v.offset, v.parts)
	if !model.NoIntercept {
		link = v.shifted(link)
	}
	var slopes []float64
	v.nullValue, slopes = v.loss(link)
	for _, group := range v.groups {
		v.steepest = max(v.steepest, norm(v.gradient(slopes, group)))
	}
	v.flat = true
	for j := range v.parts * len(v.columns) {
		size := norm(v.columns[j%len(v.columns)]) + math.Abs(v.center[j%len(v.columns)]/v.scale[j%len(v.columns)])
		v.flat = v.flat && norm(v.gradient(slopes, []int{j})) <= 1e-14*size*math.Sqrt(v.nullValue)
	}
	return v
}

// shifted adds the best intercept, found by bisection.
func (v *verifier) shifted(link []float64) []float64 {
	if v.parts > 1 || v.model.Loss == regress.Cox {
		return v.shiftedParts(link)
	}
	reach := 700.0
	if loss := v.model.Loss; loss != regress.Logistic && loss != regress.Poisson && loss != gamma && loss != tweedie {
		reach = 2 * (norm(v.y) + norm(link))
	}
	low, high, moved := -reach, reach, slices.Clone(link)
	for range 90 {
		for i := range link {
			moved[i] = link[i] + (low+high)/2
		}
		if _, slopes := v.loss(moved); sum(slopes) > 0 {
			high = (low + high) / 2
		} else {
			low = (low + high) / 2
		}
	}
	return moved
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

func norm(values []float64) (total float64) {
	for _, v := range values {
		total = math.Hypot(total, v)
	}
	return total
}

func xlogx(x float64) float64 {
	if x <= 0 {
		return 0
	}
	return x * math.Log(x)
}

// loss returns the mean loss and its weighted slopes.
func (v *verifier) loss(link []float64) (value float64, slopes []float64) {
	switch {
	case v.model.Loss == regress.Cox:
		value, slopes, _ = v.cox(link, 1)
		return value, slopes
	case v.parts > 1:
		return v.lossOfParts(link)
	}
	for i, eta := range link {
		y, e := v.y[i], eta-v.y[i]
		each, slope := e*e/2, e
		switch {
		case v.weights[i] == 0:
			each, slope = 0, 0
		case v.model.Loss == regress.Logistic:
			each, slope = math.Log1p(math.Exp(-math.Abs(eta)))+max(eta, 0)-y*eta, 1/(1+math.Exp(-eta))-y
		case v.model.Loss == regress.Poisson:
			logFactorial, _ := math.Lgamma(y + 1)
			each, slope = math.Exp(eta)-y*eta+logFactorial, math.Exp(eta)-y
		case v.model.Loss == gamma:
			each, slope = eta-math.Log(y)+y*math.Exp(-eta)-1, 1-y*math.Exp(-eta)
		case v.model.Loss == tweedie:
			each, slope = v.tweedie(y, eta)
		case v.model.Loss == regress.Huber && math.Abs(e) > v.delta:
			each, slope = v.delta*(math.Abs(e)-v.delta/2), math.Copysign(v.delta, e)
		}
		value, slopes = value+v.weights[i]*each, append(slopes, v.weights[i]*slope)
	}
	return value, slopes
}

// lossConjugate returns the conjugate of the mean loss at scale times the slopes.
func (v *verifier) lossConjugate(link, slopes []float64, scale float64, intercepts []float64) (total float64) {
	if v.model.Loss == regress.Cox {
		value, _, divergence := v.cox(link, scale)
		for i, slope := range slopes {
			total += scale * slope * (link[i] - v.offset[i])
		}
		return total - value + divergence
	}
	for place, slope := range slopes {
		k, i := place/len(v.y), place%len(v.y)
		if v.weights[i] == 0 {
			continue
		}
		u, y, intercept := scale*slope/v.weights[i], v.response(k, i), intercepts[k]
		each := u*u/2 + u*y
		switch v.model.Loss {
		case regress.Logistic:
			each = xlogx(y+u) + xlogx(1-y-u)
		case regress.Poisson:
			logFactorial, _ := math.Lgamma(y + 1)
			each = xlogx(y+u) - (y + u) - logFactorial
		case gamma:
			each = u*math.Log(y) + xlogx(1-u) + u
		case tweedie:
			each = v.tweedieConjugate(y, u)
		case regress.Multinomial:
			each = xlogx(y + u)
		}
		// The slopes add up to zero, so the intercept only takes rounding error out.
		total += v.weights[i] * (each - u*(v.offset[i]+intercept))
	}
	return total
}

func (v *verifier) gradient(slopes []float64, group []int) (gradient []float64) {
	for _, j := range group {
		total := 0.0
		for i, x := range v.columns[j%len(v.columns)] {
			total += x * slopes[j/len(v.columns)*len(v.y)+i]
		}
		gradient = append(gradient, total)
	}
	return gradient
}

// shape is one group's penalty.
type shape struct {
	family       regress.Family
	l, a, ridge  float64
	lower, upper float64
}

func (s shape) concavity() float64 {
	switch {
	case s.family == regress.Lasso || s.l == 0:
		return 0
	case s.family == regress.SCAD:
		return 1 / (s.a - 1)
	}
	return 1 / s.a
}

func (s shape) at(t float64) (value, slope float64) {
	l, a := s.l, s.a
	switch {
	case s.family == regress.Lasso || l == 0 || s.family == regress.SCAD && t <= l:
		value, slope = l*t, l
	case s.family == regress.LogSum:
		value, slope = a*l*l*math.Log1p(t/(a*l)), l/(1+t/(a*l))
	case s.family == regress.MCP && t <= a*l:
		value, slope = l*t-t*t/(2*a), l-t/a
	case s.family == regress.MCP:
		value = a * l * l / 2
	case t <= a*l:
		value, slope = (2*a*l*t-t*t-l*l)/(2*(a-1)), (a*l-t)/(a-1)
	default:
		value = l * l * (a + 1) / 2
	}
	return value + s.ridge*t*t/2, slope + s.ridge*t
}

// conjugate maximises pull·t − value(t) by bisection on the slope.
func (s shape) conjugate(pull, reach float64) float64 {
	if pull <= s.l*(1+1e-14) {
		return 0
	}
	low, high := 0.0, min(reach, pull/s.ridge)
	if math.IsInf(high, 1) {
		return high
	}
	for range 100 {
		if _, slope := s.at((low + high) / 2); slope < pull {
			low = (low + high) / 2
		} else {
			high = (low + high) / 2
		}
	}
	value, _ := s.at(low)
	return pull*low - value
}

// measure returns a fit's objective, relative gap and KKT violation, and whether the problem is convex.
func (v *verifier) measure(penalty regress.Penalty, fit *regress.Fit) (objective, gap, kkt float64, convex bool) {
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
	if !v.model.NoIntercept {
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
	gap = math.Inf(1)
	for _, scale := range scales {
		dual := -v.lossConjugate(link, slopes, scale, intercepts)
		for g, s := range shapes {
			dual -= s.conjugate(scale*pulls[g], reaches[g])
		}
		gap = min(gap, (objective-dual)/v.nullValue)
	}
	return objective, gap, kkt / v.steepest, v.convex(concavity)
}

func (v *verifier) convex(concavity []float64) bool {
	if slices.Max(concavity) <= 1e-14 {
		return true
	}
	if cmp.Or(v.model.Loss, regress.Squared) != regress.Squared {
		return false
	}
	p := len(concavity)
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

// saturated returns the loss of a perfect fit.
func (v *verifier) saturated() (total float64) {
	if v.model.Loss == regress.Cox {
		return v.coxSaturated()
	}
	for i, y := range v.y {
		switch logFactorial, _ := math.Lgamma(y + 1); v.model.Loss {
		case regress.Logistic:
			total -= v.weights[i] * (xlogx(y) + xlogx(1-y))
		case regress.Poisson:
			total += v.weights[i] * (y - xlogx(y) + logFactorial)
		}
	}
	return total
}

// resolution is the share of the null objective that rounding may hide, in the solver and here.
func (v *verifier) resolution() float64 {
	if v.model.Loss == regress.Huber { // its objective grows only as y does, but the gap's error as the square
		return 5e-12 + 1e-14*norm(v.y)*norm(v.y)/float64(len(v.y))/v.nullValue
	}
	return 5e-12
}

// verify returns an error if a fit claims more than is true.
func (v *verifier) verify(penalty regress.Penalty, fit *regress.Fit, tolerance float64) error {
	objective, gap, kkt, convex := v.measure(penalty, fit)
	const rounding = 2e-10
	// Where λ nears the gradient's rounding error, two computations of the dual point's scale differ by their ratio.
	blur := min(0.1, 4e-15*norm(v.y)/math.Sqrt(float64(len(v.y)))/fit.Lambda)
	switch {
	case !fit.Status.Converged() || v.nullValue < 1e-28*norm(v.y)*norm(v.y):
	case !(math.Abs(objective-fit.Objective) <= rounding*v.nullValue):
		return fmt.Errorf("the objective is %.15g, and reported as %.15g", objective, fit.Objective)
	case fit.Status == splitting.Optimal && !convex:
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
