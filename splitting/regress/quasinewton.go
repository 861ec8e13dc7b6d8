package regress

import (
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/lbfgs"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// tryQuasiNewton answers the paths that are one ridge of classes, where the options allow that and it proves quick.
func (r *run) tryQuasiNewton(at site, s *sample.Sample, paths []Path, answers []answer, as role) error {
	if !r.options.TryLBFGS || as != allRows || !lbfgs.Suits(at.device, at.x, s) {
		return nil
	}
	for i, path := range paths {
		if len(path.Lambdas) > 1 || path.Lambdas[0] == 0 || path.Penalty.RidgeRatio < 1 || path.MaxFeatures > 0 || !answers[i].lacks(0) {
			continue
		}
		if fit := lbfgs.Fit(r.ctx, at.device, at.x, s, path.Target, path.Lambdas[0], r.options.Tolerance, r.options.MaxIterations); fit != nil {
			answers[i].fits[0] = fit
			if err := r.report(i, 0, fit, true); err != nil {
				return err
			}
		}
	}
	return nil
}
