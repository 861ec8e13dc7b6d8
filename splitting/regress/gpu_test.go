package regress_test

import (
	"flag"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/cudatest"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/verify"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
	"github.com/resolvent-solver/resolvent/tensorops"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

var gpuProblems = flag.Uint64("gpu-problems", 20, "how many random problems a GPU gets")

// startGPU returns an engine whose GPU has passed its check, so that what the driver counts next belongs to a solver.
func startGPU(t *testing.T) *tensorops.Engine {
	t.Helper()
	if testing.Short() {
		t.Skip("the emulated driver is slow")
	}
	engine := must(tensorops.Open(tensorops.Options{Device: "cuda"}))
	t.Cleanup(engine.Close)
	if err := tensorops.ProviderOf(engine).Run(device.Work{}, func(device.Device) error { return nil }); err != nil {
		t.Fatal(err)
	}
	return engine
}

func TestCUDARandomProblemsAreNeverFalselyCertified(t *testing.T) {
	for k, settings := range []string{"", "slowdown=64"} {
		t.Run(settings, func(t *testing.T) {
			cudatest.Use(t, settings)
			options, failures := regress.Options{Engine: startGPU(t)}, 0
			for seed := *firstSeed + uint64(k); seed < *firstSeed+*gpuProblems; seed += 2 {
				if !draw(seed).solveAndVerify(t, options) {
					failures++
				}
				if seed%9 == 0 && !drawModel(seed).solveAndVerify(t, options) {
					failures++
				}
			}
			if failures > int(*gpuProblems/400) {
				t.Errorf("%d did not converge", failures)
			}
		})
	}
}

// A GPU takes epochs only where stages are few, and the set is too large to invert. A ridge brings in every column at once.
func TestCUDAEpochsPassTheVerifier(t *testing.T) {
	driver := cudatest.Emulate(t, "")
	options := regress.Options{Engine: startGPU(t)}
	for _, loss := range []regress.Loss{regress.Squared, regress.Logistic, regress.Huber} {
		driver.Take("applyMoves_f32")
		solved(t, oneHot(5000, []int{5000, 3}, loss), regress.Model{Loss: loss}, regress.Penalty{RidgeRatio: 1}, 3, 0.5, options)
		if driver.Count("applyMoves_f32") == 0 {
			t.Errorf("%s took no epochs", loss)
		}
	}
}

// Each factor is one stage, however its columns' lengths vary, and moving a stage together costs few more epochs.
func TestCUDAEpochsTakeAFactorAtOnce(t *testing.T) {
	cudatest.Use(t, "")
	data, model := oneHot(3000, []int{700, 400, 20, 3}, regress.Logistic), regress.Model{Loss: regress.Logistic}
	got, want := solved(t, data, model, regress.Penalty{}, 3, 0.05, regress.Options{Engine: startGPU(t)}).Fits[2], solved(t, data, model, regress.Penalty{}, 3, 0.05, regress.Options{}).Fits[2]
	if got.Method != regress.CoordinateDescent || got.Iterations > want.Iterations*3/2 {
		t.Errorf("it took %d iterations of %s, and the CPU %d of %s", got.Iterations, got.Method, want.Iterations, want.Method)
	}
}

func TestCUDAKeepsTheRound(t *testing.T) {
	driver := cudatest.Emulate(t, "")
	options := regress.Options{Engine: startGPU(t)}
	for design, allowed := range map[datasets.Design]int64{
		{Rows: 8000, Cols: 60}: 2, {Kind: "sparse", Rows: 3000, Cols: 150, PerRow: 8}: 5, {Kind: "text", Rows: 1500, Cols: 1500, PerRow: 15}: 5,
	} {
		design.Response = "logistic"
		data, bytes := generated(design), int64(8*design.Rows*design.Cols)
		ratio := 1e-4
		if x, sparse := data.X.(*matrix.Sparse); sparse {
			bytes = int64(12 * len(x.Values))
		}
		if design.Cols >= design.Rows {
			ratio = 0.05
		}
		moved := func() int64 { return driver.Take("bytesUp") + driver.Take("bytesDown") }
		moved()
		solved(t, data, regress.Model{Loss: regress.Logistic}, regress.Penalty{}, 100, ratio, options)
		times := float64(moved()) / float64(bytes)
		t.Logf("%d × %d: %.2f times the data", design.Rows, design.Cols, times)
		if times < 1 || times > float64(allowed) {
			t.Errorf("that should be from 1 to %d", allowed)
		}
	}
}

// coupledProblems have a loss whose classes, targets or rows depend on each other.
func coupledProblems(rows, cols int) map[string]func() (regress.Data, regress.Model) {
	survival := func(change func(*regress.Data, *regress.Model)) func() (regress.Data, regress.Model) {
		return func() (regress.Data, regress.Model) {
			data, model := generated(datasets.Design{Rows: rows, Cols: cols, Response: "cox"}), regress.Model{Loss: regress.Cox}
			data.Y, data.Event = data.Y[:1], data.Y[1]
			change(&data, &model)
			return data, model
		}
	}
	tie := func(data *regress.Data, _ *regress.Model) {
		for i, time := range data.Y[0] {
			data.Y[0][i] = math.Ceil(20 * time)
			data.Strata, data.Weights = append(data.Strata, i%3), append(data.Weights, float64(1+i%4))
		}
	}
	return map[string]func() (regress.Data, regress.Model){
		"classes": func() (regress.Data, regress.Model) {
			return generated(datasets.Design{Rows: rows, Cols: cols, Response: "multinomial", Classes: 4}), regress.Model{Loss: regress.Multinomial}
		},
		"targets": func() (regress.Data, regress.Model) {
			return generated(datasets.Design{Rows: rows, Cols: cols, Targets: 3, Joint: true}), regress.Model{Joint: true}
		},
		"survival":                 survival(func(*regress.Data, *regress.Model) {}),
		"ties, strata and weights": survival(tie),
		"Breslow's ties":           survival(func(data *regress.Data, model *regress.Model) { tie(data, model); model.Breslow = true }),
		"late entry": survival(func(data *regress.Data, model *regress.Model) {
			tie(data, model)
			for i, time := range data.Y[0] {
				data.Start = append(data.Start, time*float64(i%5)/5)
			}
		}),
		"links that need scales": survival(func(data *regress.Data, model *regress.Model) {
			tie(data, model)
			for _, stratum := range data.Strata {
				data.Offset = append(data.Offset, 800*float64(stratum))
			}
		}),
	}
}

func TestCUDACoupledLossesAgreeWithTheCPU(t *testing.T) {
	cudatest.Use(t, "")
	engine := startGPU(t)
	for name, problem := range coupledProblems(300, 12) {
		t.Run(name, func(t *testing.T) {
			data, model := problem()
			options := regress.Options{Tolerance: 1e-10, Folds: must(must(regress.New(data, model)).Folds(2, 1))}
			want := solved(t, data, model, regress.Penalty{}, 4, 0.05, options)
			options.Engine = engine
			got := solved(t, data, model, regress.Penalty{}, 4, 0.05, options)
			near(t, "scores", got.CV.Mean, want.CV.Mean, 1e-5)
			near(t, "errors of the classes", slices.Concat(got.CV.ClassErrors...), slices.Concat(want.CV.ClassErrors...), 1e-9)
			near(t, "baseline", slices.Concat(got.Fits[3].Baseline...), slices.Concat(want.Fits[3].Baseline...), 1e-4)
		})
	}
}

func TestCUDAKeepsCoupledLosses(t *testing.T) {
	const rows, cols = 4100, 60
	driver := cudatest.Emulate(t, "")
	options, problems := regress.Options{Engine: startGPU(t)}, coupledProblems(rows, cols)
	for _, name := range []string{"classes", "targets", "survival"} {
		data, model := problems[name]()
		problem := must(regress.New(data, model))
		moved := func() int64 { return driver.Take("bytesUp") + driver.Take("bytesDown") }
		moved()
		result := must(problem.Solve(t.Context(), []regress.Path{{Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 100, 0.01))}}, options))[0]
		times := float64(moved()) / (8 * rows * cols)
		t.Logf("%s: %.2f times the data", name, times)
		if last := result.Fits[len(result.Fits)-1]; times < 1 || times > 2 || len(result.Fits) < 100 || last.Status != splitting.Optimal {
			t.Errorf("that should be from 1 to 2, and the last of %d fits is %s", len(result.Fits), last.Status)
		}
	}
}

