package denoise_test

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// An oracle is a problem written out from its definition. It shares no code with the solver.
type oracle struct {
	denoise.Problem
	b      []float64
	edges  []edge
	groups int
	norm   float64 // a bound on ‖∇‖²
}

type edge struct {
	from, to, group int
	weight          float64
}

func samplesOf(img *images.Image) []float64 {
	values := append([]float64(nil), img.Float64...)
	for _, v := range img.Float32 {
		values = append(values, float64(v))
	}
	return values
}

func newOracle(p denoise.Problem) *oracle {
	o, s := &oracle{Problem: p, b: samplesOf(p.Image)}, p.Image.Shape
	sides, strides, pixels := [3]int{s.Depth, s.Height, s.Width}, [3]int{s.Height * s.Width, s.Width, 1}, s.Depth*s.Height*s.Width
	o.groups = 3 * len(o.b)
	missing := func(i int) bool { return p.Image.Missing != nil && p.Image.Missing[i] }
	for i := range o.b {
		if missing(i) {
			o.b[i] = 0
		}
	}
	for axis, side := range sides {
		weight := 1 / cmp.Or(p.Spacing[axis], 1)
		if side > 1 {
			o.norm += 4 * weight * weight
		}
		for i := range o.b {
			e := edge{i, i + strides[axis], i, weight}
			if p.Anisotropic {
				e.group = 3*i + axis
			} else if p.Channels == denoise.Coupled {
				e.group = i/(pixels*s.Channels)*pixels + i%pixels
			}
			if i/strides[axis]%side+1 < side && !missing(e.from) && !missing(e.to) {
				o.edges = append(o.edges, e)
			}
		}
	}
	return o
}

func (o *oracle) gradient(u []float64) []float64 {
	g := make([]float64, len(o.edges))
	for k, e := range o.edges {
		g[k] = e.weight * (u[e.to] - u[e.from])
	}
	return g
}

// minusAdjoint returns b − ∇ᵀp.
func (o *oracle) minusAdjoint(b, p []float64) []float64 {
	u := append([]float64(nil), b...)
	for k, e := range o.edges {
		u[e.to] -= e.weight * p[k]
		u[e.from] += e.weight * p[k]
	}
	return u
}

func (o *oracle) norms(g []float64) []float64 {
	norms := make([]float64, o.groups)
	for k, e := range o.edges {
		norms[e.group] += g[k] * g[k]
	}
	for i, square := range norms {
		norms[i] = math.Sqrt(square)
	}
	return norms
}

// penalty returns the value and the slope of the penalty.
func (o *oracle) penalty(t float64) (value, slope float64) {
	l, a := o.Weight, cmp.Or(o.Shape, o.norm)
	switch o.Penalty {
	case denoise.MCP:
		t = min(t, a*l)
		return l*t - t*t/(2*a), l - t/a
	case denoise.LogSum:
		return a * l * l * math.Log1p(t/(a*l)), l / (1 + t/(a*l))
	case denoise.SCAD:
		a = cmp.Or(o.Shape, o.norm+1)
		if t > l {
			t = min(t, a*l)
			return (2*a*l*t - t*t - l*l) / (2 * (a - 1)), (a*l - t) / (a - 1)
		}
	}
	return l * t, l
}

func (o *oracle) objective(u []float64) (total float64) {
	for i, b := range o.b {
		total += (u[i] - b) * (u[i] - b) / 2
	}
	for _, t := range o.norms(o.gradient(u)) {
		value, _ := o.penalty(t)
		total += value
	}
	return total
}

// gap returns the duality gap of u, against a dual point from accelerated projected
// gradients. It stops once that is below enough. A concave penalty is replaced
// by total variation and the tangent of the rest, for which a stationary u is optimal.
func (o *oracle) gap(u []float64, enough float64) (gap float64) {
	g := o.gradient(u)
	norms, tangent := o.norms(g), make([]float64, len(g))
	for k, e := range o.edges {
		if t := norms[e.group]; t > 0 {
			_, slope := o.penalty(t)
			tangent[k] = (slope - o.Weight) * g[k] / t
		}
	}
	b, primal := o.minusAdjoint(o.b, tangent), 0.0
	for i := range b {
		primal += (u[i] - b[i]) * (u[i] - b[i]) / 2
	}
	for _, t := range norms {
		primal += o.Weight * t
	}
	p, ahead := make([]float64, len(g)), make([]float64, len(g))
	for iteration := range 100000 {
		next := o.gradient(o.minusAdjoint(b, ahead))
		for k := range next {
			next[k] = ahead[k] + next[k]/o.norm
		}
		lengths := o.norms(next)
		for k, e := range o.edges {
			next[k] /= max(1, lengths[e.group]/o.Weight)
			ahead[k] = next[k] + float64(iteration)/float64(iteration+3)*(next[k]-p[k])
		}
		p, gap = next, primal
		for i, v := range o.minusAdjoint(make([]float64, len(b)), p) {
			gap += v*b[i] + v*v/2
		}
		if gap <= enough {
			break
		}
	}
	return gap
}

// steps returns noisy steps of that shape.
func steps(random *rand.Rand, s images.Shape, wide bool) *images.Image {
	img, level := &images.Image{Shape: s}, 0.5
	for i := range s.Len() {
		if i%s.Width == s.Width/2 || random.IntN(40) == 0 {
			level = float64(random.IntN(3)) / 2
		}
		if v := level + 0.1*random.NormFloat64(); wide {
			img.Float64 = append(img.Float64, v)
		} else {
			img.Float32 = append(img.Float32, float32(v))
		}
	}
	return img
}

func grey(height, width int) images.Shape {
	return images.Shape{Frames: 1, Channels: 1, Depth: 1, Height: height, Width: width}
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 3)) }

func solve(t testing.TB, img *images.Image, model denoise.Model, options denoise.Options) denoise.Result {
	t.Helper()
	results, err := denoise.Solve(context.Background(), []denoise.Problem{{Image: img, Model: model}}, options)
	if err != nil {
		t.Fatal(err)
	}
	return results[0]
}

// scene returns a generated image, and a copy with noise that is clipped and rounded to 8 bits.
func scene(t testing.TB, kind string, depth, side int, sigma float64) (clean, noisy *images.Image) {
	t.Helper()
	clean, err := images.Generate(kind, depth, side, side, 5)
	if err == nil {
		noisy, err = images.AddNoise(clean, sigma, 6)
	}
	if err != nil {
		t.Fatal(err)
	}
	for i, v := range noisy.Float32 {
		noisy.Float32[i] = float32(math.Round(255*float64(min(max(v, 0), 1))) / 255)
	}
	return clean, noisy
}
