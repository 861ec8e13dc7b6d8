package denoise_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

const noisySide = 160

// repeated returns a generated scene in each of some frames and channels.
func repeated(t *testing.T, kind string, frames, channels int) *images.Image {
	one, _ := scene(t, kind, 1, noisySide, 0)
	img := &images.Image{Shape: one.Shape, Colour: channels == 3, Float32: slices.Repeat(one.Float32[:noisySide*noisySide], frames*channels)}
	img.Frames, img.Channels = frames, channels
	return img
}

func TestAutoFindsEachKindOfNoise(t *testing.T) {
	const area = noisySide * noisySide
	random, white := rand.New(rand.NewPCG(1, 2)), make([]float64, 4*area)
	for i := range white {
		white[i] = random.NormFloat64()
	}
	blurred := func(i int) (sum float64) {
		for k, share := range []float64{1, 2, 1, 2, 4, 2, 1, 2, 1} {
			sum += share / 6 * white[i+k/3*noisySide+k%3]
		}
		return sum
	}
	for name, c := range map[string]struct {
		clean *images.Image
		noisy func(i int, clean float64) float64
		found func(denoise.Noise) bool
	}{
		"correlated": {
			repeated(t, "cells", 1, 1), func(i int, v float64) float64 { return v + 0.05*blurred(i) },
			func(n denoise.Noise) bool { return n.Correlated },
		},
		"photon": {
			repeated(t, "shading", 1, 1), func(i int, v float64) float64 { return v + 0.08*math.Sqrt(v)*white[i] },
			func(n denoise.Noise) bool {
				return n.Strongest.Brightness > n.Weakest.Brightness && math.Abs(n.Strongest.Deviation/0.08/math.Sqrt(n.Strongest.Brightness)-1) < 0.2
			},
		},
		"Rician": {
			repeated(t, "cells", 1, 1), func(i int, v float64) float64 { return math.Hypot(v+0.04*white[i], 0.04*white[area+i]) },
			func(n denoise.Noise) bool { return !n.Correlated },
		},
		"one noisy channel": {
			repeated(t, "cells", 1, 3), func(i int, v float64) float64 { return v + (0.01+0.07*float64(i/area/2))*white[i] },
			func(n denoise.Noise) bool {
				return len(n.Channels) == 3 && math.Abs(n.Channels[2]/0.08-1) < 0.1 && n.Channels[0] < 0.02
			},
		},
		"the same in each channel": {
			repeated(t, "cells", 1, 3), func(i int, v float64) float64 { return v + 0.05*white[i%area] },
			func(n denoise.Noise) bool { return n.ChannelCorrelation > 0.95 },
		},
		"fading frames": {
			repeated(t, "cells", 3, 1), func(i int, v float64) float64 { return v + 0.01*math.Pow(3, float64(i/area))*white[i] },
			func(n denoise.Noise) bool { return math.Abs(n.Deviation/0.01-1) < 0.15 },
		},
	} {
		samples := make([]float32, c.clean.Len())
		for i, v := range c.clean.Float32 {
			samples[i] = float32(c.noisy(i, float64(v)))
		}
		if loss, r := shortfall(t, c.clean, images.WithSamples(c.clean, samples), denoise.Model{}); loss > 1 || !c.found(r.Choices[0].Noise) {
			t.Errorf("%s: found %+v, and loses %.2f dB", name, r.Choices, loss)
		}
	}
}
