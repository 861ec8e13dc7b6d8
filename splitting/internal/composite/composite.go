// Package composite minimises f(Hu) + g(Du), or any such sum of simple terms of linear maps of u.
//
// The iteration runs on y = Ku, where K stacks the maps. A is the normal cone of K's range, whose resolvent is a projection,
// and B is the subdifferential of the terms, which are separate. Each term is a block with its own step γ, so the
// projection is in the norm Σ‖y‖²/γ. Both moduli are 0.
package composite

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// A Problem holds x, y and u on a device. Its slices are by block.
type Problem interface {
	// Project makes y the point of K's range that is nearest to x.
	Project(steps []float64)
	// Step is a device.Step on every block, with a reflection of 1. If asked to measure, it also fetches what Measures needs.
	Step(steps, rescales []float64, schedule device.Matrix, measure bool)
	// Measures returns the objective at y, and sets each block's ‖z − y‖².
	Measures(residuals []float64) (objective float64)
	// Infeasibility returns the share by which the objective changes when u is put within its bounds, or 0 if it has none.
	// It may do that to u and y, and is called only when all else has converged.
	Infeasibility() float64
	// Suggest sets the steps that suit the iterate, as it was last measured.
	Suggest(steps []float64)
}

// Settings control Solve.
type Settings struct {
	Blocks        int
	Tolerance     float64
	MaxIterations int
	CheckEvery    int
	Scheme        splitting.Scheme
	// Parameters are the user's. A Step multiplies those of all the blocks.
	Parameters splitting.Parameters
	// Checked, if set, receives each certificate.
	Checked func(certificate float64)
}

// A Result describes the last y.
type Result struct {
	splitting.Lane
	// Certificate is the root of Σ‖z − y‖²/γ over twice the objective, or the Infeasibility if that is more. With p = (y − x)/γ, which has Kᵀp = 0, z is the resolvent
	// of B at y + γp. So it is zero exactly when u and p meet the conditions for a minimum.
	Certificate float64
}

// Parameters fills in those that are not given, or says why the iteration may not converge.
func Parameters(given splitting.Parameters, scheme splitting.Scheme) (splitting.Parameters, error) {
	given.Step, given.Kappa = cmp.Or(given.Step, 1), cmp.Or(given.Kappa, 0.9)
	return scheme.Choose(splitting.Properties{}, splitting.Properties{}, given)
}

// Solve starts from the y that the problem holds, with no multipliers. Like is any row of x.
func Solve(ctx context.Context, d device.Device, like device.Matrix, p Problem, settings Settings) (Result, error) {
	chosen, err := Parameters(settings.Parameters, settings.Scheme)
	if err != nil {
		return Result{}, err
	}
	blocks := func() []float64 { return make([]float64, settings.Blocks) }
	s := &stepper{problem: p, settings: &settings, factor: chosen.Step, steps: blocks(), next: blocks(), rescales: blocks(), residuals: blocks()}
	s.suggest()
	copy(s.steps, s.next)
	options := splitting.Options{Scheme: settings.Scheme, MaxIterations: settings.MaxIterations, CheckEvery: settings.CheckEvery, Parameters: []splitting.Parameters{chosen}}
	lanes, err := splitting.Iterate(ctx, hook.Batch{Device: d, X: like}, s, func(int) (a, b splitting.Properties) { return a, b }, options)
	if err != nil {
		return Result{}, err
	}
	return Result{lanes[0], s.certificate}, nil
}

type stepper struct {
	problem  Problem
	settings *Settings
	factor   float64

	steps, next, rescales, residuals []float64
	certificate                      float64
}

func (s *stepper) suggest() {
	s.problem.Suggest(s.next)
	for block := range s.next {
		s.next[block] *= s.factor
	}
}

// Advance projects in the norm that x belongs to. A new step then rescales x − y, which keeps the multipliers.
func (s *stepper) Advance(state *hook.State) error {
	if state.Iteration > 0 {
		s.problem.Project(s.steps)
		for block, step := range s.steps {
			s.rescales[block] = s.next[block] / step
		}
	}
	copy(s.steps, s.next)
	s.problem.Step(s.steps, s.rescales, state.Plan(false).Schedule, state.Checking)
	return nil
}

// Review stops changing the steps after a while, so that the theorem covers the rest.
func (s *stepper) Review(state *hook.State) {
	const lastRetuning = 100
	objective := s.problem.Measures(s.residuals)
	total := 0.0
	for block, residual := range s.residuals {
		total += residual / s.steps[block]
	}
	s.certificate = math.Sqrt(total / max(2*objective, math.SmallestNonzeroFloat64))
	if s.certificate <= s.settings.Tolerance {
		s.certificate = max(s.certificate, s.problem.Infeasibility())
	}
	device.Row[float64](state.Sums, 0)[device.SumResidual] = slices.Max(s.residuals)
	state.Done[0] = s.certificate <= s.settings.Tolerance && state.Iteration > 1
	if state.Iteration <= lastRetuning && state.Iteration%10 == 0 {
		s.suggest()
	}
	if s.settings.Checked != nil {
		s.settings.Checked(s.certificate)
	}
}
