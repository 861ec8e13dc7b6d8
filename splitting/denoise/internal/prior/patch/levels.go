package patch

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// A component is a mix of the channels, which for a colour is its brightness or one of two opponents.
type component struct {
	mix       []float64
	deviation float64
	levels    [frequencies]float64 // over the deviation
}

const (
	// A level is this many deviations of its coefficient's noise, times a power of the frequency. Pictures have less energy at high frequencies.
	strength, slope = 1.9, 0.25
	// A camera smooths and compresses the flat parts, in which noise is measured, so the rest has more.
	// Its noise is taken to be at least cameraFloor of that at the lowest frequency, and multiplied by cameraFactor.
	cameraFactor, cameraFloor = 2, 0.6
)

// componentsOf mixes a task's channels by a cosine transform, and gives each mix its levels.
func componentsOf(t *prior.Task) []component {
	all, noisiest := make([]component, t.Channels), 0.0
	fromCamera := t.Noise.Model.Demosaiced()
	for k := range all {
		c, mix := &all[k], make([]float64, t.Noise.Channels)
		c.mix = mix[t.Noise.FirstChannel:][:t.Channels]
		for j := range c.mix {
			c.mix[j] = arith.Cosine(t.Channels, k, j)
		}
		lowest := t.Noise.Model.Spectrum(mix, 0)
		for i := 1; i < frequencies; i++ {
			along, down := i/side, i%side
			frequency := math.Hypot(float64(along), float64(down))
			deviation := t.Noise.Model.Spectrum(mix, frequency/side)
			c.deviation = math.Hypot(c.deviation, deviation/side)
			if fromCamera {
				deviation = cameraFactor * max(deviation, cameraFloor*lowest)
			}
			c.levels[i] = t.Weight * strength / side * math.Pow(frequency/5, slope) * deviation * mirrorGain(t.Sides[2], along) * mirrorGain(t.Sides[1], down)
		}
		noisiest = max(noisiest, c.deviation)
	}
	for k := range all {
		c := &all[k]
		c.deviation = max(c.deviation, noisiest/100) // the opponents of a grey picture that was saved as colour have none
		for i := range c.levels {
			c.levels[i] /= c.deviation
		}
	}
	return all
}

// mirrorGain returns the factor by which mirroring changes the noise at a frequency. It is 1 unless
// the axis is too short for a patch, which then holds some samples twice.
func mirrorGain(length, frequency int) float64 {
	if length >= side {
		return 1
	}
	variance := 0.0
	for start := range 2 * length {
		var shares [side]float64
		for j := range side {
			shares[reflect(start+j, length)] += arith.Cosine(side, frequency, j)
		}
		for _, share := range shares {
			variance += share * share / float64(2*length)
		}
	}
	return math.Sqrt(variance)
}

// reflect brings an index within a length, by mirrors at both ends.
func reflect(i, length int) int {
	i %= 2 * length
	if i < 0 {
		i += 2 * length
	}
	return min(i, 2*length-1-i)
}
