// Package certify computes the duality gap and the violation of the optimality (KKT) conditions. It knows no solver.
package certify

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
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

// A Fit is the two sides of a certificate, and the scales against which it is judged.
type Fit struct {
	// Tally has its conjugates at the scale that Feasible returns.
	arith.Tally
	Loss, NullLoss, Tolerance float64
	// The null model's largest gradient, on the penalised scale and in the working one.
	Steepest, WorkingSteepest float64
	// Rounding is the violation that rounding error alone can cause.
	Rounding float64

	// HasDual says that a multiple of the loss's slopes is a dual point.
	HasDual, HasRidge bool
	// Quadratic says that the error of the objective goes as the square of the violation.
	Quadratic bool
	// Exact asks for the loss's own part of the gap, at this Lane. Otherwise the formula of
	// the squared loss is used, which is about right for the others.
	Exact bool
	Lane  int32
}

// A Dual gives the loss's part of the gap, for some rising lanes whose dual points are multiples of their slopes.
type Dual interface {
	Gaps(lanes []int32, scales []float64) []float64
	// GapBounds costs less, and may return nil.
	GapBounds(lanes []int32, scales []float64) []float64
}

// Feasible returns the largest multiple of the slopes, up to 1, at which every conjugate of the penalty is finite.
func Feasible(t *arith.Tally) float64 { return 1 / max(1, t.Unbounded) }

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

// allowed returns the largest gap that passes.
func (f *Fit) allowed() float64 { return f.ownShare(f.Loss+f.Penalty) * f.Tolerance * f.NullLoss }

// Certify judges some fits, whose lanes rise.
func Certify(fits []Fit, dual Dual) []Certificate {
	certificates := make([]Certificate, len(fits))
	for k, gap := range gaps(fits, dual) {
		certificates[k] = fits[k].judge(max(0, gap))
	}
	return certificates
}

func (f *Fit) judge(gap float64) Certificate {
	c := Certificate{Objective: f.Loss + f.Penalty, Gap: math.NaN(), KKT: vec.Ratio(f.KKT, f.Steepest), Violation: f.Violation}
	// The working scale is asked for too, so that columns in small units are right as well.
	c.OverTolerance = max(c.KKT, vec.Ratio(f.Violation, f.WorkingSteepest)) / f.Tolerance
	if share := f.ownShare(c.Objective); f.Quadratic {
		c.OverTolerance /= math.Sqrt(share)
	} else {
		c.OverTolerance /= share
	}
	onlyRounding := f.Violation <= f.Rounding && c.KKT <= f.Tolerance
	if f.HasDual {
		allowed, byConditions := f.allowed(), c.OverTolerance
		c.Gap, c.OverTolerance = gap, gap/allowed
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

func (f *Fit) ofSquares(scale float64) float64 { return (1 - scale) * (1 - scale) * f.Loss }

// EstimateMatters reports whether the loss's part of the gap, as the squared loss would have it, is much of what is allowed.
func (f *Fit) EstimateMatters() bool {
	scale, _ := f.dualPoint()
	return f.ofSquares(scale) > f.allowed()/10
}

// dualPoint returns the better of two multiples of the slopes, and the penalty's part of its
// gap. At one every conjugate is finite, and at the other every one is zero.
func (f *Fit) dualPoint() (scale, ofPenalty float64) {
	inside, feasible := 1/max(1, f.Excess), Feasible(&f.Tally)
	scale, ofPenalty = inside, f.Penalty+inside*f.Inner
	if other := f.Penalty + feasible*f.Inner + f.Conjugates; feasible > inside && other+f.ofSquares(feasible) < ofPenalty+f.ofSquares(scale) {
		return feasible, other
	}
	return scale, ofPenalty
}

// gaps returns the duality gap of each fit that has a dual.
func gaps(fits []Fit, dual Dual) []float64 {
	all, scales := make([]float64, len(fits)), make([]float64, len(fits))
	var open []int32 // the fits that still lack the loss's part
	for k := range fits {
		f := &fits[k]
		scales[k], all[k] = f.dualPoint()
		if f.HasDual && f.Exact && scales[k] != 1 {
			open = append(open, int32(k))
		} else {
			all[k] += f.ofSquares(scales[k])
		}
	}
	ask := func(question func(Dual, []int32, []float64) []float64) []float64 {
		if len(open) == 0 {
			return nil
		}
		lanes := make([]int32, len(open))
		for at, k := range open {
			lanes[at] = fits[k].Lane
		}
		return question(dual, lanes, vec.Pick(scales, open))
	}
	// The exact sum takes logarithms of every row, so it is spared where a bound is close, or settles whether the point passes.
	if bounds := ask(Dual.GapBounds); bounds != nil {
		var left []int32
		for at, k := range open {
			if f := &fits[k]; bounds[at] <= all[k]/8 || all[k]+bounds[at] <= f.allowed() || all[k] > f.allowed() && bounds[at] < f.Loss {
				all[k] += bounds[at]
			} else {
				left = append(left, k)
			}
		}
		open = left
	}
	for at, gap := range ask(Dual.Gaps) {
		all[open[at]] += gap
	}
	return all
}