// The links of the held-out rows would come to 8 bytes for each row and level.
func TestCUDAKeepsTheScoresOfFolds(t *testing.T) {
	const rows, levels = 6000, 40
	driver := cudatest.Emulate(t, "")
	options := regress.Options{Engine: startGPU(t)}
	for _, response := range []string{"squared", "logistic"} {
		problem := must(regress.New(generated(datasets.Design{Rows: rows, Cols: 8, Response: response}), regress.Model{Loss: regress.Loss(response)}))
		options.Folds = must(problem.Folds(2, 1))
		driver.Take("bytesDown")
		must(problem.Solve(t.Context(), []regress.Path{{Lambdas: must(problem.Lambdas(0, regress.Penalty{}, levels, 0.05))}}, options))
		if down := driver.Take("bytesDown"); down > 8*rows*levels/10 {
			t.Errorf("%s: %d bytes came back", response, down)
		}
	}
}

func TestCUDAFoldsAndResamplesWaitTogether(t *testing.T) {
	driver := cudatest.Emulate(t, "")
	engine := startGPU(t)
	for _, design := range []datasets.Design{{Rows: 120, Cols: 12, Response: "squared"}, {Kind: "sparse", Rows: 120, Cols: 12, PerRow: 3, Response: "logistic"}} {
		problem := must(regress.New(generated(design), regress.Model{Loss: regress.Loss(design.Response)}))
		path := regress.Path{Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 20, 0.01))}
		scores := func(folds int, engine *tensorops.Engine) []float64 {
			return must(problem.Solve(t.Context(), []regress.Path{path}, regress.Options{Engine: engine, Tolerance: 1e-9, Folds: must(problem.Folds(folds, 1))}))[0].CV.Mean
		}
		for name, run := range map[string]func(count int){
			"folds": func(count int) { near(t, fmt.Sprint(count, " folds"), scores(count, engine), scores(count, nil), 1e-6) },
			"resamples": func(count int) {
				if got := must(problem.Bootstrap(t.Context(), path, count, 1, regress.Options{Engine: engine})); got.Resamples != count || got.Status != "" {
					t.Errorf("%d of %d resamples were finished, with the status %q", got.Resamples, count, got.Status)
				}
			},
		} {
			driver.Take("waits")
			run(2)
			few := driver.Take("waits")
			run(20)
			if many := driver.Take("waits"); many > 2*few {
				t.Errorf("%s: 2 %s wait %d times, and 20 wait %d times", design.Response, name, few, many)
			}
		}
	}
	if streams := driver.Count("streams"); streams != 1+8 {
		t.Errorf("%d streams were made, where the driver has 8 connections for those that run at once", streams)
	}
}

