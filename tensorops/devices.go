package tensorops

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/devicetest"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/kernels"
	"github.com/resolvent-solver/resolvent/tensorops/internal/cpu"
	"github.com/resolvent-solver/resolvent/tensorops/internal/cuda"
)

// A Device is something that Devices found.
type Device struct {
	ID       string // as Options.Device names it
	Backend  string // as results name it
	Memory   int64  // bytes: free on the host, and in all on a GPU
	Details  string // for people to read
	Unusable error  // why it cannot be used, or nil

	gpu *cuda.GPU
}

// Devices lists the CPU and then each GPU. When no GPU can even be listed, an
// unusable entry with the ID "cuda" says why.
func Devices() []Device {
	set, err := kernels.InstructionSet()
	found := []Device{{ID: "cpu", Backend: "cpu/" + set, Memory: memory.Available(), Details: fmt.Sprintf("%d threads", runtime.GOMAXPROCS(0)), Unusable: err}}
	gpus, err := cuda.Find()
	if err != nil {
		return append(found, Device{ID: "cuda", Unusable: err})
	}
	for _, gpu := range gpus {
		details := fmt.Sprintf("compute capability %d.%d, driver for CUDA %s, float64 at 1/%d speed", gpu.Major, gpu.Minor, cuda.Version(gpu.Driver), gpu.Slowdown)
		found = append(found, Device{ID: gpuID(gpu), Backend: gpu.Backend(), Memory: gpu.Memory, Details: details, Unusable: gpu.Start(), gpu: gpu})
	}
	return found
}

// checkRounds are the sizes of the operands in Check, and the trials at each.
var checkRounds = []struct{ size, seeds int }{{5, 8}, {40, 8}, {160, 4}}

// Check compares every operation on the device with plain loops on the host, in
// both precisions, and reports each as it ends. On a GPU that runs every kernel,
// and cuBLAS if it is installed. The error is the first that it met.
func (d Device) Check(ctx context.Context, report func(operation string, err error)) error {
	if d.Unusable != nil {
		return d.Unusable
	}
	c := checker{ctx: ctx, report: report}
	host := cpu.New(0)
	defer host.Close()
	if d.gpu == nil {
		c.run(host, devicetest.For(host), "")
		return c.first
	}
	engine, err := cuda.Open(d.gpu)
	if err != nil {
		return err
	}
	defer engine.Close()
	engine.Begin(host.Pool())
	c.run(engine, devicetest.For(engine), "")
	if c.first != nil {
		return c.first
	}
	c.record("every kernel", engine.Guard())
	if c.first != nil {
		return c.first
	}
	if library, err := engine.UseBLAS(); err == nil {
		c.run(engine, cuda.ProductChecks(), " by "+library)
	} else if !errors.Is(err, cuda.ErrNoBLAS) {
		c.record("cuBLAS", err)
	}
	return c.first
}

type checker struct {
	ctx    context.Context
	report func(string, error)
	first  error
}

func (c *checker) record(operation string, err error) {
	if c.report != nil && c.ctx.Err() == nil {
		c.report(operation, err)
	}
	if c.first == nil {
		c.first = err
	}
}

// run goes on after a wrong answer, but not after the device has failed.
func (c *checker) run(d device.Device, checks []devicetest.Check, suffix string) {
	for _, check := range checks {
		c.record(check.Name+suffix, c.trials(d, check))
		if d.Sync() != nil {
			return
		}
	}
}

func (c *checker) trials(d device.Device, check devicetest.Check) error {
	for _, round := range checkRounds {
		for seed := range uint64(round.seeds) {
			for _, kind := range [...]device.Kind{device.Float64, device.Float32} {
				if err := c.ctx.Err(); err != nil {
					return err
				} else if err := check.Run(d, kind, seed, round.size); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
