package denoise_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// eachSample visits those of a box, with their places in the box and in the whole.
func eachSample(s images.Shape, b images.Box, visit func(inBox, inWhole int)) {
	for i := range b.Frames * s.Channels * b.Depth * b.Height * b.Width {
		row := i / b.Width
		volume := row/b.Height/b.Depth + b.Frame*s.Channels
		visit(i, ((volume*s.Depth+b.Z+row/b.Height%b.Depth)*s.Height+b.Y+row%b.Height)*s.Width+b.X+i%b.Width)
	}
}

func boxOf(img *images.Image, b images.Box) *images.Image {
	part := &images.Image{Shape: images.Shape{Frames: b.Frames, Channels: img.Channels, Depth: b.Depth, Height: b.Height, Width: b.Width}}
	eachSample(img.Shape, b, func(_, i int) {
		if img.Float64 != nil {
			part.Float64 = append(part.Float64, img.Float64[i])
		} else {
			part.Float32 = append(part.Float32, img.Float32[i])
		}
		if img.Missing != nil {
			part.Missing = append(part.Missing, img.Missing[i])
		}
	})
	return part
}

func all(s images.Shape) images.Box {
	return images.Box{Frames: s.Frames, Depth: s.Depth, Height: s.Height, Width: s.Width}
}

// unevenCores halves boxes at random, so that their faces do not line up.
func unevenCores(random *rand.Rand, s images.Shape, cuts int) []images.Box {
	cores := []images.Box{all(s)}
	for range 4 * cuts {
		k, axis := random.IntN(len(cores)), random.IntN(4)
		rest := cores[k]
		start, length := [...]*int{&rest.Frame, &rest.Z, &rest.Y, &rest.X}[axis], [...]*int{&rest.Frames, &rest.Depth, &rest.Height, &rest.Width}[axis]
		if *length > 1 && len(cores) <= cuts {
			first := 1 + random.IntN(*length-1)
			*[...]*int{&cores[k].Frames, &cores[k].Depth, &cores[k].Height, &cores[k].Width}[axis] = first
			*start, *length = *start+first, *length-first
			cores = append(cores, rest)
		}
	}
	return cores
}

func evenCores(s images.Shape, frames, depth, height, width int) (cores []images.Box) {
	for k := range frames * depth * height * width {
		part := func(side, count, k int) (int, int) { return k * side / count, (k+1)*side/count - k*side/count }
		var b images.Box
		b.Frame, b.Frames = part(s.Frames, frames, k/width/height/depth)
		b.Z, b.Depth = part(s.Depth, depth, k/width/height%depth)
		b.Y, b.Height = part(s.Height, height, k/width%height)
		b.X, b.Width = part(s.Width, width, k%width)
		cores = append(cores, b)
	}
	return cores
}

// planOf returns a plan that has been through JSON.
func planOf(t testing.TB, p denoise.Problem, outliers denoise.Outliers, options denoise.Options) *denoise.Plan {
	t.Helper()
	img := p.Image
	p.Image = images.WithSamples[float32](img, nil)
	boxes, err := p.Crops()
	if err != nil {
		t.Fatal(err)
	}
	var crops []*images.Image
	for _, box := range boxes {
		crops = append(crops, boxOf(img, box))
	}
	plan, err := p.Plan(t.Context(), crops, outliers, options)
	if err != nil {
		t.Fatal(err)
	}
	text, err := json.Marshal(plan)
	plan = new(denoise.Plan)
	if err != nil || json.Unmarshal(text, plan) != nil {
		t.Fatalf("the plan does not pass through JSON: %v", err)
	}
	return plan
}

// stitch solves some tiles, and passes their shares through their binary form.
func stitch(t testing.TB, plan *denoise.Plan, img *images.Image, cores []images.Box, around func(images.Box) images.Box, options denoise.Options) denoise.Result {
	t.Helper()
	var sum, share denoise.Share
	out := make([]float64, img.Len())
	for _, core := range cores {
		box := around(core)
		part, own, err := plan.Solve(t.Context(), denoise.Tile{Core: core, Box: box, Image: boxOf(img, box)}, options)
		if err != nil {
			t.Fatal(err)
		}
		eachSample(img.Shape, core, func(i, at int) { out[at] = part.Float64[i] })
		if data, err := own.MarshalBinary(); err != nil || share.UnmarshalBinary(data) != nil {
			t.Fatalf("a share does not pass through its binary form: %v", err)
		}
		sum.Add(&share)
	}
	r, err := plan.Result(&sum, options)
	if err != nil {
		t.Fatal(err)
	}
	r.Image = images.WithSamples(img, out)
	return r
}

