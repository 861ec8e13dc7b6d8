package cuda

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"gorgonia.org/tensor"

	"github.com/resolvent-solver/resolvent/internal/cudatest"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/devicetest"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// open returns an engine on the first GPU of whichever driver the test has chosen.
func open(t *testing.T) *Engine {
	t.Helper()
	gpus, err := Find()
	if err != nil {
		t.Fatal(err)
	}
	e, err := Open(gpus[0])
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	return e
}

func mustSync(t *testing.T, e *Engine) {
	t.Helper()
	if err := e.Sync(); err != nil {
		t.Fatal(err)
	}
}

func gaussian(rows, cols int) device.Matrix {
	random, values := rand.New(rand.NewPCG(uint64(rows), uint64(cols))), make([]float64, rows*cols)
	for i := range values {
		values[i] = random.NormFloat64()
	}
	return device.Of(values, rows)
}

func download(d device.Device, m device.Matrix) []float64 {
	values := make([]float64, m.Rows*m.Cols)
	d.Copy(device.Of(values, m.Rows), m)
	return values
}

func conform(t *testing.T, e *Engine, checks []devicetest.Check) {
	rounds := map[int]int{5: 16, 40: 12, 150: 3}
	if testing.Short() {
		rounds = map[int]int{20: 4}
	} else if cudatest.OnHardware() {
		rounds = map[int]int{5: 60, 40: 60, 150: 16, 420: 4}
	}
	for _, check := range checks {
		t.Run(check.Name, func(t *testing.T) {
			for size, seeds := range rounds {
				for seed := range uint64(seeds) {
					for _, kind := range kinds {
						if err := check.Run(e, kind, 100+seed, size); err != nil {
							t.Fatal(err)
						}
					}
				}
			}
		})
	}
	if len(e.lent) != 0 {
		t.Errorf("%d blocks were not released", len(e.lent))
	}
}

func TestConformance(t *testing.T) {
	cudatest.Use(t, "")
	e := open(t)
	conform(t, e, devicetest.For(e))
}

