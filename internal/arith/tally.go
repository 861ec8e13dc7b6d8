package arith

import (
	"math"
	"unsafe"
)

// A Tally is the penalty's side of a certificate, gathered group by group.
type Tally struct {
	// These are sums: g(w), ⟨∇f, w⟩, ‖w‖₁, the coefficients at which g is smooth, and
	// the conjugates that are finite, at a multiple of −∇f.
	Penalty, Inner, Size, Smooth, Conjugates float64
	// The rest are maxima. Violation is the distance from −∇f to ∂g, and KKT is that on the scale that is penalised.
	Violation, KKT float64
	// Excess is a gradient over its level, where that is above 1. Unbounded counts only groups whose conjugate is then infinite.
	Excess, Unbounded float64
}

// TallyCols is the width of a table whose rows are tallies, and TallySums is how many of its columns are sums.
const TallyCols, TallySums = 9, 5

// TallyIn returns the tally that a row of such a table holds.
func TallyIn(row []float64) *Tally { return (*Tally)(unsafe.Pointer((*[TallyCols]float64)(row))) }

// Join counts the groups of another tally too.
func (t *Tally) Join(o *Tally) {
	*t = Tally{
		t.Penalty + o.Penalty, t.Inner + o.Inner, t.Size + o.Size, t.Smooth + o.Smooth, t.Conjugates + o.Conjugates,
		max(t.Violation, o.Violation), max(t.KKT, o.KKT), max(t.Excess, o.Excess), max(t.Unbounded, o.Unbounded),
	}
}

// Norm returns the Euclidean length of a group.
func Norm(v []float64) float64 {
	if len(v) == 1 {
		return math.Abs(v[0])
	}
	squares := 0.0
	for _, entry := range v {
		squares += entry * entry
	}
	return math.Sqrt(squares)
}

// Smooth reports whether the penalty is differentiable at a group's coefficients.
func (p *Penalty) Smooth(w []float64) bool { return p.smoothAt(w[0], Norm(w)) }

func (p *Penalty) smoothAt(first, size float64) bool {
	return (p.Level == 0 || size > 0) && first > p.Lower && first < p.Upper
}

// Add counts one group. A nil w is zero. Unit takes w to the scale that is penalised, and the conjugate is taken at scale times the gradient.
func (t *Tally) Add(p *Penalty, w, gradient []float64, unit, scale float64) {
	size, steepness, bound := Norm(w), Norm(gradient), p.Upper
	if gradient[0] > 0 {
		bound = -p.Lower
	}
	violation := 0.0
	if steepness > p.Level && bound > 0 {
		excess := steepness / p.Level
		violation, t.Excess = steepness-p.Level, larger(t.Excess, excess)
		if p.Ridge > 0 || !math.IsInf(bound, 1) {
			t.Conjugates += p.conjugate(scale*steepness, bound)
		} else {
			t.Unbounded = larger(t.Unbounded, excess)
		}
	}
	if size != 0 {
		violation = t.addNonzero(p, w, gradient, size)
	}
	if w != nil && p.smoothAt(w[0], size) {
		t.Smooth += float64(len(w))
	}
	if violation != 0 {
		t.Violation, t.KKT = max(t.Violation, violation), max(t.KKT, violation/unit)
	}
}

func (t *Tally) addNonzero(p *Penalty, w, gradient []float64, size float64) (violation float64) {
	t.Penalty += p.Value(size)
	slope, _ := p.Derivatives(size)
	squares, total := 0.0, 0.0
	for k, v := range w {
		t.Inner, t.Size = t.Inner+v*gradient[k], t.Size+math.Abs(v)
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

// Elastic reports whether the penalty is an ℓ1 norm and a ridge, with no bounds.
func (p *Penalty) Elastic() bool {
	return p.Family == Folded && p.Concavity == 0 && math.IsInf(p.Lower, -1) && math.IsInf(p.Upper, 1)
}

// TallyElastic is Add, at a unit and a scale of 1, for many groups of one column under an Elastic penalty.
func TallyElastic(p *Penalty, w, gradient []float64) (t Tally) {
	level, ridge, nonzero := p.Level, p.Ridge, 0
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
			sizes, squares, inner, nonzero = sizes+math.Abs(v), squares+v*v, inner+v*g, nonzero+1
			off = math.Abs(g + math.Copysign(level, v) + ridge*v)
		}
		if off > violation || off != off {
			violation = off
		}
	}
	t = Tally{Penalty: level*sizes + ridge*squares/2, Inner: inner, Size: sizes, Smooth: float64(nonzero), Violation: violation, KKT: violation}
	if level == 0 {
		t.Smooth = float64(len(w))
	}
	if steepest > level {
		t.Excess = steepest / level
	}
	if ridge > 0 {
		t.Conjugates = excesses / (2 * ridge)
	} else {
		t.Unbounded = t.Excess
	}
	return t
}

// conjugate returns the largest value of slope·t − p(t) for t from 0 to bound. The
// penalty is convex, and has a ridge unless bound is finite.
func (p *Penalty) conjugate(slope, bound float64) float64 {
	if slope <= p.Level {
		return 0
	}
	t := bound
	if p.Ridge > 0 {
		// The maximiser is a resolvent of P at step 1/ridge. Where the ridge only just
		// cancels the concavity, a slightly shorter step picks one of many.
		bare := *p
		bare.Ridge = 0
		curve := CurveOf[float64](&bare, 1/max(p.Ridge, p.Concavity*(1+1e-14)))
		t = min(bound, curve.Magnitude(slope/p.Ridge))
	}
	return slope*t - p.Value(t)
}
