package sweep

import (
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// These functions give a Job its Revision. When a default changes, the points that depend on it get the next number.

func (f *Fits) revision(data model.Data) int {
	revision := 0
	if data.Table.Revised || data.Test != nil && data.Test.Revised {
		revision = 1
	}
	for point := range f.Grid.Len() {
		switch spec, err := f.at(point); {
		case err != nil:
		case changedInRevision2(&spec, data):
			return 2
		case changedInRevision1(&spec):
			revision = 1
		}
	}
	return revision
}

// changedInRevision2 reports whether that may have changed a point.
func changedInRevision2(spec *model.Spec, data model.Data) bool {
	m, table := spec.Model, data.Table
	_, cols := table.X.Dims()
	_, sparse := table.X.(*matrix.Sparse)
	return !spec.Levels.Fixed() && spec.CrossValidates() || // where the search stops
		spec.Penalty.HasShape() && (sparse || cols > 400) || // which local minimum coordinate descent finds
		table.Samples != nil || // how a .bed's side files are read
		m.Loss.Survival() || // its scores, and where its path stops
		table.Schema.HasExposure && m.Loss != regress.Poisson || // the weights of amounts
		m.Loss.Classes() && slices.Contains(table.Weights, 0) || // a class of no weight
		m.Loss.HasDelta() && m.HuberDelta == 0 // the threshold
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

// changedInRevision1 reports whether that may have changed a point.
func changedInRevision1(spec *model.Spec) bool {
	m, levels := spec.Model, spec.Levels
	unpenalised := slices.Contains(m.Factors, 0) || levels.Lambda == model.Level{Rule: model.ByValue} || levels.Ratio != nil && *levels.Ratio == 0
	return !levels.Fixed() || // the ends of the path
		spec.CrossValidates() && spec.Measure() == regress.AUC || // its pooling
		m.NoIntercept && !m.NoStandardize || // a constant column
		m.Loss.LogLink() || m.Loss.Binary() && unpenalised // what a certificate demands
}
