package test

import (
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/testenv"
)

type denoisedEntry struct {
	Input, Status                    string
	Output                           *string
	Weight, Objective                float64
	Noise, Gap, Residual, PSNR, SSIM *float64
	ChannelWeights                   []float64 `json:"channel_weights"`
	Iterations                       int
}

type denoiseReport struct {
	Images  []denoisedEntry
	Failed  []struct{ Input, Error string }
	Backend string
}

func (w *workspace) denoised(line string, more ...string) denoisedEntry {
	w.t.Helper()
	var report denoiseReport
	w.ok(words("denoise --json "+line, more...)...).decode(&report)
	return report.Images[0]
}

func (w *workspace) image(path string) *images.Image {
	w.t.Helper()
	if !filepath.IsAbs(path) {
		path = w.path(path)
	}
	img, err := images.Read(path, images.Options{})
	if err != nil {
		w.t.Fatal(err)
	}
	return img
}

func withNoisyImage(t *testing.T, flags string) *workspace {
	w := newWorkspace(t)
	w.ok(words("generate image -o noisy.png --clean clean.png --noise 0.1 " + flags)...)
	return w
}

func TestDenoiseReferences(t *testing.T) {
	for _, row := range referenceRows(t, "denoise.tsv") {
		t.Run(row["image"]+" "+row["options"], func(t *testing.T) {
			w, args := newWorkspace(t), []string{testenv.Shared(t, "data/images/"+row["image"])}
			if row["psnr_db"] != "-" {
				args = append(args, "--reference", strings.Replace(args[0], "_noisy.", ".", 1))
			}
			got, want := w.denoised("-o out.npy "+row["options"], args...), cellNumber(t, row["objective"])
			if got.Status != "optimal" || got.Objective < want*(1-1e-5) || got.Objective > want*(1+2e-4) {
				t.Errorf("%s with objective %g, want %g", got.Status, got.Objective, want)
			}
			if row["psnr_db"] != "-" && math.Abs(*got.PSNR-cellNumber(t, row["psnr_db"])) > 0.05 {
				t.Errorf("PSNR %.3f, want %s", *got.PSNR, row["psnr_db"])
			}
		})
	}
}

// gapScript finds a dual point of its own, and prints the objective and the gap of the written result.
const gapScript = `
import numpy as np
from PIL import Image
b, u, w = np.asarray(Image.open("noisy.png")) / 255, np.load("out.npy"), 0.1
grad = lambda v: np.stack([np.diff(v, axis=0, append=v[-1:]), np.diff(v, axis=1, append=v[:, -1:])])
div = lambda p: np.diff(p[0], axis=0, prepend=0) + np.diff(p[1], axis=1, prepend=0)
p = ahead = np.zeros((2, *b.shape))
for k in range(1500):
    q = ahead + grad(b + div(ahead)) / 8
    q /= np.maximum(1, np.hypot(*q) / w)
    p, ahead = q, q + k / (k + 3) * (q - p)
primal = ((u - b) ** 2).sum() / 2 + w * np.hypot(*grad(u)).sum()
print(primal, 1 - (b**2 - (b + div(p)) ** 2).sum() / 2 / primal)
`

func TestDenoiseCertifiesWhatItWrites(t *testing.T) {
	python, w := testenv.Python(t, "numpy", "PIL"), withNoisyImage(t, "--kind photo --size 75x50")
	got := w.denoised("noisy.png -o out.npy --weight 0.1")
	check := w.finish(w.program(python, "-c", gapScript))
	fields := strings.Fields(check.stdout)
	if len(fields) != 2 {
		t.Fatal(check.stderr)
	}
	// The solver sees 8-bit samples as float32.
	if objective, gap := cellNumber(t, fields[0]), cellNumber(t, fields[1]); !closeTo(got.Objective, objective, 1e-6) || gap > *got.Gap || *got.Gap > 1e-4 {
		t.Errorf("reported objective %g and gap %g, recomputed %g and %g", got.Objective, *got.Gap, objective, gap)
	}
}

