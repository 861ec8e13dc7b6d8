package polish

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// The model is ½wᵀHw − b·w + ‖w‖₁, with H = [2 1; 1 2].
func TestPolishingFindsTheMinimumOrStopsAtZero(t *testing.T) {
	lasso, h := arith.Penalties[0].At(1, 0), device.Of([]float64{2, 1, 1, 2}, 2)
	var polisher Polisher
	for b, want := range map[[2]float64][]float64{{6, 5}: {2, 1}, {5, 2}: {2, 0}} {
		got := polisher.Run(h, []Group{{lasso, 0, 1}, {lasso, 1, 2}}, []float64{1, 1}, []float64{3 - b[0], 3 - b[1]}, 8, 0)
		if !floats.EqualApprox(got, want, 1e-10) {
			t.Errorf("b = %v: %v, want %v", b, got, want)
		}
	}
}

func TestAnActiveSetFollowsTheLassoOnNearlyDependentColumns(t *testing.T) {
	const m = 30
	r, h, b := rand.New(rand.NewPCG(1, 2)), make([]float64, m*m), make([]float64, m)
	for range 20 { // fewer rows than columns, each a random walk
		row, y := make([]float64, m), r.NormFloat64()
		for j := range row {
			row[j] = row[max(0, j-1)] + r.NormFloat64()*math.Pow(0.7, float64(j))
		}
		for j, v := range row {
			floats.AddScaled(h[j*m:][:m], v, row)
			b[j] += v * y
		}
	}
	gradientAt := func(w []float64) (gradient []float64) {
		for j := range w {
			gradient = append(gradient, floats.Dot(h[j*m:][:m], w)-b[j])
		}
		return gradient
	}
	var active ActiveSet
	start := slices.Repeat([]float64{1, -1, 0}, m/3)
	active.Start(device.Of(h, m), start, gradientAt(start))
	for level := 1.0; level > 1e-4; level /= 2 {
		w, _ := active.Solve(slices.Repeat([]float64{level}, m), 1e-9, 200)
		if w == nil {
			t.Fatalf("no solution at %g", level)
		}
		for j, slope := range gradientAt(w) {
			if math.Abs(slope) > level+1e-8 || w[j] != 0 && math.Abs(slope+math.Copysign(level, w[j])) > 1e-8 {
				t.Fatalf("at %g, the coefficient %g has the slope %g", level, w[j], slope)
			}
		}
	}
}
