package test

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/testenv"
)

func TestBlurOnTheCommandLine(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	w.ok(words("generate image -o blurred.tif --clean clean.tif --kind shapes --size 64 --blur 1.5 --noise 0.01")...)
	summary := w.ok(words("sweep denoise blurred.tif --reference clean.tif --grid psf=lin:0.5:2.5:5 -o widths")...).stdout
	if !strings.Contains(summary, "--psf 1.5") {
		t.Errorf("the best width is not the true one:\n%s", summary)
	}
	w.ok(words("sweep denoise blurred.tif --grid psf=gaussian:1,gaussian:2 -o named")...)
	s := newStudio(1, 1, 5, 5)
	w.save("box.tif", s.image(images.Float32, s.draw(func(int) float64 { return 1 })))
	w.save("empty.tif", s.image(images.Float32, make([]float64, 25)))
	w.ok(words("sweep denoise blurred.tif --psf box.tif --grid weight=0.01,0.02 -o weights")...)
	w.exits(2, "no file", words("sweep denoise blurred.tif --grid psf=box.tif,empty.tif -o files")...)
	w.exits(1, "--psf empty.tif: it is empty", words("restore blurred.tif --psf empty.tif -o out.tif")...)
	w.exits(1, "absent.tif", words("restore blurred.tif --psf absent.tif -o out.tif")...)
	w.exits(2, "psf", words("restore blurred.tif --psf gaussian:-1 -o out.tif")...)
	w.exits(2, "tv or nonlocal", words("restore blurred.tif --psf box.tif --penalty patch -o out.tif")...)
	if o := w.run(words("restore blurred.tif --psf box.tif -o box.tif")...); o.code == 0 {
		t.Error("the kernel was overwritten")
	}
}

func TestHolesAreFilledOnlyWhenAsked(t *testing.T) {
	t.Parallel()
	w, s := newWorkspace(t), newStudio(1, 1, 64, 64)
	clean := scaled(1000, 100, s.field(3))
	holed := withNoise(clean, 5, s.field(0))
	for i := range holed {
		if s.IntN(3) == 0 || i/64/6 == 4 && i%64/6 == 4 {
			holed[i] = 0
		}
	}
	w.save("holed.tif", s.image(images.Uint16, holed))
	for _, command := range []string{"denoise", "restore"} {
		w.says("will be filled in", words(command+" holed.tif --nodata 0 --fill -o filled.tif")...)
		if left := rmsError(w.numbers("filled.tif"), clean); left > 12 || w.image("filled.tif").Missing != nil {
			t.Errorf("%s leaves an error of %.3g", command, left)
		}
	}
	w.ok(words("denoise holed.tif --nodata 0 --psf gaussian:1 -o sharp.tif")...)
	for i, sample := range w.numbers("sharp.tif") {
		if (sample == 0) != (holed[i] == 0) {
			t.Fatalf("without --fill, sample %d goes from %g to %g", i, holed[i], sample)
		}
	}
}

func TestMeasuredBlursAreUndone(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	w, folder := newWorkspace(t), testenv.Shared(t, "data/blur")
	in := func(name string) string { return filepath.Join(folder, name) }
	read := func(path string) *images.Image {
		img, err := images.Read(path, images.Options{})
		if err == nil {
			img, err = images.InUnits(img)
		}
		if err != nil {
			t.Fatal(err)
		}
		return img
	}
	w.ok("restore", in("bars_blurred.tif"), "--psf", in("bars_psf.tif"), "--boundary", "periodic", "-o", "bars.tif")
	if correlation := stat.Correlation(w.numbers("bars.tif"), read(in("bars_truth.tif")).Float64, nil); correlation < 0.7 {
		t.Errorf("the bars correlate %.3f with the truth", correlation)
	}
	photographs, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "data/photographs"), "*.png"))
	mean := 0.0
	for k, path := range photographs[:8] {
		name := in(fmt.Sprintf("shake%d.npy", k+1))
		photograph, kernel := read(path), read(name)
		side, reach := 201-kernel.Width, kernel.Width/2
		s := newStudio(uint64(k), 1, side, side)
		at := func(i, down, along int) float64 {
			return photograph.Float64[(60+reach+i/side+down)*photograph.Width+60+reach+i%side+along] / 255
		}
		w.save("blurred.npy", s.image(images.Float64, withNoise(s.draw(func(i int) (sum float64) {
			for tap, value := range kernel.Float64 {
				sum += value * at(i, reach-tap/kernel.Width, reach-tap%kernel.Width)
			}
			return sum
		}), 0.01, s.field(0))))
		w.ok("restore", "blurred.npy", "--psf", name, "-o", "out.npy")
		mean -= 20 * math.Log10(rmsError(w.numbers("out.npy"), s.draw(func(i int) float64 { return at(i, 0, 0) }))) / 8
	}
	if mean < 29 {
		t.Errorf("under camera shake the mean PSNR is %.2f dB", mean)
	}
}
