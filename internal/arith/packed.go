package arith

// Packed numbers take two bits each, from the lowest of a byte upwards. Each code stands for one of four values.

// PackedRun is the number of codes that a PackedTile reads at a time.
const PackedRun = 16

// A Lookup gives the values of codes, singly and by half a byte.
type Lookup[T Float] struct {
	Values [4]T
	Pairs  [16][2]T
}

// Set fills it in.
func (l *Lookup[T]) Set(values *[4]T) {
	l.Values = *values
	for codes := range l.Pairs {
		l.Pairs[codes] = [2]T{values[codes&3], values[codes>>2]}
	}
}

// A PackedTile adds a few rows of A·Bᵀ to C, in panels of DotCols columns. Each row of B is packed, and has a Lookup.
type PackedTile[T Float] struct {
	Runs, Panels int
	B            *byte
	Stride       int // in bytes
	Lookups      *Lookup[T]
	A, C         [MaxTileRows]*T
}
