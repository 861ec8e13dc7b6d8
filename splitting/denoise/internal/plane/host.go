package plane

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// Chunk is about the number of samples that a host thread takes at a time.
const Chunk = 1 << 15

// OnHost runs a job with the engine's host threads.
func OnHost(engine *tensorops.Engine, job func(*parallel.Pool)) error {
	return tensorops.ProviderOf(engine).Run(device.Work{HostOnly: "the samples are on the host", Quiet: true}, func(d device.Device) error {
		job(d.Pool())
		return nil
	})
}
