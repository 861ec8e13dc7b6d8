package splitting_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/tensor"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/operators"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// lassoPath returns a problem whose lanes need from tens to thousands of iterations.
func lassoPath(lanes int) (a, b splitting.Operator, start func() *tensor.Dense) {
	const rows, cols = 20, 50
	random := rand.New(rand.NewPCG(1, 1))
	a = operators.LeastSquares(dense(mat.NewDense(rows, cols, normals(random, rows*cols))), normals(random, rows))
	return a, operators.L1(floats.LogSpan(make([]float64, lanes), 30, 0.05)...), func() *tensor.Dense { return batch(make([]float64, lanes*cols), lanes) }
}

func parametersOf(result *splitting.Result) (parameters []splitting.Parameters) {
	for _, lane := range result.Lanes {
		parameters = append(parameters, lane.Parameters)
	}
	return parameters
}

func TestResumingRepeatsAnUnbrokenRun(t *testing.T) {
	a, b, start := lassoPath(4)
	options := splitting.Options{Parameters: fixed(splitting.Parameters{Step: 0.05}), Tolerance: 1e-300, MaxIterations: 37}
	whole, broken := start(), start()
	want := solve(t, a, b, whole, options)
	options.MaxIterations = 14
	first := solve(t, a, b, broken, options)
	options.MaxIterations, options.Parameters = 23, parametersOf(first)
	got := solve(t, a, b, broken, options)
	if !slices.Equal(got.Solution.Float64s(), want.Solution.Float64s()) || !slices.Equal(broken.Float64s(), whole.Float64s()) {
		t.Error("the resumed run differs")
	}
	if lane := first.Lanes[3]; lane.Status != splitting.MaxIterations || lane.Iterations != 14 {
		t.Errorf("the first part ends as %+v", lane)
	}
}

// Whichever iteration a run stops at, x must belong to the step that it reports.
func TestRetuningKeepsTheShadowAndItsMultiplier(t *testing.T) {
	const center, unit = 3e3, 1e3
	a, b := operators.Translate(operators.L1(1), []float64{center}), operators.Box(0, 2*unit)
	previous, retunes := 0.0, 0
	for iterations := 1; iterations < 45; iterations++ {
		x := []float64{-unit}
		p := solve(t, a, b, batch(x, 1), splitting.Options{MaxIterations: iterations, CheckEvery: 1}).Lanes[0].Parameters
		// While y is inside the box, u = −1 and each iteration adds κμδ to y = x + γ.
		y := x[0] + p.Step
		if iterations > 1 && previous > 0 && y < unit && math.Abs(y-previous-p.Kappa*p.Mu*p.SecondStep()) > 1e-9*unit {
			t.Fatalf("iteration %d at %+v moves y from %v to %v", iterations, p, previous, y)
		}
		if previous > 0 && y < unit && p.Step != 1 {
			retunes++
		}
		previous = y
	}
	if retunes == 0 {
		t.Error("no retuned iteration was checked")
	}
}

func TestCancellingKeepsFinishedLanes(t *testing.T) {
	a, b, start := lassoPath(5)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	x := start()
	result, err := splitting.Solve(ctx, a, b, x, splitting.Options{Progress: func(p splitting.Progress) {
		if p.Running < 5 {
			cancel()
		}
	}})
	if err != nil || result.Lanes[0].Status != splitting.Optimal || result.Lanes[4].Status != splitting.Interrupted || result.Lanes[4].Iterations != result.Lanes[0].Iterations+10 {
		t.Fatalf("%+v, %v", result, err)
	}
	resumed, want := solve(t, a, b, x, splitting.Options{Parameters: parametersOf(result)}), solve(t, a, b, start(), splitting.Options{})
	if !floats.EqualApprox(resumed.Solution.Float64s(), want.Solution.Float64s(), 1e-5) {
		t.Error("the resumed run finds another solution")
	}

	late, stop := context.WithDeadline(t.Context(), time.Unix(0, 0))
	defer stop()
	result, err = splitting.Solve(late, a, b, start(), splitting.Options{})
	if err != nil || result.Lanes[4].Status != splitting.TimeLimit {
		t.Errorf("past the deadline: %+v, %v", result, err)
	}
}

func TestADivergingLaneLeavesTheOthersAlone(t *testing.T) {
	// In lane 1 the operator is not the monotone one that is declared.
	for anderson, slope := range map[int]float64{0: -4, 4: math.NaN()} {
		liar := operators.Func(splitting.Properties{}, func(dst, src []float64, step float64, lane int) error {
			dst[0] = src[0] / (1 + step*[]float64{1, slope, 2}[lane])
			return nil
		})
		options := splitting.Options{Parameters: fixed(splitting.Parameters{Step: 0.2}), Anderson: anderson}
		result := solve(t, operators.SquaredDistance([]float64{6}), liar, batch(make([]float64, 3), 3), options)
		if got := result.Solution.Float64s(); result.Lanes[1].Status != splitting.Diverged || math.Abs(got[0]-3)+math.Abs(got[2]-2) > 1e-6 {
			t.Errorf("Anderson %d: %v as %+v", anderson, got, result.Lanes)
		}
	}
}

