package sample_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/fixture"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

func TestASampleIsStandardisedOnItsOwnRows(t *testing.T) {
	x := &matrix.Dense{Rows: 4, Cols: 3, Values: []float64{9, 9, 9, 4, 0, 5, 0, 2, 5, 0, 2, 5}}
	fixture.With(t, x, x, "logistic", []float64{0, 2, 3, 3}, func(f fixture.Setting) {
		s, null := f.Sample, f.Sample.Targets[0]
		if !slices.Equal(s.Rows, []int32{1, 2, 3}) || !floats.EqualApprox(s.Mean, []float64{1, 1.5, 5}, 1e-12) || !floats.EqualApprox(s.Deviation, []float64{math.Sqrt(3), math.Sqrt(0.75), 0}, 1e-12) {
			t.Errorf("rows %v, means %v and deviations %v", s.Rows, s.Mean, s.Deviation)
		}
		// A quarter of the weight is positive, and the first column is 4 just there.
		if math.Abs(null.Intercept+math.Log(3)) > 1e-9 || math.Abs(s.LambdaMax(null.Gradient, 0.5)-2*0.75/math.Sqrt(3)) > 1e-9 {
			t.Errorf("the null model is %+v", null)
		}
	})
}
