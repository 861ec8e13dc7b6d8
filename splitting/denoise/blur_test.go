package denoise_test

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/cudatest"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A plainBlur is a small problem as dense matrices, on a u that is larger than the data unless it is periodic.
type plainBlur struct {
	blur, gradient *mat.Dense // the latter has two rows for each sample
	data           []float64
	shown          []int // the samples of u that are in the result
	poisson        bool
	weight         float64
}

func newPlainBlur(data, kernel picture, model denoise.Model) *plainBlur {
	rows, cols, top, left, wraps := data.rows, data.cols, 0, 0, model.Boundary == denoise.Periodic
	if !wraps {
		rows, cols, top, left = rows+kernel.rows-1, cols+kernel.cols-1, (kernel.rows-1)/2, (kernel.cols-1)/2
	}
	p := &plainBlur{blur: mat.NewDense(len(data.samples), rows*cols, nil), gradient: mat.NewDense(2*rows*cols, rows*cols, nil), data: data.samples, poisson: model.Fidelity == denoise.Poisson, weight: model.Weight}
	index := func(i, j int) int { return (i+rows)%rows*cols + (j+cols)%cols }
	for at := range data.samples {
		i, j := top+at/data.cols, left+at%data.cols
		p.shown = append(p.shown, index(i, j))
		for tap, value := range kernel.samples {
			p.blur.Set(at, index(i-tap/kernel.cols+kernel.rows/2, j-tap%kernel.cols+kernel.cols/2), value/floats.Sum(kernel.samples))
		}
	}
	for at := range rows * cols {
		for axis, next := range [][2]int{{at/cols + 1, at % cols}, {at / cols, at%cols + 1}} {
			if wraps || next[0] < rows && next[1] < cols {
				p.gradient.Set(2*at+axis, at, -1)
				p.gradient.Set(2*at+axis, index(next[0], next[1]), 1)
			}
		}
	}
	return p
}

// times returns a function that multiplies by a matrix, from its nonzeros.
func times(m mat.Matrix) func([]float64) []float64 {
	rows, cols := m.Dims()
	var places [][2]int
	var values []float64
	for at := range rows * cols {
		if value := m.At(at/cols, at%cols); value != 0 {
			places, values = append(places, [2]int{at / cols, at % cols}), append(values, value)
		}
	}
	return func(v []float64) []float64 {
		out := make([]float64, rows)
		for k, place := range places {
			out[place[0]] += values[k] * v[place[1]]
		}
		return out
	}
}

// minimise runs Chambolle and Pock's primal-dual method, which shares nothing with the solver.
func (p *plainBlur) minimise() (shown []float64, objective float64) {
	const iterations, primal, dual = 12000, 1, 0.11
	blur, back, gradient, divergence := times(p.blur), times(p.blur.T()), times(p.gradient), times(p.gradient.T())
	_, n := p.blur.Dims()
	u, ahead, fit, flow := make([]float64, n), make([]float64, n), make([]float64, len(p.data)), make([]float64, 2*n)
	for range iterations {
		floats.AddScaled(fit, dual, blur(ahead))
		for i, b := range p.data {
			switch v := fit[i]; {
			case b != b:
				fit[i] = 0
			case p.poisson:
				fit[i] = (1 + v - math.Sqrt((v-1)*(v-1)+4*dual*b)) / 2
			default:
				fit[i] = (v - dual*b) / (1 + dual)
			}
		}
		floats.AddScaled(flow, dual, gradient(ahead))
		for pair := range slices.Chunk(flow, 2) {
			floats.Scale(p.weight/max(math.Hypot(pair[0], pair[1]), p.weight), pair)
		}
		for i, slope := range floats.AddTo(make([]float64, n), back(fit), divergence(flow)) {
			next := u[i] - primal*slope
			if p.poisson {
				next = max(next, 0)
			}
			u[i], ahead[i] = next, 2*next-u[i]
		}
	}
	for i, v := range blur(u) {
		switch b := p.data[i]; {
		case b != b:
		case p.poisson:
			objective += v - b + b*math.Log(max(b, 1e-300)/max(v, 1e-300))
		default:
			objective += (v - b) * (v - b) / 2
		}
		shown = append(shown, u[p.shown[i]])
	}
	for pair := range slices.Chunk(gradient(u), 2) {
		objective += p.weight * math.Hypot(pair[0], pair[1])
	}
	return shown, objective
}

