package denoise_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

func TestOutliersAreSuspectedAndRemoved(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, c := range map[string]struct {
		sigma, share float64
		value        func() float32
	}{
		"hot pixels":            {0.01, 0.004, func() float32 { return 2 + random.Float32() }},
		"salt and pepper":       {0, 0.04, func() float32 { return float32(random.IntN(2)) }},
		"dense salt and pepper": {0.01, 0.25, func() float32 { return float32(random.IntN(2)) }},
	} {
		clean, noisy := scene(t, "shading", 1, 128, c.sigma)
		for i := range noisy.Float32 {
			if random.Float64() < c.share {
				noisy.Float32[i] = c.value()
			}
		}
		mended, _, err := denoise.RemoveOutliers(noisy)
		if err != nil {
			t.Fatal(err)
		}
		kept, _ := images.PSNR(clean, solve(t, noisy, denoise.Model{Auto: true}, denoise.Options{}).Image)
		removed, _ := images.PSNR(clean, solve(t, mended, denoise.Model{Auto: true}, denoise.Options{}).Image)
		if _, suspected := denoise.SuspectOutliers(noisy); !suspected || removed < kept+15 {
			t.Errorf("%s: suspected %t; %.1f dB with them, and %.1f without", name, suspected, kept, removed)
		}
	}
}

func TestNoiseLinesAndMissingSamplesAreNotOutliers(t *testing.T) {
	for _, kind := range []string{"shapes", "cells", "photo", "texture"} {
		for _, sigma := range []float64{0.01, 0.2} {
			_, noisy := scene(t, kind, 1, 128, sigma)
			noisy.Missing = make([]bool, noisy.Len())
			for i := range 128 {
				noisy.Float32[129*i] = 1
			}
			noisy.Float32[700], noisy.Missing[700] = -9999, true
			before := slices.Clone(noisy.Float32)
			mended, count, err := denoise.RemoveOutliers(noisy)
			if _, suspected := denoise.SuspectOutliers(noisy); err != nil || suspected || count > 3 || mended.Float32[700] != -9999 || !slices.Equal(before, noisy.Float32) {
				t.Errorf("%s with noise %g: suspected %t, and replaced %d: %v", kind, sigma, suspected, count, err)
			}
		}
	}
}
