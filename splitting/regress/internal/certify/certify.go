// Package certify computes the duality gap and the violation of the optimality (KKT) conditions. It knows no solver.
package certify

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Certificate says how far a point is from a solution.
type Certificate struct {
	Objective float64 // less that of a perfect fit
	Gap       float64 // absolute, or NaN where there is no usable dual
	KKT       float64 // relative, on the penalised scale
	Violation float64 // the largest distance from −∇f to ∂g, in the working scale
	// OverTolerance is the certificate over what the tolerance allows.
	OverTolerance float64
}

// Passes reports whether the point is a solution, to the tolerance.
func (c *Certificate) Passes() bool { return c.OverTolerance <= 1 }

// Fails is not quite the opposite, since neither holds of NaN.
func (c *Certificate) Fails() bool { return c.OverTolerance > 1 }

// A Tally gathers the penalty's side of a certificate, group by group.
type Tally struct {
	penalty, inner float64 // g(w) and ⟨∇f, w⟩
	violation, kkt float64
	terms          []dualTerm
	// conjugates is what the terms with a ridge would add to a gap at unscaled slopes, beyond those listed.
	conjugates float64
}

// A dualTerm is a group whose gradient exceeds its level, and so bears on the dual point.
type dualTerm struct {
	penalty arith.Penalty
	// gradient is a length, and bound is how far the coefficient may go against it.
	gradient, bound float64
}

// Reset empties the tally, and keeps its memory.
func (t *Tally) Reset() { *t = Tally{terms: t.terms[:0]} }

// Add counts one group, and returns its violation. A nil w is zero. Unit takes w to the scale that is penalised.
func (t *Tally) Add(p *arith.Penalty, w, gradient []float64, unit float64) float64 {
	size, steepness, bound := vec.Norm2(w), vec.Norm2(gradient), p.Upper
	if gradient[0] > 0 {
		bound = -p.Lower
	}
	violation := 0.0
	if steepness > p.Level && bound > 0 {
		t.terms, violation = append(t.terms, dualTerm{*p, steepness, bound}), steepness-p.Level
	}
	if size != 0 {
		violation = t.addNonzero(p, w, gradient, size)
	}
	if violation != 0 {
		t.violation, t.kkt = max(t.violation, violation), max(t.kkt, violation/unit)
	}
	return violation
}

// AddAlike is Add for many groups of one column, under one convex penalty with no bounds, in the scale that is penalised.
// Any other groups of the tally must have that penalty too.
func (t *Tally) AddAlike(p *arith.Penalty, w, gradient []float64) {
	level, ridge := p.Level, p.Ridge
	var sizes, squares, inner, excesses, steepest, violation float64
	for k, v := range w {
		g := gradient[k]
		steepness := math.Abs(g)
		off := steepness - level
		if steepness > steepest {
			steepest = steepness
		}
		if ridge > 0 && off > 0 {
			excesses += off * off
		}
		if v != 0 {
			sizes, squares, inner = sizes+math.Abs(v), squares+v*v, inner+v*g
			off = math.Abs(g + math.Copysign(level, v) + ridge*v)
		}
		if off > violation || off != off {
			violation = off
		}
	}
	t.penalty, t.inner = t.penalty+level*sizes+ridge*squares/2, t.inner+inner
	t.violation, t.kkt = max(t.violation, violation), max(t.kkt, violation)
	if steepest > level {
		t.terms = append(t.terms, dualTerm{*p, steepest, p.Upper})
		if ridge > 0 {
			t.conjugates += (excesses - (steepest-level)*(steepest-level)) / (2 * ridge)
		}
	}
}

func (t *Tally) addNonzero(p *arith.Penalty, w, gradient []float64, size float64) (violation float64) {
	t.penalty += p.Value(size)
	slope, _ := p.Derivatives(size)
	squares, total := 0.0, 0.0
	for k, v := range w {
		t.inner += v * gradient[k]
		total = gradient[k] + slope*(v/size)
		if v >= p.Upper && total < 0 || v <= p.Lower && total > 0 {
			total = 0
		}
		squares += total * total
	}
	if len(w) == 1 {
		return math.Abs(total)
	}
	return math.Sqrt(squares)
}

// A Fit is the loss's side of a certificate, and the scales against which it is judged.
type Fit struct {
	Loss, NullLoss, Tolerance float64
	// The null model's largest gradient, on the penalised scale and in the working one.
	Steepest, WorkingSteepest float64
	// Rounding is the violation that rounding error alone can cause.
	Rounding float64

	// HasDual says that a multiple of the loss's slopes is a dual point.
	HasDual, HasRidge bool
	// Quadratic says that the error of the objective goes as the square of the violation.
	Quadratic bool
	// Dual gives the loss's part of the gap at Point. If it is nil, the formula of the
	// squared loss is used, which is about right for the others.
	Dual  loss.Dual
	Point loss.Point
}

