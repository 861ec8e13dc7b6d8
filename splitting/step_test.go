package splitting_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/operators"
)

// opaque hides what an operator offers beyond the public interface, so that it gets the plain step.
type opaque struct{ splitting.Operator }

func TestFusedStepsFollowThePlainOne(t *testing.T) {
	const lanes, n = 3, 37
	random := rand.New(rand.NewPCG(1, 2))
	a, start := operators.Affine(dense(withModulus(random, n, 0.5)), normals(random, n)), normals(random, lanes*n)
	retuned := false
	for name, b := range map[string]splitting.Operator{
		"lasso": operators.L1(0.1, 1, 30), "MCP": operators.MCP(4, 0.5), "log-sum": operators.LogSum(4, 0.5), "box": operators.Box(-0.01, 0.02),
		"groups": operators.Group(operators.L1(1), []int{30, 7}), "ball": operators.L2Ball(0.001),
	} {
		for _, scheme := range []splitting.Scheme{splitting.Adaptive, splitting.Classical} {
			var iterates [2][]float64
			var reports [2]splitting.Lane
			var firstStep float64
			for i, b := range []splitting.Operator{b, opaque{b}} {
				iterates[i] = append(iterates[i], start...)
				options := splitting.Options{Scheme: scheme, MaxIterations: 35, Tolerance: 1e-15, Progress: func(p splitting.Progress) {
					if p.Iteration <= 10 {
						firstStep = p.Lanes[0].Parameters.Step
					}
				}}
				reports[i] = solve(t, a, b, batch(iterates[i], lanes), options).Lanes[0]
			}
			for k, plain := range iterates[1] {
				if math.Abs(iterates[0][k]-plain) > 1e-9*(1+math.Abs(plain)) {
					t.Fatalf("%s, %v: entry %d is %v fused and %v plain", name, scheme, k, iterates[0][k], plain)
				}
			}
			if fused, plain := reports[0], reports[1]; math.Abs(fused.Primal-plain.Primal)+math.Abs(fused.Dual-plain.Dual) > 1e-9 || fused.Parameters != plain.Parameters {
				t.Errorf("%s, %v: %+v fused and %+v plain", name, scheme, fused, plain)
			}
			retuned = retuned || firstStep != reports[0].Parameters.Step
		}
	}
	if !retuned {
		t.Error("no case changed its step")
	}
}
