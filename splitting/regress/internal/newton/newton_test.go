package newton

import (
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/fixture"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// loaded returns a problem with one lane, at the null model.
func loaded(s fixture.Setting, d device.Device) (*Reduced, []*Lane) {
	frame := s.Sample.Frame(false)
	origin := &Lane{Series: NewSeries(frame, 0, splitting.Parameters{}, false)}
	lanes := []*Lane{{Series: origin.Series, Start: Start{Last: origin}, Lambda: 0.01, Penalty: fixture.Lasso.At(0.01), Tolerance: 1e-9}}
	on := NewReduced(Data{Device: d, X: s.X, Frame: frame}, Settings{MaxIterations: 1000}, []*Lane{origin})
	on.Load(lanes, nil)
	return on, lanes
}

// solveWith adds some groups, and solves the lane on the set.
func solveWith(t *testing.T, on *Reduced, added []int32, lanes []*Lane) {
	t.Helper()
	on.Change(slices.Repeat([]bool{true}, len(on.Set.Groups)), added, lanes)
	on.Loss.Evaluate(lanes)
	lanes[0].Restart()
	err := NewSolver(on).Descend(t.Context(), lanes)
	if w := on.Vectors.Coefficients(lanes)[0]; err != nil || !lanes[0].Certificate.Passes() || w[0] <= 0 {
		t.Fatalf("on %v: %v with %+v: %v", on.Set.Columns, w, lanes[0].Certificate, err)
	}
}

func TestDescentSolvesOnTheSetAndTheCheckSeesBeyondIt(t *testing.T) {
	x := fixture.Random(80, 6)
	for _, name := range []string{"squared", "logistic", "poisson", "huber"} {
		fixture.With(t, x, x, name, nil, func(s fixture.Setting) {
			on, lanes := loaded(s, s.Device)
			defer on.Release()
			for k, added := range [][]int32{{0, 5}, {1, 2, 3, 4}} {
				solveWith(t, on, added, lanes)
				on.Check.Certify(lanes)
				if complete := k == 1; lanes[0].Certificate.Passes() != complete {
					t.Errorf("%s on %v: the check gives %+v", name, on.Set.Columns, lanes[0].Certificate)
				}
			}
		})
	}
}

// epochCounter counts the epochs that reach a device.
type epochCounter struct {
	device.Device
	device.WorkingSets
	device.CoordinateDescent
	epochs int
}

func (c *epochCounter) Epochs(op device.Epochs) {
	c.epochs += op.Count
	c.CoordinateDescent.Epochs(op)
}

func TestTheMethodNamedIsTheOneThatTheDeviceRan(t *testing.T) {
	x := fixture.Random(200, 40)
	fixture.With(t, x, fixture.Sparse(x), "logistic", nil, func(s fixture.Setting) {
		counter := &epochCounter{Device: s.Device, WorkingSets: s.Device.(device.WorkingSets), CoordinateDescent: s.Device.(device.CoordinateDescent)}
		without := struct {
			device.Device
			device.WorkingSets
		}{s.Device, counter.WorkingSets}
		for want, d := range map[Method]device.Device{CoordinateDescent: counter, DouglasRachford: without} {
			on, lanes := loaded(s, d)
			solveWith(t, on, vec.UpTo(x.Cols), lanes)
			if got := on.Choice.MethodOf(lanes[0]); got != want || want == CoordinateDescent && counter.epochs != lanes[0].Iterations {
				t.Errorf("got method %d, want %d, with %d epochs in %d iterations", got, want, counter.epochs, lanes[0].Iterations)
			}
			on.Release()
		}
	})
}
