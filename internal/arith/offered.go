package arith

import "io/fs"

// Offered is filled in by the packages under kernels as they start, so that they need not export it.
var Offered struct {
	Float64 *Table[float64]
	Float32 *Table[float32]
	// PTX has a module for each CUDA source file and precision, in the folder "ptx".
	PTX fs.ReadFileFS
}
