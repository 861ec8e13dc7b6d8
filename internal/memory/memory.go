// Package memory tells how much more this process can allocate, so that a problem
// too large for the machine gets an error and not the out-of-memory killer.
package memory

import (
	"fmt"
	"math"
	"runtime/debug"
	"runtime/metrics"
)

// Requests below this size are granted without asking the system.
const small = 16 << 20

// Available returns the bytes that can still be allocated: the least of what the machine,
// the enclosing control groups, the address-space limit and Limit leave.
func Available() int64 {
	heap := readHeap()
	return max(0, min(systemAvailable(heap), Limit()-heap.used))
}

// Least is the smallest bound under which the program can do anything.
const Least = 64e6

// Bound keeps the process within so many bytes, or with 0 within what the system has for it now.
func Bound(bytes int64) {
	const program = 24e6 // its code and libraries, which Go does not count
	limit := Available() + readHeap().used
	if bytes > 0 {
		limit = min(limit, bytes-program)
	}
	debug.SetMemoryLimit(limit)
}

func readHeap() goHeap {
	samples := []metrics.Sample{
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	heap := goHeap{free: int64(samples[1].Value.Uint64()), released: int64(samples[2].Value.Uint64())}
	heap.used = int64(samples[0].Value.Uint64()) - heap.free - heap.released
	return heap
}

// Limit returns the bound on Go's memory, which GOMEMLIMIT or Bound sets.
func Limit() int64 { return debug.SetMemoryLimit(-1) }

// Spare returns how much released memory one engine may keep for reuse.
func Spare() int64 { return min(128<<20, Limit()/32) }

// goHeap is the runtime's own account. The system counts free pages as taken, and
// released ones as mapped, though the runtime can reuse both.
type goHeap struct{ used, free, released int64 }

// A Shortage is the error of Check.
type Shortage string

func (s Shortage) Error() string { return string(s) }

// Check returns an error unless that many bytes can be allocated for what, a noun phrase.
// A negative amount is taken for a product that overflowed.
func Check(what string, bytes int64) error {
	if bytes < 0 {
		bytes = math.MaxInt64
	}
	if bytes < small || bytes <= Available() {
		return nil
	}
	debug.FreeOSMemory()
	if available := Available(); bytes > available {
		return Shortage(fmt.Sprintf("%s needs %s of memory, and only %s is available", what, Format(bytes), Format(available)))
	}
	return nil
}

// Product multiplies sizes, and saturates where it would overflow or a factor is negative.
func Product(factors ...int) int64 {
	product := int64(1)
	for _, f := range factors {
		if f < 0 || f > 0 && product > math.MaxInt64/int64(f) {
			return math.MaxInt64
		}
		product *= int64(f)
	}
	return product
}

// Format writes a size for people, as in "1.5 GB".
func Format(bytes int64) string {
	size, units := float64(bytes), []string{"bytes", "kB", "MB", "GB", "TB", "PB", "EB"}
	for size >= 999.5 {
		size, units = size/1000, units[1:]
	}
	return fmt.Sprintf("%.3g %s", size, units[0])
}