func TestConformanceWithBLAS(t *testing.T) {
	var driver *cudatest.Driver
	if !cudatest.OnHardware() {
		driver = cudatest.Emulate(t, cudatest.WithBLAS)
	}
	e := open(t)
	if _, err := e.UseBLAS(); err == ErrNoBLAS && driver == nil {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
	conform(t, e, ProductChecks())
	if driver != nil && (driver.Count("gemm") == 0 || driver.Count("syrk") == 0 || driver.Count("productThin_f64") == 0) {
		t.Error("gemm, syrk and our own kernel (for scattered lanes) should all have run")
	}
}

// The kit runs this under compute-sanitizer, since it reaches every kernel in few launches.
func TestGuardPasses(t *testing.T) {
	cudatest.Use(t, "")
	if err := open(t).Guard(); err != nil {
		t.Fatal(err)
	}
}

// Guard reaches every entry of the PTX, and every launch is checked against its
// entry, so this checks all the lists of arguments.
func TestGuardLaunchesEveryKernel(t *testing.T) {
	driver := cudatest.Emulate(t, "")
	if err := open(t).Guard(); err != nil {
		t.Fatal(err)
	}
	if len(entries()) < len(devicetest.For((*Engine)(nil))) {
		t.Fatalf("only %d entries were found in the PTX", len(entries()))
	}
	for name := range entries() {
		if driver.Count(name) == 0 {
			t.Errorf("%s was never launched", name)
		}
	}
}

func TestGuardNoticesAnyKernelThatDoesNothing(t *testing.T) {
	for name := range entries() {
		if testing.Short() && name != "stepGroups_f32" {
			continue
		}
		t.Run(name, func(t *testing.T) {
			cudatest.Emulate(t, "skip="+name)
			if open(t).Guard() == nil {
				t.Error("the guard passed")
			}
		})
	}
}

func TestLaunchesAreCheckedAgainstThePTX(t *testing.T) {
	for name, args := range map[string]func(m device.Matrix) []any{
		"too few":      func(m device.Matrix) []any { return []any{m} },
		"too many":     func(m device.Matrix) []any { return []any{m, m, 1} },
		"wrong type":   func(m device.Matrix) []any { return []any{m, 1.0} },
		"wrong struct": func(m device.Matrix) []any { return []any{m, record{m, 1}} },
	} {
		t.Run(name, func(t *testing.T) {
			cudatest.Use(t, "")
			e := open(t)
			m := e.New(device.Float64, 2, 2)
			e.enter()
			e.launch("copy", m.Kind, byRows(2, 2), args(m)...)
			e.leave()
			if err := e.Sync(); err == nil || !strings.Contains(err.Error(), "copy takes [b8:32 b8:32]") {
				t.Errorf("got %v", err)
			}
		})
	}
}

// The other tests rely on the emulated driver to notice these.
func TestEmulatorCatchesMisuse(t *testing.T) {
	for name, misuse := range map[string]func(e *Engine, m device.Matrix){
		"index outside a view": func(e *Engine, m device.Matrix) {
			e.Gather(device.Gather{Dst: m.RowRange(0, 1), Src: m.RowRange(1, 2), Rows: e.Share(device.Of([]int32{2}, 1))})
		},
		"view outside its allocation": func(e *Engine, m device.Matrix) { m.Stride *= 100; e.Mirror(m) },
		"no context":                  func(e *Engine, m device.Matrix) { e.do(cuStreamSynchronize, e.stream) },
		"block too large": func(e *Engine, m device.Matrix) {
			e.enter()
			e.launch("mirror", m.Kind, grid{1, 1, 2048}, m)
			e.leave()
		},
		"leak": func(e *Engine, m device.Matrix) { delete(e.lent, m.Address) },
	} {
		t.Run(name, func(t *testing.T) {
			driver := cudatest.Emulate(t, "quiet=1")
			t.Cleanup(func() {
				if driver.Take("violations") == 0 {
					t.Error("nothing was noticed")
				}
			})
			e := open(t)
			misuse(e, e.New(device.Float64, 4, 4))
		})
	}
}

func TestAnyGoroutineMayCall(t *testing.T) {
	cudatest.Use(t, "")
	e := open(t)
	m := e.New(device.Float64, 1, 1)
	var turn sync.Mutex
	var group sync.WaitGroup
	for range 16 {
		group.Go(func() {
			for range 20 {
				turn.Lock()
				e.Combine(device.Combine{Dst: m, Constant: 1, Terms: device.Terms{{Src: m, Scale: 1}}})
				turn.Unlock()
			}
		})
	}
	group.Wait()
	if got := download(e, m)[0]; got != 320 {
		t.Errorf("got %g after 320 increments (%v)", got, e.Sync())
	}
}

func TestOperationsAllocateNothing(t *testing.T) {
	driver := cudatest.Emulate(t, "")
	e := open(t)
	arena := device.Arena{Device: e}
	x, y, z, square := e.New(device.Float64, 2, 1100), e.New(device.Float64, 2, 1100), e.New(device.Float64, 2, 1100), e.New(device.Float64, 2, 2)
	schedule, sums := e.New(device.Float64, 2, device.ScheduleCols), arena.NewTwin(2, device.SumCols)
	iterate := func() {
		e.Product(device.Product{Dst: square, A: x, B: y, TransB: true, Scale: 1})
		e.Combine(device.Combine{Dst: y, Terms: device.Terms{{Src: x, Scale: 2}}})
		e.Step(device.Step{X: x, Y: y, Z: z, Schedule: schedule, Sums: sums.Resident})
		sums.Pull()
		sums.Push()
	}
	iterate()
	before := driver.Count("allocations")
	// Under the race detector, sync.Pool drops some of what the foreign calls reuse.
	if allocations := testing.AllocsPerRun(20, iterate); allocations != 0 && !testing.Short() {
		t.Errorf("%g allocations on the host in each iteration", allocations)
	}
	if more := driver.Count("allocations") - before; more != 0 {
		t.Errorf("%d allocations on the device", more)
	}
	mustSync(t, e)
}

func TestLargeTransfers(t *testing.T) {
	cudatest.Use(t, "")
	e := open(t)
	// These wrap the staging ring, cut rows into pieces, and leave gaps on either side.
	for _, shape := range [][2]int{{3, 400_001}, {1500, 801}} {
		host := gaussian(shape[0], shape[1])
		want := slices.Clone(device.Values[float64](host))
		resident := e.Share(host)
		inner := resident.ColRange(1, resident.Cols-1)
		e.Copy(inner, host.ColRange(0, inner.Cols))
		clear(device.Values[float64](host)) // the host's side is free on return
		e.Copy(host.ColRange(0, inner.Cols), inner)
		for i := range host.Rows {
			want[(i+1)*host.Cols-1] = 0
		}
		mustSync(t, e)
		if !slices.Equal(device.Values[float64](host), want) {
			t.Errorf("%v came back changed", shape)
		}
	}
}

func TestMoreLanesThanAGridHasRows(t *testing.T) {
	cudatest.Use(t, "")
	e := open(t)
	host := gaussian(maxBlocks+70, 1)
	dst := e.New(device.Float64, host.Rows, 1)
	e.Gather(device.Gather{Dst: dst, Src: e.Share(host)})
	if !slices.Equal(download(e, dst), device.Values[float64](host)) {
		t.Errorf("some lanes were missed (%v)", e.Sync())
	}
}

func TestTensorEngine(t *testing.T) {
	cudatest.Use(t, "")
	e := open(t)
	batch := tensor.New(tensor.Of(tensor.Float64), tensor.WithEngine(e), tensor.WithShape(2, 3))
	resident, err := device.View(batch)
	if err != nil || resident.Host != nil {
		t.Fatalf("the tensor is not on the device: %v", err)
	}
	expect := func(err error, want ...float64) {
		t.Helper()
		if got := download(e, resident); err != nil || !slices.Equal(got, want) {
			t.Errorf("got %v and %v, want %v", got, err, want)
		}
	}
	expect(e.Memset(batch, math.Pi), math.Pi, math.Pi, math.Pi, math.Pi, math.Pi, math.Pi)
	expect(e.Memcpy(batch, tensor.New(tensor.WithBacking([]float64{1, 2, 3, 4, 5, 6}))), 1, 2, 3, 4, 5, 6)
	saved, err := e.Accessible(batch)
	e.Memclr(batch)
	expect(err, 0, 0, 0, 0, 0, 0)
	expect(e.Memcpy(batch, saved), 1, 2, 3, 4, 5, 6)
	if e.Memset(batch, "one") == nil || e.Memcpy(batch, tensor.New(tensor.WithBacking(make([]float64, 7)))) == nil {
		t.Error("a bad value or size was accepted")
	}
	if err := e.Free(batch, 48); err != nil || len(e.lent) != 0 {
		t.Errorf("the tensor was not freed: %v", err)
	}
}

func TestPoolIsEmptiedBeforeGivingUp(t *testing.T) {
	cudatest.Emulate(t, "memory=1000000")
	e := open(t)
	capacity := e.Capacity()
	for _, parts := range []int{2, 7, 1} {
		arena := device.Arena{Device: e}
		for range parts {
			arena.New(device.Float64, 1, int(capacity)/8/parts)
		}
		arena.Release()
		mustSync(t, e)
		if e.Capacity() != capacity {
			t.Errorf("the capacity went from %d to %d", capacity, e.Capacity())
		}
	}
}

func TestCallsAreHarmlessAfterAFailure(t *testing.T) {
	driver := cudatest.Emulate(t, "memory=4000000")
	e := open(t)
	huge := e.New(device.Float32, 1<<20, 1<<20)
	calls := driver.Count("calls")
	if m, err := device.View(device.Tensor(e, huge.Block(5, 5, 2, 2).Reshaped(1, 4))); err != nil || m.Cols != 4 {
		t.Errorf("a view of the matrix gave %v", err)
	}
	for _, check := range devicetest.For(e) {
		if err := cmp.Or(check.Run(e, device.Float64, 1, 20), check.Run(e, device.Float32, 1, 20)); !IsOutOfMemory(err) || !strings.Contains(err.Error(), "allocating 4") {
			t.Errorf("%s: got %v", check.Name, err)
		}
	}
	if driver.Count("calls") != calls {
		t.Error("the driver was called after the failure")
	}
	if err := e.End(); !IsOutOfMemory(err) {
		t.Errorf("the job ended with %v", err)
	}
	if err := e.Guard(); err != nil {
		t.Errorf("the next job: %v", err)
	}
}

func TestThePoolIsCapped(t *testing.T) {
	cudatest.Emulate(t, "memory=8000000")
	e := open(t)
	for entries := 10_000; entries < 100_000; entries += 10_000 {
		e.Release(e.New(device.Float64, 1, entries))
	}
	mustSync(t, e)
	if e.spareBytes > 1_000_000 || e.spareBytes == 0 {
		t.Errorf("%d bytes are pooled", e.spareBytes)
	}
}

func TestBLASGetsThePoolWhenItStarves(t *testing.T) {
	driver := cudatest.Emulate(t, "memory=8000000 "+cudatest.WithBLAS)
	e := open(t)
	if _, err := e.UseBLAS(); err != nil {
		t.Fatal(err)
	}
	a, square := e.Share(device.Of([]float64{1, 2, 3, 4}, 2)), e.New(device.Float64, 2, 2)
	e.Release(e.New(device.Float64, 1, 100_000))
	driver.Set("blasNeeds=7500000 zero=gemm")
	e.Product(device.Product{Dst: square, A: a, B: a, Scale: 1})
	if got := download(e, square); !slices.Equal(got, []float64{7, 10, 15, 22}) || driver.Count("gemm") != 1 {
		t.Errorf("got %v (%v)", got, e.Sync())
	}
}

func TestAnOlderBLASStandsIn(t *testing.T) {
	for settings, want := range map[string]string{"": "libcublas.so.13", "blasWrong=13": "libcublas.so.12", "blasWrong=1": ""} {
		t.Run(settings, func(t *testing.T) {
			cudatest.Emulate(t, "version=13000 "+settings)
			if got, err := open(t).UseBLAS(); got != want || want == "" && !strings.Contains(fmt.Sprint(err), "libcublas.so.13 failed its check") {
				t.Errorf("got %q and %v", got, err)
			}
		})
	}
}

func TestTrafficIsWhatTheDriverSees(t *testing.T) {
	driver := cudatest.Emulate(t, "")
	e, pool := open(t), parallel.NewPool(3)
	defer pool.Close()
	e.Begin(pool)
	for _, host := range []device.Matrix{gaussian(700, 600), gaussian(2, 210_001).ColRange(1, 210_000)} {
		resident := e.Share(host)
		e.Combine(device.Combine{Dst: resident, Terms: device.Terms{{Src: resident, Scale: -1}}})
		if got := download(e, resident); got[len(got)-1] != -device.Row[float64](host, host.Rows-1)[host.Cols-1] || slices.Contains(got, 0) {
			t.Errorf("%d × %d came back changed", host.Rows, host.Cols)
		}
	}
	want := device.Traffic{Launches: driver.Count("launches"), Waits: driver.Count("waits"), BytesUp: driver.Count("bytesUp"), BytesDown: driver.Count("bytesDown")}
	if got := e.Traffic(); got != want || got.Waits != 2 {
		t.Errorf("counted %+v, want %+v and one wait for each download", got, want)
	}
}
