package regress

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A crossValidator holds what each fold makes of each path.
type crossValidator struct {
	paths   []Path
	measure Measure
	folds   []fold
	problem *Problem
	pooled  []bool // by path
	equal   bool   // the folds count equally
}

type fold struct {
	holdout
	size    float64 // what its scores count for
	answers []answer
	scores  []map[float64]float64 // by path and level
	// links are the predictions for the rows, by path and level. Only pooled paths keep them.
	links []map[float64][]float32
	// wrong has the weight of each class that a multinomial fit takes for another, by path and level.
	wrong       []map[float64][]float64
	status      []splitting.Status
	failed      []float64 // by path, the largest level that did not converge
	outOfMemory []string  // by path, why memory ended it
}

func (p *Problem) newCrossValidator(paths []Path, options Options) (*crossValidator, error) {
	v := &crossValidator{problem: p, paths: paths, pooled: make([]bool, len(paths)), equal: options.EqualFolds, measure: cmp.Or(options.Measure, DefaultMeasure(p.loss()))}
	holdouts, err := p.holdouts(options)
	for _, h := range holdouts {
		v.folds = append(v.folds, fold{holdout: h})
	}
	return v, errors.Join(v.measure.Suits(p.loss()), err)
}

// planPooling finds the paths whose AUC cannot be averaged over the folds.
func (v *crossValidator) planPooling() error {
	p, levels := v.problem, 0
	for i, path := range v.paths {
		v.pooled[i] = v.measure == AUC && slices.ContainsFunc(v.folds, func(f fold) bool {
			y := vec.Pick(p.shared.Y[path.Target], f.rows)
			return slices.Max(y) == 0 || slices.Min(y) == 1
		})
		if v.pooled[i] {
			levels += len(path.Lambdas)
		}
	}
	rows := 0
	for _, f := range v.folds {
		rows += len(f.rows)
	}
	return memory.Check("the held-out predictions", memory.Product(4, levels, rows))
}

// score fits one fold's training rows at the levels that all the data reached or has put off, and scores the rest.
func (v *crossValidator) score(r *run, at site, index int, reached []answer) error {
	p, f, d, x := r.problem, &v.folds[index], at.device, at.x
	paths, targets := slices.Clone(v.paths), []int(nil)
	for i := range paths {
		paths[i].Lambdas, targets = nil, append(targets, paths[i].Target)
		for k, lambda := range v.paths[i].Lambdas {
			if reached[i].fits[k] != nil || lambda < reached[i].floor {
				paths[i].Lambdas = append(paths[i].Lambdas, lambda)
			}
		}
	}
	weights, as := p.training(&f.holdout)
	slices.Sort(targets)
	s, err := sample.New(p.shared, d, x, weights, slices.Compact(targets))
	if err != nil {
		return fmt.Errorf("without fold %d: %w", f.label+1, err)
	}
	if f.answers == nil {
		f.answers = newAnswers(paths)
	}
	if err := r.solveSample(at, s, paths, f.answers, as); err != nil {
		return err
	}
	f.scores, f.links, f.status = make([]map[float64]float64, len(paths)), make([]map[float64][]float32, len(paths)), make([]splitting.Status, len(paths))
	f.failed, f.outOfMemory, f.wrong = make([]float64, len(paths)), make([]string, len(paths)), make([]map[float64][]float64, len(paths))
	for i := range paths {
		if f.answers[i].outOfMemory {
			f.outOfMemory[i] = fmt.Sprintf("cross-validation ends early, since without fold %d %s", f.label+1, f.answers[i].stopped)
		}
		v.scorePath(d, x, f, i, paths[i].Lambdas)
	}
	if err := x.Sync(); err != nil {
		return err
	}
	f.answers = nil
	return nil
}