const (
	// A gap must also be within this many tolerances of the fit's own objective,
	ownTolerances = 100
	// but need not be below this share of the null model's, which rounding hides.
	resolution = 1e-13
)

// ownShare tightens the tolerance where the null model's objective dwarfs the fit's, as with huge counts or one dominant effect.
func (f *Fit) ownShare(objective float64) float64 {
	return min(1, max(ownTolerances*vec.Ratio(objective, f.NullLoss), resolution/f.Tolerance))
}

// Certify joins the two sides.
func (t *Tally) Certify(f *Fit) Certificate {
	c := Certificate{Objective: f.Loss + t.penalty, Gap: math.NaN(), KKT: vec.Ratio(t.kkt, f.Steepest), Violation: t.violation}
	// The working scale is asked for too, so that columns in small units are right as well.
	c.OverTolerance = max(c.KKT, vec.Ratio(t.violation, f.WorkingSteepest)) / f.Tolerance
	share := f.ownShare(c.Objective)
	if f.Quadratic {
		c.OverTolerance /= math.Sqrt(share)
	} else {
		c.OverTolerance /= share
	}
	onlyRounding := t.violation <= f.Rounding && c.KKT <= f.Tolerance
	if f.HasDual {
		allowed, byConditions := share*f.Tolerance*f.NullLoss, c.OverTolerance
		c.Gap = t.gap(f, allowed)
		c.OverTolerance = c.Gap / allowed
		// A ridge makes the gap quadratic in the error, and alone it would pass rough coefficients.
		if f.HasRidge {
			c.OverTolerance = max(c.OverTolerance, byConditions)
		}
		// A level below the rounding error of the gradient leaves no usable dual.
		if onlyRounding && c.Gap > allowed {
			c.Gap = math.NaN()
		}
	}
	if onlyRounding {
		c.OverTolerance = min(c.OverTolerance, 1)
	}
	return c
}

// gap returns the smaller duality gap of two dual points: the slopes scaled until
// every conjugate is finite, and until every one is zero.
func (t *Tally) gap(f *Fit, allowed float64) float64 {
	feasible, inside := 1.0, 1.0
	for i := range t.terms {
		term := &t.terms[i]
		scale := term.penalty.Level / term.gradient
		inside = min(inside, scale)
		if term.penalty.Ridge == 0 && !vec.Finite(term.bound) {
			feasible = min(feasible, scale)
		}
	}
	scale, ofPenalty := inside, t.penalty+inside*t.inner
	ofSquares := func(scale float64) float64 { return (1 - scale) * (1 - scale) * f.Loss }
	if feasible > inside {
		other := t.penalty + feasible*t.inner + t.conjugates
		for i := range t.terms {
			if term := &t.terms[i]; term.penalty.Ridge > 0 || vec.Finite(term.bound) {
				other += conjugate(&term.penalty, feasible*term.gradient, term.bound)
			}
		}
		if other+ofSquares(feasible) < ofPenalty+ofSquares(scale) {
			scale, ofPenalty = feasible, other
		}
	}
	if f.Dual == nil || scale == 1 {
		return max(0, ofPenalty+ofSquares(scale))
	}
	// The exact sum takes logarithms of every row, so it is spared where a bound is close or the point fails anyway.
	if _, piecewise := f.Dual.(loss.Piecewise); !piecewise {
		if bound := loss.GapBound(f.Point, scale); bound <= ofPenalty/8 || ofPenalty > allowed && bound < f.Loss {
			return max(0, ofPenalty+bound)
		}
	}
	return max(0, ofPenalty+f.Dual.Gap(f.Point, scale))
}

// conjugate returns the largest value of slope·t − p(t) for t from 0 to bound. The
// penalty is convex, and has a ridge unless bound is finite.
func conjugate(p *arith.Penalty, slope, bound float64) float64 {
	if slope <= p.Level {
		return 0
	}
	t := bound
	if p.Ridge > 0 {
		// The maximiser is a resolvent of P at step 1/ridge. Where the ridge only just
		// cancels the concavity, a slightly shorter step picks one of many.
		bare := *p
		bare.Ridge = 0
		curve := arith.CurveOf[float64](&bare, 1/max(p.Ridge, p.Concavity*(1+1e-14)))
		t = min(bound, curve.Magnitude(slope/p.Ridge))
	}
	return slope*t - p.Value(t)
}
