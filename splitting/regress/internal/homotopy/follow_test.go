package homotopy

import (
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/fixture"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
)

func TestAPathGoesDownAndScreensOutMostColumns(t *testing.T) {
	x := fixture.Random(100, 400)
	fixture.With(t, x, x, "squared", nil, func(s fixture.Setting) {
		frame := s.Sample.Frame(false)
		top, order := s.Sample.LambdaMax(s.Sample.Targets[0].Gradient, 0), []int(nil)
		path := NewPath(frame, Request{
			Penalty: fixture.Lasso, Lambdas: []float64{0.6 * top, top, 0.1 * top, 0.9 * top}, Done: func(index int) bool { return index == 2 },
			Deliver: func(index int, fit *Fit) error {
				order = append(order, index)
				if fit.Status != splitting.Optimal || (len(fit.Columns) == 0) != (index == 1) {
					t.Errorf("level %d: %+v", index, fit)
				}
				return nil
			},
		})
		on := Reduce(newton.Data{Device: s.Device, X: s.X, Frame: frame}, newton.Settings{MaxIterations: 1000}, path)
		defer on.Release()
		if err := Follow(t.Context(), on, []*Path{path}, 1e-6); err != nil || !slices.Equal(order, []int{1, 3, 0}) || len(on.Set.Columns) > 60 {
			t.Errorf("solved %v on %d columns: %v", order, len(on.Set.Columns), err)
		}
	})
}
