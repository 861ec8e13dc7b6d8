package splitting

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

const (
	// maxRetunes keeps the theorems in force: from some point on the parameters are fixed.
	maxRetunes = 20
	// imbalance is how far off a step must seem before it changes, since a change
	// may cost a factorisation.
	imbalance = 5
	// rung is the ratio between the steps that retuning chooses from. Lanes that
	// share a step can share a factorisation.
	rung = 4
	// leeway is how far from its natural value a step may be, and still show that
	// a residual is only rounding error.
	leeway = 100
	// firstRetune is the iteration before which the start still colours the residuals.
	firstRetune = 20
	// probe lengthens a step at which nothing moved at all.
	probe = 1 << 40
)

// A judge stops and retunes lanes when nothing is known but the operators.
//
// With u = (x − y)/γ ∈ Ay and the matching v ∈ Bz, u + v = (y − z)/δ. A small step
// makes z − y small, but not that quotient, and a large one does the reverse.
// Neither is measured against its first value, which a bad start would inflate.
type judge struct {
	loop    *loop
	lanes   []history
	epsilon float64
	// share is the part of γ‖u‖ that stands in for a ‖z‖ that tends to zero, and
	// the reverse. It lets a residual pass that is down to rounding error.
	share float64
}

type history struct {
	firstSize           float64
	retunes, nextRetune int32
	restarted           bool
}

// A measure is the state of one lane at a check.
type measure struct {
	a, b              Properties
	gap, size, offset float64 // ‖z − y‖, ‖z‖ and γ‖u‖
	step, delta       float64
	fixed             bool // the user chose the step
}

func (m *measure) twoSets() bool { return m.a.Projection && m.b.Projection }

func newJudge(l *loop) *judge {
	resolution := 1e-13
	if l.X.Kind == device.Float32 {
		resolution = 2e-6
	}
	return &judge{l, make([]history, len(l.report)), l.X.Kind.Epsilon(), min(1, resolution/l.options.Tolerance)}
}

func (j *judge) review(s *hook.State) {
	plan, tolerance := j.loop.plan, j.loop.options.Tolerance
	for _, id := range s.Lanes.IDs {
		lane := int(id)
		a, b := plan.moduli(lane)
		h, report, sums := &j.lanes[lane], &j.loop.report[lane], device.Row[float64](s.Sums, lane)
		m := measure{
			a: a.sharpened(), b: b.sharpened(), step: s.Steps[lane], delta: s.Delta[lane],
			gap: math.Sqrt(sums[device.SumResidual]), size: math.Sqrt(sums[device.SumShadow]), offset: math.Sqrt(sums[device.SumDual]),
		}
		if h.nextRetune == 0 {
			h.firstSize, h.nextRetune = m.size+m.gap, firstRetune
		}
		given := plan.givenFor(lane)
		m.fixed = given.Step != 0 || given.Mu != 0
		if m.gap+m.size+m.offset == 0 && !m.fixed && h.retunes == 0 && !hasScale(m.a, m.b) && !m.twoSets() {
			// Either zero is a solution, or the first guess at a step is too short to leave it.
			s.Steps[lane], h.retunes = probe*m.step, 1
			continue
		}
		report.Primal, report.Dual = j.residuals(&m, h.firstSize)
		s.Done[lane] = report.Primal <= tolerance && report.Dual <= tolerance
		if s.Done[lane] && !h.restarted {
			if primal, dual := j.residuals(&m, 0); max(primal, dual) > tolerance {
				// Only the start's rounding error let it pass, and that may hide the solution. A start at zero has none.
				s.Device.Combine(device.Combine{Dst: s.X.RowRange(lane, 1)})
				report.Primal, report.Dual, s.Done[lane], s.Moved[lane], *h = primal, dual, false, true, history{restarted: true}
				continue
			}
		}
		if s.Done[lane] || m.fixed || s.Iteration < int(h.nextRetune) || h.retunes == maxRetunes {
			continue
		}
		s.Steps[lane] = m.retuned(plan.scheme)
		if s.Steps[lane] != m.step {
			h.retunes++
		}
		h.nextRetune = int32(min(s.Iteration+s.Iteration/2, math.MaxInt32))
	}
}

// residuals returns ‖z − y‖ and ‖u + v‖, each relative to its terms.
func (j *judge) residuals(m *measure, firstSize float64) (primal, dual float64) {
	// When z and u both tend to zero, z ends as rounding error in what it was.
	size := max(m.size, j.epsilon*firstSize)
	if m.twoSets() {
		// Any point of both sets is a solution, with u = v = 0.
		return ratio(m.gap, max(size, j.share*m.offset)), 0
	}
	natural := naturalStep(m.a, m.b)
	shortest := natural / leeway
	if !hasScale(m.a, m.b) {
		shortest = max(1, size) / leeway
	}
	// Each numerator includes its rounding error, so a step at which z rounds to y does not pass.
	multiplier := m.offset / m.step
	primal = ratio(m.gap+j.epsilon*m.offset, max(size, j.share*multiplier*min(m.step, leeway*natural)))
	dual = ratio((m.gap+j.epsilon*m.size)/m.delta, max(multiplier, surplus(m.a.Modulus, m.b.Modulus)*size, j.share*size/max(m.delta, shortest)))
	if hasScale(m.a, m.b) || m.fixed && m.size == 0 {
		// A resolvent also rounds relative to data of its own, such as a centre, which z need not reveal.
		dual = max(dual, j.epsilon*shortest/m.delta)
	}
	return primal, dual
}

// hasScale reports whether the properties say anything about the unit of the step.
func hasScale(a, b Properties) bool {
	return a.Modulus != 0 || b.Modulus != 0 || a.Lipschitz != 0 || b.Lipschitz != 0
}

// retuned returns a step nearer to the one at which z and γu are of one size,
// within the range that can be best for the operators.
func (m *measure) retuned(scheme Scheme) float64 {
	balance := ratio(max(m.size, m.gap), max(m.offset, m.gap))
	if m.twoSets() || !(balance > imbalance || balance < 1.0/imbalance) || balance == 0 {
		return m.step
	}
	natural := naturalStep(m.a, m.b)
	low, high := 0.0, math.Inf(1)
	if lipschitz := max(m.a.Lipschitz, m.b.Lipschitz); lipschitz > 0 {
		low, high = min(natural, 1/lipschitz), 1e4*natural
	}
	if strong := max(m.a.Modulus, m.b.Modulus); strong > 0 {
		high = min(high, max(natural, 1/strong))
	}
	if m.a.Modulus < 0 {
		high = natural
	}
	wanted := min(max(m.step*min(max(math.Sqrt(balance), 1.0/256), 256), low), high)
	step := natural * math.Pow(rung, math.Round(math.Log(wanted/natural)/math.Log(rung)))
	if weak := weakness(m.a.Modulus, m.b.Modulus); scheme == Classical && weak > 0 && step > m.step {
		return m.step // a longer step would be paid for in κ
	}
	return step
}

// ratio is a/b with 0/0 = 0.
func ratio(a, b float64) float64 {
	if a == 0 {
		return 0
	}
	return a / b
}
