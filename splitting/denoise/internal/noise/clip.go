package noise

import (
	"math"
	"sync"
)

// A Clip is the limits at which noisy samples may have been cut off.
type Clip struct{ Low, High float64 }

const (
	reach      = 4  // the distance from a limit, in standard deviations, beyond which it has no effect
	tableSteps = 32 // in a standard deviation
)

// An effect is what a limit does to unit Gaussian noise.
type effect struct {
	variance float64 // of the clipped samples
	kurtosis float64 // their excess kurtosis, less what their mean accounts for
	depth    float64 // how far past the limit those that it cut off were, on average
}

// effects lists the effect by the distance from the limit to the mean of the clipped samples.
var effects = sync.OnceValue(func() (table [reach*tableSteps + 1]effect) {
	density := func(t float64) float64 { return math.Exp(-t*t/2) / math.Sqrt(2*math.Pi) }
	below := func(t float64) float64 { return math.Erfc(-t/math.Sqrt2) / 2 }
	for i := range table {
		// The mean of max(t + noise, 0) is convex in t, so Newton's method falls to it from above.
		mean := max(float64(i), 1) / tableSteps
		t := mean
		for range 8 {
			t -= (t*below(t) + density(t) - mean) / below(t)
		}
		m2 := t*mean + below(t)
		m3 := t*m2 + 2*mean
		m4 := t*m3 + 3*m2
		variance, third := m2-mean*mean, m3-mean*(3*m2-2*mean*mean)
		fourth := m4 - mean*(4*m3-mean*(6*m2-3*mean*mean))
		table[i].variance, table[i].kurtosis = variance, (fourth-third*third/variance)/(variance*variance)-3
		t = max(t, 0) // a clean sample is within the limits
		table[i].depth = density(t)/below(-t) - t
	}
	return table
})

func effectAt(distance float64) effect {
	if distance > reach {
		return effect{variance: 1}
	}
	table, at := effects(), max(distance, 0)*tableSteps
	i := min(int(at), len(table)-2)
	a, b, share := table[i], table[i+1], at-float64(i)
	between := func(a, b float64) float64 { return a + share*(b-a) }
	return effect{between(a.variance, b.variance), between(a.kurtosis, b.kurtosis), between(a.depth, b.depth)}
}

// unclip returns a patch's powers as they would be if noise of that variance had not been clipped.
func (c Clip) unclip(b bandPower, variance float64) bandPower {
	low, high := effectAt((b.mean-c.Low)/math.Sqrt(variance)), effectAt((c.High-b.mean)/math.Sqrt(variance))
	kept := low.variance * high.variance
	// Clipped noise is not Gaussian, so its bands are not quite independent: a
	// patch that is picked for little power in the middle band has more in the high one.
	const middleShare = 0.62
	leak := (low.kurtosis + high.kurtosis) * middleShare / 2 * min(b.middle/kept-variance, 0)
	return bandPower{middle: b.middle / kept, high: max(b.high/kept-leak, 0), top: max(b.top/kept-leak, 0)}
}

// kept returns the share of the variance that clipping leaves in a patch with that mean.
func (c Clip) kept(mean, deviation float64) float64 {
	return effectAt((mean-c.Low)/deviation).variance * effectAt((c.High-mean)/deviation).variance
}

// distance returns the distance from a value to the nearer limit.
func (c Clip) distance(value float64) float64 { return min(value-c.Low, c.High-value) }

// IsClipped reports whether a sample is at a limit.
func (c Clip) IsClipped(sample float64) bool { return c.distance(sample) <= 0 }

// Unclipped returns what a sample is expected to have been before clipping, given
// the mean of the samples around it and the deviation of its noise.
func (c Clip) Unclipped(sample, mean, deviation float64) float64 {
	switch {
	case deviation == 0:
	case sample <= c.Low:
		return sample - deviation*effectAt((mean-c.Low)/deviation).depth
	case sample >= c.High:
		return sample + deviation*effectAt((c.High-mean)/deviation).depth
	}
	return sample
}
