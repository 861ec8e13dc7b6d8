package test

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/cudatest"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// startEngine opens an engine whose GPU, if any, has passed its check, so that
// whatever the driver sees next belongs to a solver.
func startEngine(t *testing.T, name string) (engine *tensorops.Engine, notes *[]string) {
	t.Helper()
	t.Setenv("RESOLVENT_GPU_FLOPS", "0")
	notes = new([]string)
	engine, err := tensorops.Open(tensorops.Options{Device: name, Note: func(note string) { *notes = append(*notes, note) }})
	if err == nil {
		t.Cleanup(engine.Close)
		err = tensorops.ProviderOf(engine).Run(device.Work{}, func(device.Device) error { return nil })
	}
	if err != nil {
		t.Fatal(err)
	}
	return engine, notes
}

func (w workload) must(t *testing.T, run trial) answer {
	t.Helper()
	got, err := w.solve(run)
	if err != nil {
		t.Fatal(err)
	}
	return got
}

func (w workload) onCPU(t *testing.T, run trial) answer {
	t.Helper()
	run.engine, _ = startEngine(t, "cpu")
	return w.must(t, run)
}

func (w workload) expect(t *testing.T, run trial, want answer, backend string) {
	t.Helper()
	got := w.must(t, run)
	near := func(a, b float64) bool { return math.Abs(a-b) <= w.accuracy*math.Abs(b) }
	if !slices.EqualFunc(got.values, want.values, near) || !strings.HasPrefix(got.backend, backend) {
		t.Errorf("got %v on %s, want %v on %s", got.values, got.backend, want.values, backend)
	}
}

func eachWorkload(t *testing.T, test func(*testing.T, workload)) {
	for name, w := range workloads {
		t.Run(name, func(t *testing.T) { test(t, w) })
	}
}

func TestCUDASolversAgreeWithTheCPU(t *testing.T) {
	for name, settings := range map[string]string{"own products": "", "cuBLAS": cudatest.WithBLAS, "slow float64": "slowdown=64"} {
		t.Run(name, func(t *testing.T) {
			cudatest.Use(t, settings)
			engine, notes := startEngine(t, "cuda")
			eachWorkload(t, func(t *testing.T, w workload) {
				run := trial{engine: engine, scale: 1, lanes: 3}
				w.expect(t, run, w.onCPU(t, run), "cuda/")
			})
			if len(*notes) > 0 {
				t.Errorf("the notes are %q", *notes)
			}
		})
	}
}

var failurePoints = flag.Int64("cuda.failures", 3, "the number of operations at which the GPU fails under each solver")

func TestCUDAFailureInMidRunLosesNothing(t *testing.T) {
	eachWorkload(t, func(t *testing.T, w workload) {
		driver, run := cudatest.Emulate(t, ""), trial{scale: 1, lanes: 2}
		want := w.onCPU(t, run)
		run.engine, _ = startEngine(t, "auto")
		before := driver.Count("operations")
		w.expect(t, run, want, "cuda/")
		run.engine.Close()
		total := driver.Count("operations") - before
		stride := total / *failurePoints + 1
		for at := total; at > 0 && !t.Failed(); at -= stride {
			t.Run(fmt.Sprintf("operation %d of %d", at, total), func(t *testing.T) {
				var notes *[]string
				run.engine, notes = startEngine(t, "auto")
				driver.Set(fmt.Sprint("failAt=", driver.Count("operations")+at))
				w.expect(t, run, want, "")
				if len(*notes) != 1 || !strings.Contains((*notes)[0], "CUDA_ERROR_LAUNCH_FAILED") {
					t.Errorf("the notes are %q", *notes)
				}
			})
		}
	})
}

