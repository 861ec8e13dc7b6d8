package deblur

import (
	"context"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// levels are what the noise and the picture are like, on the scale of the torus.
type levels struct {
	// noise is a deviation, and temperature is what divides the fidelity to give a log-likelihood.
	noise, temperature float64
	// detail is the deviation of the sharp image's gradient.
	detail float64
}

// Weight is that of a Laplace prior on the gradient, with the scale that the data's spectrum shows.
func (TV) Weight(_ context.Context, t *prior.Task, s *prior.Settings) (weight float64, err error) {
	d := newDomain(t)
	if d.unit == 0 {
		return 0, nil
	}
	err = run(t, s, TV{}.Bytes(t, s, false), func(arena *device.Arena) error {
		weight = newProblem[float32](arena, d).measure().weight(t.Channels) * d.inObjective() / d.unit
		return arena.Device.Sync()
	})
	return weight, err
}

// Survey fits one spectrum to all the crops, which must have one range.
func (common) Survey(crops []*prior.Task, s *prior.Settings) (picture prior.Picture, err error) {
	var all spectra
	var noise, unit, sum, count float64
	for _, t := range crops {
		d := newDomain(t)
		if d.unit == 0 {
			continue
		}
		err := run(t, s, TV{}.Bytes(t, s, false), func(arena *device.Arena) error {
			p := newProblem[float32](arena, d)
			noise, unit = p.noise(), d.unit
			p.addSpectra(&all, 4*mostFrequencies/len(crops))
			return arena.Device.Sync()
		})
		if err != nil {
			return picture, err
		}
		for i := range t.Len() {
			if !t.Noisy.IsMissing(i) {
				sum, count = sum+t.Noisy.Stored(i), count+1
			}
		}
	}
	if count == 0 {
		return picture, nil
	}
	return prior.Picture{Mean: sum / count, Detail: unit * all.detail(noise)}, nil
}

// weight rises a little with the ratio of detail to noise, as the best one does.
func (l levels) weight(channels int) float64 {
	return 0.6 * l.temperature / l.detail * math.Pow(l.detail/l.noise, 0.2) * math.Sqrt(float64(channels))
}

// variances returns that of the filter in each refinement, whose result is the pilot of the next.
// In holes the pilot is wrong by about the detail, however little the noise.
func (l levels) variances(holes bool) (variances []float64) {
	settled := l.noise * l.detail
	for k := 0.0; holes && k < 7; k++ {
		if variance := 16 * l.detail * l.detail * math.Exp2(-k); variance > settled {
			variances = append(variances, variance)
		}
	}
	return append(variances, settled, settled)
}

// measure finds the levels, unless the whole image was surveyed. It destroys the first guess.
func (p *problem[T]) measure() levels {
	l := levels{noise: p.noise(), detail: p.Noise.Picture.Detail / p.unit}
	l.temperature = l.noise * l.noise * p.curvature
	if l.detail == 0 {
		var own spectra
		p.addSpectra(&own, mostFrequencies)
		l.detail = own.detail(l.noise)
	}
	return l
}

func (d *domain) noise() float64 {
	const least = 0.002
	noise := max(d.Noise.Model.Deviation*d.Noise.Unit/d.unit, least)
	if d.Noise.Model.Correlated() { // its power lies at the low frequencies, which a blur passes
		return 2 * noise
	}
	return noise
}

const mostFrequencies = 1 << 15

// spectra are the data's power at some frequencies, and that of a blurred picture whose gradient is white with a variance of 1.
type spectra struct{ powers, responses []float64 }

// addSpectra adds about so many frequencies.
func (p *problem[T]) addSpectra(s *spectra, frequencies int) {
	for channel := range p.Channels {
		pair := p.pairs.RowRange(2*channel, 2)
		energy := p.taper(channel)
		pair.Push()
		p.ops.Fourier(device.Fourier{Torus: p.op.Torus, Pair: pair.Resident})
		pair.Pull()
		spectrum := device.Download(p.device, p.spectrum(channel))
		power := func(m device.Matrix, at int) float64 {
			return math.Pow(float64(device.Row[T](m, 0)[at]), 2) + math.Pow(float64(device.Row[T](m, 1)[at]), 2)
		}
		for at := 1; at < p.samples(); at += stepFor(p.samples(), frequencies/p.Channels) {
			gradient := 0.0
			for axis, rest := 2, at; axis >= 0; axis, rest = axis-1, rest/p.torus[axis] {
				gradient += math.Pow(2*p.op.Scales[axis]*math.Sin(math.Pi*float64(rest%p.torus[axis])/float64(p.torus[axis])), 2)
			}
			s.powers, s.responses = append(s.powers, power(pair.Host, at)/energy), append(s.responses, power(spectrum, at)/gradient)
		}
	}
}

// detail fits the deviation of the gradient by Whittle's likelihood, whose slope changes sign at its maximum.
func (s *spectra) detail(noise float64) (detail float64) {
	low, high := noise/10, 100.0
	for range 20 {
		detail = math.Sqrt(low * high)
		slope := 0.0
		for k, response := range s.responses {
			expected := detail*detail*response + noise*noise
			slope += response * (s.powers[k] - expected) / (expected * expected)
		}
		if slope > 0 {
			low = detail
		} else {
			high = detail
		}
	}
	return detail
}

// stepFor returns a step that leaves about so many samples, and has no factor in common with a fast length.
func stepFor(samples, most int) int {
	step := samples/max(most, 1) + 1
	for step%2 == 0 || step%3 == 0 || step%5 == 0 || step%7 == 0 {
		step++
	}
	return step
}

// taper turns a channel's pair into the guess about its mean, faded out towards the image's edges. It returns the energy of the window.
func (p *problem[T]) taper(channel int) (energy float64) {
	var windows [3][]float64
	for axis, side := range p.Sides {
		for k := range side {
			windows[axis] = append(windows[axis], math.Pow(math.Sin(math.Pi*min(2*(float64(min(k, side-1-k))+0.5)/float64(side), 0.5)), 2))
		}
	}
	tapered, guess, mean := p.row(2*channel), p.row(2*channel+1), 0.0
	clear(tapered)
	p.eachLine(channel, func(_, _, _, onTorus int) {
		for _, sample := range guess[onTorus:][:p.Sides[2]] {
			mean += float64(sample) / float64(p.Pixels())
		}
	})
	p.eachLine(channel, func(plane, row, _, onTorus int) {
		for j, along := range windows[2] {
			window := windows[0][plane] * windows[1][row] * along
			tapered[onTorus+j], energy = T(window*(float64(guess[onTorus+j])-mean)), energy+window*window
		}
	})
	clear(guess)
	return max(energy, arith.Tiny)
}
