// Package active gives the rest of the module the kernels that were chosen for this machine.
package active

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	_ "github.com/resolvent-solver/resolvent/kernels" // which fills in arith.Offered
)

// Kernels returns those of one precision.
func Kernels[T arith.Float]() *arith.Table[T] {
	if table, ok := any(arith.Offered.Float64).(*arith.Table[T]); ok {
		return table
	}
	return any(arith.Offered.Float32).(*arith.Table[T])
}
