package test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/resolvent-solver/resolvent/datasets/images"
)

// errorLeft denoises a file into one of its kind, and returns the share of its error that is left, and all that was said.
func (w *workspace) errorLeft(name string, clean []float64, flags ...string) (share float64, said string) {
	w.t.Helper()
	o := w.ok(append([]string{"denoise", name, "-o", "out_" + name}, flags...)...)
	return rmsError(w.numbers("out_"+name), clean) / rmsError(w.numbers(name), clean), o.stderr + o.stdout
}

func TestAMaskedScanKeepsItsAnatomyAndItsZeros(t *testing.T) {
	t.Parallel()
	w, s := newWorkspace(t), newStudio(1, 10, 48, 48)
	clean := s.masked(s.anatomy())
	noisy := s.image("int16", s.masked(withNoise(clean, 9, s.field(0))))
	w.save("brain.nii.gz", noisy)
	for _, penalty := range []string{"tv", "patch", "best"} {
		share, said := w.errorLeft("brain.nii.gz", clean, "--penalty", penalty)
		out := w.numbers("out_brain.nii.gz")
		if share > 0.92 || !slices.Equal(out, s.masked(out)) || !strings.Contains(said, "is taken for missing data") || strings.Contains(said, "which samples are missing") {
			t.Errorf("with %s, %.2f of the error is left, and it says:\n%s", penalty, share, said)
		}
	}
	w.save("brain.tif", noisy)
	if share, said := w.errorLeft("brain.tif", clean); share > 0.95 || !strings.Contains(said, "--nodata 0") {
		t.Errorf("in a TIFF, %.2f of the error is left, and it says:\n%s", share, said)
	}
	w.says("--nodata 0", words("denoise brain.nii.gz -o out.nii --weight 0.0001")...)
	w.says("--nodata 0", words("denoise brain.nii.gz -o out.nii --nodata -1")...)
	w.exits(1, "give --sigma 0.000275", words("denoise brain.nii.gz -o flat.nii --sigma 9")...)
	w.exits(1, "give --sigma 0.000275", words("sweep denoise brain.nii.gz --sigma 9 --grid tv=isotropic,anisotropic -o runs")...)
	if strings.Contains(w.listing(), "flat.nii") {
		t.Error("a refused noise level left an output")
	}
}

func TestASmoothMapIsNotTakenForNoise(t *testing.T) {
	t.Parallel()
	w, s := newWorkspace(t), newStudio(1, 28, 28, 28)
	clean := s.field(2)
	w.save("map.mrc", s.image(images.Float32, withNoise(clean, 0.02, s.field(0))))
	if share, said := w.errorLeft("map.mrc", clean); share > 1 || !strings.Contains(said, "if that is noise, --sigma 0.") {
		t.Errorf("%.2f of the error is left, and it says:\n%s", share, said)
	}
}

func TestRipplesInABackgroundDoNotHideTheNoise(t *testing.T) {
	t.Parallel()
	w, s := newWorkspace(t), newStudio(1, 7, 56, 56)
	clean := s.masked(scaled(0.3, 0.4, s.blurred(s.balls(4), 1)))
	for name, ripples := range map[string]float64{"resampled.nii.gz": 1e-7, "resampled.tif": 1e-4} {
		w.save(name, s.image(images.Float32, withNoise(withNoise(clean, 0.06, s.masked(s.field(0))), ripples, s.field(0))))
		if share, _ := w.errorLeft(name, clean); share > 0.5 || math.Abs(*w.denoised(name).Noise/0.06-1) > 0.1 {
			t.Errorf("%s: %.2f of the error is left, with noise of %g", name, share, *w.denoised(name).Noise)
		}
	}
}

