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
	return p.all.LambdaMax(p.entryGradients[target], penalty.RidgeRatio)
}

// maxLevels bounds the length of a generated path.
const maxLevels = 100000

// Lambdas returns count levels, evenly spaced in their logarithm from LambdaMax down
// to minRatio times it. The defaults are 100, and 0.01 for wide data or else 0.0001.
// If no column can explain the target, the only level is 0.
func (p *Problem) Lambdas(target int, penalty Penalty, count int, minRatio float64) ([]float64, error) {
	if err := p.checkPath(&Path{Target: target, Penalty: penalty, Lambdas: []float64{0}}); err != nil {
		return nil, err
	}
	if count < 0 || count > maxLevels || !(minRatio >= 0 && minRatio < 1) {
		return nil, fmt.Errorf("a path needs from 1 to %d levels and a least ratio between 0 and 1, not %d and %g", maxLevels, count, minRatio)
	}
	if minRatio == 0 {
		minRatio = 1e-4
		if len(p.all.Weights) < p.shared.Size.Cols {
			minRatio = 0.01
		}
	}
	top := p.LambdaMax(target, penalty)
	if top == 0 {
		return []float64{0}, nil
	}
	lambdas := make([]float64, cmp.Or(count, 100))
	for k := range lambdas {
		lambdas[k] = top * math.Pow(minRatio, vec.Ratio(float64(k), float64(len(lambdas)-1)))
	}
	return lambdas, nil
}
