package noise

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// Quantum returns the height of one photon if a field holds counts so low that many are zero, and otherwise 0.
func Quantum(f *Field) float64 {
	t := newTiling(f, fullSide)
	return t.quantum(t.patches(parallel.NewPool(1), max(512/f.Channels, 16)))
}

// quantum tests Poisson's law, that the variance is the mean times the height of a photon. The dimmest
// patches show that height as their least step above zero. In the others, detail can only add variance.
func (t *tiling) quantum(patches []patch) float64 {
	const parts, fewest, leastZeros = 4, 16, 0.1
	type lit struct {
		census
		block
	}
	var all []lit
	for _, p := range patches {
		for channel, c := range p.census {
			if c.zeros < 1 {
				b := t.block(p.channel(channel))
				b.mean -= t.Clip.Low
				all = append(all, lit{c, b})
			}
		}
	}
	if len(all) < fewest || len(t.order) < smallestPatch {
		return 0
	}
	order := sortedBy(len(all), func(i int) float64 { return all[i].mean })
	part := func(k int, of func(lit) float64) (values []float64) {
		for _, i := range order[k*len(all)/parts : (k+1)*len(all)/parts] {
			values = append(values, of(all[i]))
		}
		return values
	}
	same := func(a, b float64) bool { return math.Abs(a/b-1) < 0.05 }
	steps := part(0, func(l lit) float64 { return l.step })
	quantum := median(steps)
	if !same(quantile(steps, 0.2), quantum) || median(part(0, func(l lit) float64 { return l.zeros })) < leastZeros {
		return 0
	}
	// Dots of one height are a drawing, unless that height is 1. The steps of a float's rounding are no photons either.
	const mostCounts = 1 << 16
	if span := t.Clip.High - t.Clip.Low; same(span, quantum) && !same(t.Count, quantum) || span > mostCounts*quantum {
		return 0
	}
	// The dimmest patches are often lit only at a rim, which the fast waves make little of.
	if median(part(0, func(l lit) float64 { return l.high / l.mean })) > alike*quantum {
		return 0
	}
	for k := 1; k < parts; k++ {
		if median(part(k, func(l lit) float64 { return l.top / l.mean })) < quantum/3 {
			return 0
		}
	}
	return quantum
}

// counted returns the noise of counts with that quantum.
func (t *tiling) counted(patches []patch, quantum float64) *Model {
	mean := 0.0
	for _, p := range patches {
		for channel := range t.Channels {
			mean += (t.block(p.channel(channel)).mean - t.Clip.Low) / float64(len(patches)*t.Channels)
		}
	}
	// An empty patch may still expect about one photon.
	least, most := quantum/blockArea, t.Clip.High-t.Clip.Low
	gain := curve{{t.Clip.Low + least, least / mean}, {t.Clip.High, most / mean}}
	return &Model{Deviation: math.Sqrt(quantum * mean), Quantum: quantum, gains: slices.Repeat([]curve{gain}, t.Channels)}
}
