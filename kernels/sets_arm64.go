package kernels

// vectorised needs no check, since Go requires NEON of every arm64 processor.
func vectorised() []set { return []set{{"neon", tableNEONF64(), tableNEONF32()}} }
