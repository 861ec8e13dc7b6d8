package noise

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

const (
	// quietShare of the patches, those with least power, are used, and any more that look like pure noise.
	quietShare, fewestQuiet = 0.04, 24
	// saturated is the distance from a limit, in standard deviations, within which a patch says little.
	saturated = 0.25
)

// A bandPower is the mean of one channel of a patch, and the mean square of its coefficients in three bands.
type bandPower struct {
	mean, middle, high float64
	top                float64 // the upper end of high
}

func (t *sampler) bandPower(coefficients []float64) bandPower {
	// The lowest hold the mean and any even slope, which do no harm.
	n := len(t.order)
	lowest, highest := 1+n/24, n-(n+1)/3
	return bandPower{
		mean: coefficients[0] / math.Sqrt(float64(n)), middle: meanSquare(coefficients, t.order[lowest:highest]),
		high: meanSquare(coefficients, t.order[highest:]), top: meanSquare(coefficients, t.order[n-1-n/12:]),
	}
}

// noisyPowers returns those of the patches' channels that hold noise. It returns none for a drawing, or a margin of padding.
func (t *sampler) noisyPowers(patches []patch) (powers []bandPower) {
	for _, p := range patches {
		for channel, c := range p.stats {
			if c.noisy {
				powers = append(powers, t.bandPower(p.channel(channel)))
			}
		}
	}
	if 50*len(powers) <= len(patches)*t.Channels {
		return nil
	}
	return powers
}

// whiteVariance returns the variance that white noise had before any clipping.
// The middle frequencies pick the patches that hold the least detail, and the highest measure the noise.
func (t *sampler) whiteVariance(powers []bandPower) float64 {
	if powers == nil {
		return 0
	}
	variance, corrected := quietVariance(slices.Clone(powers)), make([]bandPower, 0, len(powers))
	for round := 0; round < 4 && variance > 0; round++ {
		corrected = corrected[:0]
		for _, b := range powers {
			if t.Clip.distance(b.mean) > saturated*math.Sqrt(variance) {
				corrected = append(corrected, t.Clip.unclip(b, variance))
			}
		}
		if len(corrected) == 0 {
			break
		}
		before := variance
		variance = quietVariance(corrected)
		if math.Abs(variance-before) < 0.005*before {
			break
		}
	}
	return variance
}

// white returns the white noise that the highest frequencies allow.
func (t *sampler) white(patches []patch) *Model {
	powers := t.noisyPowers(patches)
	variance := t.whiteVariance(powers)
	if variance == 0 {
		return White(0)
	}
	// If the spectrum still falls at its end, the noise is somewhere below. Guess low, which can only leave noise.
	const level = 1.2
	fall, plain := fallOf(powers, variance)
	m := White(math.Sqrt(variance))
	m.plain = plain
	if !plain && fall > level {
		m.Deviation *= level / fall * level / fall
	}
	// In a drawing only a few patches vary enough to hold noise, and those are where its edges meet.
	few := 4*len(powers) < len(patches)*t.Channels
	m.Uncertain = !plain && (few || fall > level || fall < 1/similarRatio) || t.isAllNoise(powers, variance)
	return m
}

// fallOf returns the ratio of the high band to its top in the plainer patches, and whether some hold nothing but noise of that variance.
func fallOf(powers []bandPower, variance float64) (fall float64, plain bool) {
	slices.SortFunc(powers, func(a, b bandPower) int { return cmp.Compare(a.middle, b.middle) })
	var sum bandPower
	for _, b := range powers[:min(len(powers), max(fewestPatches, len(powers)/4))] {
		sum.high, sum.top = sum.high+min(b.high, 16*variance), sum.top+min(b.top, 16*variance)
	}
	return sum.high / sum.top, powers[min(len(powers)/4, fewestQuiet)].middle < similarRatio*variance
}

// isAllNoise reports whether noise of that variance leaves no picture to speak of. Even texture looks the same.
func (t *sampler) isAllNoise(powers []bandPower, variance float64) bool {
	means := make([]float64, len(powers))
	for i, b := range powers {
		means[i] = b.mean
	}
	return stat.Variance(means, nil) < 3*variance/float64(len(t.order))
}

// quietVariance returns the variance in the patches of least power, which it reorders.
func quietVariance(powers []bandPower) float64 {
	slices.SortFunc(powers, func(a, b bandPower) int { return cmp.Compare(a.middle, b.middle) })
	count := min(len(powers), max(fewestQuiet, int(quietShare*float64(len(powers)))))
	variance, top, used := math.Inf(1), 0.0, 0.0
	for range 3 {
		var sum bandPower
		for _, b := range powers[:count] {
			// A hot pixel must not count for much.
			sum.high, sum.top = sum.high+min(b.high, 4*variance), sum.top+min(b.top, 8*variance)
		}
		used = float64(count)
		variance, top = sum.high/used, sum.top/used
		for count < len(powers) && powers[count].middle < 0.9*variance {
			count++
		}
	}
	// Fine texture reaches the high band even there, and shows by fading within it.
	// The top alone is then nearer the truth, though it is less steady.
	if top < variance*(1-2.5/math.Sqrt(used)) {
		return top
	}
	return variance
}
