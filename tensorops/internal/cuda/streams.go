package cuda

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// maxStreams is the queues of work that the driver keeps apart by default. Further helpers share those, and still save waits.
const maxStreams, maxHelpers = 8, 32

// A streamGroup is helpers that run at once. They wait for the GPU together: the last to arrive
// does it for all, and the others sleep where each would have kept a core polling.
type streamGroup struct {
	leader   *Engine
	capacity int64 // of each member

	mutex            sync.Mutex
	emptied          sync.Cond
	members, waiting int
	waits            int64
	failure          error
}

// wait returns once the member's stream is empty. The context is current.
func (g *streamGroup) wait(e *Engine) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.waiting++
	for before := g.waits; g.waits == before; {
		if g.waiting < g.members {
			g.emptied.Wait()
			continue
		}
		g.failure, g.waiting, g.waits = cmp.Or(g.failure, e.api.call(cuCtxSynchronize)), 0, g.waits+1
		g.emptied.Broadcast()
	}
	e.fail(g.failure)
}

// leave lets the others go on without a member.
func (g *streamGroup) leave() {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.members--
	g.emptied.Signal()
}

// reuse takes a block from the leader's pool, which no stream is using.
func (g *streamGroup) reuse(size int64) uintptr {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	return g.leader.reuse(size)
}

// Together is that of device.Streams.
func (e *Engine) Together(count int, bytesEach int64, job func(stream device.Device, index int) error) error {
	capacity := e.Capacity()
	if err := e.Sync(); err != nil {
		return err
	}
	helpers := e.recruit(int(min(int64(count), maxHelpers, capacity/max(1, bytesEach))))
	if len(helpers) < 2 {
		return nil
	}
	g := &streamGroup{leader: e, capacity: capacity / int64(len(helpers)), members: len(helpers)}
	g.emptied.L = &g.mutex
	var running sync.WaitGroup
	var stopped atomic.Bool
	results := make([]error, count)
	work := func(first int, helper *Engine) {
		defer g.leave()
		for index := first; index < count && helper.failure == nil && !stopped.Load(); index += len(helpers) {
			results[index] = cmp.Or(job(helper, index), helper.Sync())
			if IsOutOfMemory(results[index]) {
				results[index] = nil
			} else if results[index] != nil {
				stopped.Store(true)
			}
		}
	}
	var relay parallel.Relay
	for first, helper := range helpers {
		helper.streamGroup, helper.profile = g, e.profile
		running.Go(func() { relay.Do(func() { work(first, helper) }) })
	}
	running.Wait()
	e.disband(g, helpers)
	relay.Raise()
	return cmp.Or(e.failure, cmp.Or(results...))
}

// recruit returns at most so many helpers. They use the engine's kernels, and no cuBLAS, whose handles are slow to make.
func (e *Engine) recruit(count int) []*Engine {
	for count > 1 && len(e.helpers) < count {
		var stream uintptr
		if len(e.helpers) >= maxStreams {
			stream = e.helpers[len(e.helpers)%maxStreams].stream
		}
		helper, err := openWith(e.gpu, pieceBytes, stream)
		if err != nil {
			break
		}
		helper.loaded, helper.pool = maps.Clone(e.loaded), parallel.NewPool(1)
		e.helpers = append(e.helpers, helper)
	}
	return slices.Clone(e.helpers[:min(count, len(e.helpers))])
}

// disband takes over the helpers' memory, their counts, and any failure but want of memory.
func (e *Engine) disband(g *streamGroup, helpers []*Engine) {
	g.members = 1 // so that each can wait alone
	for _, helper := range helpers {
		if IsOutOfMemory(helper.failure) {
			helper.failure, helper.fetches = nil, nil
		}
		e.fail(helper.Sync())
		helper.reclaim()
		for size, addresses := range helper.spare {
			e.spare[size] = append(e.spare[size], addresses...)
		}
		e.spareBytes, e.traffic = e.spareBytes+helper.spareBytes, e.traffic.Plus(helper.traffic)
		helper.blocks, helper.traffic, helper.streamGroup = newBlocks(), device.Traffic{}, nil
	}
	e.traffic.Waits += g.waits
}
