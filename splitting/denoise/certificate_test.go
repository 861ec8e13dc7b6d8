package denoise_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gorgonia.org/tensor"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

func randomProblem(random *rand.Rand) denoise.Problem {
	side := func(most int) int { return 1 + random.IntN(2)*random.IntN(most) }
	s := images.Shape{Frames: side(2), Channels: side(3), Depth: side(5), Height: side(9), Width: side(45)}
	if s.Depth*s.Height*s.Width == 1 {
		s.Height = 17
	}
	p := denoise.Problem{Image: steps(random, s, random.IntN(2) == 0)}
	p.Weight, p.Anisotropic = 0.01*math.Pow(100, random.Float64()), random.IntN(3) == 0
	p.Channels = []denoise.Coupling{denoise.Coupled, denoise.Separate}[random.IntN(2)]
	if random.IntN(2) == 0 {
		p.Spacing = [3]float64{0.5 + 3*random.Float64(), 0.5 + random.Float64(), 0.5 + random.Float64()}
	}
	return p
}

func rounds(full int) uint64 {
	if testing.Short() {
		return uint64(full / 8)
	}
	return uint64(full)
}

// verify recomputes a result's objective, and bounds its gap by an independent dual point.
func verify(t *testing.T, p denoise.Problem, r denoise.Result, status splitting.Status, gap float64) {
	t.Helper()
	o := newOracle(p)
	objective := o.objective(r.Image.Float64)
	if r.Status != status || !(math.Abs(r.Objective-objective) <= 1e-11*objective) {
		t.Fatalf("%v, %+v: %s with objective %.14g, want %s with %.14g", p.Image.Shape, p.Model, r.Status, r.Objective, status, objective)
	}
	if got := o.gap(r.Image.Float64, gap*objective) / objective; !(got <= gap) {
		t.Errorf("%v, %+v: the gap is %g, above %g", p.Image.Shape, p.Model, got, gap)
	}
}

func TestTheGapIsNoMoreThanReported(t *testing.T) {
	for seed := range rounds(120) {
		random := seeded(seed)
		p, options := randomProblem(random), denoise.Options{Tolerance: []float64{1e-2, 1e-4, 1e-6}[seed%3], Precision: 32 * random.IntN(3)}
		r := solve(t, p.Image, p.Model, options)
		if !(r.Gap <= options.Tolerance) {
			t.Fatalf("seed %d: the gap is reported as %g", seed, r.Gap)
		}
		verify(t, p, r, splitting.Optimal, 1.01*r.Gap+1e-9)
	}
}

func TestConcavePenaltiesAreStationaryAndSayWhenOptimal(t *testing.T) {
	for seed := range rounds(48) {
		p, status := randomProblem(seeded(seed)), splitting.Optimal
		p.Penalty, p.Weight = []denoise.Family{denoise.MCP, denoise.SCAD, denoise.LogSum}[seed%3], min(p.Weight, 0.15)
		if convex := newOracle(p).norm; seed%2 == 1 {
			p.Shape, status = convex/2, splitting.Stationary
			if p.Penalty == denoise.SCAD {
				p.Shape++
			}
		}
		r := solve(t, p.Image, p.Model, denoise.Options{})
		if !math.IsNaN(r.Gap) || !(r.Residual <= 1e-4) {
			t.Fatalf("seed %d: gap %g and residual %g", seed, r.Gap, r.Residual)
		}
		verify(t, p, r, status, 2e-4)
	}
}

