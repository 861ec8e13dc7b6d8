package cuda

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/devicetest"
)

// The guard's operands are just large enough to span several tiles, warps and blocks.
const (
	guardSize   = 44
	guardRounds = 64
)

var kinds = [...]device.Kind{device.Float64, device.Float32}

// Guard is the short check that a GPU passes before it gets a job. It goes on
// until every kernel has been compared with plain loops on the host.
func (e *Engine) Guard() error {
	for _, kind := range kinds {
		checks, suffix := devicetest.For(e), kernelID{bytes: kind.Size()}.String()
		for seed := uint64(0); len(checks) > 0 && seed < guardRounds; seed++ {
			var again []devicetest.Check
			for _, check := range checks {
				clear(e.touched)
				if err := check.Run(e, kind, seed, guardSize); err != nil {
					return err
				}
				if slices.ContainsFunc(e.unlaunched(), func(name string) bool { return e.touched[entries()[name].module] && strings.HasSuffix(name, suffix) }) {
					again = append(again, check)
				}
			}
			checks = again
		}
	}
	if names := e.unlaunched(); len(names) > 0 {
		return fmt.Errorf("no check reaches %s", strings.Join(names, ", "))
	}
	return nil
}

// unlaunched lists the kernels that have not run yet.
func (e *Engine) unlaunched() []string {
	left := maps.Clone(entries())
	for id := range e.loaded {
		delete(left, id.String())
	}
	return slices.Sorted(maps.Keys(left))
}

// ProductChecks are the checks whose operations go to cuBLAS.
func ProductChecks() []devicetest.Check {
	return slices.DeleteFunc(devicetest.For((*Engine)(nil)), func(c devicetest.Check) bool {
		return !slices.Contains([]string{"product", "symmetric product", "inverse"}, c.Name)
	})
}

// UseBLAS hands products to the newest cuBLAS that loads and passes a short check, and returns the library's name. New
// versions drop old GPUs. If none will do, the error is the newest one's. The engine then goes
// on with its own kernels, and Sync tells whether the GPU survived the attempt.
func (e *Engine) UseBLAS() (string, error) {
	trouble := ErrNoBLAS
	for major := e.gpu.Driver / 1000; major >= oldestBLAS; major-- {
		err := e.tryBLAS(blasLibrary(major))
		if err == nil {
			return blasLibrary(major), nil
		} else if trouble == ErrNoBLAS {
			trouble = err
		}
	}
	return "", trouble
}

func (e *Engine) tryBLAS(name string) error {
	err := e.openBLAS(name)
	if err != nil {
		return err
	}
	for _, check := range ProductChecks() {
		for _, kind := range kinds {
			for seed := uint64(0); seed < 4 && err == nil; seed++ {
				err = check.Run(e, kind, seed, guardSize)
			}
		}
	}
	if err == nil {
		return nil
	}
	if failure, ok := errors.AsType[*callError](e.failure); ok && failure.function >= cublasCreate {
		e.failure = nil
	}
	if e.enter() {
		e.wait()
		e.closeBLAS()
		e.leave()
	}
	return fmt.Errorf("%s failed its check: %w", name, err)
}
