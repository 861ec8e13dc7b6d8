package autodiff

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	epsilon = 0x1p-52
	// pairs is the memory of L-BFGS.
	pairs = 12
	// patience is the number of iterations without progress that ends a solve at rounding error.
	patience      = 4
	maxIterations = 10000
	maxTrials     = 200
	// maxStiffness bounds the allowance for rounding error, so that a kink is not taken for it.
	maxStiffness = 1e6
	// noise is the relative residual up to which a solve that can get no further has succeeded.
	noise = 1e-10
)

// A proximal finds the root of F(w) = w + step·∇f(w) − x by L-BFGS. F is the
// gradient of a strongly convex function, whose values are never used: they would
// locate the minimum only to the square root of their precision.
type proximal struct {
	gradient             func(dst, w []float64) error
	residual, direction  []float64
	trial, trialResidual []float64
	moves, changes       [pairs][]float64 // of w and of F, newest first
	known                int
}

func newProximal(gradient func(dst, w []float64) error, length int) *proximal {
	vector := func() []float64 { return make([]float64, length) }
	p := &proximal{gradient: gradient, residual: vector(), direction: vector(), trial: vector(), trialResidual: vector()}
	for k := range pairs {
		p.moves[k], p.changes[k] = vector(), vector()
	}
	return p
}

// solve moves w to the root.
func (p *proximal) solve(w, x []float64, step float64) error {
	evaluate := func(dst, at []float64) error {
		err := p.gradient(dst, at)
		for j := range dst {
			dst[j] = at[j] - x[j] + step*dst[j]
		}
		return err
	}
	if size := floats.Norm(x, 2); size-size != 0 {
		copy(w, x) // the lane has diverged, which its status will say
		return nil
	}
	if err := evaluate(p.residual, w); err != nil {
		return err
	}
	first := floats.Norm(p.residual, 2)
	if first-first != 0 {
		return errors.New("the gradient is not finite: the function must be differentiable everywhere")
	}
	p.known = 0
	// The error in F grows with its slope, which stiffness estimates from recent moves.
	residual, least, stiffness, idle := first, first, 1.0, 0
	scale := func() float64 { return floats.Norm(x, 2) + stiffness*floats.Norm(w, 2) }
	for range maxIterations {
		if residual <= epsilon*(floats.Norm(x, 2)+floats.Norm(w, 2)) || idle >= patience && residual <= 1e3*epsilon*scale() {
			return nil
		}
		p.aim()
		found, err := p.search(w, evaluate)
		if err != nil {
			return err
		}
		if !found {
			break
		}
		stiffness = max(1, stiffness/4, min(p.accept(w), maxStiffness))
		residual, idle = floats.Norm(p.residual, 2), idle+1
		if residual < least/2 {
			least, idle = residual, 0
		} else if idle >= 50*patience && residual <= noise*scale() {
			break
		}
	}
	// Near zero, a gradient such as exp(w) − 1 is exact only to the rounding of its terms.
	if residual <= noise*scale() || residual <= 1e3*epsilon*step {
		return nil
	}
	return fmt.Errorf("the resolvent at step %g stalled at a residual of %.3g: the function may not be smooth, or its modulus may be lower than declared", step, residual)
}

// aim sets the direction by the two-loop recursion.
func (p *proximal) aim() {
	var shares, curvatures [pairs]float64
	floats.ScaleTo(p.direction, -1, p.residual)
	for k := range p.known {
		curvatures[k] = floats.Dot(p.moves[k], p.changes[k])
		shares[k] = floats.Dot(p.moves[k], p.direction) / curvatures[k]
		floats.AddScaled(p.direction, -shares[k], p.changes[k])
	}
	if p.known > 0 {
		floats.Scale(curvatures[0]/floats.Dot(p.changes[0], p.changes[0]), p.direction)
	}
	for k := p.known - 1; k >= 0; k-- {
		floats.AddScaled(p.direction, shares[k]-floats.Dot(p.changes[k], p.direction)/curvatures[k], p.moves[k])
	}
}

// search looks along the direction for a trial at which the slope has mostly
// gone. The slope rises along the line, so a bracket holds its root.
func (p *proximal) search(w []float64, evaluate func(dst, at []float64) error) (found bool, err error) {
	start := floats.Dot(p.residual, p.direction)
	low, high, slopeLow, slopeHigh := 0.0, math.Inf(1), start, 0.0
	for trials, t := 0, 1.0; trials < maxTrials && start < 0; trials++ {
		if floats.Equal(floats.AddScaledTo(p.trial, w, t, p.direction), w) {
			break
		}
		if err := evaluate(p.trialResidual, p.trial); err != nil {
			return false, err
		}
		switch slope := floats.Dot(p.trialResidual, p.direction); {
		case slope >= 0.7*start && slope <= -0.1*start:
			return true, nil
		case slope < 0 && !math.IsInf(slope, 0):
			low, slopeLow = t, slope
		default:
			high, slopeHigh = t, slope
		}
		// The secant is kept away from the ends, where an exponential would hold it.
		switch share := slopeLow / (slopeLow - slopeHigh); {
		case math.IsInf(high, 1):
			t *= 4
		case high-low <= 1e-6*high:
			return false, nil
		case share > 0.1:
			t = low + min(share, 0.9)*(high-low)
		default:
			t = low + 0.1*(high-low)
		}
	}
	return false, nil
}

// accept moves w to the trial, remembers the move, and returns the slope of F along it.
func (p *proximal) accept(w []float64) float64 {
	move, change := floats.SubTo(p.moves[pairs-1], p.trial, w), floats.SubTo(p.changes[pairs-1], p.trialResidual, p.residual)
	copy(w, p.trial)
	p.residual, p.trialResidual = p.trialResidual, p.residual
	if !(floats.Dot(move, change) > 0) {
		p.known = 0
		return 0
	}
	copy(p.moves[1:], p.moves[:])
	copy(p.changes[1:], p.changes[:])
	p.moves[0], p.changes[0], p.known = move, change, min(p.known+1, pairs)
	return floats.Norm(change, 2) / floats.Norm(move, 2)
}
