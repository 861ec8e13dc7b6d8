package newton

import (
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/fixture"
)

func TestDescentSolvesOnTheSetAndTheCheckSeesBeyondIt(t *testing.T) {
	x := fixture.Random(80, 6)
	for _, name := range []string{"squared", "logistic", "poisson", "huber"} {
		fixture.With(t, x, x, name, nil, func(s fixture.Setting) {
			on := NewReduced(s.Device, s.X, s.Sample.Frame(false), nil)
			defer on.Release()
			l := &Lane{Series: NewSeries(on.Frame, 0, splitting.Parameters{}, false), Lambda: 0.01, Penalty: fixture.Lasso.At(0.01), Tolerance: 1e-9}
			lanes, solver := []*Lane{l}, NewSolver(on, Settings{MaxIterations: 1000})
			l.Start.Last = &Lane{Series: l.Series}
			on.Begin([]*Lane{l.Start.Last})
			on.Seat(lanes, nil)
			for k, added := range [][]int32{{0, 5}, {1, 2, 3, 4}} {
				on.Change(slices.Repeat([]bool{true}, len(on.Set.Groups)), added, lanes)
				on.Evaluate(lanes)
				l.Restart()
				if err := solver.Descend(t.Context(), lanes); err != nil || !l.Certificate.Passes() || on.Coefficients(lanes)[0][0] <= 0 {
					t.Fatalf("%s on %v: %v with %+v: %v", name, on.Set.Columns, on.Coefficients(lanes), l.Certificate, err)
				}
				on.Check(lanes)
				if complete := k == 1; l.Certificate.Passes() != complete {
					t.Errorf("%s on %v: the check gives %+v", name, on.Set.Columns, l.Certificate)
				}
			}
		})
	}
}
