// Package cuda holds the CUDA kernels' source, and the PTX that "make ptx" compiles it to.
package cuda

import (
	"embed"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

//go:embed ptx/*.ptx
var ptx embed.FS

func init() { arith.Offered.PTX = ptx }
