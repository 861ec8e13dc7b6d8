package quantile

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/penalty"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Path fits one target of a sample at one level after another, each from the last.
type Path struct {
	set    *set
	target *sample.Target
	spec   penalty.Spec
	system system
	rows
	*State
	// Tolerance bounds the gap over the objective. MaxIterations bounds the Newton steps of each fit.
	Tolerance     float64
	MaxIterations int
}

// A State is where a path stands. It holds no copy of X.
type State struct {
	// theta and products are by column, on the scale of the copies. Those are with the dual.
	theta, products, dual     []float64
	intercept, objective, top float64 // top is the sample's λmax, if it has no unpenalised columns
	lambda                    float64 // of the last fit, or +Inf
	// These are for onlyNull.
	triedNull, isNull bool
	nullGap           float64
}

// NewPath goes on from a state, or with nil starts from the null model.
func NewPath(data Data, target int, spec penalty.Spec, from *State) *Path {
	s := data.Sample
	p := &Path{set: newSet(data), target: s.Targets[target], spec: spec, State: from}
	response := p.target.Response
	p.rows = rows{y: slices.Clone(response.Y), weights: response.Weights, quantile: response.Parameter}
	vec.SIMD.Axpy(p.y[:len(s.Offset)], s.Offset, -1)
	if from == nil {
		at := loss.NewPoint(1, len(p.y))
		copy(at[0].Link, s.Offset)
		p.State = &State{theta: make([]float64, len(p.set.scales)), objective: p.target.Loss.Evaluate(at), top: math.Inf(1), lambda: math.Inf(1)}
		for i, slope := range at[0].Slopes {
			p.State.dual = append(p.State.dual, -slope/p.weights[i])
		}
		for j, slope := range p.target.Gradient {
			p.products = append(p.products, -slope*p.set.scales[j])
		}
		if p.intercept = at[0].Intercept; len(s.Problem.Groups.Free) == 0 && spec.RidgeRatio < 1 || p.target.Steepest == 0 {
			p.top = s.LambdaMax(p.target.Gradient, spec.RidgeRatio)
		}
	}
	p.rows.dual = p.State.dual
	for group := range int32(len(p.set.units)) {
		if p.size(group) > 0 {
			p.set.groups = append(p.set.groups, group)
		}
	}
	return p
}

// size returns the norm of a group's coefficients.
func (p *Path) size(group int32) (norm float64) {
	for _, j := range p.set.columnsOf(group) {
		norm += p.theta[j] * p.theta[j]
	}
	return math.Sqrt(norm)
}

// Gradient returns the loss's subgradient that certified the last fit, by column on the original scale.
func (p *Path) Gradient() []float64 {
	gradient := make([]float64, len(p.products))
	for j, scale := range p.set.scales {
		if scale != 0 {
			gradient[j] = -p.products[j] / scale
		}
	}
	return gradient
}

// A MemoryError is the error of a working set that does not fit.
type MemoryError struct {
	Lambda float64
	Memory int64
}

func (e MemoryError) Error() string {
	return fmt.Sprintf("the columns that the fit at λ = %.4g needs do not fit, as dense ones, in the %s of memory that is left for them", e.Lambda, memory.Format(e.Memory))
}

// Fit solves at a level. A concave penalty is replaced by its tangent at the last fit, for as long as that gains.
func (p *Path) Fit(ctx context.Context, lambda float64) (*homotopy.Fit, error) {
	at, null := p.spec.At(lambda), p.target.NullLoss
	c, status, steps := certificate{loss: null, objective: null}, splitting.Status(""), 0
	if lambda >= p.top && math.IsInf(p.lambda, 1) || null == 0 {
		return p.fit(&at, lambda, c, status, 0), nil
	}
	const perfect, lastDigits = 1e-6, 1e-12
	l := limits{ctx: ctx, enough: func(objective float64) float64 {
		return max(p.Tolerance/2*max(min(objective, null), perfect*null), lastDigits*objective)
	}}
	if lambda < p.top && p.onlyNull(ctx) {
		return p.fit(&at, lambda, certificate{null, null, p.nullGap}, status, 0), nil
	}
	p.narrow(&at, lambda)
	for width := p.firstWidth(lambda); ; width = warmWidth * narrowing {
		if !p.set.gather() {
			return nil, MemoryError{lambda, p.set.Memory}
		}
		program := p.program(&at, width)
		before := program.valueAtStart()
		l.steps = p.MaxIterations - steps
		if width < coldWidth {
			c, status = program.solveTall(l)
		} else {
			c, status = program.solve(l)
		}
		steps += program.steps
		p.take(program, c)
		added, held := p.set.admit(&at, p.products, 1+p.Tolerance/4, max(leastEntering, len(p.set.groups)))
		// The dual's objective is concave and not negative at zero, so scaling the dual costs no more than this.
		c.gap += (1 - held) * c.objective
		if added > 0 && status != "" {
			c.gap = c.objective
		}
		settled := at.Concavity == 0 || before-c.objective <= l.enough(c.objective)
		if err := p.set.X.Sync(); err != nil {
			return nil, err
		} else if status != "" || added == 0 && settled {
			if p.lambda = lambda; at.Concavity != 0 {
				c.gap += max(0, before-c.objective)
			}
			return p.fit(&at, lambda, c, status, steps), nil
		}
	}
}