func (p picture) image() *images.Image {
	img := &images.Image{Shape: grey(p.rows, p.cols), Float64: p.samples}
	for _, sample := range p.samples {
		img.Missing = append(img.Missing, sample != sample)
	}
	return img
}

func TestDeblurringFindsTheMinimumOnTheCPUAndCUDA(t *testing.T) {
	cudatest.Use(t, "")
	for seed := range uint64(8) {
		random := seeded(seed)
		kernel := drawn(2+random.IntN(3), 2+random.IntN(3), func(int, int) float64 { return 0.1 + random.Float64() })
		model := denoise.Model{Weight: 0.05, PSF: kernel.image(), Fill: true, Boundary: []denoise.Boundary{denoise.Unknown, denoise.Periodic}[seed%2], Fidelity: []denoise.Fidelity{denoise.Gaussian, denoise.Poisson}[seed/2%2]}
		data := drawn(7+random.IntN(5), 7+random.IntN(5), func(i, j int) float64 {
			if seed >= 4 && random.IntN(5) == 0 {
				return math.NaN()
			}
			return distuv.Poisson{Lambda: 0.5 + float64(i/4*(j/5)*8), Src: random}.Rand() / 8
		})
		want, minimum := newPlainBlur(data, kernel, model).minimise()
		engine, err := tensorops.Open(tensorops.Options{Device: []string{"cpu", "cpu", "cuda"}[seed%3]})
		if err != nil {
			t.Fatal(err)
		}
		for _, tolerance := range []float64{1e-3, 1e-5} {
			r := solve(t, data.image(), model, denoise.Options{Tolerance: tolerance, Engine: engine})
			off := floats.Distance(r.Image.Float64, want, 2) / floats.Norm(want, 2)
			if r.Status != splitting.Optimal || !(r.Residual <= tolerance) || !(math.Abs(r.Objective/minimum-1) < 2*tolerance) || tolerance < 1e-4 && !(off < 0.01) || r.Image.Missing != nil {
				t.Errorf("seed %d on %s: %s with the residual %g, the objective %.8g for %.8g, and off by %g", seed, r.Backend, r.Status, r.Residual, r.Objective, minimum, off)
			}
		}
		engine.Close()
	}
}

// blurredScene has a true surround, so its edges hold light from outside.
func blurredScene(t *testing.T, kind string, side int, width, sigma float64) (clean, blurred *images.Image) {
	const margin = 12
	whole, _ := scene(t, kind, 1, side+2*margin, 0)
	smooth, _ := images.Blur(whole, [3]float64{0, width, width})
	crop := func(img *images.Image) *images.Image {
		part := &images.Image{Shape: grey(side, side), Colour: img.Colour}
		part.Channels = img.Channels
		for line := range img.Channels * side {
			part.Float32 = append(part.Float32, img.Float32[(line/side*img.Height+line%side+margin)*img.Width+margin:][:side]...)
		}
		return part
	}
	blurred, _ = images.AddNoise(crop(smooth), sigma, 1)
	return crop(whole), blurred
}

func TestBlurIsUndoneUpToTheEdges(t *testing.T) {
	const side, width = 96, 1.5
	for _, kind := range []string{"photo", "colour", "texture"} {
		clean, blurred := blurredScene(t, kind, side, width, 0.01)
		errors := func(img *images.Image) (whole, rim float64) {
			for i, truth := range clean.Float32 {
				square := math.Pow(float64(images.Narrowed(img).Float32[i]-truth), 2)
				whole += square
				if row, col := i/side%side, i%side; min(row, col, side-1-row, side-1-col) < 4 {
					rim += square
				}
			}
			return whole, rim
		}
		model := denoise.Model{Auto: true, GaussianPSF: [3]float64{width, width, width}}
		variation := solve(t, blurred, model, denoise.Options{})
		model.Penalty = denoise.Best
		best := solve(t, blurred, model, denoise.Options{})
		before, rimBefore := errors(blurred)
		simple, _ := errors(images.Narrowed(variation.Image))
		after, rimAfter := errors(images.Narrowed(best.Image))
		if simple > 0.8*before || after > simple || rimAfter > rimBefore || best.Status != splitting.Stationary || variation.Status != splitting.Optimal {
			t.Errorf("%s: the error falls from %.3g to %.3g (%s) and %.3g (%s), and at the edges from %.3g to %.3g", kind, before, simple, variation.Status, after, best.Status, rimBefore, rimAfter)
		}
		for _, ratio := range []float64{0.5, 2} {
			other, _ := errors(images.Narrowed(solve(t, blurred, denoise.Model{Weight: ratio * variation.Weight, GaussianPSF: model.GaussianPSF}, denoise.Options{Tolerance: 0.01}).Image))
			if other < 0.8*simple {
				t.Errorf("%s: %g times the weight leaves %.3g, and not %.3g", kind, ratio, other, simple)
			}
		}
	}
}

