// Package patch is a log-sum penalty on the cosine coefficients of every 8 × 8 patch.
//
// The transform D has DᵀD = I, so on v = Du the fidelity has α = 1 and an exact resolvent. The penalty has β = −1,
// the most that this pays for. An iterate holds 64 numbers for each sample, so a lane is one tile of one mix of the channels.
package patch

import (
	"cmp"
	"errors"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// A patch has side × side samples, and as many frequencies.
const side, frequencies = arith.PatchSide, arith.PatchSide * arith.PatchSide

// Prior is a prior.Prior, whose levels come from the noise.
type Prior struct{}

// Check refuses the settings of a gradient.
func (Prior) Check(m *prior.Model) error {
	if m.Shape != 0 || m.Anisotropic || m.Spacing != [3]float64{} {
		return errors.New("the penalty on patches has no shape, no spacing and no anisotropic form")
	}
	return m.RequireGaussian()
}

// Admissible checks the parameters, which are the same at every iteration.
func (Prior) Admissible(t *prior.Task, scheme splitting.Scheme) error {
	_, err := parameters(t.Model, scheme)
	return err
}

// Shape is NaN, since the user cannot set it.
func (Prior) Shape(*prior.Task) float64 { return math.NaN() }

// Bytes returns the memory of one tile, which is the least that Solve can work in.
func (Prior) Bytes(t *prior.Task, _ *prior.Settings, _ bool) int64 { return tileBytes(t.Grid) }

// Abandon keeps the noisy image, whose residual has no known bound.
func (Prior) Abandon(t *prior.Task) {
	t.Noisy.CopyTo(t.Output())
	t.Outcome = plane.Outcome{Objective: math.NaN(), Certificate: math.Inf(1)}
}

func moduli(m *prior.Model) (a, b splitting.Properties) {
	return splitting.Properties{Modulus: m.Fidelity.Modulus()}, splitting.Properties{Modulus: -1}
}

// parameters fills in those that are not given, or says why the iteration may not converge.
func parameters(m *prior.Model, scheme splitting.Scheme) (splitting.Parameters, error) {
	given := m.Parameters
	if given.Step == 0 && given.Mu == 0 {
		given.Step = 2
	}
	given.Kappa = cmp.Or(given.Kappa, 0.95)
	a, b := moduli(m)
	return scheme.Choose(a, b, given)
}