func TestDenoiseByDefault(t *testing.T) {
	w := withNoisyImage(t, "--kind colour --size 120x80")
	got := w.denoised("noisy.png -o out.png --reference clean.png --preview look.png --plot gap.svg")
	if got.Status != "optimal" || math.Abs(*got.Noise-0.1) > 0.01 || *got.PSNR < 26 || *got.SSIM < 0.7 {
		t.Errorf("%s, noise %g, PSNR %g, SSIM %g", got.Status, *got.Noise, *got.PSNR, *got.SSIM)
	}
	if out, look := w.image("out.png"), w.image("look.png"); out.Shape != w.image("noisy.png").Shape || out.Type != images.Uint8 || look.Width < 3*120 {
		t.Errorf("the result is %v of %s, and the preview %v", out.Shape, out.Type, look.Shape)
	}
	if !strings.Contains(w.read("gap.svg"), "relative duality gap") {
		t.Error("the plot has no axis for the gap")
	}
	if summary := w.ok(words("denoise noisy.png -o out.png --sigma 0.05")...).stdout; !strings.Contains(summary, "chosen for noise of 12.8 counts\n  optimal") {
		t.Errorf("the summary is %q", summary)
	}
}

func TestDenoiseGoesOnPastBadFiles(t *testing.T) {
	w := withNoisyImage(t, "--size 40")
	w.write("cut.png", w.read("noisy.png")[:300])
	var report denoiseReport
	o := w.exits(1, "2 of the 4 images failed", words("denoise cut.png noisy.png absent.png clean.png -o out --format tif --weight 0.1 --json")...)
	o.decode(&report)
	if len(report.Images) != 2 || len(report.Failed) != 2 || !strings.Contains(o.stderr, "cut.png: ") || !strings.Contains(o.stderr, "absent.png: ") {
		t.Fatalf("%+v\n%s", report, o.stderr)
	}
	alone := w.denoised("noisy.png -o alone.tif --weight 0.1")
	if alone.Objective != report.Images[0].Objective || w.read("alone.tif") != w.read("out/noisy.tif") || w.image("out/clean.tif").Width != 40 {
		t.Error("a file comes out differently in a batch")
	}
}

func TestDenoiseKeepsChannelsAndTimeApart(t *testing.T) {
	w := newWorkspace(t)
	// Each plane is flat, so only smoothing across planes could change it.
	stack := &images.Image{Shape: images.Shape{Frames: 2, Channels: 2, Depth: 1, Height: 5, Width: 6}, Type: images.Uint16}
	for plane := range 4 {
		stack.Float32 = append(stack.Float32, slices.Repeat([]float32{float32(1000*plane) / 65535}, 30)...)
	}
	volume := *stack
	volume.Frames, volume.Channels, volume.Depth, volume.Spacing, volume.Unit = 1, 1, 4, [3]float64{2, 0.5, 0.5}, "um"
	for name, img := range map[string]*images.Image{"stack.tif": stack, "stack.ome.tif": stack, "volume.tif": &volume} {
		if _, err := images.Write(w.path(name), img); err != nil {
			t.Fatal(err)
		}
	}
	for input, unchanged := range map[string]bool{
		"stack.tif": true, "stack.ome.tif --channels coupled": true, "volume.tif --pages time": true, "volume.tif": false,
	} {
		w.denoised("-o out.tif --weight 0.01 " + input)
		if slices.Equal(w.image("out.tif").Float32, stack.Float32) != unchanged {
			t.Errorf("%s: unchanged should be %v", input, unchanged)
		}
	}
	w.exits(0, "--spacing file uses them", words("denoise volume.tif -o out.tif --weight 0.01")...)
	fromFile, given := w.denoised("volume.tif --weight 0.01 --spacing file"), w.denoised("volume.tif --weight 0.01 --spacing 4,1,1")
	if equal := w.denoised("volume.tif --weight 0.0025"); fromFile.Objective != given.Objective || !closeTo(given.Objective, equal.Objective, 2e-4) {
		t.Errorf("objectives %g, %g and %g should agree", fromFile.Objective, given.Objective, equal.Objective)
	}
}

func TestDenoiseNarrowMicroscopeImage(t *testing.T) {
	w, path := newWorkspace(t), testenv.Shared(t, "data/images/IXMtest_A02_s9.tif")
	got := w.denoised("-o out.tif", path)
	before, after := w.image(path), w.image("out.tif")
	roughness := func(img *images.Image) (total float64) {
		for i, v := range img.Float32[1:] {
			total += math.Abs(float64(v - img.Float32[i]))
		}
		return total
	}
	if ratio := roughness(after) / roughness(before); got.Status != "optimal" || len(got.ChannelWeights) != 3 || after.Type != images.Uint16 || ratio > 0.9 || ratio < 0.3 {
		t.Errorf("%+v: the result is %s, and %g times as rough", got, after.Type, ratio)
	}
}

