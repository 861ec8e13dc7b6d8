package throughput

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

const fitsPerSecond = "fits/s"

// regression times the main jobs.
func (s *session) regression() error {
	dense, sparse, small := pick(s, 1000, 20), pick(s, 100_000, 200), pick(s, 500, 30)
	for _, job := range []struct {
		name  string
		trial func() (trial, error)
	}{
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
	problem, err := regress.New(data, regress.Model{Loss: loss, NoStandardize: true})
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
			for path, result := range results {
				err = cmp.Or(err, expect("the number of fits", float64(len(result.Fits)), float64(levels), 0))
				for k := range result.Fits {
					if err = cmp.Or(err, converged(result.Fits[k].Status)); k%10 == 9 {
						err = cmp.Or(err, verify(data, penalties[path], &result.Fits[k]))
					}
				}
				if cv := result.CV; folds > 0 && (cv.Status != "" || len(cv.Mean) != levels) {
					err = cmp.Or(err, fmt.Errorf("the folds scored %d levels, with the status %q", len(cv.Mean), cv.Status))
				}
			}
			return err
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

// stationary checks the optimality conditions of an elastic net, to a hundredth of its λ.
func stationary(loss regress.Loss) func(regress.Data, regress.Penalty, *regress.Fit) error {
	return func(data regress.Data, penalty regress.Penalty, fit *regress.Fit) error {
		slopes, err := fit.Link(data.X, nil)
		for i, link := range slopes {
			slopes[i] = (loss.Mean(link) - data.Y[0][i]) / float64(len(slopes))
		}
		_, cols := data.X.Dims()
		gradient, w, level := make([]float64, cols), make([]float64, cols), fit.Lambda*(1-penalty.RidgeRatio)
		if err == nil {
			err = data.X.(matrix.Columns).TransposeTimes([][]float64{gradient}, [][]float64{slopes})
		}
		for k, j := range fit.Columns {
			w[j] = fit.Coefficients[k]
		}
		for j := 0; j < cols && err == nil; j++ {
			violation := softThreshold(gradient[j], level)
			if w[j] != 0 {
				violation = gradient[j] + math.Copysign(level, w[j]) + fit.Lambda*penalty.RidgeRatio*w[j]
			}
			err = expect("the distance from optimality", violation, 0, fit.Lambda/100)
		}
		return err
	}
}

// lassoGap returns a fit's duality gap over the null model's objective.
func lassoGap(x *datasets.Dense, y []float64, fit *regress.Fit) float64 {
	n, residual, descent := float64(x.Rows), make([]float64, x.Rows), make([]float64, x.Cols)
	for i := range residual {
		residual[i] = y[i] - fit.Intercept
		for k, j := range fit.Columns {
			residual[i] -= x.At(i, j) * fit.Coefficients[k]
		}
	}
	primal := floats.Dot(residual, residual)/(2*n) + fit.Lambda*floats.Norm(fit.Coefficients, 1)
	floats.AddConst(-stat.Mean(residual, nil), residual)
	for i, r := range residual {
		floats.AddScaled(descent, r/n, x.Values[i*x.Cols:][:x.Cols])
	}
	floats.Scale(min(1, fit.Lambda/floats.Norm(descent, math.Inf(1))), residual)
	dual := (floats.Dot(residual, y) - floats.Dot(residual, residual)/2) / n
	return (primal - dual) / (stat.PopVariance(y, nil) / 2)
}
