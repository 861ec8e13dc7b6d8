package denoise

import (
	"cmp"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/fidelity"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior/deblur"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior/nonlocal"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior/patch"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior/tv"
)

// A row is a kind of problem: a prior, with the values of Model.Penalty that ask for it.
type row struct {
	penalties []string
	// inverse says that it takes blur, holes and either fidelity. The others have the Gaussian one fused into their kernels.
	inverse bool
	prior   prior.Prior
}

// table lists every kind of problem. A batch is solved in its order.
var table = []*row{
	{tv.Names(), false, tv.Prior{}},
	{[]string{string(Patch)}, false, patch.Prior{}},
	{[]string{string(NonLocal)}, false, nonlocal.Prior{Pilot: patch.Prior{}}},
	{[]string{string(TV)}, true, deblur.TV{}},
	{[]string{string(NonLocal)}, true, deblur.Refined{Filter: nonlocal.Filter{}}},
}

var fidelities = map[Fidelity]fidelity.Fidelity{Gaussian: fidelity.Gaussian{}, Poisson: fidelity.Poisson{}}

// Families lists the values of Model.Penalty.
func Families() (families []Family) {
	for _, row := range table {
		for _, name := range row.penalties {
			if !row.inverse {
				families = append(families, Family(name))
			}
		}
	}
	return append(families, Best)
}

func (m *Model) penaltyName() string { return string(cmp.Or(m.Penalty, TV)) }

// row returns the model's kind of problem, or nil if there is none.
func (m *Model) row() *row { return rowFor(m.penaltyName(), m.inverse()) }

func rowFor(penalty string, inverse bool) *row {
	for _, row := range table {
		if row.inverse == inverse && slices.Contains(row.penalties, penalty) {
			return row
		}
	}
	return nil
}

// levelsFollowNoise reports whether the prior needs the noise even when the weight is given.
func (r *row) levelsFollowNoise() bool {
	_, tunable := r.prior.(prior.Tunable)
	_, weighing := r.prior.(prior.Weighing)
	return !tunable && !weighing
}