func withHoles(random *rand.Rand, img *images.Image) {
	img.Missing = make([]bool, img.Len())
	for i := range img.Missing {
		img.Missing[i] = random.IntN(8) == 0
		if img.Missing[i] && img.Float64 != nil { // as the oracle has them
			img.Float64[i] = 0
		} else if img.Missing[i] {
			img.Float32[i] = 0
		}
	}
}

// When every tile sees the whole image, they all have one u and one p, so the seams must add up to that pair's own certificate.
func TestSeamsAddUpToTheWholeCertificate(t *testing.T) {
	for seed := range rounds(160) {
		random := seeded(seed)
		p := randomProblem(random)
		p.Weight, p.Penalty = min(p.Weight, 0.15), []denoise.Family{denoise.TV, denoise.TV, denoise.MCP, denoise.LogSum}[seed%4]
		if seed%3 == 0 {
			withHoles(random, p.Image)
		}
		s, options := p.Image.Shape, denoise.Options{MaxIterations: 5, Precision: 64}
		if seed%5 == 0 && s.Channels == 1 && min(s.Height, s.Width) > 1 {
			p.Mosaic = denoise.Bayer
		}
		plan, whole := planOf(t, p, denoise.OutliersKept, options), func(images.Box) images.Box { return all(s) }
		one, many := stitch(t, plan, p.Image, []images.Box{all(s)}, whole, options), stitch(t, plan, p.Image, unevenCores(random, s, 9), whole, options)
		near := func(a, b float64) bool { return math.Abs(a-b) <= 1e-7*b+1e-12 || a != a && b != b }
		if !near(many.Objective, one.Objective) || !near(many.Gap, one.Gap) || !near(many.Residual, one.Residual) {
			t.Fatalf("seed %d, %v: tiles give %g, %g and %g, and one tile %g, %g and %g", seed, s, many.Objective, many.Gap, many.Residual, one.Objective, one.Gap, one.Residual)
		}
		// The device's own sums agree, where they are about the same single problem.
		r := solve(t, p.Image, p.Model, options)
		if single := s.Frames*s.Channels == 1 && p.Mosaic == ""; r.Iterations == 5 && single && !(near(one.Objective, r.Objective) && near(one.Gap, r.Gap) && near(one.Residual, r.Residual)) {
			t.Fatalf("seed %d, %v: a tile gives %g, %g and %g, and Solve %g, %g and %g", seed, s, one.Objective, one.Gap, one.Residual, r.Objective, r.Gap, r.Residual)
		}
	}
}

func TestTheStitchedGapIsNoMoreThanReported(t *testing.T) {
	spoilt := 0
	for seed := range rounds(40) {
		random := seeded(seed)
		s := []images.Shape{grey(1, 3000), grey(70, 90), {Frames: 2, Channels: 2, Depth: 1, Height: 40, Width: 60}, {Frames: 1, Channels: 1, Depth: 30, Height: 12, Width: 28}}[seed%4]
		p := denoise.Problem{Image: steps(random, s, seed%3 == 0), Model: denoise.Model{Weight: 0.05 + 0.1*random.Float64(), Anisotropic: seed%5 == 0, Channels: denoise.Coupled}}
		if seed%7 == 0 {
			withHoles(random, p.Image)
		}
		plan := planOf(t, p, denoise.OutliersKept, denoise.Options{})
		around := plan.Around
		if seed >= 32 { // too narrow a margin for this weight
			p.Weight = 1
			plan, around = planOf(t, p, denoise.OutliersKept, denoise.Options{}), func(b images.Box) images.Box {
				start := max(b.X-4, 0)
				return images.Box{X: start, Frames: s.Frames, Depth: s.Depth, Height: s.Height, Width: min(b.X+b.Width+4, s.Width) - start}
			}
		}
		cores := unevenCores(random, s, 5)
		r := stitch(t, plan, p.Image, cores, around, denoise.Options{})
		for widenings := 0; !(r.Gap <= 1e-4) && widenings < 3; widenings++ {
			verify(t, p, r, splitting.MaxIterations, 1.01*r.Gap)
			plan, spoilt = plan.Widened(), spoilt+1
			r = stitch(t, plan, p.Image, cores, plan.Around, denoise.Options{})
		}
		verify(t, p, r, splitting.Optimal, min(1.01*r.Gap, 1e-4))
	}
	if spoilt == 0 && !testing.Short() {
		t.Error("no narrow margin spoilt the gap")
	}
}

