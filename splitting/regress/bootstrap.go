package regress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// A Selection says how often each column has a nonzero coefficient.
type Selection struct {
	Lambdas []float64
	// Frequency has, for each level, the share of the resamples that select a column.
	Frequency []map[int]float64
	// ByVariable likewise has the share that select any column of each of Options.Variables. It is nil without those.
	ByVariable []map[int]float64
	// Resamples counts those that were finished.
	Resamples int
	// Status is the first among the fits that did not converge, or is empty.
	Status splitting.Status
}

// maxResamples bounds a bootstrap.
const maxResamples = 1000000

// Bootstrap fits a path to resamples of the rows, drawn with replacement. Under
// a loss of classes each is resampled alone. Rows keep their weights.
func (p *Problem) Bootstrap(ctx context.Context, path Path, resamples int, seed uint64, options Options) (*Selection, error) {
	if resamples < 1 || resamples > maxResamples {
		return nil, fmt.Errorf("there are %d resamples, and must be from 1 to %d", resamples, maxResamples)
	}
	if len(options.Folds)+len(options.Splits) > 0 {
		return nil, errors.New("a bootstrap takes no folds")
	}
	if err := sized("variable labels", len(options.Variables), p.width, "columns"); err != nil {
		return nil, err
	}
	paths := []Path{path}
	r, err := p.newRun(ctx, paths, options, resamples)
	if err != nil {
		return nil, err
	}
	selection := &Selection{Lambdas: slices.Clone(path.Lambdas)}
	for range path.Lambdas {
		selection.Frequency = append(selection.Frequency, map[int]float64{})
		if len(options.Variables) > 0 {
			selection.ByVariable = append(selection.ByVariable, map[int]float64{})
		}
	}
	err = r.distribute(resamples, func(site) error { return nil }, func(at site, index int) error {
		answers := newAnswers(paths)
		s, err := sample.New(p.shared, at.device, at.x, p.rows.Bootstrap(path.Target, seed, index), []int{path.Target})
		if err == nil {
			err = r.solveSample(at, s, paths, answers, resampledRows)
		}
		if answers[0].outOfMemory {
			err = cmp.Or(err, errors.New(answers[0].stopped))
		}
		if err != nil {
			return fmt.Errorf("resample %d: %w", index+1, err)
		}
		r.mutex.Lock()
		defer r.mutex.Unlock()
		if ctx.Err() == nil {
			selection.count(answers[0].fits, p, options.Variables)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if selection.Resamples < resamples {
		selection.Status = splitting.StatusOf(ctx)
	}
	for _, frequency := range slices.Concat(selection.Frequency, selection.ByVariable) {
		for j := range frequency {
			frequency[j] /= float64(selection.Resamples)
		}
	}
	return selection, nil
}

// count adds one resample. A path that stopped early keeps its last selection.
func (s *Selection) count(fits []*homotopy.Fit, p *Problem, variables []int) {
	var last *homotopy.Fit
	for _, fit := range fits {
		if fit != nil && (last == nil || fit.Lambda < last.Lambda) {
			last = fit
		}
	}
	for k, fit := range fits {
		fit = cmp.Or(fit, last)
		if !fit.Status.Converged() {
			s.Status = cmp.Or(s.Status, fit.Status)
		}
		selected := map[int]bool{}
		for _, j := range p.columns.columns(fit.Features(p.shared.Size.Cols)) {
			s.Frequency[k][j]++
			if len(variables) > 0 {
				selected[variables[j]] = true
			}
		}
		for variable := range selected {
			s.ByVariable[k][variable]++
		}
	}
	s.Resamples++
}