func TestDenoiseStatuses(t *testing.T) {
	w := withNoisyImage(t, "--size 48")
	for flags, want := range map[string]string{"--penalty scad": "optimal", "--penalty mcp --gamma 5": "stationary"} {
		if got := w.denoised("noisy.png --weight 0.1 " + flags); got.Status != want || got.Gap != nil || *got.Residual > 1e-4 {
			t.Errorf("%s: %+v", flags, got)
		}
	}
	for flags, want := range map[string]string{"--max-iter 3": "max-iterations", "--tol 1e-15 --max-iter 1e9 --time-limit 0.05": "time-limit"} {
		var report denoiseReport
		w.exits(3, "", words("denoise noisy.png --json --weight 0.3 -o "+want+".png "+flags)...).decode(&report)
		if got := report.Images[0]; got.Status != want || !(*got.Gap > 1e-15) || w.image(want+".png").Width != 48 {
			t.Errorf("%s: %+v", flags, got)
		}
	}
}

func TestDenoiseSaysWhenItChangesNothing(t *testing.T) {
	w := withNoisyImage(t, "--size 24")
	w.exits(0, "the weight is negligible", words("denoise noisy.png -o out.png --weight 1e-20")...)
	w.ok(words("denoise noisy.png -o flat.png --weight 1000")...)
	w.exits(0, "no noise was found", words("denoise flat.png -o out.png")...)
}

func TestDenoiseRefusals(t *testing.T) {
	w := withNoisyImage(t, "--size 24")
	w.ok(words("generate image -o volume.npy --kind volume --size 8x8x8")...)
	if err := os.Mkdir(w.path("sub"), 0o777); err != nil {
		t.Fatal(err)
	}
	w.write("sub/noisy.png", w.read("noisy.png"))
	before := w.listing()
	for _, c := range []struct {
		code           int
		message, flags string
	}{
		{2, "-o is missing", "noisy.png"},
		{2, "auto, or a finite number", "noisy.png -o o.png --weight -1"},
		{2, "--sigma serves only", "noisy.png -o o.png --weight 1 --sigma 1"},
		{2, "add --penalty", "noisy.png -o o.png --gamma 3"},
		{2, "must be above 1", "noisy.png -o o.png --penalty scad --gamma 1"},
		{2, "at most three", "noisy.png -o o.png --spacing 1,1,1,1"},
		{2, "names no image format", "noisy.png -o o.gif"},
		{2, "name a folder", "noisy.png clean.png -o o.png"},
		{2, "--preview shows one image", "noisy.png clean.png -o o --preview p.png"},
		{2, "named for two outputs", "noisy.png -o o.png --preview o.png"},
		{2, "μ ≤ 2 + 2γα", "noisy.png -o o.png --step 1 --mu 3"},
		{1, "never overwritten", "noisy.png -o noisy.png"},
		{1, "never overwritten", "noisy.png -o clean.png --reference clean.png"},
		{1, "never overwritten", "clean.png sub/noisy.png -o sub"},
		{1, "has 3 axes", "volume.npy -o o.npy --spacing 1,2"},
		{1, "does not give a voxel's size", "volume.npy -o o.npy --spacing file"},
		{1, "use .tif or .npy", "volume.npy -o o.png"},
		{1, "the reference volume.npy is", "noisy.png -o o.png --reference volume.npy"},
	} {
		w.exits(c.code, c.message, words("denoise "+c.flags)...)
	}
	if after := w.listing(); after != before {
		t.Errorf("refusals changed the folder from %s to %s", before, after)
	}
}

func TestDenoiseRefusesWhatCannotFit(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("memory is limited through Linux")
	}
	w := newWorkspace(t)
	if _, err := images.Write(w.path("large.png"), &images.Image{
		Shape: images.Shape{Frames: 1, Channels: 1, Depth: 1, Height: 2000, Width: 2000}, Type: images.Uint8, Float32: make([]float32, 4e6),
	}); err != nil {
		t.Fatal(err)
	}
	w.env = []string{"GOMEMLIMIT=64MiB"}
	w.exits(1, "large.png: denoising an image of 2000×2000 needs 112 MB", words("denoise large.png -o out.png")...)
}
