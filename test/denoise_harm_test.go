package test

import (
	"flag"
	"math"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

var pictureCount = flag.Int("pictures", 108, "the number of random pictures to denoise; 108 is one of each kind")
var restoreEvery = flag.Int("restore-every", 11, "also restore one in so many of the random pictures")

func solved(t *testing.T, img *images.Image, model denoise.Model) denoise.Result {
	t.Helper()
	results, err := denoise.Solve(t.Context(), []denoise.Problem{{Image: img, Model: model}}, denoise.Options{Tolerance: 1e-3})
	if err != nil {
		t.Fatal(err)
	}
	return results[0]
}

func warns(r denoise.Result) bool {
	return slices.ContainsFunc(r.Remarks, func(remark denoise.Remark) bool { return remark.Warning })
}

func TestNoPictureIsMadeWorseWithoutAWarning(t *testing.T) {
	t.Parallel()
	pictures := []struct {
		name string
		draw func(studio) []float64
	}{
		{"flat regions", func(s studio) []float64 { return scaled(0.2, 0.7, s.balls(2+s.IntN(6))) }},
		{"a smooth field", func(s studio) []float64 { return scaled(0.5, 0.12, s.field(s.between(2, 5))) }},
		{"fine texture", func(s studio) []float64 { return scaled(0.5, 0.12, s.field(s.between(0.6, 1.5))) }},
	}
	noises := []struct {
		name string
		add  func(s studio, clean []float64, deviation float64) []float64
	}{
		{"white", func(s studio, clean []float64, d float64) []float64 { return withNoise(clean, d, s.field(0)) }},
		{"correlated", func(s studio, clean []float64, d float64) []float64 {
			return withNoise(clean, d, s.field(s.between(0.6, 1.5)))
		}},
		{"photon", func(s studio, clean []float64, d float64) []float64 {
			return scaled(0, 2*d*d, s.photons(scaled(0, 1/(2*d*d), clean)))
		}},
	}
	const none, faint, strong = 0, 0.01, 0.08
	var harmed, independent, doubted int
	for seed := range *pictureCount {
		picture, noise, level := pictures[seed%3], noises[seed/3%3], []float64{none, faint, strong}[seed/9%3]
		masked, s := seed/27%2 == 1, newStudio(uint64(seed), 1, 64+seed%37, 100-seed%31)
		if seed/54%2 == 1 {
			s.depth, s.height, s.width = 8+seed%5, 32+seed%7, 40-seed%6
		}
		clean := picture.draw(s)
		noisy := clean
		if level != none {
			noisy = noise.add(s, clean, level)
		}
		if masked {
			clean, noisy = s.masked(clean), s.masked(noisy)
		}
		r := solved(t, s.image(images.Float64, noisy), denoise.Model{Auto: true})
		before, after := rmsError(noisy, clean), rmsError(r.Image.Float64, clean)
		if after > 1.1*before && !warns(r) {
			t.Errorf("seed %d, %s under %s noise of %g: the error grows from %.3g to %.3g", seed, picture.name, noise.name, level, before, after)
		}
		if seed%*restoreEvery == 0 {
			restored := solved(t, s.image(images.Float64, noisy), best)
			if left := rmsError(restored.Image.Float64, clean); left > 1.1*before && !warns(restored) {
				t.Errorf("seed %d, %s under %s noise of %g: with %s the error grows from %.3g to %.3g", seed, picture.name, noise.name, level, restored.Penalty, before, left)
			} else if left > 1.05*after && level != none {
				t.Errorf("seed %d, %s under %s noise of %g: %s leaves %.2f times the error of total variation", seed, picture.name, noise.name, level, restored.Penalty, left/after)
			}
		}
		if level != none && after > 1.1*before {
			harmed++
		}
		if level == strong && noise.name != "correlated" {
			independent++
			if warns(r) || after > 0.9*before {
				doubted++
			}
		}
	}
	// Neither warning always nor doing nothing may pass.
	if harmed > *pictureCount/36 || 3*doubted > independent {
		t.Errorf("%d noisy pictures were harmed, and %d of %d with strong, independent noise were doubted or left", harmed, doubted, independent)
	}
}

func TestCorrelatedNoiseOnASmoothPictureGetsNearlyTheBestWeight(t *testing.T) {
	t.Parallel()
	for seed, c := range []struct {
		depth, side      int
		width, deviation float64
	}{{1, 160, 0.7, 0.1}, {1, 160, 1, 0.05}, {1, 160, 1.5, 0.08}, {1, 160, 2, 0.03}, {32, 32, 1, 0.04}} {
		s := newStudio(uint64(seed), c.depth, c.side, c.side)
		clean := s.draw(func(i int) float64 {
			z, y, x := s.place(i)
			return 0.2 + 0.5*math.Exp(-4*(x*x+y*y+z*z))
		})
		noisy := s.image(images.Float64, withNoise(clean, c.deviation, s.field(c.width)))
		r := solved(t, noisy, denoise.Model{Auto: true})
		got := rmsError(r.Image.Float64, clean)
		best := got
		for _, ratio := range []float64{0.5, 0.7, 1.4, 2, 3} {
			best = min(best, rmsError(solved(t, noisy, denoise.Model{Weight: ratio * r.Weight}).Image.Float64, clean))
		}
		if loss := 20 * math.Log10(got/best); loss > 1 || math.Abs(r.Noise/c.deviation-1) > 0.2 || !warns(r) {
			t.Errorf("%+v: noise of %.3g was found, with %v, and its weight loses %.2f dB", c, r.Noise, r.Remarks, loss)
		}
	}
}

func TestRepeatsTellTheNoise(t *testing.T) {
	t.Parallel()
	s := newStudio(1, 1, 96, 96)
	texture := scaled(500, 40, s.field(0.4)) // which one frame cannot tell from noise
	for _, width := range []float64{0, 0.8} {
		var frames [][]float64
		for range 3 {
			frames = append(frames, withNoise(texture, 10, s.field(width)))
		}
		r := solved(t, s.image(images.Float64, frames...), denoise.Model{Auto: true})
		if n := r.Choices[0].Noise; !n.Repeats || n.Correlated != (width > 0) || math.Abs(r.Noise/10-1) > 0.15 {
			t.Errorf("noise of 10, correlated over %g, was taken for %+v", width, n)
		}
	}
	// The sections of a smooth volume also differ by little, and that is no noise.
	s.depth, s.height, s.width = 12, 48, 48
	sections := s.image(images.Float64, withNoise(s.field(1.5), 0.02, s.field(0)))
	sections.Frames, sections.Depth = sections.Depth, 1
	if r := solved(t, sections, denoise.Model{Auto: true}); r.Noise > 0.03 {
		t.Errorf("noise of 0.02 on moving structure was taken for %+v", r.Choices)
	}
}

func TestNoiseIsFoundInAMaskTooThinForAPatch(t *testing.T) {
	s := newStudio(1, 4, 64, 64)
	noise := s.field(0)
	ribbons := s.draw(func(i int) float64 { return float64(1-min(i%16/7, 1)) * (1 + 0.05*noise[i]) })
	if r := solved(t, s.image(images.Float64, ribbons), denoise.Model{Auto: true}); math.Abs(r.Noise/0.05-1) > 0.2 {
		t.Errorf("noise of 0.05 was taken for %g", r.Noise)
	}
}
