// Command native is the shared library of the Python package, and the only code that needs cgo.
package main

// #include <stdint.h>
import "C"

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/python/internal/bridge"
)

//export resolvent_exchange
func resolvent_exchange(job C.uint64_t, message *C.char) C.uintptr_t {
	event := bridge.Exchange(uint64(job), []byte(C.GoString(message)))
	return C.uintptr_t(uintptr(unsafe.Pointer(&event[0])))
}

//export resolvent_close
func resolvent_close(job C.uint64_t) C.int {
	if bridge.Close(uint64(job)) {
		return 1
	}
	return 0
}

// A solve plans its memory with little room for garbage.
func init() { memory.LimitGarbage() }

func main() {}
