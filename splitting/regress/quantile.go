package regress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/penalty"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/quantile"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

var errNoSplitting = errors.New("the quantile loss is solved by the method of multipliers, so the paper's parameters and rate do not apply to it")

// solveQuantiles is solveSample for the loss that has no curvature.
func (r *run) solveQuantiles(at site, s *sample.Sample, paths []Path, answers []answer, as role) error {
	for i := range paths {
		a, path := &answers[i], &paths[i]
		if !a.pending() {
			continue
		}
		solver := quantile.NewPath(quantile.Data{Device: at.device, X: at.x, Sample: s, Memory: at.memory}, path.Target, path.Penalty.spec(), a.quantile)
		solver.Tolerance, solver.MaxIterations, a.quantile = r.options.Tolerance, r.options.MaxIterations, solver.State
		order := vec.UpTo(len(path.Lambdas))
		slices.SortStableFunc(order, func(a, b int32) int { return cmp.Compare(path.Lambdas[b], path.Lambdas[a]) })
		for _, index := range order {
			if !a.lacks(int(index)) {
				continue
			}
			// At λmax other minima have penalised coefficients, and the one without is wanted.
			level := path.Lambdas[index]
			if s == r.problem.all && len(s.Problem.Groups.Free) > 0 && path.Penalty.RidgeRatio < 1 && level > 0 && level >= r.problem.LambdaMax(path.Target, path.Penalty) {
				level = loss.Largest
			}
			fit, err := solver.Fit(r.ctx, level)
			if err == nil {
				fit.Lambda = path.Lambdas[index]
			}
			_, outOfMemory := errors.AsType[quantile.MemoryError](err)
			switch most := path.MaxFeatures; {
			case outOfMemory && at.memory < r.problem.shared.Memory:
				return errShareTooSmall
			case outOfMemory:
				a.stopped, a.outOfMemory = err.Error(), true
			case err != nil:
				return err
			case most > 0 && len(fit.Columns) > most && fit.Status.Converged() && (as == allRows || as == halfOfRows):
				a.stopped, a.full = fmt.Sprintf("the model at λ = %.4g has %d features, and the limit is %d", fit.Lambda, len(fit.Columns), most), true
			default:
				a.fits[index] = fit
				if err := r.report(i, int(index), fit, as == allRows); err != nil {
					return err
				} else if r.ctx.Err() != nil && a.pending() {
					a.stopped = map[bool]string{true: "the time limit was reached", false: "the solve was interrupted"}[r.ctx.Err() == context.DeadlineExceeded]
				}
			}
		}
	}
	return at.x.Sync()
}

// quantileEntry fits a target's unpenalised columns.
func (p *Problem) quantileEntry(ctx context.Context, d device.Device, x design.Design, target int) (entry, error) {
	solver := quantile.NewPath(quantile.Data{Device: d, X: x, Sample: p.all, Memory: p.shared.Memory}, target, penalty.Spec{Family: Penalty{}.spec().Family}, nil)
	solver.Tolerance, solver.MaxIterations = 1e-10, 5000
	fit, err := solver.Fit(ctx, loss.Largest)
	if err != nil {
		return entry{}, err
	}
	return entry{p.all.Targets[target].NullLoss * (1 - fit.Explained), solver.Gradient()}, nil
}
