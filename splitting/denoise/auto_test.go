package denoise_test

import (
	"math"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// shortfall returns how many decibels Auto gives away, against a search that sees the clean image.
func shortfall(t *testing.T, clean, noisy *images.Image, model denoise.Model) (float64, denoise.Result) {
	options := withThreads(t, 1)
	quality := func(model denoise.Model) (float64, denoise.Result) {
		r := solve(t, noisy, model, options)
		psnr, err := images.PSNR(clean, r.Image)
		if err != nil {
			t.Fatal(err)
		}
		return psnr, r
	}
	model.Auto = true
	got, chosen := quality(model)
	best := got
	for _, ratio := range []float64{1.08, 1 / 1.08} {
		for model.Auto, model.Weight = false, chosen.Weight*ratio; ; model.Weight *= ratio {
			psnr, _ := quality(model)
			if psnr <= best {
				break
			}
			best = psnr
		}
	}
	return best - got, chosen
}

func TestAutoIsNearTheBestWeight(t *testing.T) {
	kinds := images.Kinds()
	if testing.Short() {
		kinds = kinds[:1]
	}
	for _, kind := range kinds {
		for _, sigma := range []float64{0.02, 0.07, 0.2} {
			depth, side := 1, 192
			if kind == "volume" {
				depth, side = 24, 40
			}
			clean, noisy := scene(t, kind, depth, side, sigma)
			if loss, r := shortfall(t, clean, noisy, denoise.Model{}); loss > 0.3 || math.Abs(r.Noise/sigma-1) > 0.08 {
				t.Errorf("%s with noise %g: estimated %+v, and weight %g loses %.2f dB", kind, sigma, r.Choices[0].Noise, r.Weight, loss)
			}
		}
	}
}

func TestAutoOnCropsAndOtherModels(t *testing.T) {
	if testing.Short() {
		t.Skip("a large image")
	}
	for side, model := range map[int]denoise.Model{700: {}, 160: {Anisotropic: true}, 161: {Spacing: [3]float64{1, 300, 100}}, 128: {Penalty: denoise.LogSum}} {
		clean, noisy := scene(t, "photo", 1, side, 0.05)
		if loss, r := shortfall(t, clean, noisy, model); loss > 0.3 {
			t.Errorf("side %d, %+v: weight %g loses %.2f dB", side, model, r.Weight, loss)
		}
	}
}

func TestAutoTreatsIndependentChannelsApart(t *testing.T) {
	_, quiet := scene(t, "cells", 1, 96, 0.02)
	_, loud := scene(t, "cells", 1, 96, 0.1)
	both := &images.Image{Shape: quiet.Shape, Float32: slices.Concat(quiet.Float32, loud.Float32)}
	both.Channels = 2
	model := denoise.Model{Auto: true}
	r, first, second := solve(t, both, model, denoise.Options{}), solve(t, quiet, model, denoise.Options{}), solve(t, loud, model, denoise.Options{})
	if !slices.Equal(r.ChannelWeights, []float64{first.Weight, second.Weight}) || !slices.Equal(r.Image.Float64, slices.Concat(first.Image.Float64, second.Image.Float64)) {
		t.Errorf("weights %v together, and %g and %g apart", r.ChannelWeights, first.Weight, second.Weight)
	}
}

func TestNoiseIsMeasuredWhereThereIsSome(t *testing.T) {
	_, noisy := scene(t, "shading", 1, 128, 0.05)
	for i := range noisy.Len() * 2 / 3 {
		noisy.Float32[i] = 0.5 // padding
	}
	if r := solve(t, noisy, denoise.Model{Auto: true}, denoise.Options{}); math.Abs(r.Noise/0.05-1) > 0.1 {
		t.Errorf("a padded image has noise %g", r.Noise)
	}
	if r := solve(t, noisy, denoise.Model{Auto: true, Sigma: 0.01}, denoise.Options{}); r.Noise != 0.01 || r.Weight > 0.01 {
		t.Errorf("given noise 0.01, it assumed %g and chose %g", r.Noise, r.Weight)
	}
	for i := range noisy.Float32 {
		noisy.Float32[i] = float32((i%128/13 + i/128/13) % 2)
	}
	if r := solve(t, noisy, denoise.Model{Auto: true}, denoise.Options{}); r.Noise != 0 || r.Weight != 0 {
		t.Errorf("a clean chequerboard has noise %g and weight %g", r.Noise, r.Weight)
	}
}

func TestAutoCopesWithTinyImages(t *testing.T) {
	for seed := range rounds(64) {
		p := randomProblem(seeded(seed))
		p.Weight, p.Auto = 0, true
		if r := solve(t, p.Image, p.Model, denoise.Options{}); !r.Status.Converged() || !(r.Weight >= 0 && r.Noise >= 0 && r.Noise < 2) {
			t.Errorf("%v: %s with noise %g and weight %g", p.Image.Shape, r.Status, r.Noise, r.Weight)
		}
	}
}
