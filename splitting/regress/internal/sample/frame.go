package sample

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/penalty"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Frame is the scaling that the solver works in. Its columns are of about unit
// size whatever the user chose to penalise, and the difference goes into the penalty.
type Frame struct {
	Sample  *Sample
	Scaling design.Scaling
	Penalty penalty.Scaled
	// Memory is the bytes on the host for a solve in it: the Problem's, or a share of those.
	Memory int64
}

// Frame with concave set never magnifies a column, which would magnify the penalty's concavity as well.
func (s *Sample) Frame(concave bool) *Frame {
	p := s.Problem
	scaling := design.Scaling{Center: make([]float64, p.Coefficients()), Inverse: s.ToPenalised}
	for j := 0; j < p.Coefficients() && p.Intercept; j++ {
		if p.Size.Centres(s.Mean[j], s.Deviation[j]) {
			scaling.Center[j] = s.Mean[j]
		}
	}
	units := s.units(concave)
	if units != nil {
		scaling.Inverse = make([]float64, p.Coefficients())
	}
	for group, unit := range units {
		for _, j := range p.Groups.Columns(int32(group)) {
			scaling.Inverse[j] = s.ToPenalised[j] * unit
		}
	}
	return &Frame{s, scaling, p.Groups.Scale(units, scaling.Inverse), p.Memory}
}

// units returns the factor that brings each group's penalised columns to unit size, or nil if all are near that.
func (s *Sample) units(concave bool) []float64 {
	p := s.Problem
	if p.Standardize && p.Intercept {
		return nil
	}
	units := vec.Filled(p.Groups.Count, 1)
	for group := range units {
		if size := s.GroupSize(int32(group)); size > 0 && (size > 1 || !concave) {
			units[group] = 1 / size
		}
	}
	if slices.Min(units) > 0.5 && slices.Max(units) < 2 {
		return nil
	}
	return units
}

// GroupSize returns the largest root mean square among a group's columns, as they are penalised.
func (s *Sample) GroupSize(group int32) (size float64) {
	for _, j := range s.Problem.Groups.Columns(group) {
		size = max(size, s.rootMeanSquare(j)*s.ToPenalised[j])
	}
	return size
}

// ColumnSize returns the root mean square of a column in the frame. It can be far below 1 in a group, or under a concave penalty.
func (f *Frame) ColumnSize(j int32) float64 { return f.Sample.rootMeanSquare(j) * f.Scaling.Inverse[j] }

// rootMeanSquare is taken about the mean if an intercept absorbs that.
func (s *Sample) rootMeanSquare(j int32) float64 {
	if s.Problem.Intercept {
		return s.Deviation[j]
	}
	return math.Hypot(s.Deviation[j], s.Mean[j])
}
