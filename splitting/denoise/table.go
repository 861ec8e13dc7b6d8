package denoise

import (
	"cmp"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/fidelity"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior/nonlocal"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior/patch"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior/tv"
)

// A row is a kind of problem: a fidelity and a prior, with the values of Model.Penalty that ask for it.
type row struct {
	penalties []string
	fidelity  fidelity.Fidelity
	prior     prior.Prior
}

// table lists every kind of problem. A batch is solved in its order.
var table = []*row{
	{tv.Names(), fidelity.Gaussian{}, tv.Prior{}},
	{[]string{string(Patch)}, fidelity.Gaussian{}, patch.Prior{}},
	{[]string{string(NonLocal)}, fidelity.Gaussian{}, nonlocal.Prior{Pilot: patch.Prior{}}},
}

// Families lists the values of Model.Penalty.
func Families() (families []Family) {
	for _, row := range table {
		for _, name := range row.penalties {
			families = append(families, Family(name))
		}
	}
	return append(families, Best)
}

func (m *Model) penaltyName() string { return string(cmp.Or(m.Penalty, TV)) }

// row returns the model's kind of problem, or nil if there is none.
func (m *Model) row() *row {
	for _, row := range table {
		if slices.Contains(row.penalties, m.penaltyName()) {
			return row
		}
	}
	return nil
}

// levelsFollowNoise reports whether the prior needs the noise even when the weight is given.
func (r *row) levelsFollowNoise() bool {
	_, tunable := r.prior.(prior.Tunable)
	return !tunable
}