func TestDefaultShapesAreTheConvexLimit(t *testing.T) {
	volume := images.Shape{Frames: 1, Channels: 1, Depth: 3, Height: 4, Width: 5}
	for _, c := range []struct {
		shape   images.Shape
		penalty denoise.Family
		want    float64
	}{{grey(1, 9), denoise.MCP, 4}, {grey(9, 1), denoise.MCP, 4}, {grey(4, 5), denoise.MCP, 8}, {grey(4, 5), denoise.SCAD, 9}, {volume, denoise.LogSum, 12}} {
		img, model := steps(seeded(1), c.shape, false), denoise.Model{Weight: 0.05, Penalty: c.penalty}
		if r := solve(t, img, model, denoise.Options{}); r.Shape != c.want {
			t.Errorf("%s on %v has shape %g, want %g", c.penalty, c.shape, r.Shape, c.want)
		}
		for shape, want := range map[float64]splitting.Status{c.want: splitting.Optimal, c.want - 1e-6: splitting.Stationary} {
			model.Shape = shape
			if solve(t, img, model, denoise.Options{}).Status != want {
				t.Errorf("%s on %v with shape %g is not %s", c.penalty, c.shape, shape, want)
			}
		}
	}
}

func TestNearlyStraightPenaltiesAreTotalVariation(t *testing.T) {
	p := denoise.Problem{Image: steps(seeded(2), grey(12, 15), false), Model: denoise.Model{Weight: 0.1}}
	want := solve(t, p.Image, p.Model, denoise.Options{}).Objective
	for _, p.Penalty = range []denoise.Family{denoise.MCP, denoise.SCAD, denoise.LogSum} {
		for _, p.Shape = range []float64{1e8, 1e25, 1e300} {
			if r := solve(t, p.Image, p.Model, denoise.Options{}); r.Status != splitting.Optimal || !(math.Abs(r.Objective/want-1) < 2e-4) {
				t.Errorf("%s with shape %g: %s with objective %g, want %g", p.Penalty, p.Shape, r.Status, r.Objective, want)
			}
		}
	}
}

func TestFloat32GivesWayToFloat64(t *testing.T) {
	p := denoise.Problem{Image: steps(seeded(2), grey(12, 15), true), Model: denoise.Model{Weight: 0.1, Anisotropic: true}}
	r := solve(t, p.Image, p.Model, denoise.Options{Precision: 32, Tolerance: 1e-10, Trace: true})
	verify(t, p, r, splitting.Optimal, 1.01e-10)
	if direct := solve(t, p.Image, p.Model, denoise.Options{Tolerance: 1e-10}); r.Iterations <= direct.Iterations || len(r.Trace) != r.Iterations {
		t.Errorf("%d iterations and a trace of %d, where float64 alone takes %d", r.Iterations, len(r.Trace), direct.Iterations)
	}
}

func TestWeightsAtEitherLimit(t *testing.T) {
	img := steps(seeded(3), images.Shape{Frames: 1, Channels: 2, Depth: 3, Height: 5, Width: 7}, false)
	for _, weight := range []float64{1e-100, 1e-13, 1e-9, 3, 30, 1e6} {
		p := denoise.Problem{Image: img, Model: denoise.Model{Weight: weight, Channels: denoise.Coupled}}
		verify(t, p, solve(t, img, p.Model, denoise.Options{}), splitting.Optimal, 1e-4)
	}
	flat := &images.Image{Shape: grey(3, 4), Float32: slices.Repeat([]float32{0.3}, 12)}
	pixel := &images.Image{Shape: grey(1, 1), Float64: []float64{-7}}
	for _, p := range []denoise.Problem{
		{Image: img}, {Image: flat, Model: denoise.Model{Weight: 1e300}}, {Image: flat, Model: denoise.Model{Auto: true}},
		{Image: pixel, Model: denoise.Model{Auto: true, Sigma: 1, Penalty: denoise.SCAD}},
	} {
		if r := solve(t, p.Image, p.Model, denoise.Options{}); r.Status != splitting.Optimal || r.Objective != 0 || !slices.Equal(r.Image.Float64, samplesOf(p.Image)) {
			t.Errorf("%v, %+v: %s with objective %g, and should be unchanged", p.Image.Shape, p.Model, r.Status, r.Objective)
		}
	}
}

