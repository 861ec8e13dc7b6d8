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
}

type fold struct {
	label   int
	rows    []int32 // held out, and with weight
	weight  float64
	answers []answer
	scores  []map[float64]float64 // by path and level
	// links are the predictions for the rows, by path and level. Only pooled paths keep them.
	links   []map[float64][]float32
	status  []splitting.Status
	failed  []float64 // by path, the largest level that did not converge
	crowded []string  // by path, why memory ended it
}

func (p *Problem) newCrossValidator(paths []Path, options Options) (*crossValidator, error) {
	v := &crossValidator{problem: p, paths: paths, pooled: make([]bool, len(paths)), measure: cmp.Or(options.Measure, DefaultMeasure(p.loss()))}
	if err := errors.Join(v.measure.check(p.loss()), sized("fold labels", len(options.Folds), len(p.weights), "rows")); err != nil {
		return nil, err
	}
	place := map[int]int{}
	for i, label := range options.Folds {
		if p.weights[i] == 0 {
			continue
		}
		if _, seen := place[label]; !seen {
			place[label], v.folds = len(v.folds), append(v.folds, fold{label: label})
		}
		f := &v.folds[place[label]]
		f.rows, f.weight = append(f.rows, int32(i)), f.weight+p.weights[i]
	}
	if len(v.folds) == 1 {
		return nil, errors.New("every row is in one fold, and cross-validation needs at least two")
	}
	return v, nil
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
	return memory.Check("the held-out predictions", memory.Product(4, levels, len(p.weights)))
}

// score fits one fold's training rows at the levels that all the data reached, and scores the rest.
func (v *crossValidator) score(r *run, at site, index int, reached []answer) error {
	p, f, d, x := r.problem, &v.folds[index], at.device, at.x
	paths, weights, targets := slices.Clone(v.paths), slices.Clone(p.weights), []int(nil)
	for i := range paths {
		paths[i].Lambdas, targets = nil, append(targets, paths[i].Target)
		for _, fit := range reached[i].fits {
			if fit != nil {
				paths[i].Lambdas = append(paths[i].Lambdas, fit.Lambda)
			}
		}
	}
	for _, i := range f.rows {
		weights[i] = 0
	}
	slices.Sort(targets)
	s, err := sample.New(p.shared, d, x, weights, slices.Compact(targets))
	if err != nil {
		return fmt.Errorf("without fold %d: %w", f.label+1, err)
	}
	if f.answers == nil {
		f.answers = newAnswers(paths)
	}
	if err := r.solveSample(at, s, paths, f.answers, trainingRows); err != nil {
		return err
	}
	f.scores, f.links, f.status = make([]map[float64]float64, len(paths)), make([]map[float64][]float32, len(paths)), make([]splitting.Status, len(paths))
	f.failed, f.crowded = make([]float64, len(paths)), make([]string, len(paths))
	for i := range paths {
		if f.answers[i].crowded {
			f.crowded[i] = fmt.Sprintf("cross-validation ends early, since without fold %d %s", f.label+1, f.answers[i].stopped)
		}
		if err := v.scorePath(d, x, f, i, paths[i].Lambdas); err != nil {
			return err
		}
	}
	if err := x.Sync(); err != nil {
		return err
	}
	f.answers = nil
	return nil
}

// scorePath scores a fold's fits of one path on its held-out rows.
func (v *crossValidator) scorePath(d device.Device, x design.Design, f *fold, path int, lambdas []float64) (err error) {
	p, target := v.problem, v.paths[path].Target
	fits := slices.DeleteFunc(slices.Clone(f.answers[path].fits), func(fit *Fit) bool { return fit == nil })
	y, weights := vec.Pick(p.shared.Y[target], f.rows), vec.Pick(p.weights, f.rows)
	scores, links := map[float64]float64{}, map[float64][]float32{}
	f.scores[path], f.links[path] = scores, links
	lanes := p.shared.MaxLanes(d)
	if p.shared.Size.External {
		lanes *= 4 * p.shared.Size.Rows / len(f.rows) // each group is a pass, and a lane here is one short vector
	}
	for group := range slices.Chunk(fits, lanes) {
		models := make([]sample.Linear, len(group))
		for k, fit := range group {
			models[k] = (*homotopy.Fit)(fit).Linear()
		}
		for k, link := range p.shared.Links(d, x, models, f.rows) {
			fit := group[k]
			if !fit.Status.Converged() {
				f.status[path], f.failed[path] = cmp.Or(f.status[path], fit.Status), max(f.failed[path], fit.Lambda)
			}
			if scores[fit.Lambda], err = Score(v.measure, p.loss(), p.HuberDelta(target), y, link, weights); err != nil {
				return err
			}
			if v.pooled[path] {
				links[fit.Lambda] = make([]float32, len(link))
				for i, value := range link {
					links[fit.Lambda][i] = float32(value)
				}
			}
		}
	}
	// A fold that separates early predicts the smaller levels with its last fit, as glmnet does.
	if len(fits) > 0 && f.status[path] == "" && f.crowded[path] == "" {
		last := slices.MinFunc(fits, func(a, b *Fit) int { return cmp.Compare(a.Lambda, b.Lambda) }).Lambda
		for _, lambda := range lambdas {
			scores[lambda], links[lambda] = scores[max(lambda, last)], links[max(lambda, last)]
		}
	}
	return nil
}

// crowded says why some fold has not scored all of a path, or returns nothing.
func (v *crossValidator) crowded(path int) (reason string) {
	for _, f := range v.folds {
		if f.crowded != nil {
			reason = cmp.Or(reason, f.crowded[path])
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
	join := v.average
	if cv.Pooled {
		join = v.pool
	}
	for _, lambda := range v.paths[path].Lambdas {
		if slices.ContainsFunc(v.folds, func(f fold) bool { _, scored := f.scores[path][lambda]; return !scored }) {
			continue
		}
		if mean, standardError := join(path, lambda); !math.IsNaN(mean) {
			cv.Lambdas, cv.Mean, cv.StandardError = append(cv.Lambdas, lambda), append(cv.Mean, mean), append(cv.StandardError, standardError)
		}
	}
	cv.choose()
	return cv
}

// average weighs the folds' scores by their rows' weights.
func (v *crossValidator) average(path int, lambda float64) (mean, standardError float64) {
	var scores, weights []float64
	for _, f := range v.folds {
		scores, weights = append(scores, f.scores[path][lambda]), append(weights, f.weight)
	}
	total := vec.Norm1(weights)
	mean, variance := vec.SIMD.Dot(scores, weights)/total, 0.0
	for k, score := range scores {
		variance += weights[k] / total * (score - mean) * (score - mean)
	}
	return mean, math.Sqrt(variance / float64(len(scores)-1))
}

// pool returns the AUC of all the held-out rows together.
func (v *crossValidator) pool(path int, lambda float64) (area, standardError float64) {
	p, link := v.problem, make([]float64, len(v.problem.weights))
	for _, f := range v.folds {
		for k, i := range f.rows {
			link[i] = float64(f.links[path][lambda][k])
		}
	}
	y := p.shared.Y[v.paths[path].Target]
	area = areaUnderCurve(y, link, p.weights)
	rows := p.sampleSize()
	positives := rows * vec.SIMD.Dot(y, p.weights) / vec.Norm1(p.weights)
	return area, areaError(area, max(1, positives), max(1, rows-positives))
}

// shortfall returns the score at a place in Lambdas, as a distance from perfection.
func (cv *CrossValidation) shortfall(k int) float64 {
	if cv.Measure == AUC {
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
