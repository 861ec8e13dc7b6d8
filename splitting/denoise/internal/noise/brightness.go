package noise

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A Point is a value at a brightness.
type Point struct{ Brightness, Value float64 }

// A curve is a variance by brightness, in order, with straight lines between. Nil is 1 everywhere.
type curve []Point

func (c curve) at(brightness float64) float64 {
	if c == nil {
		return 1
	}
	k, _ := slices.BinarySearchFunc(c, brightness, func(p Point, b float64) int { return cmp.Compare(p.Brightness, b) })
	switch last := c[len(c)-1]; k {
	case 0:
		return c[0].Value
	case len(c):
		// The brightest places are too few to measure, and photon noise goes on rising there.
		// So the curve is extrapolated, but only to a few times its own length.
		const farthest = 3
		return last.Value + min(brightness-last.Brightness, farthest*(last.Brightness-c[0].Brightness))*c.leastRise()
	}
	a, b := c[k-1], c[k]
	return a.Value + (b.Value-a.Value)*(brightness-a.Brightness)/(b.Brightness-a.Brightness)
}

// leastRise returns the least slope from any point to the last, or zero if that is negative.
func (c curve) leastRise() float64 {
	last, slope := c[len(c)-1], math.Inf(1)
	for _, p := range c[:len(c)-1] {
		slope = min(slope, (last.Value-p.Value)/(last.Brightness-p.Brightness))
	}
	return max(slope, 0)
}

// withoutSpikes leaves out the points that stand far above their neighbours on both sides, and returns the highest.
// At such a brightness every patch straddles an edge, so its variance is not noise.
func (c curve) withoutSpikes() (kept curve, highest float64) {
	least := func(near curve) float64 { return slices.MinFunc(near, byValue).Value }
	for i, p := range c {
		if i == 0 || i == len(c)-1 || p.Value <= similarRatio*max(least(c[max(i-2, 0):i]), least(c[i+1:min(i+3, len(c))])) {
			kept = append(kept, p)
		} else {
			highest = max(highest, p.Value)
		}
	}
	return kept, highest
}

func byValue(a, b Point) int { return cmp.Compare(a.Value, b.Value) }

// A stratum is the noise in the plainest patches of a range of brightness.
type stratum struct {
	Point
	// How much more the middle and the low bands hold than the high ones.
	middle, low float64
}

// strata splits the periodograms by brightness, finely where there are many and evenly where there are few.
func (b *bands) strata(all periodograms) (strata []stratum) {
	const fewest, parts = 64, 10
	order := sortedBy(len(all), func(i int) float64 { return all[i].mean })
	width := (all[order[len(all)-1]].mean - all[order[0]].mean) / parts
	for start, end := 0, 0; start < len(all); start = end {
		for end = start + fewest; end < len(all) && end-start < len(all)/parts && all[order[end]].mean < all[order[start]].mean+width; {
			end++
		}
		if len(all)-end < fewest {
			end = len(all)
		}
		members := order[start:end]
		s, count := stratum{}, max(fewestQuiet, len(members)/4)
		lows, middles, highs := make([]float64, count), make([]float64, count), make([]float64, count)
		for j, k := range sortedBy(len(members), func(k int) float64 { return b.mean(all[members[k]].spectrum, 1, 3) })[:count] {
			r := &all[members[k]]
			s.Brightness += r.mean / float64(count)
			lows[j], middles[j], highs[j] = r.spectrum[2], r.spectrum[3], b.mean(r.spectrum, 4, 6)
		}
		s.Value = median(highs)
		s.middle, s.low = median(middles)/s.Value, median(lows)/s.Value
		if s.Value > 0 && (len(strata) == 0 || s.Brightness > strata[len(strata)-1].Brightness) {
			strata = append(strata, s)
		}
	}
	return strata
}

// fitGain returns how the variance depends on the brightness, with a mean of 1, or nil if it does not.
func (b *bands) fitGain(all periodograms) curve {
	strata := b.strata(all)
	if len(strata) < 2 {
		return nil
	}
	// Detail falls with frequency, so a stratum that is steeper than the others has no plain patch.
	middle, low := math.Inf(1), math.Inf(1)
	for _, s := range strata {
		middle, low = min(middle, max(s.middle, 1)), min(low, max(s.low, 1))
	}
	var gain curve
	for _, s := range strata {
		// Detail only adds, so such a stratum still bounds the noise from above.
		if s.middle < 1.3*middle && s.low < 1.5*low || len(gain) > 1 && s.Value < gain[len(gain)-1].Value/similarRatio {
			gain = append(gain, s.Point)
		}
	}
	// A spike shows how high detail alone can reach, so a rise must go beyond it.
	gain, spike := gain.withoutSpikes()
	if len(gain) < 2 || slices.MaxFunc(gain, byValue).Value <= max(spike, similarRatio*slices.MinFunc(gain, byValue).Value) {
		return nil
	}
	mean := 0.0
	for _, r := range all {
		mean += gain.at(r.mean) / float64(len(all))
	}
	for i := range gain {
		gain[i].Value /= mean
	}
	return gain
}

// gain returns how the noise in a channel of the patches depends on its brightness.
func (t *sampler) gain(patches []patch, channel int, b *bands) curve {
	mix := make([]float64, t.Channels)
	mix[channel] = 1
	return b.fitGain(t.periodograms(patches, mix, b))
}

// divideByGain evens out the noise in a channel of the patches.
func divideByGain(patches []patch, channel int, gain curve) {
	for i := 0; gain != nil && i < len(patches); i++ {
		coefficients := patches[i].channel(channel)
		floats.Scale(1/math.Sqrt(gain.at(coefficients[0]/math.Sqrt(float64(len(coefficients))))), coefficients[1:])
	}
}
