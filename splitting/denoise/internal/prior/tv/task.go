package tv

import (
	"cmp"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// A task is a prior.Task with its gradient and its penalty.
type task struct {
	*prior.Task
	gradient     gradient
	penalty      arith.Penalty
	shape        float64 // NaN for total variation itself
	needsFloat64 bool    // float32 has stalled
}

func newTask(of *prior.Task) *task {
	t, named := &task{Task: of, gradient: gradientOf(of), shape: math.NaN()}, penaltyOf(of.Model)
	if named.Shape != 0 {
		t.shape = cmp.Or(of.Model.Shape, t.gradient.normSquared()+named.Knee)
	}
	t.penalty = named.At(of.Weight, t.shape)
	if named.Shape != 0 && of.Model.Shape == 0 {
		t.penalty.Concavity = t.alpha() // exactly the convex limit, whatever the knee rounds to
	}
	return t
}

// alpha returns the modulus of the first operator.
func (t *task) alpha() float64 { return t.Model.Fidelity.Modulus() / t.gradient.normSquared() }

// proximalWeight returns the least r for which adding (r/2)‖u − centre‖² makes the task convex.
func (t *task) proximalWeight() float64 {
	const rounding = 1e-13
	if r := t.penalty.Concavity*t.gradient.normSquared() - t.Model.Fidelity.Modulus(); r > rounding {
		return r
	}
	return 0
}

// moduli returns the properties of the two operators. With a proximal term, the
// objective is divided by 1 + r, which makes it the paper's case α + β = 0.
func (t *task) moduli() (a, b splitting.Properties) {
	return splitting.Properties{Modulus: t.alpha()}, splitting.Properties{Modulus: 0 - t.penalty.Concavity/(1+t.proximalWeight())}
}

// firstParameters returns those of the first iteration, or why the scheme refuses the user's.
func (t *task) firstParameters(scheme splitting.Scheme) (splitting.Parameters, error) {
	const kappa = 0.92
	a, b := t.moduli()
	given := t.Model.Parameters
	filled := splitting.Parameters{Step: cmp.Or(given.Step, t.schedule().step(0)), Mu: given.Mu, Kappa: cmp.Or(given.Kappa, kappa)}
	if _, err := scheme.Choose(a, b, filled); err == nil {
		return filled, nil
	}
	// The user's choices do not go with our defaults, so the scheme fills in the rest.
	chosen, err := scheme.Choose(a, b, given)
	chosen.Mu = given.Mu
	return chosen, err
}

// convergedStatus returns what a certificate within the tolerance proves.
func (t *task) convergedStatus() splitting.Status {
	if t.proximalWeight() > 0 && t.penalty.Level > 0 {
		return splitting.Stationary
	}
	return splitting.Optimal
}

// hasGap reports whether the certificate is a duality gap, which needs a convex penalty.
func (t *task) hasGap() bool { return t.penalty.Concavity == 0 }

// A scaling maps samples to (sample − shift)·factor, with no rounding error.
type scaling struct{ shift, factor float64 }

// scaling brings the task's samples to a range near 1, and removes an offset
// that would use up the digits of float32.
func (t *task) scaling() (s scaling) {
	// A difference is exact when its terms are within a factor of two.
	near, far := min(math.Abs(t.Least), math.Abs(t.Most)), max(math.Abs(t.Least), math.Abs(t.Most))
	if (t.Least > 0 || t.Most < 0) && far/2 <= near {
		s.shift = t.Least/2 + t.Most/2
		if !t.Noisy.IsFloat64() {
			s.shift = float64(float32(s.shift))
		}
	}
	_, exponent := math.Frexp(t.Most/2 - t.Least/2)
	s.factor = math.Ldexp(1, min(max(-exponent-1, -1022), 1022))
	return s
}

// scaledPenalty returns the penalty for samples that are multiplied by a factor.
func (t *task) scaledPenalty(factor float64) arith.Penalty {
	p := t.penalty
	p.Level *= factor
	// A log-sum that barely bends is MCP to rounding error, and its own resolvent would overflow.
	if p.Family == arith.LogSum && p.Concavity*math.Sqrt(t.gradient.normSquared()) < 0x1p-30*p.Level {
		p.Family = arith.Folded
	}
	return p
}
