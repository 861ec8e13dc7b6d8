package hessian

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/fixture"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

func TestEveryFormSolvesTheSameSystem(t *testing.T) {
	x, columns := fixture.Random(9, 14), []int32{0, 3, 4, 5, 7, 8, 9, 10, 11, 12, 13}
	fixture.With(t, x, fixture.Sparse(x), "logistic", nil, func(s fixture.Setting) {
		h := New(s.Device, s.X, s.Sample.Frame(false), nil)
		defer h.Release()
		h.Follow(columns, nil)
		h.Reweigh(false, vec.Row(floats.Span(make([]float64, 9), 0.01, 0.2)), nil)
		whole, rhs := h.Restricted(vec.UpTo(len(columns)), device.Matrix{}, nil), floats.Span(make([]float64, len(columns)), -1, 2)
		for _, kind := range []formKind{woodburyForm, iterativeForm, explicitForm} {
			h.adopt(kind)
			h.form.update(nil)
			h.MakeExact()
			const shift = 0.3
			solved := make([]float64, len(columns))
			h.Bind(s.Arena, vec.Row(solved), device.Float64)(vec.Row(solved), vec.Row(rhs), shift, device.Lanes{})
			for i, want := range rhs {
				if got := floats.Dot(device.Row[float64](whole, i), solved) + shift*solved[i]; !(math.Abs(got-want) < 1e-9) {
					t.Errorf("form %d: row %d gives %g, want %g", kind, i, got, want)
				}
			}
		}
	})
}

func TestAFoldsGramMatrixFollowsFromTheWhole(t *testing.T) {
	x, weights := fixture.Random(30, 4), vec.Filled(30, 1)
	var moments *Moments
	fixture.With(t, x, x, "squared", weights, func(s fixture.Setting) { _, moments = NewGram(s.Arena, s.X, s.Sample.Frame(false), nil) })
	clear(weights[5:11])
	fixture.With(t, x, x, "squared", weights, func(s fixture.Setting) {
		direct, _ := NewGram(s.Arena, s.X, s.Sample.Frame(false), nil)
		downdated, used := NewGram(s.Arena, s.X, s.Sample.Frame(false), moments)
		if used != moments || !floats.EqualApprox(device.Values[float64](downdated.values.Host), device.Values[float64](direct.values.Host), 1e-12) {
			t.Errorf("%v, want %v", downdated.values.Row(0), direct.values.Row(0))
		}
	})
}
