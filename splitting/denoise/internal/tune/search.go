package tune

import (
	"context"
	"math"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// Weight returns the weight of least estimated risk, or the best so far if ctx ends.
func Weight(ctx context.Context, p prior.Tunable, in Input) (weight float64, err error) {
	weight = p.TypicalWeight(in.Task)
	if in.resolved() {
		sampling := noise.Sampling{FewestSamples: 1 << 18, MostSamples: 1 << 21, Sides: [4]int{1: 4096, 2: 128, 3: 40}}
		weight, err = newTrial(&in, in.Task.Noise.Model, sampling).search(ctx, p, in.Task.Model)
	}
	return min(weight*in.Sigma, math.MaxFloat64), err
}

// search returns the weight of least risk, for unit noise. It walks downhill over
// the weights typical·ratioᵏ, and fits a parabola to the best and its two neighbours.
func (t *trial) search(ctx context.Context, p prior.Tunable, model *prior.Model) (float64, error) {
	crop := &prior.Task{Part: plane.Part{Grid: plane.Grid{Channels: t.Task.Channels, Sides: t.crops.Sides}}, Model: model}
	const ratio, lowest = 1.4, -10
	highest := 8
	if crop.Axes() == 1 {
		highest = 10
	}
	typical := p.TypicalWeight(crop)
	weightAt := func(k int) float64 { return typical * math.Pow(ratio, float64(k)) }
	risks, best := map[int]float64{}, 0
	for {
		centre := best
		for _, k := range []int{centre, centre + 1, centre - 1} {
			if _, known := risks[k]; known || best != centre {
				continue
			}
			risk, err := t.riskAt(ctx, p, model, weightAt(k))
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
