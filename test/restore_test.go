package test

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/testenv"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

var best = denoise.Model{Penalty: denoise.Best, Auto: true}

// simplerError returns the lesser of the errors that total variation and patches leave.
func simplerError(t *testing.T, noisy *images.Image, clean []float64) float64 {
	errorOf := func(penalty denoise.Family) float64 {
		return rmsError(solved(t, noisy, denoise.Model{Penalty: penalty, Auto: true}).Image.Float64, clean)
	}
	return min(errorOf(denoise.TV), errorOf(denoise.Patch))
}

func TestTheChosenPriorSuitsThePicture(t *testing.T) {
	t.Parallel()
	flat, volume := newStudio(1, 1, 96, 96), newStudio(2, 24, 24, 24)
	for name, c := range map[string]struct {
		studio
		clean  []float64
		chosen []denoise.Family
	}{
		"folds":        {flat, scaled(0, 1e-2, flat.anatomy()), []denoise.Family{denoise.NonLocal}},
		"folded solid": {volume, scaled(0, 1e-2, volume.anatomy()), []denoise.Family{denoise.NonLocal}},
		"balls":        {volume, volume.balls(3), []denoise.Family{denoise.TV, denoise.MCP}},
	} {
		noisy := c.image(images.Float64, withNoise(c.clean, 0.2, c.field(0)))
		r := solved(t, noisy, best)
		if got, bound := rmsError(r.Image.Float64, c.clean), simplerError(t, noisy, c.clean); got > 1.02*bound || !slices.Contains(c.chosen, r.Penalty) || len(r.Candidates) != 4 {
			t.Errorf("%s: %s is chosen from %v, and leaves %.3g against %.3g", name, r.Penalty, r.Candidates, got, bound)
		}
		if named := solved(t, noisy, denoise.Model{Penalty: r.Penalty, Auto: true}); !slices.Equal(named.Image.Float64, r.Image.Float64) {
			t.Errorf("%s: naming %s gives another result", name, r.Penalty)
		}
	}
}

func TestAMovieIsPooledOverTimeAndKeepsItsFlashes(t *testing.T) {
	t.Parallel()
	s := newStudio(1, 1, 40, 40)
	still, flash := scaled(0, 1e-2, s.anatomy()), 20*40+20
	for name, growth := range map[string]float64{"steady": 1, "fading": 1.15} {
		var clean, frames [][]float64
		for k := range 16 {
			clean = append(clean, slices.Clone(still))
			for i := 0; k == 3 && i < 16; i++ {
				clean[k][flash+i/4*40+i%4] += 2
			}
			frames = append(frames, withNoise(clean[k], 0.2*math.Pow(growth, float64(k)), s.field(0)))
		}
		noisy, truth := s.image(images.Float64, frames...), slices.Concat(clean...)
		got := solved(t, noisy, best).Image.Float64
		if left, bound := rmsError(got, truth), simplerError(t, noisy, truth); left > 0.85*bound {
			t.Errorf("%s: it leaves %.3g against %.3g", name, left, bound)
		}
		during, after := got[3*1600+flash+41]-still[flash+41], got[4*1600+flash+41]-still[flash+41]
		if during < 1.5 || after > 0.5 {
			t.Errorf("%s: a flash of 2 becomes %.2f, and %.2f in the next frame", name, during, after)
		}
	}
}

func TestRestoreKeepsTheMeanOfFewPhotonsAsFloats(t *testing.T) {
	t.Parallel()
	w, s := newWorkspace(t), newStudio(1, 1, 128, 128)
	clean := scaled(0.05, 0.4, s.blurred(s.balls(6), 3))
	counts := s.photons(clean)
	w.save("dim.tif", s.image(images.Uint8, counts))
	w.says("written as 32-bit floats", words("restore dim.tif -o out.tif")...)
	w.ok(words("denoise dim.tif -o tv.tif --float")...)
	out := w.numbers("out.tif")
	if left, bound := rmsError(out, clean), rmsError(w.numbers("tv.tif"), clean); left > bound || floats.Min(out) < 0 || !closeTo(stat.Mean(out, nil), stat.Mean(counts, nil), 1e-5) {
		t.Errorf("the mean goes from %g to %g, and the error is %.3g against %.3g", stat.Mean(counts, nil), stat.Mean(out, nil), left, bound)
	}
	w.says("a .tif output keeps the fractions", words("restore dim.tif -o out.png --penalty nonlocal")...)
	w.ok(words("restore dim.tif -o whole.tif --penalty nonlocal --float=false")...)
	if w.image("whole.tif").Type != images.Uint8 {
		t.Error("--float=false is ignored")
	}
}

