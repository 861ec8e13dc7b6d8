package tensorops

import (
	"errors"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/tensorops/internal/cuda"
)

// A provider is the side of an Engine that the solvers use.
type provider struct{ *Engine }

// ProviderOf returns the device seam of an engine, which may be nil. It is for this module's solvers: the seam's types are internal.
func ProviderOf(engine *Engine) device.Provider { return provider{engine} }

func (p provider) GPUs(work device.Work) int {
	e := p.Engine
	if e == nil {
		e, _ = defaultEngine()
	}
	if e == nil || !e.worthGPU(work, false) || whyHostOnly(work) != "" {
		return 0
	}
	count, _ := e.gpus.usable()
	return count
}

func (p provider) Asked() device.Load {
	e := p.Engine
	if e == nil {
		e, _ = defaultEngine()
	}
	if e == nil {
		return device.Load{}
	}
	e.mutex.Lock()
	defer e.mutex.Unlock()
	return e.asked
}

// whyHostOnly says what keeps a job off the GPU, or returns nothing.
func whyHostOnly(work device.Work) string {
	if work.HostOnly == "" && work.Needs != nil && !work.Needs((*cuda.Engine)(nil)) {
		return "this method has no GPU kernels"
	}
	return work.HostOnly
}

func (p provider) Run(work device.Work, job func(device.Device) error) error {
	e := p.Engine
	if e == nil {
		var err error
		e, err = defaultEngine()
		if err != nil {
			return err
		}
	}
	host, giveBack := e.borrowHost(work.Threads)
	defer giveBack()
	reason := whyHostOnly(work)
	if reason == "" {
		e.mutex.Lock()
		e.asked = e.asked.Plus(1, work.OnGPU())
		e.mutex.Unlock()
	}
	switch {
	case !e.worthGPU(work, reason == ""):
	case reason == "":
		result, failure := e.gpus.run(work, host.Pool(), job)
		if failure == nil {
			return result
		} else if e.insists {
			return e.blame(failure)
		} else if !errors.Is(failure, cuda.ErrNoGPU) {
			e.note("using the CPU: " + failure.Error())
		}
	case !work.Quiet:
		if count, _ := e.gpus.usable(); count > 0 {
			e.note("using the CPU: " + reason)
		}
	}
	return job(host)
}
