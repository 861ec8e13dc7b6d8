// Package cuda holds the CUDA kernels' source, and the PTX that "make ptx" compiles it to.
package cuda

import (
	"embed"
	"io/fs"
)

//go:embed ptx/*.ptx
var ptx embed.FS

// PTX returns a module for each source file and precision, in the folder "ptx".
func PTX() fs.ReadFileFS { return ptx }
