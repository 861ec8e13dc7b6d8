package kernels

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

// The portable tiles are two rows by four columns, which is what fits in
// sixteen scalar registers.

func at[T arith.Float](p *T, offset int) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(p), offset*int(unsafe.Sizeof(*p))))
}

func four[T arith.Float](p *T, offset int) *[4]T { return (*[4]T)(unsafe.Pointer(at(p, offset))) }

func put[T arith.Float](c *[4]T, add int, v0, v1, v2, v3 T) {
	if add != 0 {
		v0, v1, v2, v3 = v0+c[0], v1+c[1], v2+c[2], v3+c[3]
	}
	*c = [4]T{v0, v1, v2, v3}
}

func tileOneRow[T arith.Float](t *arith.Tile[T]) {
	for panel := range t.Panels {
		var c0, c1, c2, c3 T
		for k, a := range unsafe.Slice(t.A, t.Depth) {
			b := four(t.B, panel*t.Stripe+k*t.Stride)
			c0, c1, c2, c3 = c0+a*b[0], c1+a*b[1], c2+a*b[2], c3+a*b[3]
		}
		put(four(t.C[0], 4*panel), t.Add, c0, c1, c2, c3)
	}
}

func tileTwoRows[T arith.Float](t *arith.Tile[T]) {
	upper, lower := unsafe.Slice(t.A, t.Depth), unsafe.Slice(at(t.A, arith.PackedStride), t.Depth)
	for panel := range t.Panels {
		var c0, c1, c2, c3, d0, d1, d2, d3 T
		first, stride := at(t.B, panel*t.Stripe), t.Stride
		for k, a := range upper {
			b, e := four(first, k*stride), lower[k]
			c0, c1, c2, c3 = c0+a*b[0], c1+a*b[1], c2+a*b[2], c3+a*b[3]
			d0, d1, d2, d3 = d0+e*b[0], d1+e*b[1], d2+e*b[2], d3+e*b[3]
		}
		put(four(t.C[0], 4*panel), t.Add, c0, c1, c2, c3)
		put(four(t.C[1], 4*panel), t.Add, d0, d1, d2, d3)
	}
}

func panelRows[T arith.Float](t *arith.DotTile[T], panel int) (b0, b1, b2, b3 []T) {
	row := func(i int) []T { return unsafe.Slice(at(t.B, (arith.DotCols*panel+i)*t.Stride), t.Depth) }
	return row(0), row(1), row(2), row(3)
}

func dotTileOneRow[T arith.Float](t *arith.DotTile[T]) {
	for panel := range t.Panels {
		var c0, c1, c2, c3 T
		b0, b1, b2, b3 := panelRows(t, panel)
		for k, a := range unsafe.Slice(t.A[0], t.Depth) {
			c0, c1, c2, c3 = c0+a*b0[k], c1+a*b1[k], c2+a*b2[k], c3+a*b3[k]
		}
		put(four(t.C[0], 4*panel), t.Add, t.Scale*c0, t.Scale*c1, t.Scale*c2, t.Scale*c3)
	}
}

func dotTileTwoRows[T arith.Float](t *arith.DotTile[T]) {
	upper, lower := unsafe.Slice(t.A[0], t.Depth), unsafe.Slice(t.A[1], t.Depth)
	for panel := range t.Panels {
		var c0, c1, c2, c3, d0, d1, d2, d3 T
		b0, b1, b2, b3 := panelRows(t, panel)
		for k, a := range upper {
			e := lower[k]
			c0, c1, c2, c3 = c0+a*b0[k], c1+a*b1[k], c2+a*b2[k], c3+a*b3[k]
			d0, d1, d2, d3 = d0+e*b0[k], d1+e*b1[k], d2+e*b2[k], d3+e*b3[k]
		}
		put(four(t.C[0], 4*panel), t.Add, t.Scale*c0, t.Scale*c1, t.Scale*c2, t.Scale*c3)
		put(four(t.C[1], 4*panel), t.Add, t.Scale*d0, t.Scale*d1, t.Scale*d2, t.Scale*d3)
	}
}

func unpackBytes[T arith.Float](dst []T, codes []byte, table []T) {
	for k, code := range codes {
		copy(dst[4*k:][:4], table[4*int(code):])
	}
}

func unpack[T arith.Float](dst []T, codes []byte, values *[4]T) {
	var lookup arith.Lookup[T]
	lookup.Set(values)
	whole := len(dst) / 4
	for k, code := range codes[:whole] {
		out := (*[2][2]T)(unsafe.Pointer(&dst[4*k]))
		out[0], out[1] = lookup.Pairs[code&15], lookup.Pairs[code>>4]
	}
	for i := 4 * whole; i < len(dst); i++ {
		dst[i] = values[codes[whole]>>(i%4*2)&3]
	}
}