func TestStripesAreLevelledAndGratingsAreNot(t *testing.T) {
	t.Parallel()
	s := newStudio(1, 1, 120, 120)
	clean, offsets := scaled(0, 3, s.field(6)), s.field(0)
	for name, line := range map[string]func(i int) int{"rows": func(i int) int { return i / 120 }, "columns": func(i int) int { return i % 120 }} {
		r := solved(t, s.image(images.Float64, withNoise(withNoise(clean, 1, s.field(0)), 1, s.draw(func(i int) float64 { return offsets[line(i)] }))), best)
		if left := rmsError(r.Image.Float64, clean); left > 0.6 || !r.Choices[0].Noise.Levelled {
			t.Errorf("striped %s keep an error of %.2f, with %v", name, left, r.Remarks)
		}
	}
	for _, period := range []float64{2, 2.7, 3.3, 4, 6} {
		grating := withNoise(clean, 1, s.draw(func(i int) float64 { return math.Cos(2 * math.Pi * float64(i/120) / period) }))
		if r := solved(t, s.image(images.Float64, withNoise(grating, 1, s.field(0))), best); r.Choices[0].Noise.Levelled {
			t.Errorf("a grating of period %g is taken for stripes", period)
		}
	}
}

func TestRestoreTakesTheFlagsOfDenoise(t *testing.T) {
	t.Parallel()
	w := withNoisyImage(t, "--size 64")
	for flags, want := range map[string]string{
		"--weight 0.1": "tv", "--weight 0.1 --gamma 20": "mcp", "--gamma 20": "mcp", "--penalty patch": "patch", "--penalty nonlocal --weight 2 --sigma 0.1": "nonlocal",
	} {
		var report struct {
			Images []struct{ Penalty, Status string }
		}
		w.ok(words("restore noisy.png --json " + flags)...).decode(&report)
		if got := report.Images[0]; got.Penalty != want || got.Status != "optimal" {
			t.Errorf("with %s it is %+v", flags, got)
		}
	}
	w.exits(2, "--sigma serves only", words("restore noisy.png -o out.png --weight 0.1 --sigma 0.1")...)
	w.exits(2, "no shape", words("restore noisy.png -o out.png --penalty nonlocal --gamma 3")...)
	if summary := w.ok(words("restore noisy.png -o out.png --preview look.png --plot plot.svg")...).stdout; !strings.Contains(summary, "chosen over") || strings.Contains(summary, "resolvent restore") {
		t.Errorf("the summary is %s", summary)
	}
	w.ok(words("sweep restore noisy.png --grid sigma=0.05,0.1 -o runs")...)
	if rows := w.read("runs/results.csv"); strings.Count(rows, "optimal") != 2 {
		t.Errorf("the sweep gives %s", rows)
	}
	hot := w.image("noisy.png")
	hot.Type = images.Float32
	for i := 70; i < len(hot.Float32); i += 300 {
		hot.Float32[i] = 50
	}
	w.save("hot.tif", hot)
	w.says("--outliers keep keeps them", words("restore hot.tif -o out.tif")...)
	w.ok(words("restore hot.tif -o kept.tif --outliers keep")...)
	if removed, kept := floats.Max(w.numbers("out.tif")), floats.Max(w.numbers("kept.tif")); removed > 2 || kept < 40 {
		t.Errorf("hot pixels of 50 become %g, and %g when they are kept", removed, kept)
	}
}

func TestRestoreCleansRealPictures(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	w := newWorkspace(t)
	for _, c := range []struct {
		pattern, noisy, clean string
		least                 float64
	}{{"photographs/*.png", "", "", 28.72}, {"camera-noise/*_real.JPG", "_real", "_mean", 38.2}, {"confocal/*_noisy.tif", "_noisy", "_clean", 35.6}} {
		paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "data"), c.pattern))
		mean := 0.0
		for k, path := range paths {
			reference := filepath.Join(filepath.Dir(path), strings.Replace(filepath.Base(path), c.noisy, c.clean, 1))
			if c.noisy == "" {
				clean, err := images.Read(path, images.Options{})
				if err != nil {
					t.Fatal(err)
				}
				noisy, _ := images.AddNoise(clean, 25.0/255, uint64(k))
				path = "noisy.npy"
				w.save(path, noisy)
			}
			var report struct{ Images []struct{ PSNR float64 } }
			w.ok("restore", path, "--reference", reference, "--json").decode(&report)
			mean += report.Images[0].PSNR / float64(len(paths))
		}
		if mean < c.least {
			t.Errorf("the mean PSNR of %s is %.2f dB", c.pattern, mean)
		}
	}
}