// heldOut returns how a fold scores a target, the rows whose links that needs, and what the score counts for.
func (v *crossValidator) heldOut(f *fold, target int) (score scorer, rows []int32, size float64) {
	p := v.problem
	if p.hasRiskSets(v.measure) {
		return p.addedDeviance(&f.holdout), nil, f.weight
	}
	score, size = scorerOfRates(v.measure, p.shared.Loss, p.shared.Response(target, f.rows, f.weights), vec.Pick(p.exposures, f.rows))
	return score, f.rows, size
}

// scorePath scores a fold's fits of one path on its held-out rows.
func (v *crossValidator) scorePath(d device.Device, x design.Design, f *fold, path int, lambdas []float64) {
	p, target, predictors := v.problem, v.paths[path].Target, v.problem.shared.Predictors
	fits := slices.DeleteFunc(slices.Clone(f.answers[path].fits), func(fit *homotopy.Fit) bool { return fit == nil })
	scores, links, wrong := map[float64]float64{}, map[float64][]float32{}, map[float64][]float64{}
	f.scores[path], f.links[path], f.wrong[path] = scores, links, wrong
	score, rows, size := v.heldOut(f, target)
	f.size = size
	lanes := p.shared.MaxLanes(d)
	if p.shared.Size.External {
		lanes *= 4 * p.shared.Size.Rows / cmp.Or(len(rows), p.shared.Size.Rows) // each group is a pass, and a lane here is one short vector
	}
	for group := range slices.Chunk(fits, lanes) {
		var models []sample.Linear
		for _, fit := range group {
			models = append(models, fit.Linear(p.shared.Size.Cols)...)
		}
		all := p.shared.Links(d, x, models, rows)
		for k, fit := range group {
			own := all[k*predictors:][:predictors]
			scores[fit.Lambda] = score(own)
			if !fit.Status.Converged() {
				f.status[path], f.failed[path] = cmp.Or(f.status[path], fit.Status), max(f.failed[path], fit.Lambda)
			}
			if p.shared.Loss.Classes {
				wrong[fit.Lambda] = classErrors(p.shared.Response(target, rows, f.weights), own)
			}
			for i := 0; i < len(rows) && v.pooled[path]; i++ {
				links[fit.Lambda] = append(links[fit.Lambda], float32(own[0][i]))
			}
		}
	}
	// A fold that separates early predicts the smaller levels with its last fit, as glmnet does.
	if len(fits) > 0 && f.status[path] == "" && f.outOfMemory[path] == "" {
		last := slices.MinFunc(fits, func(a, b *homotopy.Fit) int { return cmp.Compare(a.Lambda, b.Lambda) }).Lambda
		for _, lambda := range lambdas {
			scores[lambda], links[lambda], wrong[lambda] = scores[max(lambda, last)], links[max(lambda, last)], wrong[max(lambda, last)]
		}
	}
}

// outOfMemory says why some fold has not scored all of a path, or returns nothing.
func (v *crossValidator) outOfMemory(path int) (reason string) {
	for _, f := range v.folds {
		if f.outOfMemory != nil {
			reason = cmp.Or(reason, f.outOfMemory[path])
		}
	}
	return reason
}

