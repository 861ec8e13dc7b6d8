package tune

import (
	"context"
	"math"
)

// search returns the weight of least risk, for unit noise. It walks downhill over
// the weights typical·ratioᵏ, and fits a parabola to the best and its two neighbours.
func (t *trial) search(ctx context.Context) (float64, error) {
	const ratio, lowest = 1.4, -10
	highest := 8
	if t.tasks[0].Axes() == 1 {
		highest = 10
	}
	typical := t.prior.TypicalWeight(t.tasks[0])
	weightAt := func(k int) float64 { return typical * math.Pow(ratio, float64(k)) }
	risks, best := map[int]float64{}, 0
	for {
		centre := best
		for _, k := range []int{centre, centre + 1, centre - 1} {
			if _, known := risks[k]; known || best != centre {
				continue
			}
			risk, err := t.riskAt(ctx, weightAt(k))
			if err != nil || ctx.Err() != nil {
				return weightAt(best), err
			}
			risks[k] = risk
			if risk < risks[best] {
				best = k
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
