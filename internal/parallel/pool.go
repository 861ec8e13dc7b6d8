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
// Between jobs it reads one word, which stays in its cache until the next job is posted.
type Pool struct {
	job     Job
	shares  []share // by worker
	workers []worker
	size    int
	done    chan struct{}
	relay   Relay

	_ [64]byte
	// posted has the number of the job in its high half, and in the low half how many workers it has shares for.
	posted  atomic.Uint64
	_       [120]byte
	pending atomic.Int64 // tasks
	open    atomic.Int64 // shares with unclaimed tasks
}

// A worker that sleeps is woken by the one above it in a binary tree, so that the caller need not wake them all.
type worker struct {
	asleep atomic.Bool
	wake   chan struct{}
}

// A share is a range of unclaimed tasks, with its start in the high half and its end in the low.
type share struct {
	atomic.Uint64
	_ [120]byte
}

// claim gives the share's owner its first task, and any other worker its last. It returns how many were left, that one included.
func (s *share) claim(owner bool) (task, left int) {
	for {
		span := s.Load()
		start, end := span>>32, span&(1<<32-1)
		switch {
		case start == end:
			return 0, 0
		case owner && s.CompareAndSwap(span, span+1<<32):
			return int(start), int(end - start)
		case !owner && s.CompareAndSwap(span, span-1):
			return int(end - 1), int(end - start)
		}
	}
}

// NewPool returns a pool of that many threads, or of GOMAXPROCS for zero.
func NewPool(threads int) *Pool {
	if threads <= 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	p := &Pool{size: threads, shares: make([]share, threads), workers: make([]worker, threads), done: make(chan struct{})}
	for number := 1; number < threads; number++ {
		p.workers[number].wake = make(chan struct{}, 1)
		p.workers[number].asleep.Store(true)
		go p.serve(number)
	}
	return p
}

// Size returns the number of workers, the caller included.
func (p *Pool) Size() int { return p.size }

// Close ends the workers.
func (p *Pool) Close() { close(p.done) }

// Run does tasks 0 to tasks-1 and returns when all have finished. A task's panic becomes the caller's.
func (p *Pool) Run(tasks int, job Job) {
	if tasks <= 1 || p.size == 1 {
		p.RunIf(false, tasks, job)
		return
	}
	if profile := recording.Load(); profile != nil {
		profile.run(tasks, job)
		return
	}
	sharers := min(tasks, p.size)
	p.job = job
	p.pending.Store(int64(tasks))
	p.open.Store(int64(sharers))
	start := func(number int) uint64 { return (uint64(number)*uint64(tasks) + uint64(sharers-1)) / uint64(sharers) }
	for number := sharers - 1; number >= 0; number-- {
		p.shares[number].Store(start(number)<<32 | start(number+1))
	}
	p.posted.Store((p.posted.Load()>>32+1)<<32 | uint64(sharers))
	p.drain(0, sharers)
	for spins := 1; p.pending.Load() > 0; spins++ {
		if spins%(1<<14) == 0 {
			runtime.Gosched()
		}
	}
	p.job = nil
	p.relay.Raise()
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

// drain wakes the workers below this one, and does unclaimed tasks. The job is read only after a claim, when it cannot change.
func (p *Pool) drain(number, sharers int) {
	for below := 2*number + 1; below < min(2*number+3, sharers); below++ {
		if w := &p.workers[below]; w.asleep.Load() && w.asleep.CompareAndSwap(true, false) {
			w.wake <- struct{}{}
		}
	}
	var done int64
	for k := 0; k < sharers && (k == 0 || p.open.Load() > 0); k++ {
		from := &p.shares[(number+k)%sharers]
		for task, left := from.claim(k == 0); left > 0; task, left = from.claim(k == 0) {
			if left == 1 {
				p.open.Add(-1)
			}
			p.relay.Do(func() { p.job.Do(task, number) })
			done++
		}
	}
	if done > 0 {
		p.pending.Add(-done)
	}
}

func (p *Pool) serve(number int) {
	w, seen := &p.workers[number], uint64(0)
	for {
		select {
		case <-w.wake:
		case <-p.done:
			return
		}
		idleSince := time.Now()
		for spins := 1; ; spins++ {
			if posted := p.posted.Load(); posted != seen {
				seen = posted
				if number < int(uint32(posted)) {
					p.drain(number, int(uint32(posted)))
					idleSince = time.Now()
				}
			} else if spins%1024 == 0 && time.Since(idleSince) > patience {
				// A job that was posted just now may have found this worker awake.
				w.asleep.Store(true)
				if p.posted.Load() == seen || !w.asleep.CompareAndSwap(true, false) {
					break
				}
			} else if spins%(1<<14) == 0 {
				runtime.Gosched() // the caller may have gone on to start goroutines of its own
			}
		}
	}
}
