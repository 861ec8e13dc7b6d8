package tv

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// firstCheck is about the fewest iterations that any problem takes.
const firstCheck = 16

// A lane is a task under way. Its Outcome is copied to the task together with its output, so that the two always agree.
type lane struct {
	plane.Outcome
	task      *task
	a, b      splitting.Properties
	first     splitting.Parameters
	schedule  schedule
	penalty   arith.Penalty // on the scaled samples
	kind      device.Kind
	tolerance float64

	before      int     // the iterations of earlier legs
	limit       int     // the iterations that it may take
	nextCheck   int     // the iteration at which its certificate is next computed
	expectedEnd float64 // the iteration at which it may converge

	imbalance     float64 // for schedule.rebalance
	roundingError float64 // about what that adds to the certificate
	last          checkpoint
	best          checkpoint // the last that was clearly better than the best before
}

// A checkpoint is a certificate at an iteration.
type checkpoint struct{ iteration, certificate float64 }

func newLane(t *task, first splitting.Parameters, kind device.Kind, s *prior.Settings) lane {
	l := lane{
		task: t, first: first, schedule: t.schedule(), penalty: t.scaledPenalty(t.scaling().factor), kind: kind,
		tolerance: toleranceOf(s), limit: s.MaxIterations - t.Outcome.Iterations, best: checkpoint{0, math.Inf(1)},
	}
	l.a, l.b = t.moduli()
	l.IsGap, l.Trace, l.nextCheck = t.hasGap(), slices.Clone(t.Outcome.Trace), min(firstCheck, l.limit)
	if t.FixedIterations > 0 {
		l.nextCheck = t.FixedIterations
	}
	if leg := t.Leg; leg != nil {
		l.before, l.schedule.slope = leg.Done, leg.Slope
		if leg.Done > 0 && t.Model.Parameters.Step == 0 {
			l.first.Step = leg.Step
		}
	}
	l.expectedEnd = float64(2 * l.nextCheck)
	return l
}

// certify computes the objective and the certificate from the sums of a device.Assess.
func (l *lane) certify(sums []float64, iteration int) {
	t, factor, norm := l.task, l.task.scaling().factor, math.Sqrt(l.task.gradient.normSquared())
	objective := sums[device.AssessFidelity]/2 + sums[device.AssessPenalty]
	l.Objective, l.Iterations = objective/factor/factor, t.Outcome.Iterations+iteration
	objective = max(objective, t.LeastObjective*factor*factor)
	stationarity, samples := sums[device.AssessStationarity]/2/objective, float64(t.Len())
	gradientError := l.kind.Epsilon() * norm                       // from rounding, in ∇u
	dualError := gradientError * norm / l.schedule.step(iteration) // and so in ∇ᵀp
	l.roundingError = l.penalty.Level * gradientError * samples / objective
	if l.IsGap {
		// The dual's value at p is ⟨∇ᵀp, b⟩ − ½‖∇ᵀp‖², which leaves a gap of two parts: stationarity and
		// complementary slackness. Neither is negative, so rounding error must not let one cancel the other.
		slack := max(math.Abs(sums[device.AssessPenalty]-sums[device.AssessPairing])/objective, 0x1p-52)
		l.Certificate = stationarity + slack
		l.imbalance = stationarity / slack / bestBalance(&t.gradient, l.Certificate)
		l.roundingError += dualError * dualError * samples / objective
		return
	}
	// Each residual is weighed by what it could add to the objective. Neither involves the step.
	primal, dual := l.penalty.Level*math.Sqrt(float64(t.Pixels())*sums[device.AssessResidual])/objective, math.Sqrt(stationarity)
	l.Certificate = max(primal, dual)
	l.imbalance = dual * dual / (primal * primal)
	l.roundingError += (1 + t.proximalWeight()) * dualError * math.Sqrt(samples/objective)
}

// certifiedStatus returns the status that the certificate proves, if any.
func (l *lane) certifiedStatus() splitting.Status {
	switch {
	case math.IsNaN(l.Certificate) || math.IsInf(l.Certificate, 0):
		return splitting.Diverged
	case l.Certificate <= l.tolerance:
		return l.task.convergedStatus()
	}
	return ""
}

// check reports whether the lane should stop, and otherwise adjusts its steps and plans its next check.
// One that stops without a status needs float64.
func (l *lane) check(iteration int) (stop bool) {
	if l.task.Leg != nil { // only the whole image has a certificate
		l.Status, l.Iterations = l.task.convergedStatus(), l.before+iteration
		return true
	}
	if l.task.FixedIterations == 0 {
		l.Status = l.certifiedStatus()
	}
	if l.Status == "" && (iteration >= l.limit || l.task.FixedIterations > 0) {
		l.Status = splitting.MaxIterations
	}
	now := checkpoint{float64(iteration), l.Certificate}
	if now.certificate < 0.7*l.best.certificate {
		l.best = now
	}
	if l.Status != "" || l.kind == device.Float32 && l.stalled(now) {
		return true
	}
	l.schedule.rebalance(l.imbalance)
	// The certificate falls like a power of the iteration. A check costs a few
	// iterations, so aim just past where that power reaches the tolerance.
	decay := 3.0
	if l.last.iteration > 0 {
		decay = min(max(math.Log(l.last.certificate/now.certificate)/math.Log(now.iteration/l.last.iteration), 2.5), 6)
	}
	l.last, l.expectedEnd = now, now.iteration*math.Pow(now.certificate/l.tolerance, 1/decay)
	soonest, latest := 1.04*now.iteration+2, min(2.5*now.iteration, 1.25*now.iteration+50)
	l.nextCheck = min(l.limit, int(min(max(1.02*l.expectedEnd+1, soonest), latest)))
	return false
}

// stalled reports whether the certificate has stopped falling. Far above the rounding
// error a pause is more likely due to a saddle point, so it may last longer there.
func (l *lane) stalled(now checkpoint) bool {
	if now.certificate < 10*l.roundingError {
		return now.iteration > 1.5*l.best.iteration+50
	}
	return now.iteration > 4*l.best.iteration+5000
}
