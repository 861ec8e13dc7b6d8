package penalty

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Scaled is the penalty on the solver's working coefficients.
type Scaled struct {
	Groups *Groups
	// Units takes a group's working coefficients to the scale that is penalised. It is nil when they agree.
	Units []float64

	inverse     []float64 // takes a column's working coefficient to the original scale
	least, most float64   // of Units and 1
}

// Scale returns the penalty on coefficients that units, which may be nil, take to the
// penalised scale, and that inverse takes to the original one.
func (g *Groups) Scale(units, inverse []float64) Scaled {
	s := Scaled{Groups: g, Units: units, inverse: inverse, least: 1, most: 1}
	for _, unit := range units {
		s.least, s.most = min(s.least, unit), max(s.most, unit)
	}
	return s
}

// Uniform reports whether every group has the same penalty.
func (s *Scaled) Uniform() bool {
	return s.Units == nil && s.Groups.Levels == nil && s.Groups.Lower == nil
}

// Of returns the penalty of one group.
func (s *Scaled) Of(p *arith.Penalty, group int32) arith.Penalty {
	g := s.Groups
	q := p.Scaled(vec.At(g.Levels, int(group), 1), vec.At(g.Ridges, int(group), 1), vec.At(s.Units, int(group), 1))
	if g.Lower != nil && s.inverse[group] > 0 {
		q.Lower, q.Upper = g.Lower[group]/s.inverse[group], g.Upper[group]/s.inverse[group]
	}
	return q
}

// View is Of for inner loops. It returns p itself if that will do, and otherwise scratch.
func (s *Scaled) View(p *arith.Penalty, group int32, scratch *arith.Penalty) *arith.Penalty {
	if s.Uniform() {
		return p
	}
	*scratch = s.Of(p, group)
	return scratch
}

// Modulus returns β: a lower bound on the penalty's convexity.
func (s *Scaled) Modulus(p *arith.Penalty) float64 {
	switch modulus := s.Groups.Modulus(p); {
	case modulus < 0:
		return modulus * s.most * s.most
	case len(s.Groups.Free) == 0:
		return modulus * s.least * s.least
	}
	return 0
}

// On tells a device how the penalty varies over all the groups, with the columns in the order of Members. The result lacks its Table.
func (s *Scaled) On(arena *device.Arena) device.Separable {
	g := s.Groups
	separable := device.Separable{
		Groups: arena.Share(vec.Row(g.starts)), Factors: vec.Resident(arena, g.Levels), RidgeFactors: vec.Resident(arena, g.Ridges), Units: vec.Resident(arena, s.Units),
	}
	if g.Lower != nil {
		lower, upper := make([]float64, g.Count), make([]float64, g.Count)
		for group := range lower {
			own := s.Of(&arith.Penalty{}, int32(group))
			lower[group], upper[group] = own.Lower, own.Upper
		}
		separable.Lower, separable.Upper = arena.Share(vec.Row(lower)), arena.Share(vec.Row(upper))
	}
	return separable
}