func rootMeanSquare(a, b []float64) (sum float64) {
	for i := range a {
		sum += (a[i] - b[i]) * (a[i] - b[i]) / float64(len(a))
	}
	return math.Sqrt(sum)
}

func TestTilesMatchTheWholeUnderEveryPrior(t *testing.T) {
	skipIfShort(t)
	const sigma = 0.05
	clean, grey := scene(t, "photo", 1, 160, sigma)
	cleanColour, colour := scene(t, "colour", 1, 112, sigma)
	cleanMovie, movie := scene(t, "volume", 24, 32, sigma)
	movie.Frames, movie.Depth = movie.Depth, 1
	blur := [3]float64{0, 1, 1}
	for name, c := range map[string]struct {
		clean, noisy *images.Image
		model        denoise.Model
		status       splitting.Status
	}{
		"tv":       {cleanColour, colour, denoise.Model{}, splitting.Optimal},
		"mcp":      {clean, grey, denoise.Model{Penalty: denoise.MCP}, splitting.Optimal},
		"bayer":    {clean, grey, denoise.Model{Mosaic: denoise.Bayer}, splitting.Optimal},
		"patch":    {cleanColour, colour, denoise.Model{Penalty: denoise.Patch}, splitting.Optimal},
		"best":     {clean, grey, denoise.Model{Penalty: denoise.Best}, splitting.Optimal},
		"movie":    {cleanMovie, movie, denoise.Model{Penalty: denoise.NonLocal}, splitting.Optimal},
		"blur":     {clean, grey, denoise.Model{GaussianPSF: blur}, splitting.Stationary},
		"poisson":  {clean, grey, denoise.Model{GaussianPSF: blur, Fidelity: denoise.Poisson}, splitting.Stationary},
		"restored": {clean, grey, denoise.Model{GaussianPSF: blur, Penalty: denoise.Best}, splitting.Stationary},
	} {
		c.model.Auto = true
		plan, s := planOf(t, denoise.Problem{Image: c.noisy, Model: c.model}, denoise.OutliersKept, denoise.Options{}), c.noisy.Shape
		cores := evenCores(s, 1, 1, 2, 2)
		if s.Frames > 1 {
			cores = evenCores(s, 2, 1, 1, 1)
		}
		got, want := stitch(t, plan, c.noisy, cores, plan.Around, denoise.Options{}), solve(t, c.noisy, c.model, denoise.Options{})
		truth := samplesOf(c.clean)
		apart, loss := rootMeanSquare(got.Image.Float64, want.Image.Float64), rootMeanSquare(got.Image.Float64, truth)/rootMeanSquare(want.Image.Float64, truth)
		if got.Status != c.status || got.Penalty != want.Penalty || math.Abs(got.Weight/want.Weight-1) > 0.01 || apart > sigma/12 || loss > 1.01 {
			t.Errorf("%s: %s %s at a weight of %g, for %s at %g; they are %g apart, with %g times the error", name, got.Status, got.Penalty, got.Weight, want.Penalty, want.Weight, apart, loss)
		}
	}
}

func TestCropsChooseAsTheWholeImageDoes(t *testing.T) {
	skipIfShort(t)
	random := seeded(1)
	for _, s := range []images.Shape{grey(2200, 2400), {Frames: 1, Channels: 1, Depth: 150, Height: 190, Width: 170}, {Frames: 40, Channels: 2, Depth: 1, Height: 250, Width: 260}} {
		img := &images.Image{Shape: s, Float32: make([]float32, s.Len())}
		for i := range img.Float32 {
			x, y, channel := i%s.Width, i/s.Width%s.Height, i/s.Width/s.Height/s.Depth%s.Channels
			img.Float32[i] = float32((x/23+y/17)%3)/4 + float32(0.03*float64(1+channel)*random.NormFloat64())
		}
		p, options := denoise.Problem{Image: img, Model: denoise.Model{Auto: true}}, denoise.Options{MaxIterations: 1}
		var got struct{ Weight, Noise float64 }
		text, _ := json.Marshal(planOf(t, p, "", options))
		if boxes, _ := p.Crops(); json.Unmarshal(text, &got) != nil || len(boxes) < 16 {
			t.Fatalf("%v has %d crops, and the plan %.100s", s, len(boxes), text)
		}
		if want := solve(t, img, p.Model, options); math.Abs(got.Noise/want.Noise-1) > 0.02 || math.Abs(got.Weight/want.Weight-1) > 0.05 {
			t.Errorf("%v: noise %g and weight %g from crops, and %g and %g from the whole", s, got.Noise, got.Weight, want.Noise, want.Weight)
		}
	}
}

