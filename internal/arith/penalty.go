package arith

import (
	"math"
	"unsafe"
)

// The families of penalty on a magnitude t. They are numbers so that a Penalty
// can be a row of a float64 table.
const (
	// Folded has slope Level up to t = Knee·Level, which then falls at the rate
	// Concavity until it is zero. It is ℓ1, MCP (Knee 0) and SCAD (Knee 1).
	Folded = iota
	// LogSum has slope Level/(1 + Concavity·t/Level).
	LogSum
	// Huber has slope min(Knee·t, Level).
	Huber
)

// A Named penalty is a family as its users know it. Its concavity is 1/(shape − Knee).
type Named struct {
	Name       string
	Form, Knee float64
	Shape      float64 // the usual one in regression, or 0 if it is convex and has none
}

// Penalties lists those that regression and denoising offer. The first is the ℓ1 norm.
var Penalties = []Named{
	{"lasso", Folded, 0, 0},
	{"mcp", Folded, 0, 3},    // Zhang 2010
	{"scad", Folded, 1, 3.7}, // Fan and Li 2001
	{"logsum", LogSum, 0, 3}, // Candès, Wakin and Boyd 2008
}

// PenaltyNamed returns an entry of Penalties, if there is one.
func PenaltyNamed(name string) (Named, bool) {
	for _, named := range Penalties {
		if named.Name == name {
			return named, true
		}
	}
	return Named{}, false
}

// At returns the penalty at a level and a shape, with no ridge and no bounds.
func (n Named) At(level, shape float64) Penalty {
	p := Penalty{Family: n.Form, Knee: n.Knee, Level: level, Lower: math.Inf(-1), Upper: math.Inf(1)}
	if n.Shape != 0 {
		p.Concavity = 1 / (shape - n.Knee)
	}
	return p
}

// A Penalty is P(|w|) + Ridge·w²/2 on the interval from Lower to Upper.
type Penalty struct {
	Family, Level, Concavity, Knee, Ridge, Lower, Upper float64
}

// PenaltyCols is the width of a table whose rows are penalties.
const PenaltyCols = 7

// PenaltyIn returns the penalty that a row of such a table holds.
func PenaltyIn(row []float64) *Penalty {
	return (*Penalty)(unsafe.Pointer((*[PenaltyCols]float64)(row)))
}

// Scaled returns P(unit·|w|) with its level and its ridge multiplied, as a
// penalty on w. The bounds stay as they are.
func (p *Penalty) Scaled(factor, ridgeFactor, unit float64) Penalty {
	q := *p
	q.Level *= factor * unit
	q.Ridge *= ridgeFactor * unit * unit
	q.Concavity *= unit * unit
	if p.Family == Huber {
		q.Knee *= unit * unit
	} else {
		q.Knee /= unit * unit
	}
	return q
}

// Modulus returns the penalty's modulus of convexity.
func (p *Penalty) Modulus() float64 {
	if p.Level == 0 {
		return p.Ridge
	}
	return p.Ridge - p.Concavity
}

// Value returns the penalty at a magnitude t, with its ridge.
func (p *Penalty) Value(t float64) float64 {
	ridge := p.Ridge * t * t / 2
	switch {
	case p.Level == 0:
		return ridge
	case p.Family == LogSum:
		scale := p.Level / p.Concavity
		return ridge + p.Level*scale*math.Log1p(t/scale)
	case p.Family == Huber:
		bend := min(t, p.Level/p.Knee)
		return ridge + p.Knee*bend*bend/2 + p.Level*(t-bend)
	case p.Concavity == 0:
		return ridge + p.Level*t
	}
	knee := min(t, p.Knee*p.Level)
	past := min(t-knee, p.Level/p.Concavity)
	return ridge + p.Level*(knee+past) - p.Concavity*past*past/2
}

// Derivatives returns the slope and the curvature of Value, from the right.
func (p *Penalty) Derivatives(t float64) (slope, curvature float64) {
	switch past := t - p.Knee*p.Level; {
	case p.Level == 0:
	case p.Family == LogSum:
		shrink := p.Level / (p.Level + p.Concavity*t)
		slope, curvature = p.Level*shrink, -p.Concavity*shrink*shrink
	case p.Family == Huber && p.Knee*t < p.Level:
		slope, curvature = p.Knee*t, p.Knee
	case p.Family == Huber || past < 0:
		slope = p.Level
	case p.Concavity*past < p.Level:
		slope, curvature = p.Level-p.Concavity*past, -p.Concavity
	}
	return slope + p.Ridge*t, curvature + p.Ridge
}

// A Curve is the resolvent of a penalty at one step, in a form without
// branches. For a magnitude v it is
//
//	max(0, min(max(A1·v + B1, A2·v + B2), A3·v))
//
// or, when Root is set, with b = v − B2 and e = max(v − B1, 0),
//
//	A1·max(b, 0) + A2·e / (|b| + √(b² + A3·e)).
//
// The sign is then restored and the bounds are applied.
type Curve[T Float] struct {
	A1, B1, A2, B2, A3, Lower, Upper T
	Root                             bool
}

// CurveOf returns the resolvent of p at a step with 1 + step·modulus > 0.
func CurveOf[T Float](p *Penalty, step float64) Curve[T] {
	c := Curve[T]{Lower: T(p.Lower), Upper: T(p.Upper)}
	damping, threshold := 1+step*p.Ridge, step*p.Level
	shrink := 1 / damping
	switch {
	case p.Family == LogSum && p.Level > 0:
		scale := p.Level / p.Concavity
		c.Root = true
		c.A1, c.B1, c.A2, c.B2, c.A3 = T(shrink), T(threshold), T(2*scale), T(damping*scale), T(4*damping*scale)
		return c
	case p.Family == Huber:
		c.A2 = T(1 / (damping + step*p.Knee))
	case p.Concavity > 0 && p.Level > 0:
		steep := 1 / (damping - step*p.Concavity)
		c.A2, c.B2 = T(steep), T(-threshold*(1+p.Concavity*p.Knee)*steep)
	}
	c.A1, c.B1, c.A3 = T(shrink), T(-threshold*shrink), T(shrink)
	return c
}

// Magnitude applies the curve to v ≥ 0.
func (c *Curve[T]) Magnitude(v T) T {
	if !c.Root {
		return larger(0, smaller(larger(c.A1*v+c.B1, c.A2*v+c.B2), c.A3*v))
	}
	b, e := v-c.B2, v-c.B1
	if e <= 0 {
		return 0
	}
	return c.A1*max(b, 0) + c.A2*e/(max(b, -b)+T(math.Sqrt(float64(b*b+c.A3*e))))
}

// At applies the curve to a signed value, within the bounds.
func (c *Curve[T]) At(v T) T {
	t := T(math.Copysign(float64(c.Magnitude(T(math.Abs(float64(v))))), float64(v)))
	return smaller(c.Upper, larger(c.Lower, t)) + 0
}

// larger and smaller return b if it is NaN, and are much faster than the built-in functions.
func larger[T Float](a, b T) T {
	if a > b {
		return a
	}
	return b
}

func smaller[T Float](a, b T) T {
	if a < b {
		return a
	}
	return b
}
