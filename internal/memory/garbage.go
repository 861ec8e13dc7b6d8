package memory

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// LimitGarbage keeps garbage to a tenth of the live heap, or to 16 MB if that is more, unless GOGC is set.
// Go's default lets it equal the heap, which would double the memory of a large matrix. Matrices hold no
// pointers, so collecting often is cheap.
func LimitGarbage() {
	if os.Getenv("GOGC") == "" {
		retuneCollector(0)
	}
}

func retuneCollector(int) {
	const allowance = 16 << 20
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(min(max(100*allowance/(live[0].Value.Uint64()+1), 10), 400)))
	// The next collection finds this object dead, and so calls again.
	runtime.AddCleanup(new(*int), retuneCollector, 0)
}
