package sweep

import (
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// These functions give a Job its Revision. When a default changes, the points that depend on it get the next number.

func (f *Fits) revision(data model.Data) int {
	if data.Table.Revised || data.Test != nil && data.Test.Revised {
		return 1
	}
	for point := range f.Grid.Len() {
		if spec, err := f.at(point); err == nil && revisedFit(&spec) {
			return 1
		}
	}
	return 0
}

func (s *Images) revision(noisy *images.Image) int {
	if noisy.Revised() {
		return 2
	}
	for point := range s.Grid.Len() {
		if own, err := s.at(point); err == nil && (own.Model.Auto || own.Model.Penalty == denoise.Patch && own.Model.Sigma == 0) {
			return 2 // how the noise is measured
		}
	}
	if slices.Contains(noisy.Missing, true) {
		return 1
	}
	return 0
}

// revisedFit reports whether revision 1 may have changed a point.
func revisedFit(spec *model.Spec) bool {
	m, levels := spec.Model, spec.Levels
	unpenalised := slices.Contains(m.Factors, 0) || levels.Lambda == model.Level{Rule: model.ByValue} || levels.Ratio != nil && *levels.Ratio == 0
	return !levels.Fixed() || // the ends of the path
		m.Loss.HasDelta() && m.HuberDelta == 0 || // the threshold
		spec.CrossValidates() && spec.Measure() == regress.AUC || // its pooling
		m.NoIntercept && !m.NoStandardize || // a constant column
		m.Loss.LogLink() || m.Loss.Binary() && unpenalised // what a certificate demands
}
