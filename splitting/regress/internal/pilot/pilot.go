// Package pilot sets a loss's threshold or dispersion from the residuals of a first fit.
package pilot

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/penalty"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/resample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Threshold returns the loss's threshold for the residuals of a pilot fit. The pilot is a scaled
// lasso (Sun and Zhang 2012) under that loss: its level and its threshold follow the spread of its own
// residuals, down from that of the target. It ignores the penalty, so that all the fits to some data compare.
func Threshold(ctx context.Context, d device.Device, x design.Design, data resample.Rows, target int) (_ float64, err error) {
	p, weights := data.Problem, data.Weights
	const (
		rounds = 20
		// The threshold moves in steps of this ratio, so that the pilot's last digits do not show in it.
		step  = 1.04
		least = 1e-6 // of the first threshold, for data without noise
	)
	y := p.Y[target]
	residuals := slices.Clone(y)
	vec.SIMD.Axpy(residuals[:len(p.Offset)], p.Offset, -1)
	first := p.Loss.Threshold(residuals, weights)
	if vec.WeightedMedian(vec.Deviations(residuals, weights), weights) == 0 {
		return first, nil // most rows are fitted exactly by a constant, and the threshold would fall to zero
	}
	pilot := *p
	pilot.Y, pilot.Standardize = [][]float64{y}, true
	pilot.Groups, err = penalty.NewGroups(penalty.Columns{Factors: p.Groups.Exclusions()}, pilot.Size.Cols)
	if err != nil {
		return 0, err
	}
	rows, threshold := data.EffectiveSize(), first
	// Columns of pure noise then number about a tenth of the rows.
	quantile := math.Sqrt2 * math.Erfcinv(min(1, rows/10/float64(pilot.Size.Cols)))
	if 2*float64(pilot.Size.Cols+1) < rows {
		quantile = 0 // which also finds effects that lie in the differences of nearly equal columns
	}
	const slopeSpread = 0.63 // of Gaussian residuals that are clipped at the threshold, over it
	for range rounds {
		pilot.Parameters = []float64{threshold}
		s, err := sample.New(&pilot, d, x, weights, []int{0})
		if err != nil {
			return 0, err
		}
		fit, _, err := homotopy.FitOne(ctx, d, x, s, 0, quantile*slopeSpread*threshold/math.Sqrt(rows), 1e-5)
		if err != nil {
			return 0, err
		}
		freedom := rows - float64(len(fit.Columns)+1)
		// A fit that could pass through half the rows says nothing of their median residual.
		if ctx.Err() != nil || fit.Status == splitting.Diverged || freedom <= max(4, rows/2) {
			break
		}
		links := pilot.Links(d, x, fit.Linear(pilot.Size.Cols), nil)[0]
		if heaviestShare(weights, y, links, len(fit.Columns)+1) >= 0.5 {
			break // it could likewise, where rows are repeated or weighted
		}
		copy(residuals, y)
		vec.SIMD.Axpy(residuals, links, -1)
		next := max(least*first, p.Loss.Threshold(residuals, weights)*math.Sqrt(rows/freedom))
		steps := math.Round(math.Log(threshold/next) / math.Log(step))
		threshold /= math.Pow(step, max(0, steps))
		if steps <= 2 {
			break
		}
	}
	return threshold, x.Sync()
}

// heaviestShare returns the share of the weight in so many of the heaviest rows. Rows of one target and one link count as one.
func heaviestShare(rowWeights, y, links []float64, count int) float64 {
	distinct := map[[2]float64]float64{}
	for i, weight := range rowWeights {
		distinct[[2]float64{y[i], links[i]}] += weight
	}
	weights := slices.Sorted(maps.Values(distinct))
	return vec.Norm1(weights[max(0, len(weights)-count):]) / vec.Norm1(weights)
}
