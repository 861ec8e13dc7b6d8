package noise

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// PhotonSize returns what one photon adds to a sample if a field holds counts so low that many are zero, and otherwise 0.
func PhotonSize(f *Field) float64 {
	t := newSampler(f, fullSide)
	return t.photonSize(t.patches(parallel.NewPool(1), max(512/f.Channels, 16)))
}

// photonSize tests Poisson's law, that the variance is the mean times the size of a photon. The dimmest
// patches show that size as their least step above zero. In the others, detail can only add variance.
func (t *sampler) photonSize(patches []patch) float64 {
	const parts, fewest, leastZeros = 4, 16, 0.1
	type nonempty struct {
		sampleStats
		bandPower
	}
	var all []nonempty
	for _, p := range patches {
		for channel, c := range p.stats {
			if c.zeros < 1 {
				b := t.bandPower(p.channel(channel))
				b.mean -= t.Clip.Low
				all = append(all, nonempty{c, b})
			}
		}
	}
	if len(all) < fewest || len(t.order) < smallestPatch {
		return 0
	}
	order := sortedBy(len(all), func(i int) float64 { return all[i].mean })
	// part returns a quantity for each patch in the k-th quarter by brightness.
	part := func(k int, of func(nonempty) float64) (values []float64) {
		for _, i := range order[k*len(all)/parts : (k+1)*len(all)/parts] {
			values = append(values, of(all[i]))
		}
		return values
	}
	same := func(a, b float64) bool { return math.Abs(a/b-1) < 0.05 }
	steps := part(0, func(l nonempty) float64 { return l.step })
	photonSize := median(steps)
	if !same(quantile(steps, 0.2), photonSize) || median(part(0, func(l nonempty) float64 { return l.zeros })) < leastZeros {
		return 0
	}
	// Dots of one height are a drawing, unless that height is 1. The steps of a float's rounding are no photons either.
	const mostCounts = 1 << 16
	if span := t.Clip.High - t.Clip.Low; same(span, photonSize) && !same(t.Count, photonSize) || span > mostCounts*photonSize {
		return 0
	}
	// The dimmest patches get only an upper limit: their photons often lie along one edge, where high frequencies have little weight.
	if median(part(0, func(l nonempty) float64 { return l.high / l.mean })) > similarRatio*photonSize {
		return 0
	}
	for k := 1; k < parts; k++ {
		if median(part(k, func(l nonempty) float64 { return l.top / l.mean })) < photonSize/3 {
			return 0
		}
	}
	return photonSize
}

// counted returns the noise of counts with that size of photon.
func (t *sampler) counted(patches []patch, photonSize float64) *Model {
	mean := 0.0
	for _, p := range patches {
		for channel := range t.Channels {
			mean += (t.bandPower(p.channel(channel)).mean - t.Clip.Low) / float64(len(patches)*t.Channels)
		}
	}
	// An empty patch may still expect about one photon.
	least, most := photonSize/patchArea, t.Clip.High-t.Clip.Low
	gain := curve{{t.Clip.Low + least, least / mean}, {t.Clip.High, most / mean}}
	return &Model{Deviation: math.Sqrt(photonSize * mean), PhotonSize: photonSize, gains: slices.Repeat([]curve{gain}, t.Channels)}
}
