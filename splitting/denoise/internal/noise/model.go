// Package noise measures the noise in an image from the image alone, and draws more like it.
//
// It takes the cosine transform of many small patches. Some frequencies pick the
// patches that hold the least detail, and others measure the noise in those.
// Noise is all but independent between frequencies, so picking adds no bias.
package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/resolvent-solver/resolvent/internal/parallel"
)

const (
	mostPatches, mostBlocks = 4096, 1 << 16
	// With fewer patches than fewestPatches, or smaller ones, only white noise can be measured.
	fewestPatches, smallestPatch = 96, 32
	// Variances within this ratio call for the same weight, near enough.
	alike = 1.5
)

// A Model is noise as a sum of independent components, each a mix of the channels
// with a spectrum of its own, times a gain that depends on each channel's brightness.
type Model struct {
	// Deviation is the root mean square over the channels and the patches.
	Deviation  float64
	components []component // nil for white noise that is the same everywhere
	gains      []curve     // for each channel
	axes       [3]int
	bands      *bands
}

type component struct {
	mix []float64 // a unit vector
	spectrum
	correlated bool
}

// White returns white noise of the same deviation everywhere.
func White(deviation float64) *Model { return &Model{Deviation: deviation} }

// Level returns a quick measure of the noise, which serves to compare fields of one kind.
func Level(pool *parallel.Pool, f *Field) float64 {
	t := newTiling(f)
	return t.white(t.patches(pool, max(256/f.Channels, 16)))
}

// Measure returns the noise as it was before any clipping.
func Measure(pool *parallel.Pool, f *Field) *Model {
	t := newTiling(f)
	patches := t.patches(pool, max(min(mostPatches, mostBlocks/f.Channels), 2*fewestPatches))
	white := White(t.white(patches))
	if white.Deviation == 0 || len(t.order) < smallestPatch {
		return white
	}
	if patches = t.unclipped(patches, white.Deviation); len(patches) < fewestPatches {
		return white
	}

	m := &Model{axes: t.axes, bands: newBands(t.sides)}
	m.gains, m.components = make([]curve, f.Channels), make([]component, f.Channels)
	pool.Run(f.Channels, parallel.Func(func(channel, _ int) { m.gains[channel] = t.flatten(patches, channel, m.bands) }))
	mixes := m.bands.principalMixes(patches)
	pool.Run(f.Channels, parallel.Func(func(k, _ int) {
		c := &m.components[k]
		c.mix = mixes[k]
		c.spectrum, c.correlated = m.bands.measure(t.read(patches, c.mix, m.bands))
	}))

	least, most, total := math.Inf(1), 0.0, 0.0
	for _, c := range m.components {
		variance := m.bands.variance(c.spectrum)
		least, most, total = min(least, variance), max(most, variance), total+variance
	}
	if !(total > 0) || !m.Varies() && most <= alike*least && !m.Correlated() {
		return white
	}
	m.Deviation = math.Sqrt(total / float64(f.Channels))
	return m
}

// unclipped returns the patches that show noise in as many channels as most do,
// and gives them back the variance that clipping took.
func (t *tiling) unclipped(patches []patch, deviation float64) (kept []patch) {
	usable := make([]int, len(patches))
	for i, p := range patches {
		for channel, noisy := range p.noisy {
			waves := p.channel(channel)
			mean := waves[0] / math.Sqrt(float64(len(waves)))
			if noisy && t.Clip.room(mean) > saturated*deviation {
				usable[i]++
				factor := 1 / math.Sqrt(t.Clip.kept(mean, deviation))
				for k := 1; k < len(waves); k++ {
					waves[k] *= factor
				}
			}
		}
	}
	enough := max(1, slices.Sorted(slices.Values(usable))[len(usable)*3/4])
	for i, p := range patches {
		if usable[i] >= enough {
			kept = append(kept, p)
		}
	}
	return kept
}

// principalMixes returns the mixes of the channels whose noise is uncorrelated, from the loudest.
func (b *bands) principalMixes(patches []patch) [][]float64 {
	channels, waves := len(patches[0].noisy), slices.Concat(b.waves[1:]...)
	plainest := sortedBy(len(patches), func(i int) (energy float64) {
		for channel := range channels {
			energy += meanSquare(patches[i].channel(channel), b.waves[0]) + meanSquare(patches[i].channel(channel), waves)
		}
		return energy
	})[:len(patches)/4]
	covariance, values := mat.NewSymDense(channels, nil), mat.NewDense(channels, len(waves), nil)
	for _, i := range plainest {
		for channel := range channels {
			for k, wave := range waves {
				values.Set(channel, k, patches[i].channel(channel)[wave])
			}
		}
		covariance.SymRankK(covariance, 1, values)
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	found, mixes := eigen.Factorize(covariance, true), make([][]float64, channels)
	if found {
		eigen.VectorsTo(&vectors)
	}
	for k := range mixes {
		mixes[k] = make([]float64, channels)
		if mixes[k][k] = 1; found {
			mat.Col(mixes[k], channels-1-k, &vectors)
		}
	}
	return mixes
}

// Correlated reports whether neighbouring samples share their noise.
func (m *Model) Correlated() bool {
	return slices.ContainsFunc(m.components, func(c component) bool {
		return c.correlated && m.bands.variance(c.spectrum) > m.Deviation*m.Deviation/10
	})
}

// Channels returns each channel's deviation if they differ, and the mean correlation between two channels.
func (m *Model) Channels() (deviations []float64, correlation float64) {
	n := len(m.components)
	if n < 2 {
		return nil, 0
	}
	deviations = make([]float64, n)
	for _, c := range m.components {
		for channel, share := range c.mix {
			deviations[channel] = math.Hypot(deviations[channel], share*math.Sqrt(m.bands.variance(c.spectrum)))
		}
	}
	// The variance of the sum of the standardised channels is n + n(n − 1)·correlation.
	variance := 0.0
	for _, c := range m.components {
		sum := 0.0
		for channel, share := range c.mix {
			sum += share / max(deviations[channel], m.Deviation*1e-9)
		}
		variance += sum * sum * m.bands.variance(c.spectrum)
	}
	if ratio := slices.Max(deviations) / slices.Min(deviations); ratio*ratio <= alike {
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
			if widest = high.Value / low.Value; deviations != nil {
				deviation = deviations[channel]
			}
			weakest, strongest = Point{low.Brightness, deviation * math.Sqrt(low.Value)}, Point{high.Brightness, deviation * math.Sqrt(high.Value)}
		}
	}
	return weakest, strongest
}

// Gain returns a channel's deviation at a brightness, over its deviation in all.
func (m *Model) Gain(channel int, brightness float64) float64 {
	if m.components == nil {
		return 1
	}
	return math.Sqrt(m.gains[channel].at(brightness))
}

// Varies reports whether Gain is ever other than 1.
func (m *Model) Varies() bool {
	return slices.ContainsFunc(m.gains, func(c curve) bool { return c != nil })
}

// Spectrum returns the deviation of the waves of a frequency in a mix of the channels, which is a unit vector. The fastest along an axis is 1.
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