// onlyNull reports whether the null model is the best with no penalty too, and so at every level. It often is where most of a target is
// one value. That is tried once, if a level below λmax has selected nothing and the columns are few.
func (p *Path) onlyNull(ctx context.Context) bool {
	s := p.set.Sample
	if p.triedNull || !(p.lambda < p.top) || math.IsInf(p.top, 1) || vec.Norm1(p.theta) > 0 || 10*s.Usable > len(p.y) {
		return p.isNull
	}
	p.triedNull = true
	free := NewPath(p.set.Data, slices.Index(s.Targets, p.target), penalty.Spec{Family: p.spec.Family, Shape: p.spec.Shape}, nil)
	free.Tolerance, free.MaxIterations = p.Tolerance, p.MaxIterations
	if fit, err := free.Fit(ctx, 0); err == nil && fit.Status == splitting.Optimal && fit.Explained+fit.Gap <= p.Tolerance {
		p.isNull, p.nullGap = true, max(0, fit.Explained+fit.Gap)*p.target.NullLoss
	}
	return p.isNull
}

// leastEntering groups may always join a working set at once.
const leastEntering = 32

// firstWidth is narrow where the last fit is near.
func (p *Path) firstWidth(lambda float64) float64 {
	if lambda > 0.7*p.lambda {
		return warmWidth
	}
	return coldWidth
}

// narrow starts a working set from the groups that are in use, and those that the strong rule expects (Tibshirani et al. 2012).
func (p *Path) narrow(at *arith.Penalty, lambda float64) {
	s := p.set
	s.groups = slices.DeleteFunc(s.groups, func(group int32) bool { return p.size(group) == 0 })
	share := 0.0
	if len(s.scales) > leastEntering {
		share = min(0.8, max(0.5, 2-p.lambda/lambda))
	}
	s.admit(at, p.products, share, max(leastEntering, len(s.groups)))
}

// program returns the problem on the working set, whose first width is so many typical residuals.
func (p *Path) program(at *arith.Penalty, width float64) *program {
	scale := max(p.objective, 1e-9*p.target.NullLoss) / (2 * p.quantile * (1 - p.quantile))
	q := &program{rows: p.rows, system: &p.system, scale: scale, caution: 0.1, width: width * scale}
	for _, group := range p.set.groups {
		own := p.set.penaltyOf(at, group)
		b := block{from: len(q.columns), ridge: own.Ridge, lower: own.Lower, upper: own.Upper}
		own.Ridge = 0
		b.level, _ = own.Derivatives(p.size(group))
		for _, j := range p.set.columnsOf(group) {
			q.columns, q.theta, q.multipliers = append(q.columns, p.set.copies[j]), append(q.theta, p.theta[j]), append(q.multipliers, p.products[j])
		}
		b.to = len(q.columns)
		q.blocks = append(q.blocks, b)
	}
	if p.set.Sample.Problem.Intercept {
		q.blocks = append(q.blocks, block{from: len(q.columns), to: len(q.columns) + 1, lower: math.Inf(-1), upper: math.Inf(1)})
		q.columns, q.theta, q.multipliers = append(q.columns, p.set.Sample.Ones), append(q.theta, p.intercept), append(q.multipliers, 0)
	}
	q.prepare()
	return q
}

// valueAtStart returns the objective at theta, before any step.
func (p *program) valueAtStart() float64 {
	copy(p.shadow, p.theta)
	objective, _ := p.estimate()
	return objective
}

// take keeps a program's solution.
func (p *Path) take(q *program, c certificate) {
	for k, group := range p.set.groups {
		for at, j := range p.set.columnsOf(group) {
			p.theta[j] = q.theta[q.blocks[k].from+at]
		}
	}
	if p.set.Sample.Problem.Intercept {
		p.intercept = q.theta[len(q.theta)-1]
	}
	p.objective, p.products = c.objective, p.set.products(q.weighted)
}

// fit puts the state on the original scale.
func (p *Path) fit(at *arith.Penalty, lambda float64, c certificate, status splitting.Status, steps int) *homotopy.Fit {
	null, groups := p.target.NullLoss, p.set.Sample.Problem.Groups
	fit := &homotopy.Fit{
		Lambda: lambda, Intercepts: []float64{p.intercept + p.target.Origin}, Objective: c.loss, Explained: vec.Ratio(null-c.loss, null),
		Status: status, Gap: vec.Ratio(c.gap, null), KKT: vec.Ratio(c.gap, null), Iterations: steps, Method: newton.Multipliers,
	}
	for _, group := range p.set.groups {
		own := p.set.penaltyOf(at, group)
		fit.Objective += own.Value(p.size(group))
	}
	for j, value := range p.theta {
		coefficient := value * p.set.scales[j]
		if groups.Lower != nil {
			coefficient = min(max(coefficient, groups.Lower[j]), groups.Upper[j])
		}
		if coefficient != 0 {
			fit.Columns, fit.Coefficients = append(fit.Columns, j), append(fit.Coefficients, coefficient)
			fit.Intercepts[0] -= coefficient * p.set.centre(int32(j))
		}
	}
	converged := splitting.Optimal
	if at.Concavity != 0 && null > 0 {
		converged, fit.Gap = splitting.Stationary, math.NaN()
	}
	if status == "" {
		fit.Status = converged
	}
	return fit
}
