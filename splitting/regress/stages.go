package regress

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
)

// A path that may stop early is solved in stages. In each, all the data and then every fold go on from where they stood.

const (
	// firstStage is the levels before the score is first looked at. They are the cheapest.
	firstStage, shortestStage = 30, 5
	// A score has clearly risen once the path is levelsPastBest beyond its best, which is also a fall of λ to ratioPastBest,
	// and the last lastLevels are all worse by some standard errors.
	levelsPastBest, ratioPastBest, lastLevels = 10, 0.65, 3
	// A score is rough under a concave penalty, whose fits jump, or by a measure that the fits do not minimise.
	smoothRise, roughRise = 0.25, 1.0
	// A rise of under roughRise must also be sharedRise times its own standard error, which is that of the folds' differences.
	sharedRise = 1.5
)

// minimises reports whether a measure is the loss's own.
func (p *Problem) minimises(measure Measure) bool {
	return measure == Deviance || measure == DefaultMeasure(p.loss())
}

// clearRise returns how many standard errors count as one.
func (p *Problem) clearRise(path *Path, measure Measure) float64 {
	if p.minimises(measure) && !p.concave(path) {
		return smoothRise
	}
	return roughRise
}

// hasRisen reports whether the score of a falling path has clearly passed its best.
func (cv *CrossValidation) hasRisen(rise float64) bool {
	best, last := slices.Index(cv.Lambdas, cv.Best), len(cv.Lambdas)-1
	if last-best < levelsPastBest || cv.Lambdas[last] > ratioPastBest*cv.Best {
		return false
	}
	for k := last; k > last-lastLevels; k-- {
		if !(cv.shortfall(k) > cv.shortfall(best)+rise*cv.StandardError[best]) {
			return false
		}
	}
	return cv.foldsAgree(best, last) || cv.shortfall(last) > cv.shortfall(best)+roughRise*cv.StandardError[best]
}

// foldsAgree reports whether a paired test finds the score worse at one level than at another. A few outlying rows
// can raise the mean through one or two folds while the rest still gain, and such a rise often comes undone.
func (cv *CrossValidation) foldsAgree(better, worse int) bool {
	differences := slices.Clone(cv.Scores[worse])
	floats.Sub(differences, cv.Scores[better])
	mean, deviation := stat.MeanStdDev(differences, nil)
	return math.Abs(mean) >= sharedRise*stat.StdErr(deviation, float64(len(differences)))
}

// overfits reports whether a path has come down to the levels at which noise alone brings columns in (Donoho and Johnstone 1994).
// Above those a rise of the score is chance, and the effects that are still held at zero may be large.
func (s *search) overfits(i int) bool {
	p := s.run.problem
	last := s.answers[i].fits[s.courses[i].to-1]
	return last != nil && !p.hidesEffects(&s.paths[i], p.outward(last), math.Sqrt(2*math.Log(float64(1+p.shared.Groups.Count))))
}

// negligibleGain is the fall of the training rows' score that could no longer change the choice of a model.
func (cv *CrossValidation) negligibleGain() float64 {
	best := slices.Index(cv.Lambdas, cv.Best)
	return min(0.05*cv.StandardError[best], 5e-4*cv.Mean[best])
}

// levelsToFlat estimates after how many more levels the fit to all the data will have only a negligible gain left, from
// how fast its gains are shrinking. It is infinite if they are not, or if the measure is not the loss's own.
func (s *search) levelsToFlat(i int, cv *CrossValidation) float64 {
	const span = 5
	p, fits, last := s.run.problem, s.answers[i].fits, s.courses[i].to-1
	if !p.minimises(cv.Measure) || last < 2*span || len(cv.Lambdas) == 0 {
		return math.Inf(1)
	}
	recent, earlier := s.gain(i, fits[last-span], fits[last]), s.gain(i, fits[last-2*span], fits[last-span])
	if shrinkage := recent / earlier; shrinkage > 0 && shrinkage < 1 {
		return span * math.Log(cv.negligibleGain()*(1-shrinkage)/(recent*shrinkage)) / math.Log(shrinkage)
	}
	return math.Inf(1)
}