func TestTheLoopAllocatesNothing(t *testing.T) {
	a, b, start := lassoPath(12)
	for name, b := range map[string]splitting.Operator{"fused": b, "set": operators.L1Ball(floats.Span(make([]float64, 12), 0.1, 3)...)} {
		for _, anderson := range []int{0, 5} {
			// The runtime allocates now and then for itself, so the quietest of a few runs counts.
			least := uint64(math.MaxUint64)
			for try := 0; try < 5 && least > 0; try++ {
				var first, last runtime.MemStats
				result := solve(t, a, b, start(), splitting.Options{Anderson: anderson, Progress: func(p splitting.Progress) {
					if p.Iteration == 10 {
						runtime.ReadMemStats(&first)
					} else if p.Running == 0 {
						runtime.ReadMemStats(&last)
					}
				}})
				if result.Lanes[11].Iterations < 100 {
					t.Fatalf("%s is too easy to show anything: %+v", name, result.Lanes[11])
				}
				least = min(least, last.Mallocs-first.Mallocs)
			}
			if least > 0 {
				t.Errorf("%s, Anderson %d: %d allocations", name, anderson, least)
			}
		}
	}
}

func TestAMillionLanes(t *testing.T) {
	lanes := 1_000_000
	if testing.Short() {
		lanes = 20_000
	}
	const shape = 3
	centers, levels := normals(rand.New(rand.NewPCG(1, 1)), 2*lanes), floats.Span(make([]float64, lanes), 0, 2)
	result := solve(t, operators.SquaredDistance(centers), operators.MCP(shape, levels...), batch(make([]float64, 2*lanes), lanes), splitting.Options{})
	for k, got := range result.Solution.Float64s() {
		size := math.Abs(centers[k])
		want := math.Copysign(min(size, max(0, size-levels[k/2])*shape/(shape-1)), centers[k])
		if !(math.Abs(got-want) < 1e-7) || result.Lanes[k/2].Status != splitting.Optimal {
			t.Fatalf("lane %d has %v as %+v, want %v", k/2, got, result.Lanes[k/2], want)
		}
	}
}

func TestResultsDoNotDependOnThreads(t *testing.T) {
	const n = 100_000
	a, b := operators.SquaredDistance(normals(rand.New(rand.NewPCG(1, 1)), n)), operators.SCAD(3.7, 0.5)
	var results []*splitting.Result
	for _, threads := range []int{1, 3} {
		engine, err := tensorops.Open(tensorops.Options{Device: "cpu", Threads: threads})
		if err != nil {
			t.Fatal(err)
		}
		defer engine.Close()
		results = append(results, solve(t, a, b, batch(make([]float64, n), 1), splitting.Options{Engine: engine}))
	}
	if results[0].Lanes[0] != results[1].Lanes[0] || !slices.Equal(results[0].Solution.Float64s(), results[1].Solution.Float64s()) {
		t.Errorf("one thread gives %+v, and three give %+v", results[0].Lanes[0], results[1].Lanes[0])
	}
}

func TestTheSolutionHasTheShapeOfX(t *testing.T) {
	for _, shape := range []tensor.Shape{{1}, {5}, {1, 1}, {5, 1}, {1, 5}, {2, 3, 4}} {
		result := solve(t, operators.ElasticNet(1, 0), operators.Box(1, 2), tensor.New(tensor.WithShape(shape...), tensor.Of(tensor.Float32)), splitting.Options{})
		if !slices.Equal(result.Solution.Shape(), shape) || slices.Min(result.Solution.Float32s()) != 1 || len(result.Lanes) != map[bool]int{true: shape[0], false: 1}[len(shape) > 1] {
			t.Errorf("shape %v gives %v in %d lanes", shape, result.Solution, len(result.Lanes))
		}
	}
}

func TestBadCallsAreRefused(t *testing.T) {
	a, x := operators.L1(1), batch(make([]float64, 6), 3)
	transposed := batch(make([]float64, 6), 3)
	if err := transposed.T(); err != nil {
		t.Fatal(err)
	}
	try := func(b splitting.Operator, x *tensor.Dense, options splitting.Options) error {
		_, err := splitting.Solve(t.Context(), a, b, x, options)
		return err
	}
	for message, err := range map[string]error{
		"operator is nil":      try(nil, x, splitting.Options{}),
		"no entries":           try(a, nil, splitting.Options{}),
		"not float64":          try(a, tensor.New(tensor.WithBacking([]int{1, 2})), splitting.Options{}),
		"not contiguous":       try(a, transposed, splitting.Options{}),
		"2 sets of parameters": try(a, x, splitting.Options{Parameters: make([]splitting.Parameters, 2)}),
		"tolerance is NaN":     try(a, x, splitting.Options{Tolerance: math.NaN()}),
		"negative":             try(a, x, splitting.Options{CheckEvery: -1}),
		"Anderson":             try(a, x, splitting.Options{Anderson: 1}),
		"neither Adaptive":     try(a, x, splitting.Options{Scheme: 7}),
		"lane 2: 0 < κ < 1":    try(a, x, splitting.Options{Parameters: []splitting.Parameters{{}, {}, {Kappa: 1}}}),
	} {
		if err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want an error with %q", err, message)
		}
	}
	var refusal *splitting.InadmissibleError
	if err := try(operators.MCP(3, 1), x, splitting.Options{}); !errors.As(err, &refusal) || refusal.Inequality != "α + β ≥ 0" {
		t.Errorf("a sum that is not monotone gives %v", err)
	}
}
