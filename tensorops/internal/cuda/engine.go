package cuda

import (
	"runtime"
	"slices"
	"time"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// An Engine is one stream on a GPU's primary context, as a device.Device. It
// serves one job at a time, between Begin and End.
type Engine struct {
	gpu             *GPU
	api             api
	context, stream uintptr
	ownsStream      bool
	pool            *parallel.Pool
	failure         error
	busy            bool // the stream may have work that has not been waited for

	blocks
	staging
	launcher
	blas
	traffic device.Traffic
	profile *device.Profile

	// The engine that a job was given has helpers, on further streams. While a helper runs, it belongs to a streamGroup.
	helpers     []*Engine
	streamGroup *streamGroup

	// What the driver reads and writes during frequent calls. Locals would go to the heap each time.
	args   [14]uintptr
	popped uintptr
}

// A method that drifted from its ability would silently send that work to the CPU.
var _ interface {
	device.Device
	device.WorkingSets
	device.SparseBlocks
	device.CoordinateDescent
	device.Losses
	device.CoupledLosses
	device.Stencils
	device.PatchTransforms
	device.PatchGroups
	device.Convolutions
	device.Streams
} = (*Engine)(nil)

// Open returns an engine, which the caller closes.
func Open(gpu *GPU) (*Engine, error) { return openWith(gpu, stagingBytes, 0) }

// openWith makes a stream unless it is given one, which must outlive the engine.
func openWith(gpu *GPU, ring int, stream uintptr) (*Engine, error) {
	if gpu.Unusable != nil {
		return nil, gpu.Unusable
	}
	e := &Engine{gpu: gpu, api: gpu.api, stream: stream, ownsStream: stream == 0, blocks: newBlocks(), launcher: newLauncher(), staging: staging{ring: ring}}
	if err := e.api.call(cuDevicePrimaryCtxRetain, uintptr(unsafe.Pointer(&e.context)), uintptr(gpu.handle)); err != nil {
		return nil, err
	}
	if e.enter() {
		const nonBlocking = 1 // never waits for the default stream of other code in the process
		if e.ownsStream {
			e.fail(e.api.call(cuStreamCreate, uintptr(unsafe.Pointer(&e.stream)), nonBlocking))
		}
		e.fail(e.api.call(cuMemHostAlloc, uintptr(unsafe.Pointer(&e.pinned)), uintptr(ring), 0))
		e.leave()
	}
	if err := e.failure; err != nil {
		e.Close()
		return nil, err
	}
	return e, nil
}

// Start returns why the GPU cannot be opened just now, such as another process holding it.
func (g *GPU) Start() error {
	e, err := Open(g)
	if err == nil {
		e.Close()
	}
	return err
}

// Close frees everything. It goes on past errors, which a lost context gives for every call.
func (e *Engine) Close() {
	for _, helper := range slices.Backward(e.helpers) {
		helper.Close()
	}
	e.failure, e.helpers = nil, nil
	if e.enter() {
		if e.stream != 0 {
			e.api.try(cuStreamSynchronize, e.stream)
		}
		e.closeBLAS()
		e.reclaim()
		e.freeSpare()
		for _, module := range e.modules {
			e.api.try(cuModuleUnload, module)
		}
		if e.pinned != nil {
			e.api.try(cuMemFreeHost, uintptr(e.pinned))
		}
		if e.stream != 0 && e.ownsStream {
			e.api.try(cuStreamDestroy, e.stream)
		}
		e.leave()
	}
	e.api.try(cuDevicePrimaryCtxRelease, uintptr(e.gpu.handle))
}

// Begin starts a job, whose arithmetic on the host uses that pool.
func (e *Engine) Begin(pool *parallel.Pool) { e.pool = pool }

// End frees what the job left, and returns the GPU's failure if it had one.
// After running out of memory the engine is as good as new.
func (e *Engine) End() error {
	err := e.Sync()
	if IsOutOfMemory(err) {
		e.failure, e.fetches = nil, nil
	}
	e.pool = nil
	e.reclaim()
	if e.spareBytes > idleBytes && e.enter() {
		e.wait()
		e.freeSpare()
		e.leave()
	}
	return err
}

// enter makes the context current, and reports whether the operation should go
// ahead and then leave. A context belongs to an OS thread, and a goroutine does
// not. Two short calls for each operation cost less than a trip to a goroutine
// that owns the context, and leave the caller's thread as it was.
func (e *Engine) enter() bool {
	if e.failure != nil {
		return false
	}
	runtime.LockOSThread()
	e.do(cuCtxPushCurrent, e.context)
	if e.failure != nil {
		runtime.UnlockOSThread()
	}
	return e.failure == nil
}

func (e *Engine) leave() {
	e.args[0] = uintptr(unsafe.Pointer(&e.popped))
	e.fail(e.api.check(cuCtxPopCurrent, invoke(e.api[cuCtxPopCurrent], e.args[:1])))
	runtime.UnlockOSThread()
}

// do calls a function unless something has failed. It allocates nothing, so any
// pointer among the arguments must point into the engine or outside Go's memory.
func (e *Engine) do(f function, args ...uintptr) {
	if e.failure == nil {
		e.failure = e.api.check(f, invoke(e.api[f], e.args[:copy(e.args[:], args)]))
	}
}

// enqueue is do for a function that puts work on the stream. The driver and cuBLAS load code when
// it is first run, and need memory for that, so a call that fails may get the pool's and try again.
func (e *Engine) enqueue(f function, args ...uintptr) {
	if e.failure != nil {
		return
	}
	if e.profile != nil {
		defer e.record(f, time.Now())
	}
	e.do(f, args...)
	if e.failure != nil && (f >= cublasCreate || IsOutOfMemory(e.failure)) && e.maySpare() {
		e.failure = nil
		e.wait()
		e.freeSpare()
		e.do(f, args...)
	}
	e.busy = true
	if f >= cuLaunchKernel {
		e.traffic.Launches++
	}
}

// record waits for the operation that was just enqueued, and adds it to the profile.
func (e *Engine) record(f function, start time.Time) {
	e.do(cuStreamSynchronize, e.stream)
	name := symbols[f]
	if f == cuLaunchKernel {
		name = e.latest.String()
	}
	e.profile.Add(name, time.Since(start))
}

// fail keeps the first failure.
func (e *Engine) fail(err error) {
	if e.failure == nil {
		e.failure = err
	}
}

// wait empties the stream. The context is current.
func (e *Engine) wait() {
	if e.streamGroup == nil {
		e.traffic.Waits++
		e.do(cuStreamSynchronize, e.stream)
	} else if e.failure == nil {
		e.streamGroup.wait(e)
	}
	// What a failed GPU leaves must not overwrite the host's results.
	if e.failure == nil {
		e.busy = false
		e.unstage()
		e.trim()
	}
}

// The exported methods from here on, in every file, are those of device.Device, which documents them.

func (e *Engine) Name() string         { return e.gpu.Backend() }
func (e *Engine) OnHost() bool         { return false }
func (e *Engine) PrefersFloat32() bool { return e.gpu.PrefersFloat32() }
func (e *Engine) Pool() *parallel.Pool { return e.pool }

func (e *Engine) Traffic() device.Traffic   { return e.traffic }
func (e *Engine) Profile(p *device.Profile) { e.profile = p }

func (e *Engine) Sync() error {
	if e.busy && e.enter() {
		e.wait()
		e.leave()
	}
	return e.failure
}
