package test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/testenv"
)

func (w *workspace) save(name string, img *images.Image) {
	w.t.Helper()
	if _, err := images.Write(w.path(name), img); err != nil {
		w.t.Fatal(err)
	}
}

func (w *workspace) says(text string, args ...string) {
	w.t.Helper()
	if o := w.ok(args...); !strings.Contains(o.stderr+o.stdout, text) {
		w.t.Errorf("%v does not say %q:\n%s%s", args, text, o.stderr, o.stdout)
	}
}

func TestRealCamerasAreCleaned(t *testing.T) {
	skipIfShort(t)
	photographs, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "data/camera-noise"), "*_real.JPG"))
	w := newWorkspace(t)
	for penalty, least := range map[string]float64{"tv": 37.35, "patch": 37.5} {
		mean := 0.0
		for _, path := range photographs {
			mean += w.psnr(path, strings.Replace(path, "_real", "_mean", 1), "--penalty", penalty) / float64(len(photographs))
		}
		if mean < least {
			t.Errorf("with %s the mean PSNR of %d photographs is %.2f dB", penalty, len(photographs), mean)
		}
	}
}

func (w *workspace) psnr(noisy, clean string, flags ...string) float64 {
	var report struct{ Images []struct{ PSNR float64 } }
	w.ok(append([]string{"denoise", noisy, "--reference", clean, "--json"}, flags...)...).decode(&report)
	return report.Images[0].PSNR
}

func TestPatchesCleanTheStandardPhotographs(t *testing.T) {
	skipIfShort(t)
	photographs, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "data/photographs"), "*.png"))
	w, mean := newWorkspace(t), 0.0
	for k, path := range photographs {
		clean, err := images.Read(path, images.Options{})
		if err != nil {
			t.Fatal(err)
		}
		noisy, _ := images.AddNoise(clean, 25.0/255, uint64(k))
		w.save("noisy.npy", noisy)
		mean += w.psnr("noisy.npy", path, "--penalty", "patch") / float64(len(photographs))
	}
	if mean < 28.25 {
		t.Errorf("the mean PSNR of %d photographs is %.2f dB", len(photographs), mean)
	}
	if summary := w.ok("denoise", "noisy.npy", "-o", "out.npy").stdout; !strings.Contains(summary, "resolvent restore") {
		t.Errorf("the summary of a photograph is %s", summary)
	}
}

func TestPatchesCertifyNothingBesideAVastValue(t *testing.T) {
	w := withNoisyImage(t, "--size 64")
	img := w.image("noisy.png")
	img.Type, img.Float32[5] = images.Float32, -0x1p120
	w.save("vast.npy", img)
	w.exits(3, "give it to --nodata", words("denoise vast.npy -o out.npy --penalty patch")...)
	w.exits(3, "give it to --nodata", words("restore vast.npy -o out.npy --outliers keep")...)
	w.ok(words("denoise vast.npy -o out.npy --penalty patch --nodata", fmt.Sprint(-0x1p120))...)
}

func TestMissingSamplesHaveNoEffect(t *testing.T) {
	w := withNoisyImage(t, "--size 64")
	img := w.image("noisy.png")
	img.Type = images.Float32
	var results [][]float32
	for _, value := range []float64{-9999, math.NaN(), 0.123} {
		for i := 700; i < 1500; i++ {
			img.Float32[i] = float32(value)
		}
		img.Missing = make([]bool, img.Len())
		copy(img.Missing[700:], slices.Repeat([]bool{true}, 800))
		w.save("holes.npy", img)
		w.says("800 samples", "denoise", "holes.npy", "--nodata", fmt.Sprint(value), "-o", "out.tif")
		out := w.image("out.tif")
		if !slices.Equal(out.Missing, img.Missing) || slices.Compare(out.Float32[700:1500], img.Float32[700:1500]) != 0 {
			t.Errorf("%v did not come back as missing", value)
		}
		results = append(results, slices.Delete(out.Float32, 700, 1500))
		if math.IsNaN(value) {
			w.exits(1, "--nodata nan", words("denoise holes.npy -o out.tif")...)
		}
	}
	if !slices.Equal(results[0], results[1]) || !slices.Equal(results[0], results[2]) {
		t.Error("the result depends on the value that stands for missing data")
	}
}

func TestSlicesAreDenoisedAsTheirVolume(t *testing.T) {
	w := newWorkspace(t)
	w.ok(words("generate image -o volume.tif --kind volume --size 24x20x11 --noise 0.1")...)
	volume := w.image("volume.tif")
	if err := os.Mkdir(w.path("slices"), 0o755); err != nil {
		t.Fatal(err)
	}
	const area = 24 * 20
	for z := range volume.Depth {
		slice := images.WithSamples(volume, volume.Float32[z*area:][:area])
		slice.Depth = 1
		w.save(fmt.Sprintf("slices/z%d.tif", z), slice)
	}
	w.exits(1, "--stack", words("denoise slices -o out.tif")...)
	w.exits(1, "never overwritten", words("denoise slices --stack -o slices")...)
	w.ok(words("denoise volume.tif -o whole.tif")...)
	w.ok(words("denoise slices --stack -o stacked.nii.gz")...)
	w.ok(words("denoise slices --stack -o apart")...)
	want := w.image("whole.tif").Float32
	if !slices.Equal(w.image("stacked.nii.gz").Float32, want) || !slices.Equal(w.image("apart/z10.tif").Float32, want[10*area:]) {
		t.Error("the slices give another result than the volume")
	}
}

func TestDenoiseSpeaksInTheFilesUnits(t *testing.T) {
	w := withNoisyImage(t, "--size 64")
	w.exits(1, "give --sigma 0.051", words("denoise noisy.png -o out.png --sigma 13")...)
	w.says("; the input has 2", words("denoise noisy.png --reference clean.png")...)
	w.says("divided by 255; --keep-units", words("denoise noisy.png -o scaled.npy")...)
	w.ok(words("denoise noisy.png -o counts.npy --keep-units")...)
	if scaled, counts := w.image("scaled.npy"), w.image("counts.npy"); counts.Float64[9] != 255*scaled.Float64[9] {
		t.Errorf("%v is not 255 times %v", counts.Float64[9], scaled.Float64[9])
	}
	img := w.image("clean.png")
	for i := 5; i < img.Len(); i += 97 {
		img.Float32[i] = 1
	}
	w.save("hot.png", img)
	w.says("--outliers remove", words("denoise hot.png -o out.png")...)
	w.says("outliers\n", words("denoise hot.png -o out.png --outliers remove")...)
}
