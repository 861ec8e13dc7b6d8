package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// mostPlaneCorrelation is as much as is believed, since planes that are nearly alike share their picture too.
const mostPlaneCorrelation = 0.95

// A grain is what the plainest patches hold, if it is not white. It may be correlated noise, or fine structure.
type grain struct {
	density
	// planeCorrelation is that between neighbouring planes of a volume.
	planeCorrelation float64
	// lowRise is the spectrum's ratio of band 0 to band 1, over that of 1 to 2. Noise levels off at low frequencies, which makes it 1 or less.
	lowRise float64
	// steepens says that the spectrum falls faster from band 2 to 3 than from 1 to 2, as under a blur and unlike a power law.
	steepens bool
	// overWhite says that it falls to a floor of white noise, which is too strong to be rounding error.
	overWhite bool
	// gentle says that it falls no faster than a natural picture does, so even the highest band may hold detail.
	gentle bool
	// unevenness is the power of ordinary patches over that of the plainest. For noise it is near 1.
	unevenness float64
	// pictureVariance is that of the patches' means, and outlying says that a few of those lie far from the rest.
	pictureVariance float64
	outlying        bool
}

// grain measures one mix of the channels.
func (t *sampler) grain(pool *parallel.Pool, all periodograms, mix []float64, m *Model) grain {
	b := m.bands
	s := b.plain(all)
	// Interpolated white noise loses only its highest frequencies, and is level in the middle. Any rise below that is then the picture's.
	shelf := s[2] < similarRatio*s[3] && s[3] > similarRatio*s[5]
	if shelf {
		s[1] = min(s[1], s[2]*max(s[2]/s[3], 1))
		s[0] = min(s[0], s[1]*s[1]/s[2])
	}
	g := grain{density: b.density(s, 1, 1), lowRise: s[0] / s[1] / (s[1] / s[2]), steepens: s[2]/s[3] > s[1]/s[2]}
	g.overWhite = s[4] < 2*s[5] && s[1] > 4*s[3] && b.variance(s) < 256*s[5]
	g.gentle = s[1] < 6*s[3]
	g.unevenness = all.unevenness(s)
	// through returns the spectrum that another sampler sees.
	through := func(view sampler) (spectrum, bool) {
		patches := withNoise(view.patches(pool, max(mostPatches/4/t.Channels, 2*fewestPatches)))
		if len(patches) < fewestPatches {
			return spectrum{}, false
		}
		for channel, gain := range m.gains {
			divideByGain(patches, channel, gain)
		}
		return b.plain(view.periodograms(patches, mix, b)), true
	}
	// A fall this steep is as much as a patch can show, so patches of binned samples measure the low frequencies.
	const steep = 8
	if s[1] > steep*s[2] {
		wide := *t
		wide.bin = 2
		if slow, found := through(wide); found {
			g.density = append(b.density(slow, wide.bin, wide.binArea())[:3], g.density[1:]...)
		}
	}
	g.pictureVariance, g.outlying = all.pictureVariance(g.ofPatchMeans())
	if t.lag.frames > 0 {
		return g
	}
	between := *t
	between.lag.planes = 1
	if differences, found := through(between); found {
		g.planeCorrelation = max(1-b.mean(differences, 1, 3)/b.mean(s, 1, 3), 0)
	}
	return g
}

// withNoise returns the patches that hold noise in some channel.
func withNoise(patches []patch) []patch {
	return slices.DeleteFunc(patches, func(p patch) bool {
		return !slices.ContainsFunc(p.stats, func(c sampleStats) bool { return c.noisy })
	})
}

// unevenness compares the second quarter of the patches with the plainest eighth. It ranks them by one half
// of their middle frequencies and measures the other, so that ranking alone makes no difference.
func (all periodograms) unevenness(typical spectrum) float64 {
	ratio := 1.0
	for side := range 2 {
		energy := func(i, side int) (sum float64) {
			for k := 1; k < 4; k++ {
				sum += all[i].halves[side][k] / typical[k]
			}
			return sum
		}
		others := make([]float64, len(all))
		for rank, i := range sortedBy(len(all), func(i int) float64 { return energy(i, side) }) {
			others[rank] = energy(i, 1-side)
		}
		ratio *= median(others[len(all)/4:len(all)/2]) / median(others[:len(all)/8])
	}
	return math.Sqrt(ratio)
}

func (all periodograms) pictureVariance(own float64) (variance float64, outlying bool) {
	means := make([]float64, len(all))
	for i, r := range all {
		means[i] = r.mean
	}
	variance, middle := stat.Variance(means, nil), median(means)
	for i := range means {
		means[i] = math.Abs(means[i] - middle)
	}
	// A Gaussian's last hundredth starts at 2.6 deviations.
	return variance, quantile(means, 0.99) > 5*max(deviationsPerMedian*median(means), math.Sqrt(own))
}

// isNoise reports whether there is evidence that a grain is noise. Without any it must
// be taken for structure: that guess can only leave noise, and the other can destroy data.
func (g *grain) isNoise(line bool) bool {
	// The fainter it is beside the picture, the less its spectrum need level off, or its power be the same everywhere.
	if math.Sqrt(g.variance(line)/g.pictureVariance*max(g.unevenness/2, 1))*g.lowRise < 0.3 {
		return true
	}
	// A strong one must do both, and lie over a picture that varies more than the grain alone would make it.
	level, own := g.lowRise < 1.2, g.ofPatchMeans()
	switch {
	case !(g.unevenness < 1.3):
		return false
	case level && !g.overWhite:
		return g.pictureVariance > 4*own || g.outlying
	}
	// What remains still rises at low frequencies, or could be structure over white noise. That needs a much stronger picture.
	return (level || g.lowRise < 2 && g.steepens) && g.pictureVariance > 12*own
}
