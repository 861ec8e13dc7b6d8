package fidelity

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
)

// An unbiasedRisk is Stein's estimate of the squared error under noise of covariance Σ:
//
//	‖u − b‖² + 2·trace(Σ·∂u/∂b) + constant
//
// The trace is estimated by solving again with a random probe of that covariance added. A clipped
// sample has no part in it, and in the first term stands for what it was before clipping.
// In Hudson's estimate for counts, the trace is the sum of each count times the effect on it of one photon fewer.
type unbiasedRisk struct {
	crops      *noise.Crops
	b, probed  []float32
	weights    []float32 // of each sample's response to the probe, in the trace
	deviations []float32 // of the noise at each sample, or 0 where none can have been clipped
	unclipped  []float32 // b before clipping, as the first result suggests
}

func newUnbiasedRisk(crops *noise.Crops) *unbiasedRisk {
	b := crops.Samples
	return &unbiasedRisk{crops: crops, b: b, probed: slices.Clone(b), weights: make([]float32, len(b)), deviations: make([]float32, len(b))}
}

// addProbe adds a faint copy of the noise.
func (r *unbiasedRisk) addProbe(model *noise.Model, seed uint64) {
	const size = 0.1 // in standard deviations
	c, probe := r.crops, model.NewProbe(seed)
	pixels, width := c.Pixels(), c.Sides[2]
	for crop := range slices.Chunk(r.weights, c.Len()) {
		probe.Draw(crop, c.Sides)
	}
	for i, sample := range r.b {
		if !model.Background.Contains(c.InField(float64(sample))) {
			r.deviations[i] = float32(model.Gain(i/pixels%c.Channels, c.InField(localMean(r.b[i-i%width:][:width], i%width))))
		}
		if !c.Clip.IsClipped(float64(sample)) {
			r.probed[i] += size * r.deviations[i] * r.weights[i]
		}
		r.weights[i] = (r.probed[i] - sample) / (size * size)
	}
}

// localMean returns the brightness at a sample of a row: the mean over two samples to either side.
func localMean(row []float32, at int) float64 {
	var sum, count float32
	for _, sample := range row[max(at-2, 0):min(at+3, len(row))] {
		if sample == sample {
			sum, count = sum+sample, count+1
		}
	}
	return float64(sum / max(count, 1))
}

// removePhotons takes one from each of some samples, which are few enough to have little effect on each other.
func (r *unbiasedRisk) removePhotons(photonSize float64, seed uint64) {
	const oneIn = 8
	random := rand.New(rand.NewPCG(seed, 0x9407))
	for i, sample := range r.b {
		if height := float64(sample) - r.crops.Clip.Low; height > 0 && random.IntN(oneIn) == 0 {
			r.probed[i] -= float32(min(photonSize, height))
			r.weights[i] = float32(-oneIn * height)
		}
	}
}

func (r *unbiasedRisk) zeroMissing() {
	for i, missing := range r.crops.Missing {
		if missing {
			r.b[i], r.probed[i], r.weights[i], r.deviations[i] = 0, 0, 0, 0
		}
	}
}

func (r *unbiasedRisk) Inputs() [][]float32 { return [][]float32{r.b, r.probed} }

func (r *unbiasedRisk) Estimate(results [][]float64) float64 {
	u, moved := results[0], results[1]
	if r.unclipped == nil {
		r.unclipped = make([]float32, len(r.b))
		for i, sample := range r.b {
			r.unclipped[i] = float32(r.crops.Clip.Unclipped(float64(sample), u[i], float64(r.deviations[i])))
		}
	}
	var misfit, trace float64
	for i := range u {
		change := u[i] - float64(r.unclipped[i])
		misfit, trace = misfit+change*change, trace+float64(r.weights[i])*(moved[i]-u[i])
	}
	return misfit + 2*trace
}

// Uncertainty adds what the noise does to the misfit, which copies of an image do not lessen, and what the probe does to the trace.
func (r *unbiasedRisk) Uncertainty(results, others [][]float64) float64 {
	var misfit, trace float64
	for i, u := range results[0] {
		apart := u - others[0][i]
		fromNoise, fromProbe := apart*(float64(r.unclipped[i])-u), float64(r.weights[i])*(results[1][i]-others[1][i]-apart)
		misfit, trace = misfit+fromNoise*fromNoise, trace+fromProbe*fromProbe
	}
	return 2 * math.Sqrt(float64(r.crops.Copies)*misfit+trace)
}
