//go:build !cgo

package addresses

import _ "unsafe" // for go:linkname

// Go's runtime reserves two tables of 512 MB that describe the whole address space, and only ever maps a few
// pages of them. Reserved addresses count against the limit, and so it cannot start under some limits near 1.2 GB,
// and leaves little for data under any small one. Its calls of mmap go through _cgo_mmap if that is set, which
// cgo does and nothing else. Under a tight limit our function there gives it addresses for the tables without reserving them.

//go:linkname _cgo_mmap _cgo_mmap
//go:linkname mapMemory resolvent_mmap
var (
	mapMemory byte
	//lint:ignore U1000 the runtime reads it
	_cgo_mmap = &mapMemory
)
