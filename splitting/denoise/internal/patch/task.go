// Package patch denoises by a log-sum penalty on the cosine coefficients of every 8 × 8 patch.
//
// The transform D has DᵀD = I, so on v = Du the fidelity has α = 1 and an exact resolvent. The penalty has β = −1,
// the most that this pays for. An iterate holds 64 numbers for each sample, so a lane is one tile of one mix of the channels.
package patch

import (
	"cmp"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tv"
)

const side, waves = arith.PatchSide, arith.PatchSide * arith.PatchSide

// DefaultTolerance is a share of the noise. A tighter one moves a picture by under a hundredth of a decibel.
const DefaultTolerance = 0.03

// A Task is the samples of a surveyed tv.Task, with their noise.
type Task struct {
	*tv.Task
	// Noise is that of the samples over Unit. It has NoiseChannels channels, among which the task's start at FirstChannel.
	Noise                       *noise.Model
	Unit                        float64
	NoiseChannels, FirstChannel int
	// Weight multiplies every level.
	Weight float64
}

func moduli(int) (a, b splitting.Properties) {
	return splitting.Properties{Modulus: 1}, splitting.Properties{Modulus: -1}
}

// Parameters fills in those that are not given, or says why the iteration may not converge.
func Parameters(scheme splitting.Scheme, given splitting.Parameters) (splitting.Parameters, error) {
	if given.Step == 0 && given.Mu == 0 {
		given.Step = 2
	}
	given.Kappa = cmp.Or(given.Kappa, 0.95)
	a, b := moduli(0)
	return scheme.Choose(a, b, given)
}

// A component is a mix of the channels, which for a colour is its brightness or one of two opponents.
type component struct {
	mix       []float64
	deviation float64
	levels    [waves]float64 // over the deviation
}

const (
	// A level is this many deviations of its coefficient's noise, times a power of the frequency. Pictures have less of the fast waves.
	strength, slope = 1.9, 0.25
	// A camera smooths and compresses the plain parts, in which noise is measured. So its noise counts double, and for at least a share of its slowest waves.
	boost, floor = 2, 0.6
)

// components returns the task's, from the cosine transform over its channels.
func (t *Task) components() []component {
	all, loudest := make([]component, t.Channels), 0.0
	fromCamera := t.Noise.Demosaiced()
	for k := range all {
		c, mix := &all[k], make([]float64, t.NoiseChannels)
		c.mix = mix[t.FirstChannel:][:t.Channels]
		for j := range c.mix {
			c.mix[j] = arith.Cosine(t.Channels, k, j)
		}
		slowest := t.Noise.Spectrum(mix, 0)
		for wave := 1; wave < waves; wave++ {
			along, down := wave/side, wave%side
			frequency := math.Hypot(float64(along), float64(down))
			deviation := t.Noise.Spectrum(mix, frequency/side)
			if c.deviation = math.Hypot(c.deviation, deviation/side); fromCamera {
				deviation = boost * max(deviation, floor*slowest)
			}
			c.levels[wave] = t.Weight * strength / side * math.Pow(frequency/5, slope) * deviation * mirrored(t.Sides[2], along) * mirrored(t.Sides[1], down)
		}
		loudest = max(loudest, c.deviation)
	}
	for k := range all {
		c := &all[k]
		c.deviation = max(c.deviation, loudest/100) // as in a grey picture that was saved as colour
		for wave := range c.levels {
			c.levels[wave] /= c.deviation
		}
	}
	return all
}

// mirrored returns what becomes of the deviation of a wave along an axis that is too short for a patch, and so repeats its samples.
func mirrored(length, wave int) float64 {
	if length >= side {
		return 1
	}
	variance := 0.0
	for start := range 2 * length {
		var shares [side]float64
		for j := range side {
			shares[reflect(start+j, length)] += arith.Cosine(side, wave, j)
		}
		for _, share := range shares {
			variance += share * share / float64(2*length)
		}
	}
	return math.Sqrt(variance)
}

// reflect brings an index within a length, by mirrors at both ends.
func reflect(i, length int) int {
	if i %= 2 * length; i < 0 {
		i += 2 * length
	}
	return min(i, 2*length-1-i)
}
