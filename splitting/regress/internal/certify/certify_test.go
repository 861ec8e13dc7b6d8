package certify

import (
	"math"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

func certifyAt(p *arith.Penalty, w float64, fit Fit) Certificate {
	fit.Tolerance, fit.Steepest, fit.WorkingSteepest = 1e-6, 3, 3
	fit.Add(p, []float64{w}, []float64{w - 3}, 1, 1)
	return Certify([]Fit{fit}, nil)[0]
}

// The problem is (w − 3)²/2 + |w|, whose minimum is 2.5, at w = 2.
func TestTheGapBoundsTheError(t *testing.T) {
	p := arith.Penalties[0].At(1, 0)
	for _, w := range []float64{-1, 0, 1.9, 2, 2.5, 4} {
		c := certifyAt(&p, w, Fit{Loss: (w - 3) * (w - 3) / 2, NullLoss: 4.5, HasDual: true})
		if c.Gap < c.Objective-2.5-1e-15 || c.Passes() != (w == 2) {
			t.Errorf("at %g: %+v", w, c)
		}
	}
}

func TestWithoutADualTheConditionsDecide(t *testing.T) {
	p := arith.Penalties[0].At(1, 0)
	p.Upper = 1
	for w, want := range map[float64]float64{1: 0, 0.5: 1.5, 0: 2} {
		if c := certifyAt(&p, w, Fit{}); c.KKT != want/3 || !math.IsNaN(c.Gap) || c.Passes() != (want == 0) {
			t.Errorf("at %g: %+v", w, c)
		}
	}
}