// Resamples that a failure or want of memory has cut short are done again, and none is counted twice.
func TestCUDAStreamsLoseNothing(t *testing.T) {
	problem := must(regress.New(generated(datasets.Design{Rows: 60, Cols: 10, Response: "logistic"}), regress.Model{Loss: regress.Logistic}))
	path := regress.Path{Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 3, 0.2))}
	want := must(problem.Bootstrap(t.Context(), path, 40, 1, regress.Options{Tolerance: 1e-10}))
	t.Setenv("RESOLVENT_GPU_FLOPS", "0")
	for _, trouble := range []string{"failAt", "failAllocation"} {
		t.Run(trouble, func(t *testing.T) {
			driver := cudatest.Emulate(t, "")
			startGPU(t).Close()
			startUp := map[string]int64{"failAt": driver.Count("operations"), "failAllocation": driver.Count("allocations")}[trouble]
			driver.Set(fmt.Sprintf("%s=%d", trouble, 2*startUp+map[string]int64{"failAt": 12000, "failAllocation": 100}[trouble]))
			notes := 0
			engine := must(tensorops.Open(tensorops.Options{Note: func(string) { notes++ }}))
			defer engine.Close()
			got := must(problem.Bootstrap(t.Context(), path, 40, 1, regress.Options{Tolerance: 1e-10, Engine: engine}))
			if !reflect.DeepEqual(got, want) || (notes > 0) != (trouble == "failAt") || trouble == "failAllocation" && driver.Count("refusals") == 0 {
				t.Errorf("got %+v with %d notes, want %+v", got, notes, want)
			}
		})
	}
}

func TestCUDATakesACallersColumns(t *testing.T) {
	cudatest.Use(t, "")
	options := regress.Options{Engine: startGPU(t)}
	for _, kind := range []string{"ar1", "text"} {
		data := generated(datasets.Design{Kind: kind, Rows: 40, Cols: 60, Response: "logistic"})
		problem := must(regress.New(regress.Data{X: failing{data.X.(matrix.Columns), new(1000)}, Y: data.Y}, regress.Model{Loss: regress.Logistic}))
		options.Folds = must(problem.Folds(3, 1))
		result := must(problem.Solve(t.Context(), []regress.Path{{Lambdas: must(problem.Lambdas(0, regress.Penalty{}, 4, 0.2))}}, options))[0]
		for _, fit := range result.Fits {
			if err := verify.New(data, regress.Model{Loss: regress.Logistic}, 0, 0).Check(regress.Penalty{}, &fit, 1e-6); err != nil || !fit.Status.Converged() || result.CV.Status != "" {
				t.Errorf("%s at λ = %g: %s, %v", kind, fit.Lambda, fit.Status, err)
			}
		}
	}
}

func TestCUDALeavesALargeXOnTheHost(t *testing.T) {
	const room = 6 << 20
	for _, design := range []datasets.Design{{Rows: 400, Cols: 4000}, {Rows: 30000, Cols: 30}, {Kind: "sparse", Rows: 400, Cols: 6000, PerRow: 1600}} {
		driver := cudatest.Emulate(t, "")
		engine := startGPU(t)
		driver.Set(fmt.Sprint("memory=", room))
		before := driver.Count("bytesUp")
		result := solved(t, generated(design), regress.Model{}, regress.Penalty{}, 3, 0.5, regress.Options{Engine: engine})
		if sent := driver.Count("bytesUp") - before; !strings.HasPrefix(result.Backend, "cuda") || sent == 0 || sent > room/2 {
			t.Errorf("%+v ran on %s, which was sent %d bytes", design, result.Backend, sent)
		}
		engine.Close()
	}
}
