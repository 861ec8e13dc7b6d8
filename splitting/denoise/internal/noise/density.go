package noise

import (
	"math"
	"slices"
)

// A density is a radial power spectral density, from the frequency zero up. Between its knots it is a Gaussian, as that of a blur is.
type density []knot

type knot struct{ frequency, variance float64 }

func (d density) at(frequency float64) float64 {
	k := slices.IndexFunc(d, func(n knot) bool { return n.frequency > frequency })
	if k < 0 {
		return d[len(d)-1].variance
	}
	a, b := d[k-1], d[k]
	share := (frequency*frequency - a.frequency*a.frequency) / (b.frequency*b.frequency - a.frequency*a.frequency)
	return math.Pow(a.variance, 1-share) * math.Pow(b.variance, share)
}

// variance returns the mean over the frequencies of a plane, or of a line.
func (d density) variance(line bool) (mean float64) {
	const steps = 32
	for i := range steps * steps {
		down, along := (float64(i/steps)+0.5)/steps, (float64(i%steps)+0.5)/steps
		if line {
			down = 0
		}
		mean += d.at(math.Hypot(down, along)) / (steps * steps)
	}
	return mean
}

// density extends a spectrum to the frequencies that are too low for a patch, on which the best weight depends most.
// The lowest band is mostly shading, so it only caps what is extrapolated from the next two.
// A patch blurs the spectrum, and the exponents are those that undo this for noise under a Gaussian blur.
func (b *bands) density(s spectrum, bin, binArea int) density {
	rise := func(k int) float64 { return max(s[k]/s[k+1], 1) }
	d := density{{0, min(s[1]*math.Pow(rise(1), 1.5), s[0]*rise(0)) * float64(binArea)}}
	for k := 1; k < len(s); k++ {
		d = append(d, knot{b.centres[k] / float64(bin), s[k] * float64(binArea)})
	}
	return d
}

// ofPatchMeans returns about the variance of the mean of a patch.
func (d density) ofPatchMeans() float64 { return d.at(1.0/fullSide) / patchArea }
