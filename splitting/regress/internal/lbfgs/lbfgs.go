// Package lbfgs fits one ridge under a smooth loss by limited-memory BFGS (Nocedal 1980). An iteration is two products with X.
// Where the problem is well conditioned, all of them cost less than one Hessian of package newton. Where it is not, this gives up early.
package lbfgs

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Suits reports whether a sample's ridge is plain enough, and large enough for a Hessian to be dear.
func Suits(d device.Device, x design.Design, s *sample.Sample) bool {
	const fewCoefficients, fewEntries = 48, 30000
	_, whole := x.(design.Whole)
	p, groups := s.Problem, s.Problem.Groups
	return whole && d.OnHost() && s.Rows == nil && (p.Loss.Binary || p.Loss.Classes) && !slices.Contains(p.Impossible, true) &&
		groups.Ridges == nil && groups.Lower == nil && p.Coefficients() >= fewCoefficients && p.Coefficients()*p.Size.Rows >= fewEntries
}

// A solver's coefficients are on the original scale, for one predictor after another. Its intercepts are always the best for them.
type solver struct {
	sample *sample.Sample
	target *sample.Target
	// ridges has each coefficient's, and inverses the reciprocals of the null model's diagonal Hessian.
	ridges, inverses []float64
	w, gradient      []float64
	links, slopes    []float64
	at               loss.Point
	loss, objective  float64
	history          []pair
}

// A pair is a step, the change that it made to the gradient, and their product.
type pair struct {
	step, change []float64
	product      float64
}

// Fit returns nil if it gives up, or ctx ends. The gap passes as in package certify, and the KKT violation is within slackOfKKT tolerances.
func Fit(ctx context.Context, d device.Device, x design.Design, s *sample.Sample, target int, lambda, tolerance float64, most int) *homotopy.Fit {
	const ownTolerances, slackOfKKT, memory = 100, 100, 12
	p, t := s.Problem, s.Targets[target]
	if t.Steepest == 0 {
		return nil
	}
	arena := device.Arena{Device: d}
	defer arena.Release()
	times, release := x.(design.Whole).Multiplier()
	defer release()
	q, gradients := newSolver(s, t, lambda), s.NewGradients(&arena, x, nil)
	moves, start := make([]float64, len(q.links)), make([]float64, len(q.links))
	budget, first, least := min(most, budgetOf(p)), 0.0, math.Inf(1)
	for iteration := 0; ctx.Err() == nil; iteration++ {
		// At the best intercepts the slopes are a dual point, and this is its gap.
		gap, kkt := 0.0, 0.0
		for j, slope := range q.gradient {
			pull := slope * s.ToPenalised[j]
			if gap += pull * pull / (2 * lambda); math.Abs(pull) > kkt {
				kkt = math.Abs(pull)
			}
		}
		excess := max(gap/min(t.NullLoss, ownTolerances*q.objective), kkt/t.Steepest/slackOfKKT) / tolerance
		if excess <= 1 {
			return q.fit(lambda, gap, kkt, iteration)
		}
		if least = min(least, excess); iteration == 0 {
			first = excess
		}
		if behind := iteration >= budget/4 && math.Log(first/least) < math.Log(first)*float64(iteration)/float64(2*budget); behind || iteration == budget {
			return nil
		}
		direction := q.direction()
		times(device.Of(moves, p.Predictors), device.Of(direction, p.Predictors))
		q.centre(moves, direction)
		copy(start, q.links)
		if !q.search(direction, moves, start) {
			return nil
		}
		change := slices.Clone(q.gradient)
		gradients.Of(vec.Row(q.gradient), vec.Row(q.slopes), device.Lanes{})
		for j, value := range q.w {
			q.gradient[j] += q.ridges[j] * value
			change[j] = q.gradient[j] - change[j]
		}
		if product := vec.SIMD.Dot(direction, change); product > 0 {
			q.history = append(q.history[max(0, len(q.history)+1-memory):], pair{direction, change, product})
		}
	}
	return nil
}

// budgetOf returns the iterations that cost about as much as the other solver's whole fit.
func budgetOf(p *sample.Problem) int {
	if p.Size.Sparse {
		return 400
	}
	return 80 + min(p.Coefficients(), p.Size.Rows*p.Predictors)/2
}

func newSolver(s *sample.Sample, t *sample.Target, lambda float64) *solver {
	count, rows := s.Problem.Coefficients(), len(s.Weights)
	q := &solver{sample: s, target: t, ridges: make([]float64, count), inverses: make([]float64, count), w: make([]float64, count), gradient: slices.Clone(t.Gradient)}
	for j, scale := range s.ToPenalised {
		if size := s.Deviation[j]; scale != 0 {
			if !s.Problem.Intercept {
				size = math.Hypot(size, s.Mean[j])
			}
			q.ridges[j] = lambda / (scale * scale)
			q.inverses[j] = 1 / (t.Curvature*size*size + q.ridges[j])
		}
	}
	q.links, q.slopes, q.at = make([]float64, rows*s.Problem.Predictors), make([]float64, rows*s.Problem.Predictors), make(loss.Point, s.Problem.Predictors)
	copy(q.links, s.Offset)
	for k := range q.at {
		q.at[k] = loss.Predictor{Link: q.links[k*rows:][:rows], Slopes: q.slopes[k*rows:][:rows], Curvatures: make([]float64, rows), Intercept: vec.At(t.Intercepts, k, t.Intercept)}
	}
	q.loss, q.objective = t.NullLoss, t.NullLoss
	return q
}

