package throughput

import (
	"cmp"
	"fmt"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

const fitsPerSecond = "fits/s"

// regression times the main fits, at sizes that suit a few cores.
func (s *session) regression() error {
	dense, sparse, small := pick(s, 1000, 20), pick(s, 100_000, 200), pick(s, 500, 30)
	for _, job := range []job{
		{fmt.Sprintf("lasso path, %d×%d", dense, 20*dense), func() (trial, error) { return s.lassoPath(dense, 20*dense) }},
		{fmt.Sprintf("sparse logistic path, %d×%d", sparse, sparse/10), func() (trial, error) { return s.logisticPath(sparse, sparse/10) }},
		{fmt.Sprintf("cross-validated sweep, %d×%d", small, 2*small), func() (trial, error) { return s.validatedSweep(small, 2*small) }},
	} {
		t, err := job.trial()
		if err == nil {
			_, err = s.record(Measurement{Name: job.name, Unit: fitsPerSecond}, nil, t)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// paths is the trial of a path for each penalty, on generated data and some folds of it. Verify checks every tenth fit.
func (s *session) paths(design datasets.Design, loss regress.Loss, penalties []regress.Penalty, folds int, verify func(regress.Data, regress.Penalty, *regress.Fit) error) (trial, error) {
	levels := pick(s, 100, 10)
	generated, err := datasets.Generate(design)
	if err != nil {
		return trial{}, err
	}
	data := regress.Data{X: generated.X, Y: generated.Y}
	if loss == regress.Cox {
		data.Y, data.Event = data.Y[:1], data.Y[1]
	}
	problem, err := regress.New(data, regress.Model{Loss: loss, NoStandardize: true, Joint: design.Targets > 1})
	paths, options := make([]regress.Path, len(penalties)), regress.Options{Tolerance: tolerance}
	for k := 0; k < len(paths) && err == nil; k++ {
		paths[k].Penalty = penalties[k]
		paths[k].Lambdas, err = problem.Lambdas(0, penalties[k], levels, pick(s, 0.01, 0.2))
	}
	if err == nil && folds > 0 {
		options.Folds, err = problem.Folds(folds, 1)
	}
	var results []regress.Result
	return trial{
		amount: float64(levels * len(paths) * (1 + folds)),
		run: func() (err error) {
			options.Engine = s.engine
			results, err = problem.Solve(s.ctx, paths, options)
			return err
		},
		verify: func() (err error) {
			// A check takes longer than a GPU's whole path.
			var checks errgroup.Group
			checks.SetLimit(runtime.GOMAXPROCS(0))
			for path, result := range results {
				err = cmp.Or(err, expect("the number of fits", float64(len(result.Fits)), float64(levels), 0))
				for k := range result.Fits {
					if err = cmp.Or(err, converged(result.Fits[k].Status)); k%10 == 9 {
						checks.Go(func() error { return verify(data, penalties[path], &result.Fits[k]) })
					}
				}
				if cv := result.CV; folds > 0 && (cv.Status != "" || len(cv.Mean) != levels) {
					err = cmp.Or(err, fmt.Errorf("the folds scored %d levels, with the status %q", len(cv.Mean), cv.Status))
				}
			}
			return cmp.Or(err, checks.Wait())
		},
	}, err
}

func (s *session) lassoPath(rows, cols int) (trial, error) {
	design := datasets.Design{Kind: "ar1", Correlation: 0.6, Rows: rows, Cols: cols, Nonzero: rows / 20, Seed: 1}
	return s.paths(design, regress.Squared, []regress.Penalty{{}}, 0, func(data regress.Data, _ regress.Penalty, fit *regress.Fit) error {
		return expect("the duality gap", lassoGap(data.X.(*datasets.Dense), data.Y[0], fit), 0, 2*tolerance)
	})
}

func (s *session) logisticPath(rows, cols int) (trial, error) {
	design := datasets.Design{Kind: "sparse", Rows: rows, Cols: cols, PerRow: pick(s, 20, 4), Nonzero: cols / 10, Response: "logistic", Seed: 1}
	return s.paths(design, regress.Logistic, []regress.Penalty{{}}, 0, stationary(regress.Logistic))
}

// validatedSweep is what a sweep over three ℓ1 ratios gives the solver.
func (s *session) validatedSweep(rows, cols int) (trial, error) {
	design := datasets.Design{Kind: "ar1", Correlation: 0.6, Rows: rows, Cols: cols, Nonzero: rows / 20, Seed: 1}
	return s.paths(design, regress.Squared, []regress.Penalty{{}, {RidgeRatio: 0.1}, {RidgeRatio: 0.5}}, pick(s, 10, 3), stationary(regress.Squared))
}
