// Package noise measures the noise in an image from the image alone, and draws more like it.
//
// It takes the cosine transform of many small patches. Some frequencies pick the
// patches that hold the least detail, and others measure the noise in those.
// Noise is all but independent between frequencies, so picking adds no bias.
//
// What those patches hold is white noise, or else a grain, which may be correlated noise or fine structure.
// A grain counts as noise only on evidence.
package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	mostPatches, mostChannelPatches = 4096, 1 << 16
	// With fewer patches than fewestPatches, or smaller ones, only white noise can be measured.
	fewestPatches, smallestPatch = 96, 32
	// Variances within this ratio call for the same weight, near enough.
	similarRatio = 1.5
)

// A Model is noise as a sum of independent components, each a mix of the channels
// with a spectrum of its own, times a gain that depends on each channel's brightness.
type Model struct {
	// Deviation is the root mean square over the channels and the patches.
	Deviation float64
	// Alternative is the deviation under the other interpretation of a grain that is not white, or 0 if there is none.
	// That is the white floor if the grain was taken for noise, and its own deviation if it was taken for structure.
	Alternative float64
	// Uncertain says that what was taken for white noise could as well be the finest detail.
	Uncertain bool
	// Camera says that the grain is as faint as a camera's, and of its kind.
	Camera bool
	// Repeats says that the noise was measured in the differences between frames.
	Repeats bool
	// PhotonSize is what one photon adds to a sample, if the samples are low counts.
	PhotonSize float64
	// Background is what was left out as holding no noise, or nil.
	Background *Background

	plain      bool        // some patches hold nothing but white noise
	components []component // nil for white noise that is the same in all channels
	gains      []curve     // for each channel, or nil
	axes       [3]int
	bands      *bands
}

type component struct {
	mix []float64 // a unit vector
	spectrum
	variance   float64
	correlated bool
	grain      grain // if it is correlated
}

// White returns white noise of the same deviation everywhere.
func White(deviation float64) *Model { return &Model{Deviation: deviation} }

// Correlated reports whether neighbouring samples share their noise.
func (m *Model) Correlated() bool {
	return slices.ContainsFunc(m.components, func(c component) bool {
		return c.correlated && c.variance > m.Deviation*m.Deviation/10
	})
}

// Demosaiced reports whether the noise is as demosaicing leaves it: correlated, and shared by the channels.
func (m *Model) Demosaiced() bool {
	_, shared := m.Channels()
	return m.Correlated() && shared > 0.5
}

// Understated reports whether a camera has smoothed the plain parts, so that the rest holds much more noise than was measured.
func (m *Model) Understated() bool {
	const faint = 0.05 // of a range of 2
	return m.Camera || m.Demosaiced() && m.Deviation < faint
}

func (m *Model) componentsAlike() bool {
	least, most := math.Inf(1), 0.0
	for _, c := range m.components {
		least, most = min(least, c.variance), max(most, c.variance)
	}
	return most <= similarRatio*least
}

// grainVariance returns the variance in the plainest patches, under either interpretation.
func (m *Model) grainVariance() float64 { return math.Pow(max(m.Deviation, m.Alternative), 2) }

// Channels returns each channel's deviation if they differ, and the mean correlation between two channels.
func (m *Model) Channels() (deviations []float64, correlation float64) {
	n := len(m.components)
	if n < 2 {
		return nil, 0
	}
	deviations = make([]float64, n)
	for _, c := range m.components {
		for channel, share := range c.mix {
			deviations[channel] = math.Hypot(deviations[channel], share*math.Sqrt(c.variance))
		}
	}
	// The variance of the sum of the standardised channels is n + n(n − 1)·correlation.
	variance := 0.0
	for _, c := range m.components {
		sum := 0.0
		for channel, share := range c.mix {
			sum += share / max(deviations[channel], m.Deviation*1e-9)
		}
		variance += sum * sum * c.variance
	}
	if ratio := slices.Max(deviations) / slices.Min(deviations); ratio*ratio <= similarRatio {
		deviations = nil
	}
	return deviations, max(variance/float64(n)-1, -1) / float64(n-1)
}

// Extremes returns the least and the greatest deviation in the channel where they differ most, with
// the brightness at which each is found. They are equal if the noise does not depend on it.
func (m *Model) Extremes() (weakest, strongest Point) {
	deviations, _ := m.Channels()
	widest := 1.0
	for channel, gain := range m.gains {
		if gain == nil {
			continue
		}
		if low, high := slices.MinFunc(gain, byValue), slices.MaxFunc(gain, byValue); high.Value > widest*low.Value {
			deviation := m.Deviation
			widest = high.Value / low.Value
			if deviations != nil {
				deviation = deviations[channel]
			}
			weakest, strongest = Point{low.Brightness, deviation * math.Sqrt(low.Value)}, Point{high.Brightness, deviation * math.Sqrt(high.Value)}
		}
	}
	return weakest, strongest
}

// Gain returns a channel's deviation at a brightness, relative to its overall deviation.
func (m *Model) Gain(channel int, brightness float64) float64 {
	if m.gains == nil {
		return 1
	}
	return math.Sqrt(m.gains[channel].at(brightness))
}

// Evened returns the model with no gain below 1, if the noise is correlated. Gains are measured
// at the highest frequencies, which a codec removes in some parts while it leaves the rest of their noise.
func (m *Model) Evened() *Model {
	if !m.Correlated() {
		return m
	}
	evened := *m
	evened.gains = slices.Clone(m.gains)
	for channel, gain := range evened.gains {
		evened.gains[channel] = slices.Clone(gain)
		for k := range gain {
			evened.gains[channel][k].Value = max(gain[k].Value, 1)
		}
	}
	return &evened
}

// Skewness returns that of a channel's noise at a gain of 1, if what makes it grow with the brightness is photons.
// It is one over the root of their number.
func (m *Model) Skewness(channel int) float64 {
	if m.gains == nil || m.gains[channel] == nil {
		return 0
	}
	first, last := m.gains[channel][0], m.gains[channel][len(m.gains[channel])-1]
	return max(m.Deviation*(last.Value-first.Value)/(last.Brightness-first.Brightness), 0)
}

// FromPhotons reports whether a channel's noise is white, and its variance rises with the brightness.
func (m *Model) FromPhotons(channel int) bool {
	if m.PhotonSize > 0 {
		return true
	}
	return m.Skewness(channel) > 0 && !m.Correlated() && m.gains[channel][len(m.gains[channel])-1].Value > similarRatio*m.gains[channel][0].Value
}

// Darkness returns the brightness at which a channel's variance would fall to zero, or 0 if it does not rise.
func (m *Model) Darkness(channel int) float64 {
	skewness := m.Skewness(channel)
	if skewness == 0 {
		return 0
	}
	first := m.gains[channel][0]
	return first.Brightness - first.Value*m.Deviation/skewness
}

// Varies reports whether Gain is ever other than 1.
func (m *Model) Varies() bool {
	return slices.ContainsFunc(m.gains, func(c curve) bool { return c != nil })
}

// Spectrum returns the deviation of a cosine coefficient in a mix of the channels, which is a unit vector. The Nyquist frequency is 1.
func (m *Model) Spectrum(mix []float64, frequency float64) float64 {
	if m.components == nil {
		return m.Deviation
	}
	variance := 0.0
	for _, c := range m.components {
		share := floats.Dot(mix, c.mix)
		variance += share * share * m.bands.at(c.spectrum, frequency)
	}
	return math.Sqrt(variance)
}
