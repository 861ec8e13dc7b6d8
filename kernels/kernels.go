// Package kernels holds the arithmetic under package tensorops: portable Go,
// and generated assembly for AVX2 with FMA, for AVX-512 and for NEON.
//
// The best instruction set of the machine is chosen at start. The variable
// RESOLVENT_SIMD, set to "portable" or "avx2", forces a lower one.
package kernels

//go:generate go run -C generate . -out ../simd_amd64.s -stubs ../simd_amd64.go -pkg kernels

import (
	"fmt"
	"os"
	"strings"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

// A set is the kernels of one instruction set, at both precisions.
type set struct {
	name    string
	float64 *arith.Table[float64]
	float32 *arith.Table[float32]
}

var (
	// supported lists the sets that this machine can run, slowest first.
	supported = append([]set{{"portable", portable[float64](), portable[float32]()}}, vectorised()...)

	active, errSetting = choose(os.Getenv("RESOLVENT_SIMD"))
)

// choose returns the best supported set that is no higher than the one named.
func choose(name string) (set, error) {
	best := supported[len(supported)-1]
	name = strings.ToLower(strings.TrimSpace(name))
	switch name {
	case "", "auto":
		return best, nil
	case "go", "generic", "scalar", "none", "off":
		name = "portable"
	}
	rank, known := map[string]int{"portable": 0, "avx2": 1, "neon": 1, "avx512": 2}[name]
	if !known {
		return best, fmt.Errorf("RESOLVENT_SIMD is %q: it must be portable, avx2, avx512 or neon", name)
	}
	return supported[min(rank, len(supported)-1)], nil
}

// InstructionSet names the kernels in use: "portable", "avx2", "avx512" or "neon".
// The error is for a RESOLVENT_SIMD that names none of them.
func InstructionSet() (string, error) { return active.name, errSetting }

// Active returns the kernels in use at one precision. It is for this module's engines: the table's type is internal.
func Active[T arith.Float]() *arith.Table[T] {
	if table, ok := any(active.float64).(*arith.Table[T]); ok {
		return table
	}
	return any(active.float32).(*arith.Table[T])
}
