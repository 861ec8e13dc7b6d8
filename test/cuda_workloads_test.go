package test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"gorgonia.org/tensor"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
	"github.com/resolvent-solver/resolvent/splitting/operators"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A trial says how to run a workload.
type trial struct {
	engine *tensorops.Engine
	scale  int // multiplies the size of each problem
	lanes  int
	// iterations, unless zero, stops the solver early under a tolerance that it cannot meet.
	iterations int
}

func (t trial) tolerance(usual float64) float64 {
	if t.iterations > 0 {
		return 1e-300
	}
	return usual
}

// An answer has a number for each problem, which depends on its solution and not on the route there.
type answer struct {
	values     []float64
	backend    string // of the last problem
	iterations int    // the most for any problem
	dataBytes  int64  // of the input in float64, if it should go up only once
}

func (a *answer) add(t trial, value float64, status splitting.Status, iterations int, backend string) error {
	a.values, a.backend, a.iterations = append(a.values, value), backend, max(a.iterations, iterations)
	if t.iterations == 0 && !status.Converged() {
		return fmt.Errorf("problem %d ended as %q", len(a.values)-1, status)
	}
	return nil
}

// A workload is a small batch for one of the library's solvers.
type workload struct {
	solve    func(trial) (answer, error)
	accuracy float64 // relative, of the answer's values
	crowd    trial   // a batch that takes far more memory than one of its problems, if there is one
}

func levels(count int, first float64) (all []float64) {
	for i := range count {
		all = append(all, first/(1+float64(i)/2))
	}
	return all
}

func operatorWorkload(pair func(t trial, n int) (a, b splitting.Operator, dataBytes int)) workload {
	return workload{accuracy: 1e-5, crowd: trial{scale: 1, lanes: 120}, solve: func(t trial) (got answer, err error) {
		n := 12 * t.scale
		a, b, dataBytes := pair(t, n)
		x := tensor.New(tensor.Of(tensor.Float64), tensor.WithShape(t.lanes, n))
		options := splitting.Options{Engine: t.engine, MaxIterations: t.iterations, Tolerance: t.tolerance(1e-8), Anderson: 3}
		result, err := splitting.Solve(context.Background(), a, b, x, options)
		if err != nil {
			return got, err
		}
		for i, lane := range result.Lanes {
			norm := 0.0
			for _, v := range result.Solution.Float64s()[i*n:][:n] {
				norm = math.Hypot(norm, v)
			}
			err = errors.Join(err, got.add(t, norm, lane.Status, lane.Iterations, result.Backend))
		}
		got.dataBytes = int64(dataBytes + 8*t.lanes*n)
		return got, err
	}}
}

func generated(design datasets.Design) *datasets.Problem {
	design.Nonzero, design.Seed = 4, 1
	problem, err := datasets.Generate(design)
	if err != nil {
		panic(err)
	}
	return problem
}

func denseLasso(t trial, n int) (a, b splitting.Operator, dataBytes int) {
	data := generated(datasets.Design{Kind: "ar1", Correlation: 0.95, Rows: 2 * n, Cols: n})
	return operators.LeastSquares(data.X, data.Y[0]), operators.L1(levels(t.lanes, 2)...), 16 * n * n
}

func groupedDistance(t trial, n int) (a, b splitting.Operator, dataBytes int) {
	random, center := rand.New(rand.NewPCG(1, 1)), make([]float64, n)
	for i := range center {
		center[i] = random.NormFloat64()
	}
	return operators.SquaredDistance(center), operators.Group(operators.MCP(1.5, levels(t.lanes, 1)...), []int{2, n / 2, n/2 - 2}), 8 * n
}

