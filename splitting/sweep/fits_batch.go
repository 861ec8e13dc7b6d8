package sweep

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/message"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// A fitBatch is chains that one call of the solver takes together, as a path each.
type fitBatch struct {
	job     *fitJob
	problem *model.Problem
	record  func(Row) error
	chains  []fitChain
	paths   []regress.Path
	wanted  int // points
}

// add says why if the solver refuses the chain.
func (b *fitBatch) add(chain fitChain) error {
	spec := chain.spec
	path := regress.Path{Penalty: spec.Penalty.Form(), Parameters: spec.Parameters, MaxFeatures: spec.Levels.MaxFeatures}
	points, least := slices.Clone(chain.points), math.Inf(1)
	for i := range points {
		spec.Levels = points[i].levels
		own, err := b.problem.Path(0, &spec)
		if err != nil {
			return err
		}
		points[i].lambda = own.Lambdas[0]
		if !spec.Levels.Fixed() {
			points[i].lambda, path.Lambdas, path.Extend = math.NaN(), own.Lambdas, own.Extend
		} else if points[i].wanted {
			least = min(least, own.Lambdas[0])
		}
	}
	// The rows must be the same however the sweep was split or stopped. Which local minimum a nonconvex penalty
	// finds depends on all the levels of its path, and where a path stops depends on the larger ones.
	mayStop := spec.Model.Loss.Binary() || spec.Model.Loss.Classes() || spec.Model.Loss.Survival() || path.MaxFeatures > 0
	chain.points = slices.DeleteFunc(points, func(p fitPoint) bool {
		return !p.wanted && !spec.Penalty.HasShape() && (!mayStop || p.lambda < least)
	})
	if path.Lambdas == nil {
		for _, point := range chain.points {
			path.Lambdas = append(path.Lambdas, point.lambda)
		}
	}
	if err := b.problem.Regression.Admissible(path, spec.Options.Scheme); err != nil {
		return err
	}
	for _, point := range chain.points {
		if point.wanted {
			b.wanted++
		}
	}
	b.chains, b.paths = append(b.chains, chain), append(b.paths, path)
	return nil
}

func (b *fitBatch) solve(ctx context.Context) error {
	if b.paths == nil {
		return nil
	}
	options := b.problem.Options(&b.chains[0].spec)
	options.Progress = b.job.sweep.Progress.start(b.wanted)
	if options.Folds == nil {
		options.Finished = func(path, index int, fit *regress.Fit) error {
			return b.finish(path, &b.chains[path].points[index], fit, nil)
		}
	}
	results, err := b.problem.Regression.Solve(ctx, b.paths, options)
	if err != nil {
		return err
	}
	for path := range results {
		if err := b.finishPath(ctx, path, &results[path]); err != nil {
			return err
		}
	}
	return nil
}

// finishPath records the points that had to wait for the folds, and those that the path did not reach.
func (b *fitBatch) finishPath(ctx context.Context, path int, result *regress.Result) error {
	fits, cv := map[float64]*regress.Fit{}, result.CV
	for i := range result.Fits {
		fits[result.Fits[i].Lambda] = &result.Fits[i]
	}
	for i := range b.chains[path].points {
		point := &b.chains[path].points[i]
		scored := cv != nil && cv.Status == "" && slices.Contains(cv.Lambdas, point.lambda)
		if !point.wanted || ctx.Err() != nil && !scored {
			continue
		}
		if math.IsNaN(point.lambda) && cv != nil && len(cv.Lambdas) > 0 {
			point.lambda = (&model.CrossValidation{Best: cv.Best, Sparsest: cv.Sparsest}).Choice(point.levels.Lambda.Rule)
		}
		var err error
		if fit := fits[point.lambda]; fit != nil {
			err = b.finish(path, point, fit, cv)
		} else if ctx.Err() == nil {
			err = b.record(b.job.sweep.Spell.unsolved(point.number, Skipped, cmp.Or(memory.Reason(result.Stopped), message.Of(model.ErrUnscored))))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *fitBatch) finish(path int, point *fitPoint, fit *regress.Fit, cv *regress.CrossValidation) (err error) {
	if !point.wanted {
		return nil
	}
	point.wanted = false
	status, reason := fit.Status, ""
	values := map[string]float64{
		"lambda": fit.Lambda, "nonzeros": float64(len(fit.Columns)), "explained": fit.Explained,
		"gap": fit.Gap, "kkt": fit.KKT, "iterations": float64(fit.Iterations), "mean_error": math.NaN(), "standard_error": math.NaN(),
	}
	if cv != nil {
		if i := slices.Index(cv.Lambdas, fit.Lambda); i >= 0 {
			values["mean_error"], values["standard_error"] = cv.Mean[i], cv.StandardError[i]
		} else {
			reason = model.ErrUnscored.Error()
		}
		if cv.Status != "" && fit.Status.Converged() {
			status, reason = cv.Status, "a fold did not converge on this path"
		}
	}
	if b.job.data.Test != nil {
		values["test_error"], err = b.problem.TestError(0, fit, b.chains[path].spec.Measure())
		if err != nil {
			return err
		}
	}
	row := b.job.plan.newRow(point.number, status, fit.Objective, values)
	row.Reason = reason
	return b.record(row)
}
