package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// Level returns a quick measure of the noise, which serves to compare fields of one kind.
func Level(pool *parallel.Pool, f *Field) float64 {
	s := f.drawPatches(pool, max(256/f.Channels, 16))
	if s.photonSize > 0 {
		return s.floor().Deviation
	}
	return math.Sqrt(s.whiteVariance(s.noisyPowers(s.drawn)))
}

// Measure returns the noise as it was before any clipping.
func Measure(pool *parallel.Pool, f *Field) *Model {
	s := f.drawPatches(pool, max(min(mostPatches, mostChannelPatches/f.Channels), 2*fewestPatches))
	m := s.measure(pool)
	if f.run() > 1 && m.PhotonSize == 0 {
		m = s.checkByRepeats(pool, m)
	}
	m.Background = s.background
	return m
}

// checkByRepeats returns the noise in the differences between frames, if that shows the model m to have counted structure as noise.
// What the frames share cancels there, and their noise does not.
func (s patchSet) checkByRepeats(pool *parallel.Pool, m *Model) *Model {
	d := s.lagged(pool, 1).measure(pool)
	if d.Correlated() && s.run() > 2 && s.lagged(pool, 2).measure(pool).grainVariance() > similarRatio*d.grainVariance() {
		d = s.lagged(pool, 1).floor() // the differences grow with the lag, so they are motion
	}
	if d.Deviation == 0 || similarRatio*d.grainVariance() > m.grainVariance() || d.Uncertain && d.Deviation > m.Deviation {
		return m
	}
	d.Repeats = true
	return d
}

// A patchSet is patches from all over a field.
type patchSet struct {
	*sampler
	wanted     int
	drawn      []patch
	photonSize float64
	background *Background
}

// drawPatches leaves out any background, unless that is the dark part of a field of counts.
func (f *Field) drawPatches(pool *parallel.Pool, wanted int) patchSet {
	s := patchSet{sampler: newSampler(f, fullSide), wanted: wanted}
	s.drawn = s.patches(pool, wanted)
	s.photonSize = s.sampler.photonSize(s.drawn)
	if s.photonSize > 0 {
		return s
	}
	s.background = f.Background(0, f.Clip.Low)
	if s.background != nil {
		s.sampler = newSampler(f.without(s.background), fullSide)
		s.drawn = s.patches(pool, wanted)
	}
	if len(s.drawn) < min(fewestQuiet, wanted/2, f.Frames*f.Pixels()/32) {
		s.sampler = newSampler(s.Field, smallSide)
		s.drawn = s.patches(pool, wanted)
	}
	return s
}

// lagged returns patches of the differences between frames that far apart.
func (s patchSet) lagged(pool *parallel.Pool, frames int) patchSet {
	t := *s.sampler
	t.lag.frames = frames
	return patchSet{sampler: &t, wanted: s.wanted, drawn: t.patches(pool, s.wanted)}
}

// floor returns the noise of counts, or else the white noise that the highest frequencies allow.
func (s patchSet) floor() *Model {
	if s.photonSize > 0 {
		return s.counted(s.drawn, s.photonSize)
	}
	return s.white(s.drawn)
}

// measure returns the best model for the patches, which it rescales in place.
func (s patchSet) measure(pool *parallel.Pool) *Model {
	floor := s.floor()
	if floor.Deviation == 0 || floor.PhotonSize > 0 || len(s.order) < smallestPatch {
		return floor
	}
	patches := s.unclipped(s.drawn, floor.Deviation)
	if len(patches) < fewestPatches {
		return floor
	}
	m := s.decompose(pool, patches)
	switch {
	case m.Correlated():
		return s.judgeGrain(pool, m, floor)
	case !floor.plain:
		// What varies with the brightness may then be detail, and so may the highest frequencies.
		floor = s.acrossPlanes(pool, floor)
		floor.Uncertain = floor.Uncertain || !floor.plain
		return floor
	case !(m.Deviation > 0) || !m.Varies() && m.componentsAlike():
		return floor
	}
	// No sensor's noise has such a range, though the rounding error of floats has.
	weakest, strongest := m.Extremes()
	m.Uncertain = floor.Uncertain || strongest.Value > 1000*weakest.Value
	return m
}