func TestScaleAndOffsetDoNotMatter(t *testing.T) {
	_, base := scene(t, "shapes", 1, 48, 0.1)
	want := solve(t, base, denoise.Model{Auto: true}, denoise.Options{})
	for _, c := range []struct {
		scale, offset float64
		wide          bool
	}{{255.0 / 65535, 60000.0 / 65535, false}, {1e-30, 0, false}, {1e30, -1e31, false}, {1, 1e9, true}, {1e-150, 0, true}, {1e150, -3e152, true}} {
		img := &images.Image{Shape: base.Shape}
		for _, v := range base.Float32 {
			if v := float64(v)*c.scale + c.offset; c.wide {
				img.Float64 = append(img.Float64, v)
			} else {
				img.Float32 = append(img.Float32, float32(v))
			}
		}
		r := solve(t, img, denoise.Model{Auto: true}, denoise.Options{Precision: 32})
		weight, objective := r.Weight/math.Abs(c.scale)/want.Weight, r.Objective/c.scale/c.scale/want.Objective
		if r.Status != splitting.Optimal || r.Iterations > want.Iterations+8 || !(math.Abs(weight-1) < 0.05 && math.Abs(objective-1) < 0.02) {
			t.Errorf("%+v: %s in %d iterations, not %d, with %g times the weight and %g times the objective", c, r.Status, r.Iterations, want.Iterations, weight, objective)
		}
	}
}

// plainOperator is an operator from a function, which the loop cannot fuse.
type plainOperator struct {
	modulus float64
	resolve func(x []float64, step float64) []float64
}

func (p plainOperator) Properties(int) splitting.Properties {
	return splitting.Properties{Modulus: p.modulus}
}

func (p plainOperator) Resolve(dst, src *tensor.Dense, _ []int32, steps []float64) error {
	copy(dst.Float64s(), p.resolve(src.Float64s(), steps[0]))
	return nil
}

func TestTheFusedStepIsThePlainOne(t *testing.T) {
	const width, iterations, shape = 11, 9, 8
	parameters := splitting.Parameters{Step: 0.4, Kappa: 0.7}
	p := denoise.Problem{Image: steps(seeded(4), grey(7, width), true), Model: denoise.Model{Weight: 0.1, Penalty: denoise.MCP, Parameters: parameters}}
	fused := solve(t, p.Image, p.Model, denoise.Options{Precision: 64, MaxIterations: iterations})

	o := newOracle(p)
	u := slices.Clone(o.b)
	a := plainOperator{1.0 / 8, func(x []float64, step float64) []float64 {
		for pass := range 5 {
			misfit := o.gradient(u)
			for k := range misfit {
				misfit[k] = (misfit[k] - x[k]) / step
			}
			for i, target := range o.minusAdjoint(o.b, misfit) {
				if (i/width+i%width)%2 == pass%2 {
					u[i] += (target - u[i]) / (1 + 4/step)
				}
			}
		}
		return o.gradient(u)
	}}
	b := plainOperator{-1.0 / shape, func(v []float64, step float64) []float64 {
		z, norms := slices.Clone(v), o.norms(v)
		for k, e := range o.edges {
			z[k] *= min(1, max(0, 1-step*p.Weight/norms[e.group])/(1-step/shape))
		}
		return z
	}}
	// The fused iteration ends with the resolvent that opens the next plain one.
	options := splitting.Options{Parameters: []splitting.Parameters{parameters}, MaxIterations: iterations + 1}
	if _, err := splitting.Solve(context.Background(), a, b, tensor.New(tensor.WithBacking(o.gradient(u))), options); err != nil {
		t.Fatal(err)
	}
	for i, v := range fused.Image.Float64 {
		if !(math.Abs(v-u[i]) < 1e-13) {
			t.Fatalf("sample %d is %.15g when fused and %.15g when plain", i, v, u[i])
		}
	}
	if fused.Status != splitting.MaxIterations || fused.Iterations != iterations {
		t.Errorf("%s after %d iterations", fused.Status, fused.Iterations)
	}
}