func TestTilesReplaceHotPixelsAlike(t *testing.T) {
	clean, img := scene(t, "photo", 1, 160, 0.01)
	for i := 0; i < img.Len(); i += 211 {
		img.Float32[i] = 3
	}
	p := denoise.Problem{Image: img, Model: denoise.Model{Auto: true}}
	plan := planOf(t, p, denoise.OutliersAuto, denoise.Options{})
	r := stitch(t, plan, img, evenCores(img.Shape, 1, 1, 3, 3), plan.Around, denoise.Options{})
	one := stitch(t, plan, img, []images.Box{all(img.Shape)}, plan.Around, denoise.Options{})
	if r.Status != splitting.Optimal || rootMeanSquare(r.Image.Float64, samplesOf(clean)) > 0.012 || !strings.HasPrefix(r.Remarks[0].String(), "replaced 12") || r.Remarks[0] != one.Remarks[0] {
		t.Errorf("%s with an error of %g, and the remarks %v for %v", r.Status, rootMeanSquare(r.Image.Float64, samplesOf(clean)), r.Remarks, one.Remarks)
	}
}

func TestFaultyTilesAreRefused(t *testing.T) {
	img := steps(seeded(1), grey(40, 50), false)
	plan, cores := planOf(t, denoise.Problem{Image: img, Model: denoise.Model{Weight: 0.1}}, "", denoise.Options{}), evenCores(img.Shape, 1, 1, 1, 2)
	box := plan.Around(cores[1])
	spoilt := boxOf(img, box)
	spoilt.Float32[box.Width+30-box.X] = float32(math.Inf(1))
	for want, tile := range map[string]denoise.Tile{
		"with a margin":      {Core: cores[1], Box: cores[1], Image: boxOf(img, cores[1])},
		"was given samples":  {Core: cores[1], Box: box, Image: img},
		"does not lie":       {Box: box, Image: boxOf(img, box)},
		"row 1, column 30 (": {Core: cores[1], Box: box, Image: spoilt},
	} {
		if _, _, err := plan.Solve(t.Context(), tile, denoise.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	var sum denoise.Share
	for range 2 { // one half twice has as many pixels as the whole
		_, share, _ := plan.Solve(t.Context(), denoise.Tile{Core: cores[1], Box: box, Image: boxOf(img, box)}, denoise.Options{})
		sum.Add(share)
		if _, err := plan.Result(&sum, denoise.Options{}); err == nil {
			t.Error("half of an image was certified")
		}
	}
	if slices.Contains([]error{new(denoise.Plan).UnmarshalJSON([]byte(`{"state":"AAAA"}`)), sum.UnmarshalBinary(nil)}, nil) {
		t.Error("a damaged plan or share was read")
	}
}

func TestBestPassesOverAWinnerThatWouldNeedGigabytes(t *testing.T) {
	skipIfShort(t)
	for side, want := range map[int]denoise.Family{4000: denoise.MCP, 40_000: denoise.NonLocal} {
		p := denoise.Problem{Image: &images.Image{Shape: grey(side, side)}, Model: denoise.Model{Auto: true, Penalty: denoise.Best}}
		boxes, _ := p.Crops()
		var crops []*images.Image
		for k, box := range boxes[:8] {
			crop, random := &images.Image{Shape: grey(box.Height, box.Width)}, seeded(uint64(k))
			for i := range crop.Len() {
				crop.Float32 = append(crop.Float32, float32(float64(i/box.Width/50+i%box.Width/70)/3+0.05*random.NormFloat64()))
			}
			crops = append(crops, crop)
		}
		plan, err := p.Plan(t.Context(), crops, "", denoise.Options{})
		var got struct{ Penalty denoise.Family }
		if text, _ := json.Marshal(plan); err != nil || json.Unmarshal(text, &got) != nil || got.Penalty != want {
			t.Errorf("a side of %d gets %s, want %s; %v", side, got.Penalty, want, err)
		}
	}
}

// skipIfShort leaves out what takes minutes without SIMD, or under the race detector.
func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("this test is long")
	}
}
