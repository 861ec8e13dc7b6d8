// Package nonlocal estimates each patch from those that look like it.
//
// A pilot, which is another prior's result, picks the groups of patches and gives each its linear filter, as in the second step of
// NL-Ridge (Herbreteau and Kervrann, 2022). A few such passes remove the noise in stages, as in their LIChI (2023), and coarser
// copies of the image then get the same. A pass is a closed form, so nothing here iterates to a tolerance.
package nonlocal

import (
	"errors"
	"math"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// Prior is a prior.Prior, whose levels come from the noise.
type Prior struct {
	// Pilot gives the first estimate. Its levels must come from the noise too.
	Pilot prior.Prior
}

// Check refuses the settings of a gradient.
func (Prior) Check(m *prior.Model) error {
	if m.Shape != 0 || m.Anisotropic || m.Spacing != [3]float64{} {
		return errors.New("the non-local prior has no shape, no spacing and no anisotropic form")
	}
	return m.RequireGaussian()
}

// Admissible checks the parameters of the pilot, which alone iterates.
func (p Prior) Admissible(t *prior.Task, scheme splitting.Scheme) error {
	return p.Pilot.Admissible(t, scheme)
}

// Shape is NaN, since it has none.
func (Prior) Shape(*prior.Task) float64 { return math.NaN() }

// Bytes returns the memory of one tile.
func (p Prior) Bytes(t *prior.Task, s *prior.Settings, float64Input bool) int64 {
	grid := t.Grid
	grid.Sides[0] *= max(len(t.Series), 1)
	return tileBytes(grid) + p.Pilot.Bytes(t, s, float64Input)
}

// Abandon keeps the noisy image.
func (Prior) Abandon(t *prior.Task) {
	t.Noisy.CopyTo(t.Output())
	t.Outcome = plane.Outcome{Objective: math.NaN(), Certificate: math.Inf(1), ClosedForm: true}
}
