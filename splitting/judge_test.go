package splitting_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/tensor"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/operators"
)

// A knownProblem has one solution, of two entries and of about the size of its unit.
type knownProblem struct {
	name     string
	a, b     splitting.Operator
	solution []float64
}

// knownProblems has a zero solution, a zero multiplier, both and neither, with
// and without properties that give the step a unit. Each comes in both orders.
func knownProblems(unit float64) (problems []knownProblem) {
	at := func(values ...float64) []float64 { return floats.ScaleTo(values, unit, values) }
	distance, line := operators.SquaredDistance(at(3, -1)), operators.AffineSubspace(dense(mat.NewDense(1, 2, []float64{1, 2})), at(2))
	for _, p := range []knownProblem{
		{"lasso", distance, operators.L1(2 * unit), at(1, 0)},
		{"MCP where the moduli cancel", distance, operators.MCP(1, 2*unit), at(3, 0)},
		{"zero solution", distance, operators.L1(5 * unit), at(0, 0)},
		{"active bound", distance, operators.Box(0, 2*unit), at(2, 0)},
		{"zero multiplier", distance, operators.Box(-9*unit, 9*unit), at(3, -1)},
		{"both zero", operators.ElasticNet(1, 0), operators.Huber(unit), at(0, 0)},
		{"basis pursuit", line, operators.L1(1), at(0, 1)},
		{"least deviation", operators.Translate(operators.L1(1), at(3, -1)), operators.Box(0, 2*unit), at(2, 0)},
		{"least deviation at zero", operators.L1(1), operators.Box(-unit, unit), at(0, 0)},
		{"two sets", line, operators.AffineSubspace(dense(mat.NewDense(1, 2, []float64{1, 0})), at(4)), at(4, -1)},
	} {
		problems = append(problems, p, knownProblem{p.name + ", exchanged", p.b, p.a, p.solution})
	}
	return problems
}

// attempt solves from (start, −start/2), and returns the lane with its error.
func (p knownProblem) attempt(t *testing.T, single bool, start float64, options splitting.Options) (splitting.Lane, float64, error) {
	x := batch([]float64{start, -start / 2}, 1)
	if single {
		x = batch([]float32{float32(start), float32(-start / 2)}, 1)
	}
	result, err := splitting.Solve(t.Context(), p.a, p.b, x, options)
	if err != nil {
		return splitting.Lane{}, 0, err
	}
	if single {
		got := result.Solution.Float32s()
		return result.Lanes[0], floats.Distance([]float64{float64(got[0]), float64(got[1])}, p.solution, 2), nil
	}
	return result.Lanes[0], floats.Distance(result.Solution.Float64s(), p.solution, 2), nil
}

var accuracy = map[bool]float64{false: 1e-6, true: 5e-3}

func TestDefaultsConvergeInAnyUnits(t *testing.T) {
	for _, unit := range []float64{1e-9, 1e-3, 1, 1e6, 1e10} {
		for _, p := range knownProblems(unit) {
			for single, tolerance := range accuracy {
				for _, start := range []float64{0, 7 * unit} {
					lane, distance, err := p.attempt(t, single, start, splitting.Options{MaxIterations: 3000})
					if err != nil || lane.Status != splitting.Optimal || !(distance < tolerance*unit) {
						t.Errorf("%s in units of %g from %g, float32 %v: %+v at a distance of %g, %v", p.name, unit, start, single, lane, distance, err)
					}
				}
			}
		}
	}
}

func TestNoStepOrStartFakesConvergence(t *testing.T) {
	converged := 0
	for _, p := range knownProblems(1) {
		for single, tolerance := range accuracy {
			for _, step := range []float64{0, 1e-30, 1e-16, 1e-12, 1e-8, 1e-5, 1e-2, 1e2, 1e5, 1e8, 1e12, 1e16, 1e30} {
				for _, start := range []float64{0, -1, 7, 1e4, 1e8, 1e11, 1e15, 1e20, 1e100} {
					if single && start > 1e15 {
						continue // its square would overflow
					}
					lane, distance, err := p.attempt(t, single, start, splitting.Options{Parameters: fixed(splitting.Parameters{Step: step}), MaxIterations: 300})
					if err != nil && p.a.Properties(0).Modulus >= 0 {
						t.Fatal(err)
					}
					if !lane.Status.Converged() {
						continue
					}
					converged++
					if !(distance < tolerance) {
						t.Errorf("%s at step %g from %g, float32 %v: %+v at a distance of %g", p.name, step, start, single, lane, distance)
					}
				}
			}
		}
	}
	if converged < 200 {
		t.Errorf("only %d runs converged", converged)
	}
}

