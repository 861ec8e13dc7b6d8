package raster

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Workers returns how many goroutines Parallel uses for n jobs.
func Workers(n int) int { return min(n, runtime.GOMAXPROCS(0)) }

// Parallel runs jobs 0 to n-1, lending each the scratch space of its worker.
// It returns the error of the earliest job that fails, however the jobs were scheduled.
func Parallel[Scratch any](n int, job func(scratch *Scratch, i int) error) error {
	return ParallelUpTo(n, n, job)
}

// ParallelUpTo is Parallel with at most so many workers, which bounds their scratch space.
func ParallelUpTo[Scratch any](most, n int, job func(scratch *Scratch, i int) error) error {
	var (
		next    atomic.Int64
		workers sync.WaitGroup
		mu      sync.Mutex
		failure error
	)
	failed := n
	for range Workers(min(most, n)) {
		workers.Go(func() {
			var scratch Scratch
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				if err := job(&scratch, i); err != nil {
					next.Store(int64(n))
					mu.Lock()
					if i < failed {
						failed, failure = i, err
					}
					mu.Unlock()
				}
			}
		})
	}
	workers.Wait()
	return failure
}

// Resize returns a buffer of n bytes, reusing the given one if it is large enough.
func Resize(buffer []byte, n int) []byte {
	if cap(buffer) < n {
		return make([]byte, n)
	}
	return buffer[:n]
}

// Pieces returns how many pieces of the given size it takes to cover n.
func Pieces(n, size int) int { return (n + size - 1) / size }
