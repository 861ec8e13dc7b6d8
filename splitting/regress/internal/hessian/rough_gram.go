package hessian

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// NewRoughGram sums in float32 over all the rows of a dense X on the host, whose working columns are centred if there is an intercept.
func NewRoughGram(arena *device.Arena, x design.InPlace, f *sample.Frame) *Gram {
	p := f.Sample.Problem.Size.Cols
	g := GramOf(arena, f, make([]float64, p*p))
	x.RoughGram(g.values.Resident, f.Scaling, f.Sample.Weights)
	return g
}

// Correct makes a rough Gram matrix exact in its product with some coefficients, which are on the original scale.
// It is Powell's symmetric update, the least change that does so.
func (g *Gram) Correct(x design.InPlace, columns []int, coefficients []float64) {
	s, scaling, p := g.frame.Sample, &g.frame.Scaling, g.values.Host.Cols
	given, w, miss, links := make([]float64, p), make([]float64, p), make([]float64, p), make([]float64, len(s.Weights))
	for at, j := range columns {
		given[j], w[j] = coefficients[at], coefficients[at]/scaling.Inverse[j]
	}
	squares := vec.SIMD.Dot(w, w)
	if squares == 0 {
		return
	}
	x.TimesAll(vec.Row(links), vec.Row(given))
	vec.SIMD.Axpy(links, s.Ones, -vec.SIMD.Dot(given, scaling.Center))
	vec.SIMD.Multiply(links, links, s.Weights)
	x.TransposeTimes(vec.Row(miss), vec.Row(links), device.Lanes{})
	total := vec.SIMD.Dot(links, s.Ones)
	for j := range miss {
		miss[j] = ((miss[j]-total*scaling.Center[j])*scaling.Inverse[j] - vec.SIMD.Dot(g.values.Row(j), w)) / squares
	}
	vec.SIMD.Axpy(miss, w, -vec.SIMD.Dot(miss, w)/squares/2)
	for j := range p {
		vec.SIMD.Axpy(g.values.Row(j), w, miss[j])
		vec.SIMD.Axpy(g.values.Row(j), miss, w[j])
	}
}