func TestAFarStartFindsTheSolution(t *testing.T) {
	for _, p := range knownProblems(1)[:6] {
		for _, anderson := range []int{0, 5} {
			lane, distance, err := p.attempt(t, false, 1e100, splitting.Options{Anderson: anderson})
			if err != nil || lane.Status != splitting.Optimal || !(distance < accuracy[false]) {
				t.Errorf("%s, Anderson %d: %+v at a distance of %g, %v", p.name, anderson, lane, distance, err)
			}
		}
	}
}

func TestProblemsWithoutASolutionNeverConverge(t *testing.T) {
	slope := operators.Affine(dense(mat.NewDense(2, 2, nil)), []float64{1, -2})
	for _, p := range []knownProblem{
		{name: "disjoint sets", a: operators.Box(1, 2), b: operators.Box(-1, 0)},
		{name: "disjoint domains", a: operators.Box(1, 2), b: operators.AddIdentity(operators.Box(-1, 0.5), 1)},
		{name: "unbounded below", a: slope, b: operators.L1(0.5)},
		{name: "unbounded on a cone", a: operators.NonNegative(), b: slope},
	} {
		p.solution = make([]float64, 2)
		for single := range accuracy {
			for _, anderson := range []int{0, 5} {
				if lane, _, err := p.attempt(t, single, 0, splitting.Options{Anderson: anderson, MaxIterations: 30000}); err != nil || lane.Status.Converged() {
					t.Errorf("%s, float32 %v, Anderson %d: %+v, %v", p.name, single, anderson, lane, err)
				}
			}
		}
	}
}

func TestAConvergedLaneIsAcceptedAgainAtOnce(t *testing.T) {
	for _, p := range knownProblems(1) {
		x := batch(make([]float64, 2), 1)
		first := solve(t, p.a, p.b, x, splitting.Options{}).Lanes[0]
		if again := solve(t, p.a, p.b, x, splitting.Options{Parameters: fixed(first.Parameters)}).Lanes[0]; again.Status != splitting.Optimal || again.Iterations > 20 {
			t.Errorf("%s: %+v, and then %+v", p.name, first, again)
		}
	}
}

func TestRetuningBeatsTheFirstStepAndThenStops(t *testing.T) {
	const rows, cols = 90, 30
	random := rand.New(rand.NewPCG(1, 1))
	x := mat.NewDense(rows, cols, normals(random, rows*cols))
	x.Apply(func(_, j int, v float64) float64 { return v * math.Pow(1e-3, float64(j)/cols) }, x)
	a, b := operators.LeastSquares(dense(x), normals(random, rows)), operators.L1(0.05)
	var steps []float64
	record := func(p splitting.Progress) { steps = append(steps, p.Lanes[0].Parameters.Step) }
	tuned := solve(t, a, b, tensor.New(tensor.WithShape(cols), tensor.Of(tensor.Float64)), splitting.Options{Progress: record})
	plain := solve(t, a, b, batch(make([]float64, cols), 1), splitting.Options{Parameters: fixed(splitting.Parameters{Step: steps[0]})})
	if 4*tuned.Lanes[0].Iterations > plain.Lanes[0].Iterations || len(slices.Compact(steps)) > 6 || !floats.EqualApprox(tuned.Solution.Float64s(), plain.Solution.Float64s(), 1e-4) {
		t.Errorf("tuned through %v: %+v; fixed: %+v", steps, tuned.Lanes[0], plain.Lanes[0])
	}
}
