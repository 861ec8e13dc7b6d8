package operators

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

func batch[T float64 | float32](values []T, lanes int) *tensor.Dense {
	return tensor.New(tensor.WithShape(lanes, len(values)/lanes), tensor.WithBacking(values))
}

// A sample is a point of an operator's graph: u ∈ Aw.
type sample struct{ w, u []float64 }

func TestConformance(t *testing.T) {
	for _, c := range conformanceCases() {
		t.Run(c.name, func(t *testing.T) {
			if err := Err(c.operator); err != nil {
				t.Fatal(err)
			}
			if got := c.operator.Properties(lanes - 1).Modulus; got > c.modulus+1e-14 || got < c.modulus-1e-11 || c.modulus == 0 && got != 0 {
				t.Errorf("the declared modulus is %v, want %v", got, c.modulus)
			}
			conform[float32](t, c, 2e-4)
			for lane, graph := range conform[float64](t, c, 1e-11) {
				checkProperties(t, c.operator.Properties(lane), graph)
			}
		})
	}
}

// conform checks resolvents against the twin and the optimality condition, at
// steps that the lanes share and at steps of their own. It returns what it saw of each lane's graph.
func conform[T float64 | float32](t *testing.T, c conformanceCase, tolerance float64) (graphs [lanes][]sample) {
	const untouched = 12345
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 8 {
		src := as[T](scaledBy([]float64{0.3, 1, 3, 0}[trial%4], normals(random, lanes*length)))
		dst, x := slices.Repeat([]T{untouched}, len(src)), as[float64](src)
		steps, listed, skipped := make([]float64, lanes), []int32{}, trial
		for lane := range lanes {
			steps[lane] = []float64{0.2, 1, 4}[(lane+trial)%3]
			if trial%2 == 0 {
				steps[lane] *= 0.5 + random.Float64()
			}
			if modulus := c.operator.Properties(lane).Modulus; modulus < 0 {
				steps[lane] /= 7 * max(-modulus, 1)
			}
			if lane != skipped {
				listed = append(listed, int32(lane))
			}
		}
		if err := c.operator.Resolve(batch(dst, lanes), batch(src, lanes), listed, steps); err != nil {
			t.Fatal(err)
		}
		if !slices.Equal(as[float64](src), x) || slices.ContainsFunc(dst[skipped*length:][:length], func(v T) bool { return v != untouched }) {
			t.Fatal("src, or a lane that was not listed, has changed")
		}
		for _, lane := range listed {
			x, w, step, naive := x[lane*length:][:length], as[float64](dst[lane*length:][:length]), steps[lane], c.twin(int(lane))
			// A search on function values finds a minimiser to the root of the precision.
			if want := naive.resolvent(x, step); !(floats.Distance(w, want, 2) < max(tolerance, 2e-6)) {
				t.Fatalf("%T lane %d at step %g: got %v, the twin gives %v", src, lane, step, w, want)
			}
			u := scaledBy(1/step, plus(x, -1, w))
			if violation := naive.violation(w, u, tolerance/100); !(violation < tolerance*(1+1/step)*5) {
				t.Fatalf("%T lane %d at step %g: the optimality condition fails by %g", src, lane, step, violation)
			}
			graphs[lane] = append(graphs[lane], sample{w, u})
		}
	}
	return graphs
}

func checkProperties(t *testing.T, p splitting.Properties, graph []sample) {
	const slack = 1e-9
	for i, first := range graph {
		if p.Projection && floats.Dot(first.u, plus(graph[0].w, -1, first.w)) > slack {
			t.Fatal("a projection leaves a residual that is not normal to the set")
		}
		for _, second := range graph[:i] {
			dw, du := plus(first.w, -1, second.w), plus(first.u, -1, second.u)
			if excess := floats.Dot(dw, du) - p.Modulus*floats.Dot(dw, dw); excess < -slack || p.Tight && excess > slack {
				t.Fatalf("%+v: the modulus is out by %g", p, excess)
			}
			if excess := floats.Norm(du, 2) - p.Lipschitz*floats.Norm(dw, 2); p.Lipschitz > 0 && excess > slack {
				t.Fatalf("%+v: the Lipschitz constant is exceeded by %g", p, excess)
			}
		}
	}
}

