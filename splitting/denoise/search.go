package denoise

import (
	"context"
	"math"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tv"
)

// typicalWeight returns a first guess, for unit noise.
func typicalWeight(g *tv.Grid) float64 {
	weight := [...]float64{3, 3, 2, 1.6}[g.Axes()] * math.Sqrt(float64(g.Channels)/g.NormSquared())
	if !g.Isotropic && g.Axes() > 1 {
		return 0.8 * weight
	}
	return weight
}

// search returns the weight of least risk, for unit noise. It walks downhill
// over a ladder of weights, and fits a parabola to the last three.
func (t *trial) search(ctx context.Context) (float64, error) {
	const ratio, lowest = 1.4, -10
	highest := 8
	if t.grid.Axes() == 1 {
		highest = 10
	}
	weightAt := func(rung int) float64 { return typicalWeight(&t.grid) * math.Pow(ratio, float64(rung)) }
	risks, best := map[int]float64{}, 0
	for {
		centre := best
		for _, rung := range []int{centre, centre + 1, centre - 1} {
			if _, known := risks[rung]; !known && best == centre {
				risk, err := t.risk(ctx, weightAt(rung))
				if err != nil || ctx.Err() != nil {
					return weightAt(best), err
				}
				if risks[rung] = risk; risk < risks[best] {
					best = rung
				}
			}
		}
		if best == lowest || best == highest {
			return weightAt(best), nil
		}
		if best == centre {
			break
		}
	}
	// The risk rises more steeply towards light weights, and is nearer a parabola in 1/weight.
	const toLighter, toHeavier = ratio - 1, 1 - 1/ratio
	lighter, heavier := (risks[best-1]-risks[best])/toLighter, (risks[best+1]-risks[best])/toHeavier
	if !(lighter+heavier > 0) {
		return weightAt(best), nil
	}
	return weightAt(best) / (1 + (heavier*toLighter-lighter*toHeavier)/(lighter+heavier)/2), nil
}
