package denoise_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// punched returns a copy of an image that lacks about a share of its samples, with a filler in their place.
func punched(random *rand.Rand, img *images.Image, share, filler float64) *images.Image {
	out := images.WithSamples(img, samplesOf(img))
	out.Missing = make([]bool, img.Len())
	for i := range out.Missing {
		out.Missing[i] = random.Float64() < share
		if out.Missing[i] {
			out.Float64[i] = filler
		}
	}
	return out
}

func TestMissingSamplesHaveNoPartInTheProblem(t *testing.T) {
	for seed := range rounds(120) {
		random := seeded(seed)
		p, filler := randomProblem(random), []float64{-9999, math.NaN(), -math.MaxFloat32, math.Inf(1)}[seed%4]
		p.Image = punched(random, p.Image, []float64{0.05, 0.3, 0.6, 0.9, 1}[seed%5], filler)
		if seed%7 == 0 {
			p.Weight = []float64{1e-30, 20, 1e30}[seed%3]
		}
		r := solve(t, p.Image, p.Model, denoise.Options{Precision: 32 * random.IntN(3)})
		for i, missing := range p.Image.Missing {
			if !missing {
				continue
			}
			if math.Float64bits(r.Image.Float64[i]) != math.Float64bits(filler) {
				t.Fatalf("seed %d: missing sample %d was %g, and is %g", seed, i, filler, r.Image.Float64[i])
			}
			r.Image.Float64[i] = 0 // as the oracle has it
		}
		if r.Objective == 0 && slices.Equal(r.Image.Float64, newOracle(p).b) {
			continue // no two neighbours are left
		}
		verify(t, p, r, splitting.Optimal, 1.01*r.Gap+1e-9)
	}
}

func TestAMissingMarginIsLikeACrop(t *testing.T) {
	_, whole := scene(t, "photo", 1, 160, 0.05)
	half := &images.Image{Shape: grey(80, 160), Float32: slices.Clone(whole.Float32[:80*160])}
	whole.Missing = make([]bool, whole.Len())
	for i := half.Len(); i < whole.Len(); i++ {
		whole.Missing[i], whole.Float32[i] = true, -9999
	}
	for _, model := range []denoise.Model{{Weight: 0.05}, {Weight: 0.05, Penalty: denoise.MCP}, {Weight: 0.05, Penalty: denoise.MCP, Shape: 4}, {Auto: true}} {
		masked, cropped := solve(t, whole, model, denoise.Options{}), solve(t, half, model, denoise.Options{})
		within := 2e-3
		if model.Auto {
			within = 0.1
		}
		if !masked.Status.Converged() || math.Abs(masked.Weight/cropped.Weight-1) > within || math.Abs(masked.Objective/cropped.Objective-1) > within {
			t.Errorf("%+v: %s with weight %g and objective %g, and the crop has %g and %g", model, masked.Status, masked.Weight, masked.Objective, cropped.Weight, cropped.Objective)
		}
	}
}
