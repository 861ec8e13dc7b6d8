// Package parallel shards work over long-lived goroutines.
package parallel

import (
	"runtime"
	"sync/atomic"
	"time"
)

// A Job is work in numbered tasks that may run in any order. A worker runs
// one task at a time, so its number can index scratch space.
type Job interface {
	Do(task, worker int)
}

// Func is a Job that is a plain function.
type Func func(task, worker int)

// Do calls f.
func (f Func) Do(task, worker int) { f(task, worker) }

// patience is how long an idle worker polls before it sleeps. Waking a
// goroutine takes longer than most kernels of a small problem.
const patience = time.Millisecond

// A Pool runs one Job at a time, on the caller and on its own workers.
// Run does not allocate.
//
// Each worker starts on its own share of the tasks, so that from one job to the next it
// finds the same data in its cache. It then helps the others, as cores differ in speed.
type Pool struct {
	job      Job
	shares   []share // by worker
	wake     chan struct{}
	size     int
	_        [64]byte
	pending  atomic.Int64
	sleepers atomic.Int32
}

// A share is a range of unclaimed tasks, with its start in the high half and its end in the low.
type share struct {
	atomic.Uint64
	_ [120]byte
}

// claim gives the share's owner its first task, and any other worker its last.
func (s *share) claim(owner bool) (task int, ok bool) {
	for {
		span := s.Load()
		start, end := span>>32, span&(1<<32-1)
		switch {
		case start == end:
			return 0, false
		case owner && s.CompareAndSwap(span, span+1<<32):
			return int(start), true
		case !owner && s.CompareAndSwap(span, span-1):
			return int(end - 1), true
		}
	}
}

// NewPool returns a pool of that many threads, or of GOMAXPROCS for zero.
func NewPool(threads int) *Pool {
	if threads <= 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	p := &Pool{size: threads, shares: make([]share, threads), wake: make(chan struct{}, threads)}
	for worker := 1; worker < threads; worker++ {
		go p.serve(worker)
	}
	return p
}

// Size returns the number of workers, the caller included.
func (p *Pool) Size() int { return p.size }

// Close ends the workers.
func (p *Pool) Close() { close(p.wake) }

// Run does tasks 0 to tasks-1 and returns when all have finished.
func (p *Pool) Run(tasks int, job Job) {
	if tasks <= 1 || p.size == 1 {
		for task := range tasks {
			job.Do(task, 0)
		}
		return
	}
	p.job = job
	p.pending.Store(int64(tasks))
	start := func(worker int) uint64 { return (uint64(worker)*uint64(tasks) + uint64(p.size-1)) / uint64(p.size) }
	for worker := p.size - 1; worker >= 0; worker-- {
		p.shares[worker].Store(start(worker)<<32 | start(worker+1))
	}
	for range min(int(p.sleepers.Load()), tasks-1) {
		select {
		case p.wake <- struct{}{}:
		default:
		}
	}
	p.drain(0)
	for spins := 1; p.pending.Load() > 0; spins++ {
		if spins%(1<<14) == 0 {
			runtime.Gosched()
		}
	}
	p.job = nil
}

// RunIf is Run when shard is true. Otherwise the caller does every task.
func (p *Pool) RunIf(shard bool, tasks int, job Job) {
	if shard {
		p.Run(tasks, job)
		return
	}
	for task := range tasks {
		job.Do(task, 0)
	}
}

// InRanges calls body on consecutive ranges of that size, which cover 0 to n.
func (p *Pool) InRanges(n, size int, body func(from, to int)) {
	p.Run((n+size-1)/size, Func(func(task, _ int) { body(task*size, min(n, (task+1)*size)) }))
}

// drain does unclaimed tasks, and reports whether there were any. The job is
// read only after a claim, when it cannot change.
func (p *Pool) drain(worker int) (worked bool) {
	var done int64
	for k := range p.size {
		from := &p.shares[(worker+k)%p.size]
		for task, ok := from.claim(k == 0); ok; task, ok = from.claim(k == 0) {
			p.job.Do(task, worker)
			done++
		}
	}
	if done > 0 {
		p.pending.Add(-done)
	}
	return done > 0
}

func (p *Pool) serve(worker int) {
	for {
		p.sleepers.Add(1)
		if _, open := <-p.wake; !open {
			return
		}
		p.sleepers.Add(-1)
		idleSince := time.Now()
		for spins := 1; ; spins++ {
			if p.drain(worker) {
				idleSince = time.Now()
			} else if spins%1024 == 0 && time.Since(idleSince) > patience {
				break
			}
		}
	}
}
