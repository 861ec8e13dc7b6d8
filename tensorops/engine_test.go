package tensorops

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/resolvent-solver/resolvent/internal/cudatest"
	"github.com/resolvent-solver/resolvent/internal/device"
)

var large = device.Work{Flops: 1e15}

// A user holds an engine and the notes that it has made.
type user struct {
	*Engine
	notes []string
}

func openAs(t *testing.T, name string) (*user, error) {
	u := new(user)
	var err error
	u.Engine, err = Open(Options{Device: name, Note: func(note string) { u.notes = append(u.notes, note) }})
	t.Cleanup(u.Close)
	return u, err
}

func mustOpen(t *testing.T, name string) *user {
	t.Helper()
	u, err := openAs(t, name)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

// square runs a job that squares a matrix, and returns the back end that finished it.
func (u *user) square(work device.Work, first func(device.Device)) (backend string, err error) {
	got := make([]float64, 4)
	err = ProviderOf(u.Engine).Run(work, func(d device.Device) error {
		if first != nil && !d.OnHost() {
			first(d)
		}
		a, product := d.Share(device.Of([]float64{1, 2, 3, 4}, 2)), d.New(device.Float64, 2, 2)
		d.Product(device.Product{Dst: product, A: a, B: a, Scale: 1})
		d.Copy(device.Of(got, 2), product)
		backend = d.Name()
		return d.Sync()
	})
	if err == nil && !slices.Equal(got, []float64{7, 10, 15, 22}) {
		err = fmt.Errorf("the square is %v", got)
	}
	return backend, err
}

func (u *user) expect(t *testing.T, work device.Work, backend string, notes ...string) {
	t.Helper()
	if got, err := u.square(work, nil); err != nil || !strings.HasPrefix(got, backend) {
		t.Errorf("ran on %q with error %v, want %s", got, err, backend)
	}
	if !slices.EqualFunc(u.notes, notes, strings.Contains) {
		t.Errorf("the notes are %q, want %q", u.notes, notes)
	}
}

func TestDeviceNames(t *testing.T) {
	for _, name := range []string{"gpu", "cuda:", "cuda:-1", "cuda:x", "cuda:0:1", "0", "cuda:99999999999"} {
		if _, err := Open(Options{Device: name}); err == nil || !strings.Contains(err.Error(), "must be auto") {
			t.Errorf("%q gave %v", name, err)
		}
	}
	t.Setenv("RESOLVENT_GPU_FLOPS", "many")
	if _, err := Open(Options{}); err == nil || !strings.Contains(err.Error(), "RESOLVENT_GPU_FLOPS") {
		t.Errorf("a bad threshold gave %v", err)
	}
}

func TestAutoUsesAGPUForLargeWork(t *testing.T) {
	cudatest.Use(t, "")
	u := mustOpen(t, "auto")
	second, light := hostFlops(u.Threads()), device.Load{Launches: 100}
	u.expect(t, device.Work{Flops: 0.5 * second, Load: light}, "cpu/")
	u.expect(t, device.Work{Flops: 3 * second, Optional: 3 * device.BusRate}, "cpu/")
	u.expect(t, device.Work{Flops: 3 * second, Load: device.Load{Launches: 1e6}}, "cpu/")
	u.expect(t, device.Work{Flops: 3 * second, Load: device.Load{Span: 1e9}}, "cpu/")
	// With the first, this has repaid the start.
	u.expect(t, device.Work{Flops: 0.5 * second, Load: light}, "cuda/")
	u.expect(t, device.Work{Flops: 0.1 * second, Load: light}, "cuda/")
	u.expect(t, device.Work{Flops: 1e6}, "cpu/")
	mustOpen(t, "cuda").expect(t, device.Work{}, "cuda/")
}

func TestAutoKnowsThatAConsumerCardIsSlowInFloat64(t *testing.T) {
	for settings, want := range map[string]string{"": "cuda/", "slowdown=64": "cpu/"} {
		t.Run(settings, func(t *testing.T) {
			cudatest.Emulate(t, settings)
			u := mustOpen(t, "auto")
			u.expect(t, device.Work{Flops: 3 * hostFlops(u.Threads()), Load: device.Load{Flops: [2]float64{device.Float64: 2e12}}}, want)
		})
	}
}

func TestDriverIsLeftAloneUnlessNeeded(t *testing.T) {
	driver := cudatest.Emulate(t, "")
	small := device.Work{Flops: 1e9}
	u := mustOpen(t, "auto")
	u.expect(t, small, "cpu/")
	u.expect(t, device.Work{Flops: 1e9, HostOnly: "it is so"}, "cpu/")
	mustOpen(t, "cpu").expect(t, large, "cpu/")
	if ProviderOf(u.Engine).GPUs(small) != 0 || driver.Count("calls") != 0 {
		t.Errorf("the driver was called %d times", driver.Count("calls"))
	}
}

func TestUnfitGPUs(t *testing.T) {
	for settings, reason := range map[string]string{
		"version=11040":                 "too old: it supports CUDA 11.4",
		"cuInit=803":                    "CUDA_ERROR_SYSTEM_DRIVER_MISMATCH",
		"cuInit=999":                    "cuInit failed: status 999",
		"capability=52":                 "compute capability is 5.2",
		"prohibited=0":                  "prohibited",
		"cuDeviceGetAttribute=1":        "is unusable",
		"cuDevicePrimaryCtxRetain=46":   "did not start",
		"cuCtxPushCurrent_v2=201":       "did not start",
		"cuStreamCreate=2":              "did not start",
		"cuMemHostAlloc=2":              "did not start",
		"badCompiler=1":                 "CUDA_ERROR_INVALID_PTX): line 1: rejected",
		"memory=1000":                   "too little memory",
		"skip=combine_f64":              "failed its self-check: combine in float64",
		"failAt=9":                      "CUDA_ERROR_LAUNCH_FAILED",
		"failAt=9 " + cudatest.WithBLAS: "CUDA_ERROR_LAUNCH_FAILED",
	} {
		t.Run(settings+"/auto", func(t *testing.T) {
			cudatest.Emulate(t, settings)
			u := mustOpen(t, "auto")
			u.expect(t, large, "cpu/", reason)
			u.expect(t, large, "cpu/", reason)
		})
		t.Run(settings+"/cuda", func(t *testing.T) {
			cudatest.Emulate(t, settings)
			u, err := openAs(t, "cuda")
			if err == nil {
				_, err = u.square(large, nil)
			}
			if err == nil || !strings.Contains(err.Error(), reason) {
				t.Errorf("got %v, want %q", err, reason)
			}
		})
	}
}

func TestNoDevice(t *testing.T) {
	for _, settings := range []string{"devices=0", "cuInit=34"} {
		cudatest.Emulate(t, settings)
		_, err := openAs(t, "cuda")
		if err != nil && strings.Contains(err.Error(), "the machine has an NVIDIA GPU") {
			t.Skip("this machine does have one")
		} else if err == nil || !strings.Contains(err.Error(), "no NVIDIA GPU") {
			t.Errorf("%s: got %v", settings, err)
		}
		mustOpen(t, "auto").expect(t, large, "cpu/")
		mustOpen(t, "auto").expect(t, device.Work{Flops: 1e15, HostOnly: "it is so"}, "cpu/")
	}
}

func TestChoosingAGPU(t *testing.T) {
	cudatest.Emulate(t, "devices=3 prohibited=0")
	mustOpen(t, "cuda").expect(t, large, "cuda/host emulation 1")
	mustOpen(t, "cuda:2").expect(t, large, "cuda/host emulation 2")
	for name, reason := range map[string]string{"cuda:0": "prohibited", "cuda:3": "the last one is cuda:2"} {
		if _, err := openAs(t, name); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestVisibleDevices(t *testing.T) {
	cudatest.Emulate(t, "devices=3")
	t.Setenv("CUDA_VISIBLE_DEVICES", "2")
	u := mustOpen(t, "cuda:0")
	u.expect(t, large, "cuda/host emulation 2")
	u.Close()
	t.Setenv("CUDA_VISIBLE_DEVICES", "")
	mustOpen(t, "auto").expect(t, large, "cpu/", `CUDA_VISIBLE_DEVICES=""`)
}

func TestHostOnlyWork(t *testing.T) {
	cudatest.Use(t, "")
	for _, name := range []string{"auto", "cuda"} {
		mustOpen(t, name).expect(t, device.Work{Flops: 1e15, HostOnly: "it was asked for", Quiet: true}, "cpu/")
		mustOpen(t, name).expect(t, device.Work{Flops: 1e15, HostOnly: "an operator is written in Go"}, "cpu/", "using the CPU: an operator is written in Go")
		mustOpen(t, name).expect(t, device.Work{Flops: 1e15, Needs: device.Has[interface{ NoSuchKernel() }]}, "cpu/", "using the CPU: this method has no GPU kernels")
		mustOpen(t, name).expect(t, device.Work{Flops: 1e15, Needs: device.Has[device.Stencils]}, "cuda")
	}
}

func TestTooLittleMemoryCostsOnlyThatJob(t *testing.T) {
	cudatest.Emulate(t, "memory=2000000")
	u := mustOpen(t, "auto")
	u.expect(t, device.Work{Flops: 1e15, Bytes: 1_900_000}, "cpu/", "too little memory: the problem needs")
	greedy := func(d device.Device) { d.New(device.Float64, 1000, 1000) }
	if backend, err := u.square(large, greedy); err != nil || !strings.HasPrefix(backend, "cpu/") {
		t.Errorf("ran on %q with error %v", backend, err)
	}
	u.expect(t, large, "cuda/", "the problem needs", "too little memory: allocating")
	if _, err := mustOpen(t, "cuda").square(large, greedy); err == nil || !strings.Contains(err.Error(), "too little memory") {
		t.Errorf("got %v", err)
	}
}

func TestFailureInMidRun(t *testing.T) {
	for _, name := range []string{"auto", "cuda"} {
		t.Run(name, func(t *testing.T) {
			driver := cudatest.Emulate(t, "devices=2 "+cudatest.WithBLAS)
			u := mustOpen(t, name)
			backend, err := u.square(large, func(device.Device) { driver.Set(fmt.Sprint("failAt=", driver.Count("operations")+3)) })
			if name == "auto" && (err != nil || !strings.HasPrefix(backend, "cpu/") || len(u.notes) != 1) {
				t.Fatalf("ran on %q with error %v and notes %q", backend, err, u.notes)
			} else if name == "cuda" && (err == nil || !strings.Contains(err.Error(), "CUDA_ERROR_LAUNCH_FAILED")) {
				t.Fatalf("got %v", err)
			}
			u.notes = nil
			u.expect(t, large, "cuda/host emulation 1")
			if ProviderOf(u.Engine).GPUs(large) != 1 {
				t.Error("the failed GPU still counts")
			}
		})
	}
}

func TestJobsOwnErrorAndPanicAreNotTheGPUs(t *testing.T) {
	cudatest.Use(t, "")
	u, calls, own := mustOpen(t, "auto"), 0, errors.New("the job's own")
	if err := ProviderOf(u.Engine).Run(large, func(device.Device) error { calls++; return own }); err != own || calls != 1 {
		t.Errorf("got %v after %d calls", err, calls)
	}
	func() {
		defer func() { _ = recover() }()
		_ = ProviderOf(u.Engine).Run(large, func(device.Device) error { panic(own) })
	}()
	u.expect(t, large, "cuda/")
}

func TestBrokenBLASIsSetAside(t *testing.T) {
	for settings, reason := range map[string]string{
		"blasCreate=1": "NOT_INITIALIZED", "blasProduct=8": "ARCH_MISMATCH", "blasWrong=1": "failed its check",
	} {
		t.Run(settings, func(t *testing.T) {
			cudatest.Emulate(t, settings+" "+cudatest.WithBLAS)
			mustOpen(t, "cuda").expect(t, large, "cuda/", reason)
		})
	}
}

func TestConcurrentJobsSpreadAndQueue(t *testing.T) {
	cudatest.Emulate(t, "devices=2 slowdown=64")
	u := mustOpen(t, "auto")
	if got := ProviderOf(u.Engine).GPUs(large); got != 2 {
		t.Fatalf("%d GPUs", got)
	}
	var mutex sync.Mutex
	var jobs, both sync.WaitGroup
	running, seen := map[string]bool{}, map[string]bool{}
	both.Add(2)
	for range 6 {
		jobs.Go(func() {
			_, err := u.square(large, func(d device.Device) {
				mutex.Lock()
				if running[d.Name()] || !d.PrefersFloat32() {
					t.Errorf("%s is shared, or does not prefer float32", d.Name())
				}
				running[d.Name()] = true
				if !seen[d.Name()] {
					seen[d.Name()] = true
					both.Done()
				}
				mutex.Unlock()
				both.Wait()
				mutex.Lock()
				defer mutex.Unlock()
				running[d.Name()] = false
			})
			if err != nil {
				t.Error(err)
			}
		})
	}
	jobs.Wait()
	if len(seen) != 2 || len(u.notes) != 0 {
		t.Errorf("ran on %v, with notes %q", seen, u.notes)
	}
}

func TestCheckStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cudatest.Use(t, "")
	var reported []string
	err := Devices()[1].Check(ctx, func(operation string, _ error) { reported = append(reported, operation); cancel() })
	if !errors.Is(err, context.Canceled) || len(reported) != 1 {
		t.Errorf("got %v after %q", err, reported)
	}
}
