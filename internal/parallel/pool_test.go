package parallel

import (
	"sync/atomic"
	"testing"
	"time"
)

func TestEveryTaskRunsOnceAndNoWorkerRunsTwo(t *testing.T) {
	pool := NewPool(4)
	defer pool.Close()
	for round := range 300 {
		runs, byWorker := make([]int, round%17), make([]int, pool.Size())
		pool.Run(len(runs), Func(func(task, worker int) {
			runs[task]++
			byWorker[worker]++
		}))
		total := 0
		for _, count := range byWorker {
			total += count
		}
		for task, count := range runs {
			if count != 1 || total != len(runs) {
				t.Fatalf("round %d: task %d ran %d times, and the workers did %d of %d", round, task, count, total, len(runs))
			}
		}
		if round%100 == 0 {
			time.Sleep(2 * patience) // so that the workers must be woken
		}
	}
}

func TestATasksPanicIsTheCallersAndThePoolLivesOn(t *testing.T) {
	pool := NewPool(3)
	defer pool.Close()
	for round := range 20 {
		var done atomic.Int64
		var relay Relay
		relay.Do(func() {
			pool.Run(64, Func(func(task, _ int) {
				done.Add(1)
				if task%2 == 1 && round%2 == 0 {
					panic("odd")
				}
			}))
		})
		if p := relay.Take(); done.Load() != 64 || (p != nil) != (round%2 == 0) || p != nil && p.Value != "odd" {
			t.Fatalf("round %d: %d tasks ran, and the panic was %v", round, done.Load(), p)
		}
	}
}