// denoiseWorkload denoises an image at several weights. If holes is not zero, one sample in so many is missing.
func denoiseWorkload(depth, holes int, model denoise.Model) workload {
	return workload{accuracy: 2e-3, crowd: trial{scale: 1, lanes: 6}, solve: func(t trial) (got answer, err error) {
		kind := "shapes"
		if depth > 1 {
			kind = "volume"
		}
		image, err := images.Generate(kind, depth, 32/depth, 16*t.scale, 1)
		if err == nil {
			image, err = images.AddNoise(image, 0.1, 1)
		}
		if err != nil {
			return got, err
		}
		if holes > 0 {
			image.Missing = make([]bool, image.Len())
			for i := 0; i < image.Len(); i += holes {
				image.Missing[i], image.Float32[i] = true, -9
			}
		}
		var problems []denoise.Problem
		for _, model.Weight = range levels(t.lanes, 0.1) {
			problems = append(problems, denoise.Problem{Image: image, Model: model})
		}
		finished := make([]int, len(problems))
		options := denoise.Options{Engine: t.engine, MaxIterations: t.iterations, Tolerance: t.tolerance(1e-3)}
		options.Finished = func(i int, _ *denoise.Result) error { finished[i]++; return nil }
		results, err := denoise.Solve(context.Background(), problems, options)
		if err != nil {
			return got, err
		}
		for i, r := range results {
			if err = errors.Join(err, got.add(t, r.Objective, r.Status, r.Iterations, r.Backend)); finished[i] != 1 {
				err = fmt.Errorf("problem %d was reported %d times", i, finished[i])
			}
		}
		got.dataBytes = 8 * int64(t.lanes*image.Len())
		return got, err
	}}
}

// regressWorkload is a path, with a level for each lane.
func regressWorkload(design datasets.Design, model regress.Model, penalty regress.Penalty, crowd trial) workload {
	return workload{accuracy: 1e-5, crowd: crowd, solve: func(t trial) (got answer, err error) {
		design := design
		design.Rows, design.Cols = design.Rows*t.scale, design.Cols*t.scale
		data := generated(design)
		problem, err := regress.New(regress.Data{X: data.X, Y: data.Y}, model)
		if err != nil {
			return got, err
		}
		paths := []regress.Path{{Penalty: penalty, Lambdas: levels(t.lanes, problem.LambdaMax(0, penalty)/2)}}
		if t.iterations > 0 {
			// So short a step keeps the solver in one run of the loop.
			paths[0].Parameters.Step = 1e-4
		}
		finished := map[[2]int]int{}
		options := regress.Options{Engine: t.engine, MaxIterations: t.iterations, Tolerance: t.tolerance(1e-7)}
		options.Finished = func(path, index int, _ *regress.Fit) error { finished[[2]int{path, index}]++; return nil }
		results, err := problem.Solve(context.Background(), paths, options)
		if err != nil {
			return got, err
		}
		for path, r := range results {
			for index, fit := range r.Fits {
				err = errors.Join(err, got.add(t, fit.Objective, fit.Status, fit.Iterations, r.Backend))
				if times := finished[[2]int{path, index}]; times != 1 {
					err = fmt.Errorf("fit %d of path %d was reported %d times", index, path, times)
				}
			}
		}
		got.dataBytes = 8 * int64(design.Rows*(design.Cols+1))
		if x, sparse := data.X.(*datasets.Sparse); sparse {
			got.dataBytes = int64(12*len(x.Values) + 8*(design.Rows+design.Cols))
		}
		return got, err
	}}
}

var workloads = map[string]workload{
	"operators, dense":         operatorWorkload(denseLasso),
	"operators, groups":        operatorWorkload(groupedDistance),
	"regress, tall":            regressWorkload(datasets.Design{Kind: "ar1", Correlation: 0.8, Rows: 40, Cols: 12}, regress.Model{}, regress.Penalty{}, trial{}),
	"regress, wide":            regressWorkload(datasets.Design{Rows: 12, Cols: 50}, regress.Model{}, regress.Penalty{Family: regress.MCP, Shape: 30, RidgeRatio: 0.9}, trial{}),
	"regress, sparse logistic": regressWorkload(datasets.Design{Kind: "sparse", Rows: 40, Cols: 20, PerRow: 5, Response: "logistic"}, regress.Model{Loss: regress.Logistic}, regress.Penalty{}, trial{}),
	"denoise, image":           denoiseWorkload(1, 0, denoise.Model{}),
	"denoise, missing samples": denoiseWorkload(1, 7, denoise.Model{}),
	"denoise, volume":          denoiseWorkload(4, 0, denoise.Model{Penalty: denoise.LogSum, Shape: 40, Anisotropic: true}),
}
