package denoise_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

var patches = denoise.Model{Penalty: denoise.Patch, Auto: true}

func TestPatchesBeatTotalVariationOnTexture(t *testing.T) {
	for _, kind := range []string{"texture", "colour"} {
		for _, sigma := range []float64{15, 50} {
			clean, noisy := scene(t, kind, 1, 130, sigma/255)
			r := solve(t, noisy, patches, denoise.Options{})
			ours, _ := images.PSNR(clean, r.Image)
			theirs, _ := images.PSNR(clean, solve(t, noisy, denoise.Model{Auto: true}, denoise.Options{}).Image)
			if ours < theirs+0.3 || r.Status != splitting.Optimal || !(r.Residual <= 0.03) {
				t.Errorf("%s at %g: %.2f dB against %.2f, %s with the residual %g", kind, sigma, ours, theirs, r.Status, r.Residual)
			}
		}
	}
}

func TestPatchesDoNotTakeAllCorrelatedNoiseForACameras(t *testing.T) {
	const side = 200
	clean, _ := scene(t, "photo", 1, side, 0.1)
	white, _ := images.AddNoise(clean, 0.03, 1)
	noisy := images.WithSamples(clean, slices.Clone(clean.Float32))
	for i := range noisy.Float32 {
		for _, step := range []int{0, 1, side, side + 1} {
			noisy.Float32[i] += white.Float32[(i+step)%(side*side)] - clean.Float32[(i+step)%(side*side)]
		}
	}
	ours, _ := images.PSNR(clean, solve(t, noisy, patches, denoise.Options{}).Image)
	if theirs, _ := images.PSNR(clean, solve(t, noisy, denoise.Model{Auto: true}, denoise.Options{}).Image); ours < theirs {
		t.Errorf("%.2f dB, and total variation has %.2f", ours, theirs)
	}
}

// The middle of an image is cut between tiles, and that of a crop is not.
func TestTilesLeaveNoSeam(t *testing.T) {
	const side, from, length, sigma = 200, 50, 100, 0.1
	_, noisy := scene(t, "photo", 1, side, sigma)
	crop, model := &images.Image{Shape: grey(length, length)}, denoise.Model{Penalty: denoise.Patch, Auto: true, Sigma: sigma}
	for i := range length {
		crop.Float32 = append(crop.Float32, noisy.Float32[(from+i)*side+from:][:length]...)
	}
	whole, part := solve(t, noisy, model, withThreads(t, 3)).Image.Float64, solve(t, crop, model, denoise.Options{}).Image.Float64
	squares := 0.0
	for i := 20; i < length-20; i++ {
		squares += math.Pow(whole[(from+i)*side+side/2]-part[i*length+side/2-from], 2) / (length - 40)
	}
	if math.Sqrt(squares) > sigma/40 {
		t.Errorf("at the cut the result is off by %g", math.Sqrt(squares))
	}
	if !slices.Equal(whole, solve(t, noisy, model, withThreads(t, 1)).Image.Float64) {
		t.Error("the result depends on the threads")
	}
}

func TestPatchesTakeAnyShapeScaleAndMask(t *testing.T) {
	for seed := range uint64(80) {
		random := seeded(seed)
		length := func() int { return []int{1, 2, 7, 8, 9, 23, 113}[random.IntN(7)] }
		shape := images.Shape{Frames: 1 + random.IntN(2), Channels: 1 + random.IntN(3), Depth: 1 + random.IntN(2), Height: min(length(), 23), Width: length()}
		img, unit := &images.Image{Shape: shape, Colour: shape.Channels == 3}, []float64{1, 1e-200, 1e200}[seed%3]
		for range img.Len() {
			img.Float64 = append(img.Float64, unit*(1e6+random.NormFloat64()))
			img.Missing = append(img.Missing, seed%2 == 0 && random.IntN(6) == 0)
			if img.Missing[len(img.Missing)-1] {
				img.Float64[len(img.Missing)-1] = -unit
			}
		}
		model := denoise.Model{Penalty: denoise.Patch, Weight: 1.2, Sigma: unit, Channels: []denoise.Coupling{"", denoise.Coupled, denoise.Separate}[random.IntN(3)]}
		if seed >= 40 {
			model.Penalty = denoise.NonLocal
		}
		r, before, after := solve(t, img, model, denoise.Options{}), 0.0, 0.0
		for i, sample := range r.Image.Float64 {
			if !img.Missing[i] {
				before, after = math.Hypot(before, img.Float64[i]/unit-1e6), math.Hypot(after, sample/unit-1e6)
			} else if sample != -unit {
				t.Fatalf("%v: a missing sample became %g", shape, sample)
			}
		}
		if share := map[bool]float64{false: 1.001, true: 0.5}[shape.Height*shape.Width > 40]; r.Status != splitting.Optimal || !(after <= share*before) {
			t.Errorf("%s of %v at %g: %s, with %g of the noise left", model.Penalty, shape, unit, r.Status, after/before)
		}
	}
}

func TestPatchesStopWhenAsked(t *testing.T) {
	_, noisy := scene(t, "photo", 1, 700, 0.1)
	if r := solve(t, noisy, patches, denoise.Options{MaxIterations: 1}); r.Status != splitting.MaxIterations {
		t.Errorf("one iteration is %s", r.Status)
	}
	ctx, cancel := context.WithCancel(t.Context())
	options := withThreads(t, 1)
	options.Progress = func(int, int) { cancel() }
	results, err := denoise.Solve(ctx, []denoise.Problem{{Image: noisy, Model: patches}}, options)
	if last := noisy.Len() - 1; err != nil || results[0].Status != splitting.Interrupted || results[0].Image.Float64[last] != float64(noisy.Float32[last]) {
		t.Errorf("an interrupted solve is %s, %v", results[0].Status, err)
	}
	unstarted, err := denoise.Solve(ctx, []denoise.Problem{{Image: noisy, Model: patches}}, options)
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range []denoise.Result{results[0], unstarted[0]} {
		if !math.IsInf(r.Residual, 1) || r.Remarks != nil || r.Status != splitting.Interrupted {
			t.Errorf("with tiles that were not reached it is %s, with the residual %g and %v", r.Status, r.Residual, r.Remarks)
		}
	}
}
