package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// A grain is what the plainest patches hold, if it is not white. It may be correlated noise, or fine structure.
type grain struct {
	density
	// across is the correlation between neighbouring planes.
	across float64
	// bend is how much more the spectrum rises to its slowest band than to the next. That of noise levels off.
	bend float64
	// steepens says that it falls faster beyond those bands, as under a blur and unlike a power law.
	steepens bool
	// overWhite says that it falls to a level floor, which is more than rounding error beside it.
	overWhite bool
	// gentle says that it falls no faster than a natural picture does, and so may do so to its end.
	gentle bool
	// spread is how much more the patches hold as they get less plain. Noise is the same in all.
	spread float64
	// picture is the variance of the patches' means, and outlying says that a few of those lie far from the rest.
	picture  float64
	outlying bool
}

// grain measures one mix of the channels.
func (t *tiling) grain(pool *parallel.Pool, all readings, mix []float64, m *Model) grain {
	b := m.bands
	s := b.plain(all)
	// Interpolation takes only the fastest waves from white noise. Below the shelf that is left, any rise is the picture's.
	shelf := s[2] < alike*s[3] && s[3] > alike*s[5]
	if shelf {
		s[1] = min(s[1], s[2]*max(s[2]/s[3], 1))
		s[0] = min(s[0], s[1]*s[1]/s[2])
	}
	g := grain{density: b.density(s, 1, 1), bend: s[0] / s[1] / (s[1] / s[2]), steepens: s[2]/s[3] > s[1]/s[2]}
	g.overWhite = s[4] < 2*s[5] && s[1] > 4*s[3] && b.variance(s) < 256*s[5]
	g.gentle = s[1] < 6*s[3]
	g.spread = all.spread(s)
	through := func(view tiling) (spectrum, bool) {
		patches := withNoise(view.patches(pool, max(mostPatches/4/t.Channels, 2*fewestPatches)))
		if len(patches) < fewestPatches {
			return spectrum{}, false
		}
		for channel, gain := range m.gains {
			divideByGain(patches, channel, gain)
		}
		return b.plain(view.read(patches, mix, b)), true
	}
	// A fall this steep is as much as a patch can show, so wider ones measure the slow waves.
	const steep = 8
	if s[1] > steep*s[2] {
		wide := *t
		wide.bin = 2
		if slow, found := through(wide); found {
			g.density = append(b.density(slow, wide.bin, wide.binArea())[:3], g.density[1:]...)
		}
	}
	g.picture, g.outlying = all.picture(g.ofMeans())
	if t.lag.frames > 0 {
		return g
	}
	between := *t
	between.lag.planes = 1
	if differences, found := through(between); found {
		g.across = max(1-b.mean(differences, 1, 3)/b.mean(s, 1, 3), 0)
	}
	return g
}

// withNoise returns the patches that hold noise in some channel.
func withNoise(patches []patch) []patch {
	return slices.DeleteFunc(patches, func(p patch) bool {
		return !slices.ContainsFunc(p.census, func(c census) bool { return c.noisy })
	})
}

// spread sorts the readings by half of their middle waves, and compares the other half between the plainest and the next.
func (all readings) spread(typical spectrum) float64 {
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

func (all readings) picture(own float64) (variance float64, outlying bool) {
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
	// The fainter it is beside the picture, the less it need level off or be even.
	if math.Sqrt(g.variance(line)/g.picture*max(g.spread/2, 1))*g.bend < 0.3 {
		return true
	}
	// A strong one must do both, and lie over a picture that is more than its own slow waves.
	level, own := g.bend < 1.2, g.ofMeans()
	switch {
	case !(g.spread < 1.3):
		return false
	case level && !g.overWhite:
		return g.picture > 4*own || g.outlying
	}
	// Only a much stronger picture explains a last rise, or outweighs the simpler account of structure over white noise.
	return (level || g.bend < 2 && g.steepens) && g.picture > 12*own
}