// summarise joins the folds' scores. It returns nil if there were no folds.
func (v *crossValidator) summarise(path int, ifNotStarted splitting.Status) *CrossValidation {
	if len(v.folds) == 0 {
		return nil
	}
	cv := &CrossValidation{Measure: v.measure, Pooled: v.pooled[path]}
	for _, f := range v.folds {
		if f.status == nil {
			cv.Status = ifNotStarted
			return cv
		}
		cv.Status, cv.failed = cmp.Or(cv.Status, f.status[path]), max(cv.failed, f.failed[path])
	}
	y, weights := []float64(nil), []float64(nil)
	if p := v.problem.shared; cv.Pooled || p.Loss.Classes {
		y, weights = joined(v.folds, p.Y[v.paths[path].Target])
	}
	for _, lambda := range v.paths[path].Lambdas {
		if slices.ContainsFunc(v.folds, func(f fold) bool { _, scored := f.scores[path][lambda]; return !scored }) {
			continue
		}
		scores, sizes := make([]float64, len(v.folds)), make([]float64, len(v.folds))
		for k, f := range v.folds {
			scores[k], sizes[k] = f.scores[path][lambda], f.size
		}
		if v.problem.hasRiskSets(v.measure) {
			scores, sizes = v.problem.byEvents(v.folds, scores)
		}
		mean, standardError := v.average(scores, sizes)
		if cv.Pooled {
			mean, standardError = v.pool(path, lambda, y, weights)
		}
		if !math.IsNaN(mean) {
			cv.Lambdas, cv.Mean, cv.StandardError, cv.Scores = append(cv.Lambdas, lambda), append(cv.Mean, mean), append(cv.StandardError, standardError), append(cv.Scores, scores)
		}
	}
	for k := 0; k < len(cv.Lambdas) && v.problem.shared.Loss.Classes; k++ {
		wrong := make([]float64, v.problem.shared.Predictors)
		for _, f := range v.folds {
			vec.SIMD.Axpy(wrong, f.wrong[path][cv.Lambdas[k]], 1)
		}
		cv.ClassErrors = append(cv.ClassErrors, sharesOfClasses(wrong, y, weights))
	}
	cv.choose()
	return cv
}

// average joins a score for each fold. A fold without a pair of rows to compare has no concordance, and does not count.
func (v *crossValidator) average(byFold, sizes []float64) (mean, standardError float64) {
	var scores, weights []float64
	for k, score := range byFold {
		if !math.IsNaN(score) || v.measure != Concordance {
			scores, weights = append(scores, score), append(weights, sizes[k])
		}
	}
	if len(scores) < min(2, len(v.folds)) {
		return math.NaN(), math.NaN()
	} else if v.equal {
		weights = vec.Filled(len(scores), 1)
	}
	total := vec.Norm1(weights)
	mean, variance := vec.SIMD.Dot(scores, weights)/total, 0.0
	for k, score := range scores {
		variance += weights[k] / total * (score - mean) * (score - mean)
	}
	if len(scores) == 1 {
		return scores[0], math.NaN()
	}
	return mean, math.Sqrt(variance / float64(len(scores)-1))
}

// pool returns the AUC of all the held-out rows together, whose targets and weights are joined.
func (v *crossValidator) pool(path int, lambda float64, y, weights []float64) (area, standardError float64) {
	link := make([]float64, 0, len(y))
	for _, f := range v.folds {
		for _, value := range f.links[path][lambda] {
			link = append(link, float64(value))
		}
	}
	area = areaUnderCurve(y, link, weights)
	rows := v.problem.sampleSize() * min(1, vec.Norm1(weights)/vec.Norm1(v.problem.weights))
	positives := rows * vec.SIMD.Dot(y, weights) / vec.Norm1(weights)
	return area, areaError(area, max(1, positives), max(1, rows-positives))
}

// shortfall returns the score at a place in Lambdas, as a distance from perfection.
func (cv *CrossValidation) shortfall(k int) float64 {
	if cv.Measure.Rises() {
		return 1 - cv.Mean[k]
	}
	return cv.Mean[k]
}

// choose sets Best and Sparsest. Of equal scores it prefers the larger level.
func (cv *CrossValidation) choose() {
	if len(cv.Lambdas) == 0 {
		return
	}
	best := 0
	for k, lambda := range cv.Lambdas {
		if cv.shortfall(k) < cv.shortfall(best) || cv.shortfall(k) == cv.shortfall(best) && lambda > cv.Lambdas[best] {
			best = k
		}
	}
	cv.Best, cv.Sparsest = cv.Lambdas[best], cv.Lambdas[best]
	for k, lambda := range cv.Lambdas {
		if cv.shortfall(k) <= cv.shortfall(best)+cv.StandardError[best] {
			cv.Sparsest = max(cv.Sparsest, lambda)
		}
	}
}