func TestFewPhotonsAreKeptAsFloats(t *testing.T) {
	t.Parallel()
	w, s := newWorkspace(t), newStudio(1, 1, 128, 128)
	for stored, brightest := range map[images.SampleType]float64{images.Uint8: 0.4, images.Uint16: 2.5} {
		clean := scaled(brightest/10, brightest, s.balls(6))
		counts := s.photons(clean)
		w.save("dim.tif", s.image(stored, counts))
		_, said := w.errorLeft("dim.tif", clean, "--preview", "rounded.png")
		if !strings.Contains(said, "warning: out_dim.tif: rounding") || !strings.Contains(said, "--float") || strings.Contains(said, "hot pixels") {
			t.Errorf("%s: it says:\n%s", stored, said)
		}
		// The greys in a row of the result's panel are those of a few whole numbers, unless the fractions were written.
		w.ok(words("denoise dim.tif -o floats.tif --float --preview exact.png")...)
		greys := func(name string) int {
			picture := w.image(name)
			return len(slices.Compact(slices.Sorted(slices.Values(picture.Float32[280*picture.Width+540:][:490]))))
		}
		if greys("rounded.png") > 5 || greys("exact.png") < 8 {
			t.Errorf("%s: the previews have %d and %d greys", stored, greys("rounded.png"), greys("exact.png"))
		}
		for _, name := range []string{"out.tif", "out.nii.gz", "out.mrc", "out.npy"} {
			o := w.ok("denoise", "dim.tif", "--float", "-o", name)
			out := w.numbers(name)
			if w.image(name).Type != images.Float32 || o.stderr != "" || !closeTo(stat.Mean(out, nil), stat.Mean(counts, nil), 1e-3) || rmsError(out, clean) > 0.3*rmsError(counts, clean) {
				t.Errorf("%s to %s: the mean goes from %g to %g, with an error of %g\n%s", stored, name, stat.Mean(counts, nil), stat.Mean(out, nil), rmsError(out, clean), o.stderr)
			}
		}
		w.says("replaced 0 outliers", words("denoise dim.tif -o out.npy --outliers remove")...)
		for i := 7; i < len(counts); i += 500 {
			counts[i] = 200
		}
		w.save("hot.tif", s.image(stored, counts))
		w.says("hot pixels", words("denoise hot.tif -o out.npy")...)
	}
	w.exits(2, "hold no floats", words("denoise dim.tif --float -o out.png")...)
	w.ok(words("generate image -o noisy.png --size 96 --noise 0.1")...)
	w.exits(1, "hold no floats", words("denoise noisy.png --float -o folder/")...)
	if o := w.ok(words("denoise noisy.png -o out.png")...); o.stderr != "" {
		t.Errorf("of an ordinary picture it says %s", o.stderr)
	}
}

func TestSparseChannelsAreDenoised(t *testing.T) {
	t.Parallel()
	w, s := newWorkspace(t), newStudio(1, 1, 56, 56)
	var clean, counts [][]float64
	for _, brightest := range []float64{150, 3, 0.2} {
		clean = append(clean, scaled(0, brightest, s.blurred(s.balls(4), 1.5)))
		counts = append(counts, s.photons(clean[len(clean)-1]))
	}
	img := s.image(images.Float32, counts...)
	img.Channels, img.Frames = img.Frames, 1
	w.save("markers.tif", img)
	_, said := w.errorLeft("markers.tif", slices.Concat(clean...))
	for k, out := range slices.Collect(slices.Chunk(w.numbers("out_markers.tif"), 56*56)) {
		if share := rmsError(out, clean[k]) / rmsError(counts[k], clean[k]); share > 0.8 || strings.Count(said, "photon noise") != 3 || strings.Contains(said, "--nodata") {
			t.Errorf("in channel %d, %.2f of the error is left, and it says:\n%s", k+1, share, said)
		}
	}
}

