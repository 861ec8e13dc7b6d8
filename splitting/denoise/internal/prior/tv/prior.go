// Package tv is total variation and its concave relatives, solved as lanes of the batched iteration.
//
// The iteration runs on v = ∇u. The first operator is the subdifferential of v ↦ min{½‖u − b‖² : ∇u = v},
// whose modulus is the fidelity's over ‖∇‖². The second is that of the penalty on each group of v.
package tv

import (
	"errors"
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// Prior is a prior.Tunable.
type Prior struct{}

// Names lists the penalties: "tv" for the ℓ1 norm of arith.Penalties, and then the concave ones.
func Names() []string {
	names := []string{"tv"}
	for _, named := range arith.Penalties[1:] {
		names = append(names, named.Name)
	}
	return names
}

func penaltyOf(m *prior.Model) arith.Named {
	if named, known := arith.PenaltyNamed(m.Penalty); known {
		return named
	}
	return arith.Penalties[0]
}

// Check refuses a shape that the penalty cannot have.
func (Prior) Check(m *prior.Model) error {
	switch named := penaltyOf(m); {
	case named.Shape == 0 && m.Shape != 0:
		return errors.New("total variation has no shape: that is for mcp, scad and logsum")
	case m.Shape != 0 && m.Shape <= named.Knee:
		return fmt.Errorf("the shape of %s is %g, and must be above %g", named.Name, m.Shape, named.Knee)
	}
	return m.RequireGaussian()
}

// Admissible checks the parameters of the first iteration. Those that follow it are always admissible.
func (Prior) Admissible(t *prior.Task, scheme splitting.Scheme) error {
	_, err := newTask(t).firstParameters(scheme)
	return err
}

// Shape is by default the most concave that keeps the problem convex.
func (Prior) Shape(t *prior.Task) float64 { return newTask(t).shape }

// Bytes returns the memory of one lane.
func (Prior) Bytes(t *prior.Task, s *prior.Settings, float64Input bool) int64 {
	return newTask(t).layout(s, float64Input).bytes()
}

// Abandon keeps what the iterations in float32 reached, if there were any, and otherwise the noisy image.
func (Prior) Abandon(t *prior.Task) {
	if t.Outcome.Iterations == 0 {
		newTask(t).keepNoisy(0)
	}
}

// TypicalWeight is near the best for a natural picture.
func (Prior) TypicalWeight(t *prior.Task) float64 {
	g := gradientOf(t)
	weight := [...]float64{1: 3, 2: 2, 3: 1.6}[g.Axes()] * math.Sqrt(float64(g.Channels)/g.normSquared())
	if !g.isotropic && g.Axes() > 1 {
		return 0.8 * weight
	}
	return weight
}

// TrialIterations grows with the weight, as the flat regions of the result do.
func (Prior) TrialIterations(t *prior.Task) int {
	g := gradientOf(t)
	iterations := 8 + 28*t.Weight*math.Sqrt(g.normSquared()/8/float64(g.Channels))
	if penaltyOf(t.Model).Shape != 0 {
		iterations *= 2
	}
	return int(iterations)
}
