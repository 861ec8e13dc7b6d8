package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A spectrum is the mean square of the coefficients in each band, from the lowest.
type spectrum [6]float64

// bands are rings of a patch's frequencies.
type bands struct {
	members [len(spectrum{})][]int
	centres spectrum // their frequencies, where 1 is Nyquist's
	line    bool     // the patches have one row
}

func newBands(sides [2]int) *bands {
	rows, cols, b := sides[0], sides[1], &bands{line: sides[0] == 1}
	radius := func(i int) float64 { return math.Hypot(float64(i/cols)/float64(rows), float64(i%cols)/float64(cols)) }
	order := sortedBy(rows*cols, radius)[1:]
	ends := [...]int{0, 5, 12, 21, 36, 55, 63} // of the 63 varying coefficients of an 8 × 8 patch
	for k := range b.members {
		b.members[k] = order[ends[k]*len(order)/63 : ends[k+1]*len(order)/63]
		for _, index := range b.members[k] {
			b.centres[k] += radius(index) / float64(len(b.members[k]))
		}
	}
	return b
}

// mean returns the mean square over the bands from first up to end.
func (b *bands) mean(s spectrum, first, end int) float64 {
	sum, count := 0.0, 0.0
	for k := first; k < end; k++ {
		sum, count = sum+s[k]*float64(len(b.members[k])), count+float64(len(b.members[k]))
	}
	return sum / count
}

func (b *bands) variance(s spectrum) float64 { return b.mean(s, 0, len(s)) }

// at returns the mean square at a frequency.
func (b *bands) at(s spectrum, frequency float64) float64 {
	k, _ := slices.BinarySearch(b.centres[:], frequency)
	if k == 0 || k == len(s) {
		return s[max(k-1, 0)]
	}
	share := (frequency - b.centres[k-1]) / (b.centres[k] - b.centres[k-1])
	return math.Pow(s[k-1], 1-share) * math.Pow(s[k], share)
}

// A periodogram is the power in each band, for one mix of the channels in one patch.
type periodogram struct {
	bandPower
	spectrum
	// halves are the sums of squares of each band's coefficients, split like a chequerboard.
	// For stationary noise the two are independent, however steep its spectrum.
	halves [2]spectrum
}

type periodograms []periodogram

func (t *sampler) periodograms(patches []patch, mix []float64, b *bands) periodograms {
	all, coefficients := make(periodograms, len(patches)), make([]float64, len(t.order))
	for i, p := range patches {
		clear(coefficients)
		for channel, share := range mix {
			for k, index := range p.channel(channel) {
				coefficients[k] += share * index
			}
		}
		all[i].bandPower = t.bandPower(coefficients)
		for k, band := range b.members {
			for _, index := range band {
				all[i].halves[(index/t.sides[1]+index%t.sides[1])%2][k] += coefficients[index] * coefficients[index]
			}
			all[i].spectrum[k] = meanSquare(coefficients, band)
		}
	}
	return all
}

// plainest returns the spectrum of a share of the patches, after skipping another share.
// Each band is measured in those that have least in the others.
func (b *bands) plainest(all periodograms, skipped, share float64) (s spectrum) {
	count := min(len(all), max(fewestQuiet, int(share*float64(len(all)))))
	values := make([]float64, count)
	for k, band := range b.members {
		order := sortedBy(len(all), func(i int) float64 {
			others := all[i].spectrum
			others[0], others[k] = 0, 0 // an even slope does no harm
			return b.variance(others)
		})
		for j, i := range order[min(int(skipped*float64(len(all))), len(all)-count):][:count] {
			values[j] = all[i].spectrum[k]
		}
		// The median of a χ², by Wilson and Hilferty.
		slices.Sort(values)
		s[k] = values[count/2] / math.Pow(1-2/(9*float64(len(band))), 3)
	}
	return s
}

// plain returns the mean spectrum of the patches that are like the plainest. The plainest alone would be biased low.
func (b *bands) plain(all periodograms) spectrum {
	var sum spectrum
	plainest, count := b.plainest(all, 0, 0.3).positive(), 0.0
	for _, r := range all {
		var ratios spectrum
		for k := range ratios {
			ratios[k] = r.spectrum[k] / plainest[k]
		}
		if b.variance(ratios) < 2 {
			count++
			for k := range sum {
				sum[k] += min(ratios[k], 4) * plainest[k]
			}
		}
	}
	if count == 0 {
		return plainest
	}
	floats.Scale(1/count, sum[:])
	return sum.positive()
}

// positive returns a spectrum whose ratios are all finite.
func (s spectrum) positive() spectrum {
	for k := range s {
		s[k] = max(s[k], 1e-40)
	}
	return s
}

// isCorrelated reports whether the patches hold more than white noise and detail
// can explain. Detail over white noise levels off towards the highest frequencies, and
// differs from patch to patch. Correlated noise keeps falling, or is the same in all.
func (b *bands) isCorrelated(all periodograms) bool {
	s := b.plainest(all, 0, 0.1)
	if s[4] > similarRatio*s[5] || s[3] > 2*similarRatio*s[5] {
		return true
	}
	return s[1] > 4*similarRatio*s[5] && b.plainest(all, 0.1, 0.3)[1] < similarRatio*s[1]
}

// measure returns the noise's spectrum, which is flat unless it is correlated.
func (b *bands) measure(all periodograms) (s spectrum, correlated bool) {
	if !b.isCorrelated(all) {
		powers := make([]bandPower, len(all))
		for i := range all {
			powers[i] = all[i].bandPower
		}
		variance := quietVariance(powers)
		return spectrum{variance, variance, variance, variance, variance, variance}, false
	}
	// The lowest band is mostly shading, so it may rise no faster than the next does.
	s = b.plainest(all, 0, 0.3)
	if s[2] > 0 {
		s[0] = min(s[0], s[1]*s[1]/s[2])
	}
	return s, true
}