func TestTheNonLocalPriorFillsHolesBetter(t *testing.T) {
	random := seeded(1)
	clean := drawn(64, 64, func(i, j int) float64 { return math.Tanh(2 * math.Sin(float64(i+2*j)/7)) })
	holed := drawn(64, 64, func(i, j int) float64 { return []float64{clean.at(i, j), math.NaN()}[random.IntN(2)] })
	left := func(penalty denoise.Family) float64 {
		return floats.Distance(solve(t, holed.image(), denoise.Model{Auto: true, Fill: true, Penalty: penalty}, denoise.Options{}).Image.Float64, clean.samples, 2)
	}
	if best, variation := left(denoise.Best), left(denoise.TV); best > variation/2 {
		t.Errorf("it leaves %.3g, and total variation %.3g", best, variation)
	}
}

func TestBlurredPhotonsGetPoissonsFidelity(t *testing.T) {
	random := seeded(1)
	stars := drawn(96, 96, func(int, int) float64 { return 0.3 + 600*float64(1-min(random.IntN(300), 1)) })
	means, _ := images.Blur(stars.image(), [3]float64{0, 2, 2})
	counts := drawn(96, 96, func(i, j int) float64 { return distuv.Poisson{Lambda: means.Float64[i*96+j], Src: random}.Rand() })
	for _, penalty := range []denoise.Family{denoise.TV, denoise.Best} {
		r := solve(t, counts.image(), denoise.Model{Auto: true, Penalty: penalty, GaussianPSF: [3]float64{2, 2, 2}}, denoise.Options{})
		u := r.Image.Float64
		if r.Fidelity != denoise.Poisson || !r.Status.Converged() || floats.Min(u) < 0 || math.Abs(floats.Sum(u)/floats.Sum(counts.samples)-1) > 0.1 || floats.Distance(u, stars.samples, 2) > floats.Distance(counts.samples, stars.samples, 2) {
			t.Errorf("%s: %s under the %s fidelity, from %g, with %g of %g photons", penalty, r.Status, r.Fidelity, floats.Min(u), floats.Sum(u), floats.Sum(counts.samples))
		}
	}
}

func TestAMeasuredKernelMayBeWideAndHaveABackground(t *testing.T) {
	clean, blurred := blurredScene(t, "photo", 64, 1.5, 0.005)
	random := seeded(1)
	bead := func(row float64) *images.Image {
		return drawn(64, 64, func(i, j int) float64 {
			return 100 + 2*random.NormFloat64() + 3000*math.Exp(-(math.Pow(float64(i)-row, 2)+math.Pow(float64(j-32), 2))/4.5)
		}).image()
	}
	says := func(r denoise.Result, words string) bool {
		return slices.ContainsFunc(r.Remarks, func(remark denoise.Remark) bool { return strings.Contains(remark.String(), words) })
	}
	measured := solve(t, blurred, denoise.Model{Auto: true, PSF: bead(32)}, denoise.Options{})
	got, _ := images.PSNR(clean, measured.Image)
	want, _ := images.PSNR(clean, solve(t, blurred, denoise.Model{Auto: true, GaussianPSF: [3]float64{0, 1.5, 1.5}}, denoise.Options{}).Image)
	if got < want-0.2 || !says(measured, "background of 3.2%") || says(measured, "from its centre") {
		t.Errorf("%.2f dB against %.2f, with %v", got, want, measured.Remarks)
	}
	if r := solve(t, blurred, denoise.Model{Auto: true, PSF: bead(12)}, denoise.Options{}); !says(r, "-20 rows") {
		t.Errorf("of a kernel off its centre it says %v", r.Remarks)
	}
	for name, kernel := range map[string]func(i, j int) float64{
		"box":      func(int, int) float64 { return 1 },
		"disc":     func(i, j int) float64 { return float64(1 - min(((i-5)*(i-5)+(j-5)*(j-5))/26, 1)) },
		"Gaussian": func(i, j int) float64 { return math.Exp(-float64((i-5)*(i-5)+(j-5)*(j-5)) / 18) },
	} {
		if r := solve(t, blurred, denoise.Model{Weight: 0.01, PSF: drawn(11, 11, kernel).image()}, denoise.Options{Tolerance: 0.1}); r.Remarks != nil {
			t.Errorf("of a %s it says %v", name, r.Remarks)
		}
	}
}