// direction is the two-loop recursion.
func (q *solver) direction() []float64 {
	d, shares := floats.ScaleTo(make([]float64, len(q.w)), -1, q.gradient), make([]float64, len(q.history))
	for k, h := range slices.Backward(q.history) {
		shares[k] = vec.SIMD.Dot(h.step, d) / h.product
		vec.SIMD.Axpy(d, h.change, -shares[k])
	}
	vec.SIMD.Multiply(d, d, q.inverses)
	if len(q.history) > 0 {
		last, scaled := q.history[len(q.history)-1], make([]float64, len(d))
		vec.SIMD.Multiply(scaled, last.change, q.inverses)
		floats.Scale(last.product/vec.SIMD.Dot(scaled, last.change), d)
	}
	for k, h := range q.history {
		vec.SIMD.Axpy(d, h.step, shares[k]-vec.SIMD.Dot(h.change, d)/h.product)
	}
	return d
}

// shift returns the mean of a predictor's part of X times some coefficients, which its intercept absorbs.
func (q *solver) shift(w []float64, predictor int) float64 {
	if p := q.sample.Problem; p.Intercept {
		return vec.SIMD.Dot(w[predictor*p.Size.Cols:][:p.Size.Cols], q.sample.Mean)
	}
	return 0
}

// centre keeps the best intercepts near the last ones.
func (q *solver) centre(moves, direction []float64) {
	for k, rows := 0, len(q.sample.Weights); k < len(q.at); k++ {
		floats.AddConst(-q.shift(direction, k), moves[k*rows:][:rows])
	}
}

// search moves along a direction, which it turns into the step. A trial takes no product with X, so it goes on until the slope has halved.
func (q *solver) search(direction, moves, start []float64) bool {
	var penalty, linear, quadratic float64
	for j, d := range direction {
		penalty, linear, quadratic = penalty+q.ridges[j]*q.w[j]*q.w[j]/2, linear+q.ridges[j]*q.w[j]*d, quadratic+q.ridges[j]*d*d
	}
	first := vec.SIMD.Dot(q.gradient, direction)
	low, below, high, above, length := 0.0, first, math.Inf(1), 0.0, 1.0
	for trial := 0; trial < 30 && first < 0; trial++ {
		copy(q.links, start)
		vec.SIMD.Axpy(q.links, moves, length)
		q.evaluate()
		objective, slope := q.loss+penalty+length*(linear+length*quadratic/2), vec.SIMD.Dot(q.slopes, moves)+linear+length*quadratic
		switch {
		case math.Abs(slope) <= -first/2 && objective <= q.objective*(1+1e-13):
			floats.Scale(length, direction)
			vec.SIMD.Axpy(q.w, direction, 1)
			q.objective = objective
			return true
		case slope < 0:
			low, below = length, slope
		default:
			high, above = length, slope
		}
		if length = low + (high-low)*min(0.5, max(0.1, below/(below-above))); math.IsInf(high, 1) {
			length = low * min(10, first/min(first-below, first/10))
		}
	}
	return false
}

// evaluate sets the loss and its slopes at the links, with the best intercepts.
func (q *solver) evaluate() {
	p, search := &q.at[0], q.sample.NewSearch(q.target, q.at[0].Intercept, 0)
	if q.sample.Problem.Loss.Profiled {
		q.loss = q.target.Loss.Evaluate(q.at)
		return
	}
	for more := true; more; {
		p.Intercept = search.Intercept
		value := q.target.Loss.Evaluate(q.at)
		more = search.Next(value, floats.Sum(p.Slopes), floats.Sum(p.Curvatures))
	}
	vec.SIMD.Axpy(p.Slopes, p.Curvatures, search.Step)
	q.loss, p.Intercept = search.Value, search.Intercept
}

func (q *solver) fit(lambda, gap, kkt float64, iterations int) *homotopy.Fit {
	t := q.target
	fit := &homotopy.Fit{
		Lambda: lambda, Objective: q.objective + t.Saturated, Explained: 1 - q.loss/t.NullLoss, Status: splitting.Optimal,
		Gap: gap / (t.NullLoss + t.Saturated), KKT: kkt / t.Steepest, Iterations: iterations, Method: newton.QuasiNewton,
	}
	for k, p := range q.at {
		fit.Intercepts = append(fit.Intercepts, p.Intercept-q.shift(q.w, k))
	}
	for j, value := range q.w {
		if value != 0 {
			fit.Columns, fit.Coefficients = append(fit.Columns, j), append(fit.Coefficients, value)
		}
	}
	return fit
}
