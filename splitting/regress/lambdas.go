package regress

import (
	"cmp"
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// LambdaMax returns the least level at which every penalised coefficient is zero.
// A ridge has none, and is given that of an ℓ1 ratio of 0.001.
func (p *Problem) LambdaMax(target int, penalty Penalty) float64 {
	return p.all.LambdaMax(p.entries[target].gradient, penalty.RidgeRatio)
}

// maxLevels bounds the length of a generated path.
const maxLevels = 100000

// Lambdas returns count levels, by default 100, evenly spaced in their logarithm from LambdaMax down
// to minRatio times it. If no column can explain the target, the only level is 0.
//
// With minRatio 0 the ratio is 0.01 for wide data and otherwise 0.0001. A ridge term does not scale with
// the target as LambdaMax does, so both ends then move to where that term shrinks nearly all and nearly nothing.
func (p *Problem) Lambdas(target int, penalty Penalty, count int, minRatio float64) ([]float64, error) {
	if err := p.checkPath(&Path{Target: target, Penalty: penalty, Lambdas: []float64{0}}); err != nil {
		return nil, err
	}
	if count < 0 || count > maxLevels || !(minRatio >= 0 && minRatio < 1) {
		return nil, fmt.Errorf("a path needs from 1 to %d levels and a least ratio between 0 and 1, not %d and %g", maxLevels, count, minRatio)
	}
	top := p.LambdaMax(target, penalty)
	if top == 0 {
		return []float64{0}, nil
	}
	if minRatio == 0 {
		top, minRatio = p.defaultSpan(target, penalty.RidgeRatio, top)
	}
	lambdas := make([]float64, cmp.Or(count, 100))
	for k := range lambdas {
		lambdas[k] = top * math.Pow(minRatio, vec.Ratio(float64(k), float64(len(lambdas)-1)))
	}
	return lambdas, nil
}

// defaultSpan returns the first level of a default path, and the ratio of its last to that.
func (p *Problem) defaultSpan(target int, ridgeRatio, lambdaMax float64) (top, ratio float64) {
	ratio = 1e-4
	if len(p.all.Weights) < p.shared.Size.Cols {
		ratio = 0.01
	}
	if ridgeRatio == 0 {
		return lambdaMax, ratio
	}
	weak, strong := p.ridgeRange(target)
	top, end := strong/ridgeRatio, ratio*weak/ridgeRatio
	if !(end > 0 && vec.Finite(top)) {
		return lambdaMax, ratio
	}
	if ridgeRatio < 1 {
		if lambdaMax <= top && ratio*lambdaMax <= end {
			return lambdaMax, ratio
		}
		top, end = min(top, lambdaMax), min(end, ratio*lambdaMax)
	}
	return top, end / top
}

// ridgeRange returns the ridge that halves the coefficient which it shrinks most,
// and one so strong that the fit gains only a thousandth of what it could.
func (p *Problem) ridgeRange(target int) (weak, strong float64) {
	groups, start, curvature := p.shared.Groups, p.entries[target], p.all.Targets[target].Curvature
	weak, gain := math.Inf(1), 0.0 // a strong ridge lowers the loss by the gain over its level
	for group := range int32(groups.Count) {
		size, factor := p.all.GroupSize(group), vec.At(groups.Ridges, int(group), 1)
		if size > 0 && factor > 0 {
			halving, slope := curvature*size*size/factor, groups.Norm(group, start.gradient, p.all.ToPenalised)
			weak, strong, gain = min(weak, halving), max(strong, halving), gain+slope*slope/factor
		}
	}
	// Correlated columns share the penalty, and need more of it than each alone. The cap is for a loss that is all rounding error.
	together := min(vec.Ratio(gain, max(start.loss, 0)), 2*strong*float64(p.shared.Size.Cols))
	return weak, 1000 * max(strong, together)
}
