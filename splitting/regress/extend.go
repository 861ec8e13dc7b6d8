package regress

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// growth lists the lengths that a path is extended to, as multiples of its own.
var growth = []float64{1.5, 2.5, 4, 7}

const (
	// leastGain is the share of the best score that counts as a change.
	leastGain = 0.002
	// leastLevel, over the first of a path, is about the rounding error of a gradient.
	leastLevel = 1e-14
	// slightEffect is the least that is worth a longer path, in standard errors.
	slightEffect = 0.5
	// patience bounds the iterations of each fit on a longer path.
	patience = 20000
)

// extend lengthens a path that has reached its end, if it asks for that and levels below may score better.
func (s *search) extend(i int) {
	c, path, r := &s.courses[i], &s.paths[i], s.run
	if !path.Extend || c.extensions == len(growth) || !s.result(i).CV.Unfinished {
		return
	}
	longer := continued(path.Lambdas[:c.asked], growth[c.extensions])
	r.total += (len(longer) - len(path.Lambdas)) * (1 + len(s.folds.holdouts))
	r.options.MaxIterations = min(r.options.MaxIterations, patience)
	path.Lambdas, c.extensions = longer, c.extensions+1
}

// converged reports whether every fit of a path so far has.
func (s *search) converged(i int, cv *CrossValidation) bool {
	return cv.Status == "" && !slices.ContainsFunc(s.answers[i].fits, func(fit *homotopy.Fit) bool { return fit != nil && !fit.Status.Converged() })
}

// dropFailures ends a longer path before its first level that did not converge, or was not scored in time.
// Levels that nobody asked for must not spoil a result. Those that were asked for have converged.
func dropFailures(path *Path, r *Result, asked int) {
	cv, end := r.CV, min(len(r.Fits), len(r.CV.Lambdas))
	for k := end - 1; k >= asked; k-- {
		if !r.Fits[k].Status.Converged() || r.Fits[k].Lambda <= cv.failed {
			end = k
		}
	}
	path.Lambdas, r.Fits, r.Stopped, r.Full = path.Lambdas[:end], r.Fits[:end], "", false
	cv.Lambdas, cv.Mean, cv.StandardError, cv.Status, cv.failed = cv.Lambdas[:end], cv.Mean[:end], cv.StandardError[:end], "", 0
	cv.Scores, cv.ClassErrors = cv.Scores[:end], cv.ClassErrors[:min(end, len(cv.ClassErrors))]
	cv.choose()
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
	return improving || plateau && p.hidesEffects(path, &result.Fits[last], slightEffect)
}

// hidesEffects reports whether a small model's penalty on some column exceeds so many times the noise in that column's
// gradient, or its ridge halves a coefficient. So it is when one effect, or one small penalty factor, has put λmax far above the others.
func (p *Problem) hidesEffects(path *Path, fit *Fit, times float64) bool {
	t, groups, rows := p.all.Targets[path.Target], p.shared.Groups, float64(len(p.all.Weights))
	if float64(len(fit.Columns)) > rows/2 {
		return false
	}
	noise := math.Sqrt(2 * t.NullLoss * max(0, 1-fit.Explained) * t.Curvature / rows)
	level, ridge := fit.Lambda*(1-path.Penalty.RidgeRatio), fit.Lambda*path.Penalty.RidgeRatio
	for group := range int32(groups.Count) {
		size := p.all.GroupSize(group)
		if size > 0 && (level*vec.At(groups.Levels, int(group), 1) > times*noise*size || ridge*vec.At(groups.Ridges, int(group), 1) > t.Curvature*size*size) {
			return true
		}
	}
	return false
}
