// Package quantile fits the check loss, which has a resolvent and no curvature for package newton to model.
//
// It splits the problem as Douglas–Rachford would, into the loss of the residuals and the penalty of a copy of the coefficients, and
// runs the method of multipliers on both. Each round minimises the sum of their Moreau envelopes by semismooth Newton steps
// (Li, Sun and Toh 2018). Those see only the rows near the fit, and so find in a few rounds the ones that it passes through.
//
// path.go follows a path on working sets, program.go runs the rounds, step.go finds a step, screen.go sets far rows aside, and gap.go certifies.
package quantile

import (
	"context"
	"math"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A program is a convex problem on some dense columns of about unit size. The intercept is a column of ones with no penalty.
type program struct {
	rows
	columns [][]float64
	blocks  []block
	// By column: the coefficients, their copy that the penalty's resolvent gives, and the multipliers that tie the two.
	theta, shadow, multipliers []float64

	// width is that of the envelopes, in the units of y, and scale is a typical residual.
	width, scale float64
	// caution multiplies the damping of Newton's steps.
	caution   float64
	residuals []float64
	// These are at theta: the multipliers that the next round would take, and the gradient of the envelopes' sum.
	nextDual, nextMultipliers, gradient, weighted []float64
	system                                        *system
	steps                                         int
}

// rows are what all the programs of a path share. The weights add up to 1.
type rows struct {
	y, weights []float64
	quantile   float64
	// dual has a multiplier for each row, from quantile − 1 to quantile.
	dual []float64
}

// A block is the columns of one group. Its penalty is level·t + ridge·t²/2 at the norm t. Only a single column has bounds.
type block struct {
	from, to                   int
	level, ridge, lower, upper float64
	// along and across are the eigenvalues of its envelope's Hessian at theta: in the direction of the shadow, and in the others.
	along, across float64
}

const (
	// These are widths over the scale: of the first round, far from the solution or near it, and the least.
	coldWidth, warmWidth, leastWidth = 1, 0.05, 1e-7
	// narrowing multiplies the width after a round of fewer than easyRound steps.
	narrowing, easyRound = 0.5, 6
	// looseness is the gradient at which a round ends, over its move. Looser rounds cost more steps later than they save.
	looseness = 1e-5
	// penaltyWidth is that of the penalty's envelope, over the loss's.
	penaltyWidth = 10
)

func (p *program) prepare() {
	n, k := len(p.y), len(p.columns)
	p.residuals, p.nextDual, p.weighted = make([]float64, n), make([]float64, n), make([]float64, n)
	p.shadow, p.nextMultipliers, p.gradient = make([]float64, k), make([]float64, k), make([]float64, k)
	p.residualsAt(p.residuals, p.theta)
}

func (p *program) residualsAt(dst, theta []float64) {
	copy(dst, p.y)
	p.addTimes(dst, theta, -1)
}

func (p *program) addTimes(dst, theta []float64, by float64) {
	for j, column := range p.columns {
		if theta[j] != 0 {
			vec.SIMD.Axpy(dst, column, by*theta[j])
		}
	}
}

// resolve applies the penalty's resolvent at theta, and sets the shadow, the next multipliers, and each block's curvatures.
func (p *program) resolve(theta []float64) {
	step := p.width * penaltyWidth
	for k := range p.blocks {
		b := &p.blocks[k]
		shadow, next := p.shadow[b.from:b.to], p.nextMultipliers[b.from:b.to]
		for at := range shadow {
			shadow[at] = theta[b.from+at] + step*p.multipliers[b.from+at]
		}
		length := vec.Norm2(shadow)
		kept := 1 - vec.Ratio(step*b.level, length)
		b.along, b.across = b.ridge/(1+step*b.ridge), (b.ridge+vec.Ratio(b.level, length))/(1+step*b.ridge)
		for at, value := range shadow {
			free := value * kept / (1 + step*b.ridge)
			if kept > 0 && free >= b.lower && free <= b.upper {
				// The usual quotient by the step would lose its digits.
				shadow[at], next[at] = free, vec.Ratio(b.level*value, length)+b.ridge*free
				continue
			}
			if shadow[at] = 0; kept > 0 {
				shadow[at] = min(max(free, b.lower), b.upper)
			}
			next[at], b.along, b.across = p.multipliers[b.from+at]+(theta[b.from+at]-shadow[at])/step, 1/step, 1/step
		}
	}
}

// differentiate sets what follows from theta. It returns the length of the gradient, and how far the multipliers would move.
func (p *program) differentiate() (steepness, move float64) {
	inverse := 1 / p.width
	for i, residual := range p.residuals {
		next := clip(p.dual[i]+residual*inverse, p.quantile-1, p.quantile)
		p.nextDual[i], p.weighted[i] = next, p.weights[i]*next
		move += p.weights[i] * (next - p.dual[i]) * (next - p.dual[i])
	}
	p.resolve(p.theta)
	for j, column := range p.columns {
		p.gradient[j] = p.nextMultipliers[j] - vec.SIMD.Dot(column, p.weighted)
		move += penaltyWidth * (p.nextMultipliers[j] - p.multipliers[j]) * (p.nextMultipliers[j] - p.multipliers[j])
	}
	return math.Sqrt(vec.SIMD.Dot(p.gradient, p.gradient)), math.Sqrt(move)
}

// clip is faster than min and max, which have NaN to mind.
func clip(x, low, high float64) float64 {
	if x < low {
		x = low
	}
	if x > high {
		x = high
	}
	return x
}

// rounding is about the error of a gradient.
const rounding = 1e-13

// limits bound a solve.
type limits struct {
	ctx   context.Context
	steps int
	// enough returns the gap that will do at an objective.
	enough func(objective float64) float64
}

// minimise takes Newton steps until the gradient is below a share of the multipliers' move (Rockafellar 1976), or is only rounding error.
func (p *program) minimise(share float64, l limits) (steps int) {
	const patience = 200
	for least := math.Inf(1); ; steps++ {
		steepness, move := p.differentiate()
		stalled := steepness < slack && steepness > least/2
		if least = min(least, steepness); steepness <= max(rounding, share*move) || stalled || steps == patience || p.steps >= l.steps || l.ctx.Err() != nil {
			return steps
		}
		if p.steps++; !p.step(steepness) {
			p.differentiate()
			return steps
		}
	}
}

// dropDust zeroes the penalised parts of the shadow that are below a size. Tied rows leave such where the minimum has zeros.
func (p *program) dropDust(size float64) {
	for _, b := range p.blocks {
		if own := p.shadow[b.from:b.to]; b.level > 0 && vec.Norm2(own) < size {
			clear(own)
		}
	}
}

// solve runs rounds until the shadow is certified, and then makes that theta. The status is empty if it is.
func (p *program) solve(l limits) (c certificate, status splitting.Status) {
	const mostRounds = 200
	for round := 1; ; round++ {
		steps := p.minimise(looseness, l)
		status = splitting.StatusOf(l.ctx)
		if status == "" && (p.steps >= l.steps || round == mostRounds) {
			status = splitting.MaxIterations
		}
		// A dual point needs a gradient of zero, which is worth its steps only when the rest of the gap is small.
		if objective, gap := p.estimate(); gap <= l.enough(objective) || status != "" {
			p.minimise(0, l)
			p.dropDust(l.enough(objective) / float64(4*len(p.columns)))
			if c = p.certify(); c.gap <= l.enough(c.objective) {
				status = ""
				break
			} else if status != "" {
				break
			}
		}
		copy(p.dual, p.nextDual)
		copy(p.multipliers, p.nextMultipliers)
		if steps < easyRound {
			p.width = max(p.width*narrowing, p.scale*leastWidth)
		}
	}
	copy(p.dual, p.nextDual)
	copy(p.multipliers, p.nextMultipliers)
	copy(p.theta, p.shadow)
	p.residualsAt(p.residuals, p.theta)
	return c, status
}
