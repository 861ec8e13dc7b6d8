package denoise_test

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/cudatest"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/devicetest"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A picture is grey, and is read as a function of its row and column.
type picture struct {
	rows, cols int
	samples    []float64
}

func drawn(rows, cols int, value func(i, j int) float64) picture {
	p := picture{rows, cols, make([]float64, rows*cols)}
	for k := range p.samples {
		p.samples[k] = value(k/cols, k%cols)
	}
	return p
}

func (p picture) at(i, j int) float64 {
	return p.samples[min(max(i, 0), p.rows-1)*p.cols+min(max(j, 0), p.cols-1)]
}

func (p picture) halved() picture {
	return drawn(p.rows/2, p.cols/2, func(i, j int) float64 {
		return (p.at(2*i, 2*j) + p.at(2*i+1, 2*j) + p.at(2*i, 2*j+1) + p.at(2*i+1, 2*j+1)) / 4
	})
}

// plainPass filters the data by the groups that the guide picks.
func plainPass(side int, guide, pilot, data, variances picture) picture {
	g := &device.PatchGrid{Sides: [3]int{1, data.rows, data.cols}, Patch: [3]int{1, side, side}, Step: [3]int{1, 4, 4}, Reach: [3]int{0, 15, 15}}
	padded := func(p picture) []float64 { return drawn(p.rows, g.Pitch(), p.at).samples }
	result := devicetest.PlainFilter(g, devicetest.PlainMatch(g, padded(guide)), [][]float64{padded(pilot)}, [][]float64{padded(data)}, padded(variances), nil)
	return drawn(data.rows, data.cols, picture{data.rows, g.Pitch(), result[0]}.at)
}

// plainNonLocal follows the manual for white noise, on a picture that is large enough for one coarser scale.
func plainNonLocal(noisy, pilot picture, sigma float64) picture {
	variance, rows, cols := 1.1*sigma*sigma, noisy.rows, noisy.cols
	guide, data := pilot, noisy
	for k, kept := range []float64{0.6, 0.4, 0.2, 0} {
		left := drawn(rows, cols, func(i, j int) float64 {
			removed, count := 0.0, 0.0
			for a := max(i-7, 0); a < min(i+8, rows); a++ {
				for b := max(j-7, 0); b < min(j+8, cols); b++ {
					removed, count = removed+math.Pow(noisy.at(a, b)-data.at(a, b), 2), count+1
				}
			}
			return max(1-math.Sqrt(removed/count/variance), kept+0.05)
		})
		pilot = plainPass([]int{5, 8, 8, 6}[k], guide, pilot, data, drawn(rows, cols, func(i, j int) float64 { return variance * left.at(i, j) * left.at(i, j) }))
		data = drawn(rows, cols, func(i, j int) float64 { return pilot.at(i, j) + kept/left.at(i, j)*(data.at(i, j)-pilot.at(i, j)) })
		guide = data
	}
	before := pilot.halved()
	after := plainPass(6, before, before, noisy.halved(), drawn(rows/2, cols/2, func(int, int) float64 { return variance / 4 }))
	return drawn(rows, cols, func(i, j int) float64 {
		sample := pilot.at(i, j)
		for _, row := range [][2]int{{i / 2, 3}, {i/2 + 2*(i%2) - 1, 1}} {
			for _, col := range [][2]int{{j / 2, 3}, {j/2 + 2*(j%2) - 1, 1}} {
				sample += float64(row[1]*col[1]) / 16 * (after.at(row[0], col[0]) - before.at(row[0], col[0])) / 2
			}
		}
		return min(max(sample, floats.Min(noisy.samples)), floats.Max(noisy.samples))
	})
}

func TestNonLocalIsThePlainMethodOnTheCPUAndCUDA(t *testing.T) {
	const rows, cols, sigma = 34, 40, 0.1
	random := seeded(1)
	noisy := drawn(rows, cols, func(i, j int) float64 {
		return math.Sin(float64(i+2*j)/3)/4 + float64(j*2/cols) + sigma*random.NormFloat64()
	})
	img := &images.Image{Shape: grey(rows, cols), Float64: noisy.samples}
	pilot := solve(t, img, denoise.Model{Penalty: denoise.Patch, Auto: true, Sigma: sigma}, denoise.Options{MaxIterations: 4, Precision: 64})
	want := plainNonLocal(noisy, picture{rows, cols, pilot.Image.Float64}, sigma).samples
	for _, name := range []string{"cpu", "cuda"} {
		t.Run(name, func(t *testing.T) {
			if name == "cuda" {
				cudatest.Use(t, "")
			}
			engine, err := tensorops.Open(tensorops.Options{Device: name})
			if err != nil {
				t.Fatal(err)
			}
			defer engine.Close()
			// In float32 a few near ties go the other way.
			for precision, most := range map[int]float64{64: 1e-7, 32: 0.01} {
				r := solve(t, img, denoise.Model{Penalty: denoise.NonLocal, Auto: true, Sigma: sigma}, denoise.Options{Precision: precision, Engine: engine})
				off := floats.Distance(r.Image.Float64, want, 2) / math.Sqrt(rows*cols) / sigma
				if !(off < most) || r.Status != splitting.Optimal || !r.ClosedForm || !(r.Residual > 0 && r.Residual < most) || !strings.HasPrefix(r.Backend, name) {
					t.Errorf("in float%d on %s it is off by %g of the noise, and %s with the residual %g", precision, r.Backend, off, r.Status, r.Residual)
				}
			}
		})
	}
}