// A bound operator keeps state between calls: inverses, warm starts and tables of steps.
func TestBoundOperatorsFollowStepsAndAllocateNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, c := range conformanceCases() {
		err := onHost(func(d device.Device) error {
			arena := device.Arena{Device: d}
			defer arena.Release()
			src, dst, steps := device.Of(normals(random, lanes*length), lanes), arena.New(device.Float64, lanes, length), make([]float64, lanes)
			bound, err := hook.Bind(c.operator, &arena, src)
			if err != nil {
				return err
			}
			if fused := bound.Resolve == nil; fused != c.fused {
				t.Errorf("%s: fused is %v", c.name, fused)
			}
			ids, round := []int32{0, 1, 2, 3, 4, 6, 7, 8}, 0
			at := &hook.Request{Lanes: device.Lanes{IDs: ids, Resident: device.Of(ids, 1)}, Steps: steps, Resident: device.Of(steps, lanes)}
			apply := func() {
				round++
				for lane := range steps {
					steps[lane] = 0.01 * float64(1+round%5+lane%(1+round%lanes))
				}
				if err := bound.Apply(d, dst, src, at); err != nil {
					t.Fatal(err)
				}
			}
			for range 2 * lanes {
				apply()
				lane := int(ids[round%len(ids)])
				if want := c.twin(lane).resolvent(device.Row[float64](src, lane), steps[lane]); !floats.EqualApprox(device.Row[float64](dst, lane), want, 1e-6) {
					t.Fatalf("%s: wrong in round %d", c.name, round)
				}
			}
			// A user's own type wraps an operator of this package here, whose Resolve prepares it afresh.
			if c.name != "Scale of a user's type" {
				if count := testing.AllocsPerRun(1, func() {
					for range 2 * lanes {
						apply()
					}
				}); count > 0 {
					t.Errorf("%s allocates %v times", c.name, count)
				}
			}
			return nil
		})
		if err != nil {
			t.Errorf("%s: %v", c.name, err)
		}
	}
}

// The zero of A + k(· − c) is the resolvent of A at c with step 1/k, whichever comes first.
func TestEveryOperatorSolvesOnEitherSideAtOnce(t *testing.T) {
	center := normals(rand.New(rand.NewPCG(5, 6)), length)
	const pull = 6
	spring := Scale(SquaredDistance(center), pull)
	for _, c := range conformanceCases() {
		var group sync.WaitGroup
		for _, pair := range [][2]splitting.Operator{{c.operator, spring}, {spring, c.operator}} {
			for dtype, tolerance := range map[tensor.Dtype]float64{tensor.Float64: 2e-6, tensor.Float32: 2e-3} {
				group.Go(func() {
					result, err := splitting.Solve(t.Context(), pair[0], pair[1], tensor.New(tensor.WithShape(lanes, length), tensor.Of(dtype)), splitting.Options{MaxIterations: 3000})
					if err != nil {
						t.Errorf("%s: %v", c.name, err)
						return
					}
					for lane, report := range result.Lanes {
						got := solutionOf(result, lane)
						if distance := floats.Distance(got, c.twin(lane).resolvent(center, 1.0/pull), math.Inf(1)); report.Status != splitting.Optimal || !(distance < tolerance) {
							t.Errorf("%s in %v, lane %d: %+v, at a distance of %g", c.name, dtype, lane, report, distance)
						}
					}
				})
			}
		}
		group.Wait()
	}
}

func solutionOf(result *splitting.Result, lane int) []float64 {
	m, _ := device.View(result.Solution)
	if m.Kind == device.Float32 {
		return as[float64](device.Row[float32](m, lane))
	}
	return device.Row[float64](m, lane)
}
