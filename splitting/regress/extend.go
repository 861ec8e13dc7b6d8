package regress

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// growth lists the lengths that a path is extended to, as multiples of its own.
var growth = []float64{1.5, 2.5, 4, 7}

const (
	// leastGain is the share of the best score that counts as a change.
	leastGain = 0.002
	// leastLevel, over the first of a path, is about the rounding error of a gradient.
	leastLevel = 1e-14
	// patience bounds the iterations of each fit on a longer path.
	patience = 20000
)

// extend lengthens the paths that ask for it, and replaces their results. Each is solved again from
// its start, since folds keep no warm starts and a concave penalty's fits depend on those before them.
func (p *Problem) extend(ctx context.Context, paths []Path, results []Result, options Options) error {
	finished := options.Finished
	options.MaxIterations = min(cmp.Or(options.MaxIterations, patience), patience)
	for _, factor := range growth {
		var longer []Path
		var places []int
		for i, path := range paths {
			if cv := results[i].CV; path.Extend && cv != nil && cv.Unfinished {
				path.Lambdas = continued(path.Lambdas, factor)
				if len(path.Lambdas) > len(results[i].Fits) {
					longer, places = append(longer, path), append(places, i)
				}
			}
		}
		if longer == nil || ctx.Err() != nil {
			break
		}
		if finished != nil {
			options.Finished = func(k, index int, fit *Fit) error {
				if index < len(results[places[k]].Fits) {
					return nil
				}
				return finished(places[k], index, fit)
			}
		}
		again, err := p.solve(ctx, longer, options)
		if err != nil {
			return err
		}
		paths = slices.Clone(paths)
		for k, i := range places {
			paths[i].Extend = again[k].converged()
			if !paths[i].Extend && ctx.Err() == nil {
				p.dropFailures(&longer[k], &again[k])
			}
			if again[k].converged() && len(again[k].Fits) > len(results[i].Fits) {
				results[i] = again[k]
			}
		}
	}
	return nil
}

// dropFailures ends a falling path before its first level that did not converge. Levels that nobody asked for must not spoil a result.
func (p *Problem) dropFailures(path *Path, r *Result) {
	cv := r.CV
	end := slices.IndexFunc(r.Fits, func(fit Fit) bool { return !fit.Status.Converged() || fit.Lambda <= cv.failed })
	end = min(end, len(cv.Lambdas))
	if end < 2 {
		return
	}
	path.Lambdas, r.Fits, r.Stopped, r.Full = path.Lambdas[:end], r.Fits[:end], "", false
	cv.Lambdas, cv.Mean, cv.StandardError, cv.Status, cv.failed = cv.Lambdas[:end], cv.Mean[:end], cv.StandardError[:end], "", 0
	cv.Scores, cv.ClassErrors = cv.Scores[:end], cv.ClassErrors[:min(end, len(cv.ClassErrors))]
	cv.choose()
	cv.Unfinished = p.unfinished(path, r)
}

// continued returns geometric levels, followed by more at their spacing.
func continued(lambdas []float64, factor float64) []float64 {
	n := len(lambdas)
	step := math.Pow(lambdas[n-1]/lambdas[0], 1/float64(n-1))
	lambdas = slices.Clone(lambdas)
	for next := lambdas[n-1] * step; step < 1 && float64(len(lambdas)) < factor*float64(n) && next >= leastLevel*lambdas[0]; next *= step {
		lambdas = append(lambdas, next)
	}
	return lambdas
}

func (r *Result) converged() bool {
	return r.CV != nil && r.CV.Status == "" && !slices.ContainsFunc(r.Fits, func(fit Fit) bool { return !fit.Status.Converged() })
}

// unfinished reports whether levels below a falling path's last may score better. They may if the
// score is still improving there, or is flat while the penalty can still hide a real effect.
func (p *Problem) unfinished(path *Path, result *Result) bool {
	cv, last := result.CV, len(path.Lambdas)-1
	if last < 1 || result.Stopped != "" || !result.converged() || min(len(cv.Lambdas), len(result.Fits)) <= last || path.Lambdas[last] == 0 || path.Lambdas[last] != slices.Min(path.Lambdas) {
		return false
	}
	at := slices.Index(cv.Lambdas, cv.Best)
	best, end := cv.shortfall(at), cv.shortfall(last)
	// The gain is measured over a fall of λ to 0.4 of itself, which is a tenth of a default path on tall data.
	earlier := last - 1
	for earlier > 0 && 0.4*cv.Lambdas[earlier] < cv.Lambdas[last] {
		earlier--
	}
	if end > best+best*leastGain && !(end <= best+cv.StandardError[at]) {
		return false
	}
	// A score that is flat while the loss on the training rows still falls shows overfitting, and no plateau.
	plateau := 1-result.Fits[last].Explained > 0.9*(1-result.Fits[earlier].Explained)
	improving := cv.shortfall(earlier) > end*(1+leastGain) && end <= cv.shortfall(last-1)
	return improving || plateau && p.hidesEffects(path, &result.Fits[last])
}

// hidesEffects reports whether a small model's penalty on some column exceeds the noise in that column's
// gradient. So it is when one effect, or one small penalty factor, has put λmax far above the others.
func (p *Problem) hidesEffects(path *Path, fit *Fit) bool {
	t, groups, rows := p.all.Targets[path.Target], p.shared.Groups, float64(len(p.all.Weights))
	if float64(len(fit.Columns)) > rows/2 {
		return false
	}
	noise := math.Sqrt(2 * t.NullLoss * max(0, 1-fit.Explained) * t.Curvature / rows)
	level := fit.Lambda * (1 - path.Penalty.RidgeRatio)
	for group := range int32(groups.Count) {
		if size := p.all.GroupSize(group); size > 0 && level*vec.At(groups.Levels, int(group), 1) > noise*size/2 {
			return true
		}
	}
	return false
}