func TestBadKernelsAreNamed(t *testing.T) {
	img, flat := drawn(12, 12, func(i, j int) float64 { return float64(i * j) }).image(), func(v float64) *images.Image { return drawn(3, 3, func(int, int) float64 { return v }).image() }
	shaped := func(channels, depth int) *images.Image {
		return &images.Image{Shape: images.Shape{Frames: 1, Channels: channels, Depth: depth, Height: 3, Width: 3}, Float64: slices.Repeat([]float64{1}, 9*channels*depth)}
	}
	for want, model := range map[string]denoise.Model{
		"is empty": {PSF: flat(0)}, "column 0 (each counted from 0) is NaN": {PSF: flat(math.NaN())}, "is +Inf": {PSF: flat(math.Inf(1))}, "must fit": {PSF: shaped(1, 2)},
		"one for each": {PSF: shaped(2, 1)}, "add up": {PSF: drawn(1, 2, func(_, j int) float64 { return float64(2*j - 1) }).image()}, "wider than": {GaussianPSF: [3]float64{0, 20, 20}},
		"tv or nonlocal": {PSF: flat(1), Penalty: denoise.MCP}, "for blur and holes": {Boundary: denoise.Periodic}, "both": {PSF: flat(1), GaussianPSF: [3]float64{1, 1, 1}},
	} {
		if _, err := denoise.Solve(t.Context(), []denoise.Problem{{Image: img, Model: model}}, denoise.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestDeblurringTakesAnyShapeScaleAndMask(t *testing.T) {
	for seed := range uint64(48) {
		random := seeded(seed)
		length := func() int { return []int{1, 2, 5, 11, 23}[random.IntN(5)] }
		shape := images.Shape{Frames: 1 + random.IntN(2), Channels: 1 + random.IntN(3), Depth: 1 + 2*random.IntN(2), Height: length(), Width: length()}
		img, unit := &images.Image{Shape: shape, Colour: shape.Channels == 3}, []float64{1, 1e-100, 1e100}[seed%3]
		for i := range img.Len() {
			img.Missing = append(img.Missing, seed%2 == 0 && random.IntN(6) == 0)
			img.Float64 = append(img.Float64, unit*(20+float64(i%shape.Width/6*5)+random.NormFloat64()))
			if img.Missing[i] {
				img.Float64[i] = -unit
			}
		}
		model := denoise.Model{
			Auto: true, Sigma: unit, Penalty: []denoise.Family{denoise.TV, denoise.NonLocal, denoise.Best}[random.IntN(3)], GaussianPSF: [3]float64{0.6, 0.6, 0.6},
			Fill: random.IntN(2) == 0, Boundary: []denoise.Boundary{"", denoise.Periodic}[random.IntN(2)], Fidelity: []denoise.Fidelity{"", denoise.Poisson}[random.IntN(2)],
		}
		r := solve(t, img, model, denoise.Options{MaxIterations: 3000})
		for i, sample := range r.Image.Float64 {
			if kept := r.Image.Missing != nil && img.Missing[i]; kept && sample != -unit && !model.Fill || !kept && !(sample > 10*unit && sample < 50*unit) {
				t.Fatalf("seed %d, %v: sample %d goes from %g to %g", seed, shape, i, img.Float64[i], sample)
			}
		}
		if !r.Status.Converged() {
			t.Errorf("seed %d, %v under %s: %s, with the residual %g", seed, shape, r.Penalty, r.Status, r.Residual)
		}
	}
}

func TestDeblurringIgnoresThreadsAndStopsWhenAsked(t *testing.T) {
	_, blurred := blurredScene(t, "photo", 150, 1, 0.01)
	model := denoise.Model{Auto: true, GaussianPSF: [3]float64{1, 1, 1}}
	if !slices.Equal(solve(t, blurred, model, withThreads(t, 1)).Image.Float64, solve(t, blurred, model, withThreads(t, 3)).Image.Float64) {
		t.Error("the result depends on the threads")
	}
	ctx, cancel := context.WithCancel(t.Context())
	results, err := denoise.Solve(ctx, []denoise.Problem{{Image: blurred, Model: model}}, denoise.Options{Tolerance: 1e-6, Progress: func(int, int) { cancel() }})
	if err != nil || results[0].Status != splitting.Interrupted {
		t.Errorf("an interrupted solve is %s, %v", results[0].Status, err)
	}
}
