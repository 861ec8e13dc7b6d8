package operators

import (
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/cudatest"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// On the host a table and its resident twin are one, so only another device shows a copy that is missing.
func TestCUDAOperatorsAgree(t *testing.T) {
	if testing.Short() {
		t.Skip("the stand-in for a GPU is slow")
	}
	cudatest.Use(t, "")
	engine, err := tensorops.Open(tensorops.Options{Device: "cuda"})
	if err != nil {
		t.Fatal(err)
	}
	defer engine.Close()
	random := rand.New(rand.NewPCG(5, 6))
	spring := Scale(SquaredDistance(normals(random, length)), 6)
	cases := append(conformanceCases(), conformanceCase{
		name: "combinators on a matrix", operator: Scale(AddIdentity(Translate(LeastSquares(dense(randomMatrix(random, 5, length)), nil), normals(random, length)), 1), 2),
	})
	for _, c := range cases {
		if !hook.OnAnyDevice(c.operator) || strings.Contains(c.name, "columns") {
			continue
		}
		for _, distinct := range []int{2, lanes} {
			options := splitting.Options{MaxIterations: 2, Parameters: make([]splitting.Parameters, lanes)}
			for lane := range lanes {
				options.Parameters[lane].Step = 0.01 * float64(1+lane%distinct)
			}
			a, b := c.operator, spring
			if distinct == 2 {
				a, b = b, a
			}
			var results [2]*splitting.Result
			for i, on := range []*tensorops.Engine{nil, engine} {
				options.Engine = on
				results[i], err = splitting.Solve(t.Context(), a, b, batch(floats.Span(make([]float64, lanes*length), -2, 2), lanes), options)
				if err != nil {
					t.Fatalf("%s: %v", c.name, err)
				}
			}
			if !strings.HasPrefix(results[1].Backend, "cuda") || !floats.EqualApprox(results[0].Solution.Float64s(), results[1].Solution.Float64s(), 1e-11) {
				t.Errorf("%s with %d steps differs on %s", c.name, distinct, results[1].Backend)
			}
		}
	}
}