func TestAMosaicsColoursAreKeptApart(t *testing.T) {
	t.Parallel()
	for seed, s := range []studio{newStudio(1, 1, 96, 96), newStudio(2, 1, 93, 107)} {
		w, scene := newWorkspace(t), scaled(1000, 2000, s.blurred(s.balls(6), 1))
		clean := s.draw(func(i int) float64 { return scene[i] * [...]float64{0.6, 1, 0.8}[i/s.width%2+(i%s.width+seed)%2] })
		w.save("raw.tif", s.image(images.Uint16, withNoise(clean, 50, s.field(0))))
		share, said := w.errorLeft("raw.tif", clean)
		w.ok(words("denoise raw.tif --bayer -o asked.tif")...)
		if share > 0.7 || !strings.Contains(said, "as by --bayer") || w.read("asked.tif") != w.read("out_raw.tif") || len(w.denoised("raw.tif").ChannelWeights) != 4 {
			t.Errorf("%.2f of the error is left, and it says:\n%s", share, said)
		}
		w.says("warning: raw.tif: it looks like a 2 × 2 colour mosaic", words("denoise raw.tif -o out.tif --weight 0.001")...)
		if w.denoised("raw.tif --bayer=false").ChannelWeights != nil {
			t.Error("--bayer=false takes the phases apart")
		}
		w.save("clean.tif", s.image(images.Uint16, clean))
		w.says("--bayer=false", words("sweep denoise raw.tif --bayer=false --reference clean.tif --grid weight=0.001,0.002 -o runs")...)
		// Rows that alternate are no mosaic.
		w.save("fields.tif", s.image(images.Uint16, withNoise(s.draw(func(i int) float64 { return scene[i] + float64(i/s.width%2*300) }), 50, s.field(0))))
		if w.denoised("fields.tif").ChannelWeights != nil {
			t.Error("interlaced rows were taken for a mosaic")
		}
	}
	withNoisyImage(t, "--kind colour --size 32").exits(1, "noisy.png: a colour mosaic has one channel", words("denoise noisy.png --bayer -o out.png")...)
}

func TestNoiseAlongRowsOrColumnsIsNamed(t *testing.T) {
	t.Parallel()
	w, s := newWorkspace(t), newStudio(1, 1, 128, 128)
	noisy, offsets := withNoise(scaled(200, 90, s.balls(6)), 8, s.field(0)), s.field(0)
	for lines, line := range map[string]func(i int) int{"rows": func(i int) int { return i / 128 }, "columns": func(i int) int { return i % 128 }} {
		w.save("bands.tif", s.image(images.Uint16, s.draw(func(i int) float64 { return noisy[i] + 8*offsets[line(i)] })))
		var report struct {
			Images []struct {
				Choices []struct {
					Rows    float64 `json:"row_noise"`
					Columns float64 `json:"column_noise"`
				}
			}
		}
		o := w.exits(0, "its "+lines+" carry noise", words("denoise bands.tif --json")...)
		o.decode(&report)
		if c := report.Images[0].Choices[0]; c.Rows*c.Columns != 0 || math.Abs((c.Rows+c.Columns)*65535/8-1) > 0.3 {
			t.Errorf("noise of 8 along the %s was measured as %+v", lines, c)
		}
	}
}

func TestAVastWeightOnPatchesEndsAtTheMean(t *testing.T) {
	w := withNoisyImage(t, "--kind shapes --size 64")
	got := w.denoised("noisy.png -o out.npy --penalty patch --weight 1e6 --max-iter 500")
	if out := w.numbers("out.npy"); got.Status != "optimal" || floats.Max(out)-floats.Min(out) > 0.05 {
		t.Errorf("%+v, and the result runs from %g to %g", got, floats.Min(out), floats.Max(out))
	}
}

func TestAReferenceOnAnotherScaleIsDoubted(t *testing.T) {
	t.Parallel()
	w, s := newWorkspace(t), newStudio(1, 1, 48, 48)
	clean := scaled(1000, 2000, s.balls(4))
	w.save("noisy.tif", s.image(images.Uint16, withNoise(clean, 400, s.field(0))))
	for stored, doubted := range map[images.SampleType]bool{images.Uint16: false, "int16": true, images.Float32: true, "uint32": true} {
		w.save("clean.tif", s.image(stored, clean))
		if o := w.ok(words("denoise noisy.tif --reference clean.tif")...); strings.Contains(o.stderr, "warning: clean.tif: the reference is on another scale") != doubted {
			t.Errorf("of a reference in %s it says %q", stored, o.stderr)
		}
	}
}