// The image is long enough for two tiles, and the crop is one. They differ at the cut no more than elsewhere.
func TestNonLocalTilesLeaveNoSeam(t *testing.T) {
	const rows, cols, from, length, sigma = 64, 1100, 448, 200, 0.1
	random := seeded(2)
	clean := drawn(rows, cols, func(i, j int) float64 { return math.Tanh(3*math.Sin(float64(i)/9+float64(j)/13)) / 3 })
	noisy := drawn(rows, cols, func(i, j int) float64 { return clean.at(i, j) + sigma*random.NormFloat64() })
	run := func(p picture, threads int) picture {
		model := denoise.Model{Penalty: denoise.NonLocal, Auto: true, Sigma: sigma}
		return picture{p.rows, p.cols, solve(t, &images.Image{Shape: grey(p.rows, p.cols), Float64: p.samples}, model, withThreads(t, threads)).Image.Float64}
	}
	whole, part := run(noisy, 3), run(drawn(rows, length, func(i, j int) float64 { return noisy.at(i, from+j) }), 2)
	// step is the error of the difference across a line, which is what the eye would see.
	step := func(p picture, first, col int) (size float64) {
		for i := range rows {
			size = math.Hypot(size, (p.at(i, col-first)-p.at(i, col-first-1)-clean.at(i, col)+clean.at(i, col-1))/math.Sqrt(rows))
		}
		return size
	}
	if cut, uncut := step(whole, 0, cols/2), step(part, from, cols/2); cut > 1.25*uncut {
		t.Errorf("the step across the cut is off by %g, and without a cut by %g", cut, uncut)
	}
	if !slices.Equal(whole.samples, run(noisy, 1).samples) {
		t.Error("the result depends on the threads")
	}
}

func TestNonLocalBeatsPatches(t *testing.T) {
	for _, kind := range []string{"texture", "colour"} {
		clean, noisy := scene(t, kind, 1, 130, 0.1)
		ours, _ := images.PSNR(clean, solve(t, noisy, denoise.Model{Penalty: denoise.NonLocal, Auto: true}, denoise.Options{}).Image)
		if theirs, _ := images.PSNR(clean, solve(t, noisy, patches, denoise.Options{}).Image); ours < theirs+0.2 {
			t.Errorf("%s: %.2f dB against %.2f", kind, ours, theirs)
		}
	}
}

func TestNonLocalCopesWithAnyContrast(t *testing.T) {
	for _, contrast := range []float64{10, 400, 1e4, 1e8} {
		random := seeded(3)
		clean := drawn(60, 60, func(i, j int) float64 { return contrast * float64((i/20+j/20)%2) })
		noisy := drawn(60, 60, func(i, j int) float64 { return clean.at(i, j) + random.NormFloat64() })
		r := solve(t, &images.Image{Shape: grey(60, 60), Float64: noisy.samples}, denoise.Model{Penalty: denoise.NonLocal, Auto: true, Sigma: 1}, denoise.Options{})
		if left := floats.Distance(r.Image.Float64, clean.samples, 2) / 60; !(left < 0.5) || r.Status != splitting.Optimal {
			t.Errorf("at a contrast of %g it is %s, and leaves %g of the noise", contrast, r.Status, left)
		}
	}
}

func TestNonLocalStopsWhenAsked(t *testing.T) {
	_, noisy := scene(t, "photo", 1, 100, 0.1)
	ctx, cancel := context.WithCancel(t.Context())
	results, err := denoise.Solve(ctx, []denoise.Problem{{Image: noisy, Model: denoise.Model{Penalty: denoise.NonLocal, Auto: true}}}, denoise.Options{Progress: func(int, int) { cancel() }})
	if err != nil || results[0].Status != splitting.Interrupted || !math.IsInf(results[0].Residual, 1) {
		t.Errorf("an interrupted solve is %s, with the residual %g and %v", results[0].Status, results[0].Residual, err)
	}
	r := solve(t, noisy, denoise.Model{Penalty: denoise.NonLocal, Auto: true}, denoise.Options{Tolerance: 1e-18})
	if r.Status.Converged() || r.Residual > 1e-9 {
		t.Errorf("at a tolerance beyond float64 it is %s, with the residual %g", r.Status, r.Residual)
	}
}
