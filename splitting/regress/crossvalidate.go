package regress

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Folds deals the rows at random into k folds of equal size, for Options.Folds. Under
// the logistic loss each fold gets its share of both classes of the first target.
func (p *Problem) Folds(k int, seed uint64) ([]int, error) {
	if k < 2 || k > len(p.all.Weights) {
		return nil, fmt.Errorf("there cannot be %d folds: it takes at least 2, and at most the %d rows", k, len(p.all.Weights))
	}
	stratum := func(i int) float64 {
		if p.weights[i] == 0 {
			return 2
		} else if p.shared.Loss.Binary {
			return p.shared.Y[0][i]
		}
		return 0
	}
	order := rand.New(rand.NewPCG(seed, 0x666f6c6473)).Perm(len(p.weights))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(stratum(a), stratum(b)) })
	folds := make([]int, len(p.weights))
	for turn, i := range order {
		folds[i] = turn % k
	}
	return folds, nil
}

// A crossValidator holds what each fold makes of each path.
type crossValidator struct {
	paths   []Path
	measure Measure
	folds   []fold
}

type fold struct {
	label   int
	rows    []int32 // held out, and with weight
	weight  float64
	answers []answer
	scores  []map[float64]float64 // by path and level
	status  []splitting.Status
}

func (p *Problem) newCrossValidator(paths []Path, options Options) (*crossValidator, error) {
	v := &crossValidator{paths: paths, measure: cmp.Or(options.Measure, DefaultMeasure(p.loss()))}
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

// score fits one fold's training rows at the levels that all the data reached, and scores the rest.
func (v *crossValidator) score(r *run, d device.Device, x design.Design, index int, reached []answer) error {
	p, f := r.problem, &v.folds[index]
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
	if err := r.solveSample(d, x, s, paths, f.answers, trainingRows); err != nil {
		return err
	}
	f.scores, f.status = make([]map[float64]float64, len(paths)), make([]splitting.Status, len(paths))
	for i, path := range paths {
		fits := slices.DeleteFunc(slices.Clone(f.answers[i].fits), func(fit *Fit) bool { return fit == nil })
		y, weights := vec.Pick(p.shared.Y[path.Target], f.rows), vec.Pick(p.weights, f.rows)
		f.scores[i] = map[float64]float64{}
		for group := range slices.Chunk(fits, p.shared.MaxLanes(d)) {
			for k, link := range p.links(d, x, group, f.rows) {
				if fit := group[k]; !fit.Status.Converged() {
					f.status[i] = cmp.Or(f.status[i], fit.Status)
				}
				if f.scores[i][group[k].Lambda], err = Score(v.measure, p.loss(), p.HuberDelta(path.Target), y, link, weights); err != nil {
					return err
				}
			}
		}
		// A fold that separates early predicts the smaller levels with its last fit, as glmnet does.
		if len(fits) > 0 && f.status[i] == "" {
			last := slices.MinFunc(fits, func(a, b *Fit) int { return cmp.Compare(a.Lambda, b.Lambda) }).Lambda
			for _, lambda := range path.Lambdas {
				f.scores[i][lambda] = f.scores[i][max(lambda, last)]
			}
		}
	}
	if err := x.Sync(); err != nil {
		return err
	}
	f.answers = nil
	return nil
}

// links returns each fit's linear predictor on some rows.
func (p *Problem) links(d device.Device, x design.Design, fits []*Fit, rows []int32) [][]float64 {
	place, columns := map[int]int{}, []int32(nil)
	for _, fit := range fits {
		for _, j := range fit.Columns {
			if _, seen := place[j]; !seen {
				place[j], columns = len(columns), append(columns, int32(j))
			}
		}
	}
	arena := device.Arena{Device: d}
	defer arena.Release()
	links := arena.NewTwin(len(fits), len(rows))
	if len(columns) > 0 {
		w := arena.Scratch(len(fits), len(columns))
		for k, fit := range fits {
			for at, j := range fit.Columns {
				w.Row(k)[place[j]] = fit.Coefficients[at]
			}
		}
		w.Push()
		b := x.Block(design.Scaling{Center: make([]float64, p.shared.Size.Cols), Inverse: vec.Filled(p.shared.Size.Cols, 1)}, rows)
		defer b.Release()
		b.Assign(columns, nil)
		b.Times(links.Resident, w.Resident, device.Lanes{})
		links.Pull()
	}
	all, offset := make([][]float64, len(fits)), vec.Pick(p.shared.Offset, rows)
	for k, fit := range fits {
		all[k] = links.Row(k)
		for i := range all[k] {
			all[k][i] += fit.Intercept + vec.At(offset, i, 0)
		}
	}
	return all
}

// summarise averages the folds by their weights. It returns nil if there were none.
func (v *crossValidator) summarise(path int, ifNotStarted splitting.Status) *CrossValidation {
	if len(v.folds) == 0 {
		return nil
	}
	cv := &CrossValidation{Measure: v.measure}
	for _, f := range v.folds {
		if f.status == nil {
			cv.Status = ifNotStarted
			return cv
		}
		cv.Status = cmp.Or(cv.Status, f.status[path])
	}
	for _, lambda := range v.paths[path].Lambdas {
		var scores, weights []float64
		reached := true
		for _, f := range v.folds {
			score, scored := f.scores[path][lambda]
			reached = reached && scored
			if !math.IsNaN(score) { // a fold of one class has no AUC
				scores, weights = append(scores, score), append(weights, f.weight)
			}
		}
		if !reached || len(scores) < 2 {
			continue
		}
		total := vec.Norm1(weights)
		mean, variance := vec.SIMD.Dot(scores, weights)/total, 0.0
		for k, score := range scores {
			variance += weights[k] / total * (score - mean) * (score - mean)
		}
		cv.Lambdas, cv.Mean = append(cv.Lambdas, lambda), append(cv.Mean, mean)
		cv.StandardError = append(cv.StandardError, math.Sqrt(variance/float64(len(scores)-1)))
	}
	cv.choose()
	return cv
}

// choose sets Best and Sparsest. Of equal scores it prefers the larger level.
func (cv *CrossValidation) choose() {
	if len(cv.Lambdas) == 0 {
		return
	}
	sign, best := 1.0, 0
	if cv.Measure == AUC {
		sign = -1
	}
	for k, mean := range cv.Mean {
		if sign*mean < sign*cv.Mean[best] || mean == cv.Mean[best] && cv.Lambdas[k] > cv.Lambdas[best] {
			best = k
		}
	}
	cv.Best, cv.Sparsest = cv.Lambdas[best], cv.Lambdas[best]
	for k, mean := range cv.Mean {
		if sign*mean <= sign*cv.Mean[best]+cv.StandardError[best] {
			cv.Sparsest = max(cv.Sparsest, cv.Lambdas[k])
		}
	}
}
