package model

import (
	"context"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
)

// Stability is regress.Stability as it is stored. It names columns, so a text column counts once for all its levels.
type Stability struct {
	// Mistakes bounds the expected number of false selections.
	Mistakes   float64            `json:"expected_false"`
	Threshold  float64            `json:"threshold"`
	Subsamples int                `json:"subsamples"`
	Most       int                `json:"per_subsample"`
	Candidates int                `json:"candidates"`
	Frequency  map[string]float64 `json:"frequency"`
}

func (t *Training) selectStable(ctx context.Context, k int, target *Target, spec *Spec) error {
	schema, options := t.Model.Schema, t.Problem.Options(spec)
	sources := schema.Groups()
	options.Folds, options.Splits, options.Progress, options.Variables = nil, nil, spec.stage("Subsampling "+target.Name), spec.Model.Groups
	if options.Variables == nil {
		options.Variables = sources
	}
	s, err := t.Problem.Regression.Stability(ctx, t.Paths[k], spec.Stability, t.Problem.data.Table.CVGroups, spec.Seed, options)
	if ctx.Err() != nil {
		t.Model.worsen(splitting.StatusOf(ctx))
		return nil
	} else if err != nil {
		return err
	}
	t.Model.worsen(s.Status)
	target.Stable, target.Stability = []string{}, &Stability{spec.Stability, s.Threshold, s.Subsamples, s.Most, s.Candidates, map[string]float64{}}
	columns, names := map[int][]string{}, schema.SourceNames()
	for j, variable := range options.Variables {
		if frequency := s.Frequency[variable]; frequency > 0 && !slices.Contains(columns[variable], names(sources[j])) {
			columns[variable], target.Stability.Frequency[names(sources[j])] = append(columns[variable], names(sources[j])), frequency
		}
	}
	for _, variable := range s.Stable {
		target.Stable = append(target.Stable, columns[variable]...)
	}
	if 5*len(s.Stable) >= 4*s.Most && 2*s.Most+1 < s.Candidates {
		t.add(FewChances, "each subsample could choose only %d variables for %s, and %d are stable, so real ones may have been crowded out; a larger {stability} allows more", s.Most, target.Name, len(s.Stable))
	}
	return nil
}
