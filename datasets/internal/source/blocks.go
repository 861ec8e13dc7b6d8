package source

import (
	"bytes"
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/resolvent-solver/resolvent/internal/memory"
)

// The usual length of a block, chosen to stay in a core's cache.
const blockSize = 256 << 10

// A Budget watches the size of blocks as they pile up.
type Budget struct{ held, checked int64 }

// Add counts a block. It fails once memory could not hold a second copy of them all, which joining them takes.
func (b *Budget) Add(size int) error {
	b.held += int64(size)
	if b.held < b.checked+max(8<<20, b.checked/16) {
		return nil
	}
	b.checked = b.held
	return memory.Check("joining what has been read so far", b.held)
}

// A Parser turns whole records, of which the first is on the given line, into a result of some size
// in bytes. It must not keep text.
type Parser[T any] func(text []byte, line int) (result T, size int, err error)

// Parse consumes t in blocks, with a parser for each processor, and returns their results in order,
// or the error that comes first in the file. cut gives the length of the whole records in some text.
func Parse[T any](t *Text, cut func([]byte) int, newParser func() Parser[T]) ([]T, error) {
	var (
		lock     sync.Mutex
		results  []T
		failure  error
		failedAt int
		budget   Budget
	)
	fail := func(at int, err error) {
		if err != nil && (failure == nil || at < failedAt) {
			failure, failedAt = err, at
		}
	}
	work := func() {
		parse, buffer := newParser(), []byte(nil)
		lock.Lock()
		defer lock.Unlock()
		for failure == nil && !(t.ended && len(t.pending) == 0) {
			at, line := len(results), t.Line
			var result T
			var size int
			var err error
			results = append(results, result)
			buffer, err = t.next(buffer, cut)
			if err == nil {
				lock.Unlock()
				result, size, err = parse(buffer, line)
				lock.Lock()
			}
			results[at] = result
			if err == nil {
				err = cmp.Or(t.Space.Err(), budget.Add(size))
			}
			fail(at, err)
		}
	}
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(work)
	}
	workers.Wait()
	return results, failure
}

// next returns the next block, and takes over spare, the caller's last one, to hold what follows it.
func (t *Text) next(spare []byte, cut func([]byte) int) (block []byte, err error) {
	for size := max(blockSize, len(t.pending)); ; size *= 2 {
		t.pending, err = t.fill(t.pending, min(size, MaxLine))
		if err != nil {
			return nil, err
		}
		end := len(t.pending)
		if !t.ended {
			end = cut(t.pending)
		}
		if end > 0 || t.ended {
			block, t.pending = t.pending[:end], append(spare[:0], t.pending[end:]...)
			t.Line += bytes.Count(block, []byte{'\n'})
			return block, nil
		}
		if size >= MaxLine {
			return nil, t.tooLong()
		}
	}
}

// Each calls work for 0 ≤ i < n, on all processors.
func Each(n int, work func(i int)) {
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(n, runtime.GOMAXPROCS(0)) {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				work(i)
			}
		})
	}
	workers.Wait()
}
