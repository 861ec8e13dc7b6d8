package denoise

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// workOn describes an image to the engine, which decides from all of it, and not from a tile, whether to start a GPU.
func workOn(samples int, r *row) device.Work {
	flops := 1e5 // for each sample
	if _, onGradient := r.prior.(prior.Tunable); onGradient {
		flops = 4000
	}
	return device.Work{Flops: flops * float64(samples)}
}

// briefHost opens a CPU engine with the threads of another, for one plan or one tile. One that lived on would
// hold on to the operands of its last operations, which would take a third of the memory.
func briefHost(given *tensorops.Engine) (engine *tensorops.Engine, done func()) {
	own, err := tensorops.Open(tensorops.Options{Device: "cpu", Threads: given.Threads()})
	if err != nil {
		return given, func() {} // whose solve will report it
	}
	return own, own.Close
}

// gpusFor returns how many GPUs some work would go to, and the bytes that a solve may take on the first.
func gpusFor(work device.Work, engine *tensorops.Engine) (count int, bytes int64, err error) {
	provider := tensorops.ProviderOf(engine)
	if provider.GPUs(work) == 0 {
		return 0, 0, nil
	}
	err = provider.Run(work, func(d device.Device) error {
		if !d.OnHost() {
			count, bytes = provider.GPUs(work), d.Capacity()/4*3
		}
		return nil
	})
	return count, bytes, err
}

// ExceedsGPU reports whether an admissible problem would go to a GPU but for its size, so that a Stream suits it better than Solve.
// It needs no samples, and may start the GPU.
func (p *Problem) ExceedsGPU(options Options) bool {
	gpus, capacity, _ := gpusFor(workOn(p.Image.Len(), p.settled().row()), options.Engine) // a solve reports the failure again
	if gpus == 0 {
		return false
	}
	blur, _, _ := p.blur()
	return p.workspace(blur, options.settings()) > capacity
}
