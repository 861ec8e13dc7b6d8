package sweep

import (
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// These functions give a Job its Revision. When a default changes, the points that depend on it get the next number.

func (f *Fits) revision(data model.Data) int {
	if data.Table.Revised || data.Test != nil && data.Test.Revised {
		return 1
	}
	for point := range f.Grid.Len() {
		spec, err := f.at(point)
		if m := spec.Model; err == nil && (!spec.Levels.Fixed() || // the ends of the path
			m.Loss.HasDelta() && m.HuberDelta == 0 || // the threshold
			spec.CrossValidates() && spec.Measure() == regress.AUC || // its pooling
			m.NoIntercept && !m.NoStandardize) { // a constant column
			return 1
		}
	}
	return 0
}

func (s *Images) revision(noisy *images.Image) int {
	if slices.Contains(noisy.Missing, true) {
		return 1
	}
	for point := range s.Grid.Len() {
		if own, err := s.at(point); err == nil && own.Model.Auto {
			return 1
		}
	}
	return 0
}
