// Package device is the seam between the solvers and the hardware: a few
// fused operations on batches that stay where they are computed.
package device

import (
	"cmp"

	"gorgonia.org/tensor"

	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// A Device has the operations that several solvers use. Those that serve one are the abilities of ability.go.
//
// It runs them in order, like one CUDA stream, for one goroutine
// at a time. Operands are resident on it and of one floating-point kind, unless
// an operation says otherwise. Tables of per-lane scalars are always Float64.
//
// After a failure every later call does nothing, and Sync reports the cause.
// Reductions run in a fixed order, whatever the number of threads.
type Device interface {
	tensor.Engine

	// Name is the back end as results report it, such as "cpu/avx512".
	Name() string
	// OnHost reports whether resident matrices are in host memory.
	OnHost() bool
	// PrefersFloat32 reports whether float64 is so slow here that a solver left
	// to choose should iterate in float32, and only certify in float64.
	PrefersFloat32() bool
	// Capacity returns the bytes that can still be allocated.
	Capacity() int64
	// Pool returns the workers for host arithmetic between operations.
	Pool() *parallel.Pool
	// Sync waits for the operations so far, and returns the first failure.
	Sync() error

	// New returns a zeroed matrix without gaps.
	New(kind Kind, rows, cols int) Matrix
	// Share makes a host matrix resident, with no copy if it already is.
	// Neither may be written to afterwards.
	Share(host Matrix) Matrix
	// Release ends the life of a matrix from New or Share. It ignores an empty one.
	Release(Matrix)
	// Copy moves entries of any one kind to, from or within the device. The
	// host's side is free to use on return.
	Copy(dst, src Matrix)
	// Fetch is a Copy to the host that does not wait. Dst has its values after the next Sync.
	Fetch(dst, src Matrix)

	Gather(Gather)
	Scatter(Scatter)
	Combine(Combine)
	Dots(Dots)
	Product(Product)
	Descend(Descend)
	// Mirror copies the lower triangle of a square matrix over the upper one.
	Mirror(Matrix)
	// InvertBlock inverts in place a symmetric positive definite matrix of
	// order up to BlockOrder. Any other matrix gives NaN.
	InvertBlock(Matrix)
	SparseProduct(SparseProduct)

	Prox(Prox)
	Step(Step)
	Mix(Mix)
}

// Traffic counts what a GPU has been asked to do.
type Traffic struct {
	Launches, Waits, BytesUp, BytesDown int64
	Flops                               [2]int64 // of dense products, by Kind
}

// A Counter is a Device that keeps such counts, from when it was opened.
type Counter interface {
	Traffic() Traffic
	// Profile has each later operation waited for, and its time added to p. Nil ends that.
	Profile(p *Profile)
}

// Plus returns the sum of two counts.
func (t Traffic) Plus(o Traffic) Traffic {
	return Traffic{t.Launches + o.Launches, t.Waits + o.Waits, t.BytesUp + o.BytesUp, t.BytesDown + o.BytesDown, [2]int64{t.Flops[0] + o.Flops[0], t.Flops[1] + o.Flops[1]}}
}

// Work describes a job, so that a device can be chosen for it.
type Work struct {
	Flops    float64 // what dense products would do on the host in the time of the whole job
	Load     Load    // what it would ask of a GPU, apart from the upload; by default a byte for each of those
	Bytes    int64   // what must be resident at once
	Optional int64   // more, that goes up if it fits
	HostOnly string  // if set, why the job can only run on the host
	Quiet    bool    // the host was asked for, so HostOnly needs no note
	Threads  int     // host threads for this job, when several share the Provider's; 0 for all
	// Needs, if set, is Has of the abilities without which the job cannot run.
	Needs func(Device) bool
}

// OnGPU returns the whole of the job's load.
func (w Work) OnGPU() Load {
	const fewLaunches = 100
	load := cmp.Or(w.Load, Load{Launches: fewLaunches, Bytes: w.Flops})
	load.Moved += float64(w.Bytes + w.Optional)
	return load
}

// A Provider runs jobs on the device that suits them.
type Provider interface {
	// Run calls job with a device of its own, and frees what it leaves there.
	// If a GPU fails and the CPU may stand in, job is called again with the
	// CPU, and should go on from the results that it already has on the host.
	// Several goroutines may call Run at once, and then take turns on the GPUs,
	// so a job may call Run only for HostOnly work.
	Run(work Work, job func(Device) error) error
	// GPUs returns how many such jobs can run on GPUs at once, which is zero if they would run on the CPU.
	GPUs(work Work) int
	// Asked returns the load of all the jobs so far that a GPU could have taken, as they described it.
	Asked() Load
}