// gain returns how much lower the mean deviance of one fit to all the data is than that of an earlier one.
func (s *search) gain(i int, earlier, later *homotopy.Fit) float64 {
	return 2 * s.run.problem.all.Targets[s.paths[i].Target].NullLoss * (later.Explained - earlier.Explained)
}

// hasLevelledOff fits all the data at the path's last level, and reports whether that gains next to nothing on the
// last that was scored. The held-out rows, which gain less than the training rows, then have nothing left to gain.
func (s *search) hasLevelledOff(i int, cv *CrossValidation) (bool, error) {
	r, c, path := s.run, &s.courses[i], s.paths[i]
	if c.end == nil || c.end.Lambda != path.Lambdas[len(path.Lambdas)-1] {
		paths := []Path{path}
		answers := newAnswers(paths)
		answers[0].checkpoint = s.answers[i].checkpoint
		answers[0].want(len(path.Lambdas), func(index int) bool { return index == len(path.Lambdas)-1 })
		if err := r.distribute(0, func(at site) error { return r.solveSample(at, r.problem.all, paths, answers, trainingRows) }, nil); err != nil {
			return false, err
		}
		c.end = answers[0].fits[len(path.Lambdas)-1]
	}
	return c.end != nil && c.end.Status.Converged() && s.gain(i, s.answers[i].fits[c.to-1], c.end) <= cv.negligibleGain() &&
		!r.problem.hidesEffects(&path, r.problem.outward(c.end), slightEffect), nil
}

// nextStage returns how many more levels to solve before the next look. Each stage has to set up its
// working sets again, so it is as long as the score is likely to need.
func (cv *CrossValidation) nextStage(rise float64) int {
	const shortest, longest = shortestStage, 20
	best, last := slices.Index(cv.Lambdas, cv.Best), len(cv.Lambdas)-1
	switch {
	case last < 2*shortest:
		return longest
	case last-best >= levelsPastBest && !cv.foldsAgree(best, last):
		return levelsPastBest
	case best < last:
		// The rise is taken to go on at its present rate.
		rate := (cv.shortfall(last) - cv.shortfall(last-shortest)) / shortest
		lacking := cv.shortfall(best) + rise*cv.StandardError[best] - cv.shortfall(last+1-lastLevels)
		needed := float64(levelsPastBest - (last - best))
		if lacking > 0 && last-best >= shortest {
			needed = max(needed, lacking/max(rate, math.SmallestNonzeroFloat64))
		}
		if !(needed < longest) {
			return longest
		}
		return max(shortest, int(math.Ceil(needed)))
	case cv.shortfall(last-shortest)-cv.shortfall(last) > (cv.shortfall(last-2*shortest)-cv.shortfall(last-shortest))/2:
		return longest // it is not yet levelling off
	}
	return levelsPastBest + shortest
}

// stageLength fits a stage to whole blocks where coordinate descent is likely, since a bundle costs the same however few of its lanes are used.
func (p *Problem) stageLength(path *Path, levels int) int {
	const bundle = arith.BundleLanes
	switch {
	case !p.shared.Size.Sparse || p.concave(path):
		return levels
	case levels >= firstStage:
		return (levels + bundle - 1) / bundle * bundle
	case levels > bundle+2:
		return 2 * bundle
	}
	return bundle
}

// worthStages reports whether stopping early can repay the setting up. It cannot where nearly
// all the work is a Gram matrix or a Lanczos basis, which serves every level.
func (p *Problem) worthStages(path *Path, folds int) bool {
	if !p.shared.Loss.Quadratic {
		return true
	}
	const rowsForAFold = 1000 // whose Gram matrix costs as much as a stage's iterations
	size := p.shared.Size
	return path.Penalty.RidgeRatio < 1 && !(p.wantsGram(p.all, []Path{*path}) && (size.External || size.Rows > folds*(rowsForAFold+2*size.Cols)))
}
