package tune

import (
	"context"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// A Candidate is a prior with its model.
type Candidate struct {
	Prior prior.Prior
	Model *prior.Model
}

// A Score compares a candidate with the first, for each sample and in units of the noise's variance.
type Score struct {
	// Excess is how much greater its estimated risk is.
	Excess float64
	// Error is the standard error of that.
	Error float64
}

// Compare scores the candidates on the same crops, with the same probe, and each at its best weight.
// It returns nil if no trial is possible, or ctx ends.
func Compare(ctx context.Context, candidates []Candidate, in Input) ([]Score, error) {
	if !in.resolved() {
		return nil, nil
	}
	const pixels = 1 << 15
	t := newTrial(&in, in.Task.Noise.Model.Evened(), noise.Sampling{FewestSamples: pixels * in.Task.Channels, MostSamples: 1 << 19, Sides: [4]int{1: 4096, 2: 96, 3: 32}, Frames: 16})
	var scores []Score
	var firstRisk float64
	var firstResults [][]float64
	samples := float64(len(t.crops.Samples))
	for k, c := range candidates {
		risk, err := t.bestRisk(ctx, c)
		if err != nil || ctx.Err() != nil {
			return nil, err
		}
		if k == 0 {
			firstRisk = risk
			for _, result := range t.results {
				firstResults = append(firstResults, slices.Clone(result))
			}
		}
		scores = append(scores, Score{Excess: (risk - firstRisk) / samples, Error: t.risk.Uncertainty(t.results, firstResults) / samples})
	}
	return scores, nil
}

func (t *trial) bestRisk(ctx context.Context, c Candidate) (float64, error) {
	tunable, isTunable := c.Prior.(prior.Tunable)
	if !isTunable {
		return t.riskOf(ctx, c.Prior, c.Model)
	}
	weight, err := t.search(ctx, tunable, c.Model)
	if err != nil {
		return 0, err
	}
	return t.riskAt(ctx, tunable, c.Model, weight)
}
