// Package polish takes Newton steps on the coefficients at which a penalty is smooth, on the host.
// That finishes a fit if the iteration has found its support.
package polish

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/cholesky"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Group is a run of coefficients under one penalty.
type Group struct {
	Penalty  arith.Penalty
	From, To int
}

// A Polisher keeps its memory from one use to the next. The zero value is ready.
type Polisher struct {
	factor                           cholesky.Factor
	gram                             device.Matrix
	groups                           []Group
	free                             []int32
	w, gradient, trial, move, pushed []float64
	direction                        []float64 // by free entry
}

// Share lets later runs factor on a pool's threads, or with nil on the caller's alone.
func (p *Polisher) Share(pool *parallel.Pool) { p.factor.Pool = pool }

// Run takes up to that many steps from w on the model ⟨gradient, v − w⟩ + ½(v − w)ᵀH(v − w) + penalty(v), and
// moves only the groups given. It stops once no gradient is above enough. The result is valid until the next Run.
func (p *Polisher) Run(h device.Matrix, groups []Group, w, gradient []float64, steps int, enough float64) []float64 {
	p.gram, p.groups, p.gradient = h, append(p.groups[:0], groups...), append(p.gradient[:0], gradient...)
	for _, vector := range []*[]float64{&p.w, &p.trial, &p.move, &p.pushed} {
		*vector = append((*vector)[:0], w...)
	}
	for range steps {
		p.groups = slices.DeleteFunc(p.groups, func(g Group) bool { return !g.Penalty.Smooth(p.w[g.From:g.To]) })
		if len(p.groups) == 0 || !p.step(enough) {
			break
		}
	}
	return p.w
}

// step takes one Newton step with a line search, and reports whether it moved.
func (p *Polisher) step(enough float64) bool {
	p.free, p.direction = p.free[:0], p.direction[:0]
	steepest := 0.0
	for i := range p.groups {
		g := &p.groups[i]
		size := vec.Norm2(p.w[g.From:g.To])
		slope, _ := g.Penalty.Derivatives(size)
		for k := g.From; k < g.To; k++ {
			total := p.gradient[k] + slope*vec.Ratio(p.w[k], size)
			p.free, p.direction, steepest = append(p.free, int32(k)), append(p.direction, -total), max(steepest, math.Abs(total))
		}
	}
	if steepest <= enough {
		return false
	}
	// Where the penalty's concavity outweighs H, its tangent is used, which lies above it.
	concave := p.assemble(true)
	newton := p.factor.Decompose()
	if !newton && concave {
		p.assemble(false)
	}
	if !newton && (!concave || !p.factor.Decompose()) {
		return false
	}
	p.factor.Solve(p.direction)

	best, lowest := 1.0, p.change(1)
	try := func(t float64) bool {
		change := p.change(t)
		better := change < lowest
		if better {
			best, lowest = t, change
		}
		return better
	}
	if edge := p.edge(); edge < 1 {
		try(edge)
	}
	for t := 2.0; !newton && best == t/2 && try(t); t *= 2 {
	}
	for t := best / 2; !(lowest < 0) && t > 1e-6*best; t /= 2 {
		try(t)
	}
	if !(lowest < 0) {
		return false
	}
	p.change(best)
	for _, k := range p.free {
		p.w[k], p.gradient[k] = p.trial[k], p.gradient[k]+p.pushed[k]
	}
	return true
}

// assemble fills in the Newton matrix, and reports whether it has any concavity.
func (p *Polisher) assemble(withConcavity bool) (concave bool) {
	p.factor.Reset(len(p.free))
	for a, i := range p.free {
		out, source := p.factor.Row(a)[a:], device.Row[float64](p.gram, int(i))
		for b, j := range p.free[a:] {
			out[b] = source[j]
		}
		// With dependent columns this gives a long step along the null space, to the nearest edge.
		out[0] += 1e-12*out[0] + 1e-200
	}
	a := 0
	for i := range p.groups {
		g := &p.groups[i]
		w := p.w[g.From:g.To]
		size := vec.Norm2(w)
		slope, along := g.Penalty.Derivatives(size)
		concave = concave || along < g.Penalty.Ridge
		if !withConcavity {
			along = g.Penalty.Ridge
		}
		across := along
		if len(w) > 1 && size > 0 {
			across = slope / size
		}
		for k := range w {
			out := p.factor.Row(a)[a:]
			out[0] += across
			for m := k; m < len(w) && across != along; m++ {
				out[m-k] += (along - across) * (w[k] / size) * (w[m] / size)
			}
			a++
		}
	}
	return concave
}

// limits returns the interval in which a single coefficient stays smooth.
func limits(penalty *arith.Penalty, w float64) (low, high float64) {
	switch {
	case penalty.Level == 0:
		return penalty.Lower, penalty.Upper
	case w > 0:
		return 0, penalty.Upper
	}
	return penalty.Lower, 0
}

// edge returns the first step at which a coefficient reaches zero or a bound.
func (p *Polisher) edge() float64 {
	edge, a := math.Inf(1), 0
	for i := range p.groups {
		g := &p.groups[i]
		if w, d := p.w[g.From], p.direction[a]; g.To == g.From+1 && d != 0 {
			low, high := limits(&g.Penalty, w)
			edge = min(edge, max((low-w)/d, (high-w)/d)*(1+1e-14))
		}
		a += g.To - g.From
	}
	return edge
}

// change sets trial to a step of length t that stops at edges, and returns the change in the model.
func (p *Polisher) change(t float64) float64 {
	clear(p.move)
	total, a := 0.0, 0
	for i := range p.groups {
		g := &p.groups[i]
		w, trial := p.w[g.From:g.To], p.trial[g.From:g.To]
		for k := range w {
			trial[k] = w[k] + t*p.direction[a+k]
		}
		a += len(w)
		if len(w) == 1 {
			low, high := limits(&g.Penalty, w[0])
			trial[0] = min(max(trial[0], low), high)
		} else if g.Penalty.Level > 0 && vec.SIMD.Dot(w, trial) < 0 {
			clear(trial)
		}
		for k := range w {
			p.move[g.From+k] = trial[k] - w[k]
		}
		total += penaltyChange(&g.Penalty, w, p.move[g.From:g.To], vec.Norm2(trial))
	}
	for _, k := range p.free {
		p.pushed[k] = vec.SIMD.Dot(p.move, device.Row[float64](p.gram, int(k)))
		total += p.move[k] * (p.gradient[k] + p.pushed[k]/2)
	}
	return total
}

// penaltyChange stays accurate for moves far smaller than the rounding error of the penalty.
func penaltyChange(p *arith.Penalty, w, move []float64, after float64) float64 {
	before := vec.Norm2(w)
	if math.Abs(after-before) > 1e-6*before || before == 0 {
		return p.Value(after) - p.Value(before)
	}
	growth := 0.0
	for k, v := range w {
		growth += move[k] * (2*v + move[k])
	}
	slope, _ := p.Derivatives((before + after) / 2)
	return slope * growth / (before + after)
}