// judgeGrain returns a model of correlated noise if there is evidence for it, and otherwise the floor beneath.
func (s patchSet) judgeGrain(pool *parallel.Pool, m, floor *Model) *Model {
	strongest := m.components[slices.IndexFunc(m.components, func(c component) bool { return c.correlated })].grain
	m.Camera = m.Demosaiced() && m.Deviation < s.CameraNoise
	if m.Camera || strongest.isNoise(m.bands.line) {
		m.Alternative = floor.Deviation
		return m
	}
	floor = s.acrossPlanes(pool, floor)
	floor.Alternative, floor.Uncertain = m.Deviation, floor.Uncertain || strongest.gentle
	return floor
}

// acrossPlanes returns the floor in the differences between a volume's planes, if that is lower,
// since structure that the planes share cancels there.
func (s patchSet) acrossPlanes(pool *parallel.Pool, floor *Model) *Model {
	t := *s.sampler
	t.lag.planes = 1
	if floor.plain || t.lag.frames > 0 {
		return floor
	}
	if lower := t.white(t.patches(pool, s.wanted)); lower.Deviation > 0 && lower.Deviation < floor.Deviation && !lower.Uncertain {
		return lower
	}
	return floor
}

// decompose returns a model's gains and components, and takes any grain for noise.
func (t *sampler) decompose(pool *parallel.Pool, patches []patch) *Model {
	m := &Model{axes: t.axes, bands: newBands(t.sides), gains: make([]curve, t.Channels), components: make([]component, t.Channels)}
	pool.Run(t.Channels, parallel.Func(func(channel, _ int) {
		m.gains[channel] = t.gain(patches, channel, m.bands)
		divideByGain(patches, channel, m.gains[channel])
	}))
	mixes := m.bands.principalMixes(patches)
	pool.Run(t.Channels, parallel.Func(func(k, _ int) {
		c := &m.components[k]
		c.mix = mixes[k]
		c.spectrum, c.correlated = m.bands.measure(t.periodograms(patches, c.mix, m.bands))
	}))
	for k := range m.components {
		c := &m.components[k]
		c.variance = c.spectrum[0]
		if c.correlated {
			c.grain = t.grain(pool, t.periodograms(patches, c.mix, m.bands), c.mix, m)
			c.variance = c.grain.variance(m.bands.line)
		}
		m.Deviation = math.Hypot(m.Deviation, math.Sqrt(c.variance/float64(t.Channels)))
	}
	return m
}

// unclipped returns the patches that show noise in as many channels as most do,
// and gives them back the variance that clipping took.
func (t *sampler) unclipped(patches []patch, deviation float64) (kept []patch) {
	usable := make([]int, len(patches))
	for i, p := range patches {
		for channel, c := range p.stats {
			coefficients := p.channel(channel)
			mean := coefficients[0] / math.Sqrt(float64(len(coefficients)))
			if c.noisy && t.Clip.distance(mean) > saturated*deviation {
				usable[i]++
				factor := 1 / math.Sqrt(t.Clip.kept(mean, deviation))
				for k := 1; k < len(coefficients); k++ {
					coefficients[k] *= factor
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

// principalMixes returns the mixes of the channels whose noise is uncorrelated, from the noisiest.
func (b *bands) principalMixes(patches []patch) [][]float64 {
	channels, coefficients := len(patches[0].stats), slices.Concat(b.members[1:]...)
	plainest := sortedBy(len(patches), func(i int) (energy float64) {
		for channel := range channels {
			energy += meanSquare(patches[i].channel(channel), b.members[0]) + meanSquare(patches[i].channel(channel), coefficients)
		}
		return energy
	})[:len(patches)/4]
	covariance, values := mat.NewSymDense(channels, nil), mat.NewDense(channels, len(coefficients), nil)
	for _, i := range plainest {
		for channel := range channels {
			for k, index := range coefficients {
				values.Set(channel, k, patches[i].channel(channel)[index])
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
		mixes[k][k] = 1
		if found {
			mat.Col(mixes[k], channels-1-k, &vectors)
		}
	}
	return mixes
}
