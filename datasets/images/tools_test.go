package images

import (
	"math"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/preview"
)

func TestGenerateAnySize(t *testing.T) {
	for _, kind := range Kinds() {
		for _, size := range [][3]int{{1, 1, 1}, {1, 1, 50}, {1, 50, 1}, {3, 31, 47}} {
			img := must(Generate(kind, size[0], size[1], size[2], 1))
			if back := must(decoded(encoded(img, ".tif"), Options{})); !slices.Equal(back.Float32, img.Float32) || back.Shape != img.Shape {
				t.Errorf("%s of %v is not an exact 8-bit image", kind, size)
			}
		}
		draw := func(seed uint64) []float32 { return must(Generate(kind, 1, 40, 40, seed)).Float32 }
		if a := draw(1); !slices.Equal(a, draw(1)) || slices.Equal(a, draw(2)) || slices.Max(a)-slices.Min(a) < 0.25 {
			t.Errorf("%s ignores its seed, or is flat", kind)
		}
	}
	_, err := Generate("lena", 1, 8, 8, 1)
	wantError(t, "an unknown kind", err, "shapes, shading")
	_, err = Generate("photo", 1, -8, 8, 1)
	wantError(t, "a negative size", err, "no samples")
	_, err = Generate("photo", 1<<10, 1<<30, 1<<30, 1)
	wantError(t, "a huge size", err, "above the limit")
}

func TestNoiseHasItsLevel(t *testing.T) {
	clean := row(Float32, make([]float32, 200000)...)
	noisy := must(AddNoise(clean, 0.1, 1))
	if psnr := must(PSNR(clean, noisy)); math.Abs(psnr-20) > 0.05 {
		t.Errorf("noise of 0.1 gives %v dB, want 20", psnr)
	}
	if slices.Equal(noisy.Float32[:9], noisy.Float32[1<<16:][:9]) || slices.Equal(noisy.Float32, must(AddNoise(clean, 0.1, 2)).Float32) {
		t.Error("the noise repeats")
	}
	for _, sigma := range []float64{-1, math.NaN(), math.Inf(1)} {
		_, err := AddNoise(clean, sigma, 1)
		wantError(t, "a bad level", err, "finite and not negative")
	}
}

func TestQualityOfEqualAndUnlikeImages(t *testing.T) {
	for _, side := range []int{1, 2, 6, 20} {
		img := must(Generate("colour", 1, side, side+1, 1))
		if psnr, ssim := must(PSNR(img, img)), must(SSIM(img, img)); !math.IsInf(psnr, 1) || !(math.Abs(ssim-1) < 1e-12) {
			t.Errorf("%v against itself: PSNR %v and SSIM %v", img.Shape, psnr, ssim)
		}
	}
	_, err := SSIM(small("photo", 1, Uint8), small("colour", 1, Uint8))
	wantError(t, "unlike shapes", err, "9×5 cannot be compared with one of 9×5, 3 channels")
}

// panelOf returns the samples of one of the upper panels of a preview of a small grey image.
func panelOf(picture *Image, n, height, width int) (samples []float32) {
	factor := preview.Side / max(height, width)
	for i := range height * width {
		x, y := preview.Gap+n*(preview.Side+preview.Gap)+i%width*factor+factor/2, preview.Line+i/width*factor+factor/2
		samples = append(samples, picture.Float32[y*picture.Width+x])
	}
	return samples
}

func TestPreview(t *testing.T) {
	volume := must(Generate("volume", 5, 40, 50, 1))
	picture := must(Preview(must(AddNoise(volume, 0.05, 1)), volume))
	if psnr := must(PSNR(row(Uint8, volume.Float32[2*40*50:][:40*50]...), row(Uint8, panelOf(picture, 1, 40, 50)...))); psnr < 54 {
		t.Errorf("the second panel is %v dB from the result's middle slice", psnr)
	}
	fromGrey := func(picture *Image) float64 {
		return must(PSNR(row(Uint8, slices.Repeat([]float32{0.5}, 2000)...), row(Uint8, panelOf(picture, 2, 40, 50)...)))
	}
	if psnr := fromGrey(picture); math.Abs(psnr-20*math.Log10(8)) > 0.1 {
		t.Errorf("the removed noise is %v dB from mid-grey, want a deviation of 1/8", psnr)
	}
	if psnr := fromGrey(must(Preview(must(AddNoise(volume, 1e-4, 1)), volume))); psnr < 50 {
		t.Errorf("next to nothing was removed, and the third panel is %v dB from mid-grey", psnr)
	}

	dim := typed(must(Generate("cells", 1, 60, 60, 1)), Uint16)
	for i := range dim.Float32 {
		dim.Float32[i] = (120 + 900*dim.Float32[i]) / 65535
	}
	dim.Float32[7] = 1 // a hot pixel
	if shown := slices.Sorted(slices.Values(panelOf(must(Preview(dim, dim)), 1, 60, 60))); shown[0] > 0.02 || shown[len(shown)*99/100] < 0.6 {
		t.Errorf("a narrow range is shown from %v to %v", shown[0], shown[len(shown)*99/100])
	}

	for orientation, want := range map[int][]float32{1: {0, 1, 2, 3, 4, 5}, 3: {5, 4, 3, 2, 1, 0}, 6: {3, 0, 4, 1, 5, 2}, 8: {2, 5, 1, 4, 0, 3}} {
		turned := WithSamples(&Image{Shape: Shape{1, 1, 1, 2, 3}}, []float32{0, 0.2, 0.4, 0.6, 0.8, 1})
		turned.kept.Orientation = orientation
		height := 2 + orientation/5
		if got := panelOf(must(Preview(turned, turned)), 1, height, 6/height); !slices.EqualFunc(got, want, func(a, b float32) bool { return a == b/5 }) {
			t.Errorf("orientation %d shows %v", orientation, got)
		}
	}

	gone := row(Float32, math.NaN(), math.NaN())
	gone.Missing = []bool{true, true}
	for _, img := range []*Image{
		WithSamples(&Image{Shape: Shape{2, 2, 1, 4, 3}}, make([]float32, 48)), row[float64]("", 1, 5, 2), row[float64]("", 1), gone,
		must(Generate("colour", 1, 4, 3, 1)), must(Generate("photo", 1, 2000, 2, 1)),
	} {
		picture := must(Preview(img, img))
		if label := picture.Float32[:preview.Line*picture.Width]; slices.Min(label) > 0.2 || picture.Colour != img.Colour {
			t.Errorf("the preview of %v has no label, or the wrong channels", img.Shape)
		}
	}
}

// BenchmarkFiles reads and writes a noisy grey image at two sizes, the second with ten times the pixels.
func BenchmarkFiles(b *testing.B) {
	for _, side := range []int{1024, 3238} {
		img := must(AddNoise(must(Generate("shading", 1, side, side, 1)), 0.02, 1))
		for _, extension := range []string{".png", ".jpg", ".tif", ".npy"} {
			path := saved(b, encoded(img, extension))
			for _, job := range []struct {
				name string
				run  func()
			}{{"read", func() { must(Read(path, Options{})) }}, {"write", func() { must(Write(path+extension, img)) }}} {
				b.Run(job.name+extension+"/"+img.Shape.String(), func(b *testing.B) {
					b.ReportAllocs()
					for b.Loop() {
						job.run()
					}
					b.ReportMetric(float64(b.Elapsed())/float64(b.N*img.Len()), "ns/pixel")
				})
			}
		}
	}
}
