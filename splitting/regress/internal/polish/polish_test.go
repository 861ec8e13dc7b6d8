package polish

import (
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