// The memory that is left shrinks until not even one problem fits.
func TestCUDAAnyAmountOfMemoryGivesTheAnswer(t *testing.T) {
	eachWorkload(t, func(t *testing.T, w workload) {
		driver, run := cudatest.Emulate(t, ""), trial{scale: 1, lanes: 4}
		want := w.onCPU(t, run)
		run.engine, _ = startEngine(t, "auto")
		for bytes := 1 << 18; bytes > 1<<10; bytes /= 3 {
			limitMemory(driver, run.engine, bytes)
			w.expect(t, run, want, "")
		}
		limitMemory(driver, run.engine, 256)
		w.expect(t, run, want, "cpu/")
	})
}

// limitMemory shrinks the emulated GPU, and empties the engine's pool with a request that cannot be met.
func limitMemory(driver *cudatest.Driver, engine *tensorops.Engine, bytes int) {
	driver.Set(fmt.Sprint("memory=", bytes))
	_ = tensorops.ProviderOf(engine).Run(device.Work{}, func(d device.Device) error {
		if !d.OnHost() {
			d.New(device.Float64, 1, 1<<30)
		}
		return nil
	})
}

func TestCUDABatchesAreSplitToFitMemory(t *testing.T) {
	eachWorkload(t, func(t *testing.T, w workload) {
		if w.crowd.lanes == 0 {
			t.Skip("this batch is too small to need splitting")
		}
		driver, run := cudatest.Emulate(t, ""), w.crowd
		want := w.onCPU(t, run)
		run.engine, _ = startEngine(t, "cuda")
		peak := func(run trial) int {
			limitMemory(driver, run.engine, 1<<29)
			driver.Take("peak")
			w.must(t, run)
			return int(driver.Count("peak"))
		}
		one, all := peak(trial{engine: run.engine, scale: run.scale, lanes: 1}), peak(run)
		limit := one + (all-one)/3
		if limit > all*2/3 {
			t.Fatalf("one problem takes %d bytes, and all take only %d", one, all)
		}
		limitMemory(driver, run.engine, limit)
		w.expect(t, run, want, "cuda/")
	})
}

// traffic is what the driver counted.
type traffic struct{ launches, waits, up, down float64 }

func (w workload) measure(t *testing.T, driver *cudatest.Driver, run trial) (traffic, answer) {
	take := func(name string) float64 { return float64(driver.Take(name)) }
	all := func() traffic { return traffic{take("launches"), take("waits"), take("bytesUp"), take("bytesDown")} }
	all()
	got := w.must(t, run)
	return all(), got
}

// The cost of an iteration is the difference between a short run and a longer one.
func TestCUDATrafficOfAnIteration(t *testing.T) {
	const lanes = 2
	driver := cudatest.Emulate(t, "")
	engine, _ := startEngine(t, "cuda")
	eachWorkload(t, func(t *testing.T, w workload) {
		var each [2]traffic
		for i, scale := range []int{2, 8} {
			short, first := w.measure(t, driver, trial{engine, scale, lanes, 6})
			long, second := w.measure(t, driver, trial{engine, scale, lanes, 12})
			more := float64(second.iterations - first.iterations)
			if more < 6 {
				t.Fatalf("the runs took %d and %d iterations", first.iterations, second.iterations)
			}
			each[i] = traffic{(long.launches - short.launches) / more, (long.waits - short.waits) / more, (long.up - short.up) / more, (long.down - short.down) / more}
			t.Logf("%d bytes of data, %.0f up in all; each iteration: %+.4v", second.dataBytes, long.up, each[i])
			if second.dataBytes > 0 && long.up > 1.6*float64(second.dataBytes)+8192 {
				t.Errorf("%.0f bytes went up, for data of %d", long.up, second.dataBytes)
			}
		}
		small, large := each[0], each[1]
		if large.up > small.up || large.down > small.down || large.up+large.down > 100*lanes {
			t.Errorf("the bytes of an iteration went from %+v to %+v", small, large)
		}
		if large.launches > 10 || large.waits > 0.7 {
			t.Errorf("an iteration takes %g launches and %g waits", large.launches, large.waits)
		}
	})
}
