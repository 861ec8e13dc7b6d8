package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// These repeat package arith.
const groupOrder, distanceRuns = 32, 6

// index loads an int32 that is not negative.
func index(m Mem) GPVirtual {
	r := GP64()
	MOVL(m, r.As32())
	return r
}

func distances(t *target) {
	call, r := t.beginRecord("distances", "Distances")
	t.entry("t.Distances = %s", call)
	blocks, runs, squares := stacked(field(r)), field(r.Offset(32)), stacked(field(r.Offset(48)))
	t.repeat(blocks, func() {
		var starts [distanceRuns]Register
		var sums [distanceRuns]VecVirtual
		for k := range starts {
			starts[k], sums[k] = field(r.Offset(16)), t.zero()
			LEAQ(Mem{Base: starts[k], Index: index(Mem{Base: runs, Disp: 4 * k}), Scale: t.scale()}, starts[k])
		}
		samples, reference, offsets := field(r.Offset(8)), field(r.Offset(24)), field(r.Offset(40))
		t.repeat(samples, func() {
			offset := index(Mem{Base: offsets})
			own := t.broadcast(Mem{Base: reference, Index: offset, Scale: t.scale()})
			for k, start := range starts {
				gap := t.vector()
				t.sub(own, Mem{Base: start, Index: offset, Scale: t.scale()}, gap)
				t.fma(gap, gap, sums[k])
			}
			ADDQ(U8(4), offsets)
		})
		out := field(squares)
		for k, sum := range sums {
			t.move(sum, Mem{Base: out, Disp: k * t.vectorBytes})
		}
		ADDQ(U32(distanceRuns*t.vectorBytes), squares)
		ADDQ(U8(4*distanceRuns), runs)
	})
	t.end()
}

// countBelow adds 1 less the sign of each difference, which is 2 below the limit and otherwise 0.
func countBelow(t *target) {
	t.beginField("CountBelow", "func(values []%T, limit %T) %T")
	values, limit, sign, one := base("values"), t.broadcastParam("limit"), t.signBits(), t.ones()
	sums := [...]VecVirtual{t.zero(), t.zero(), t.zero(), t.zero()}
	t.each(length("values"), len(sums), func(c cursor) {
		v := c.load(values)
		t.sub(v, limit, v)
		VANDPS(sign, v, v)
		VORPS(one, v, v)
		t.sub(one, v, v)
		c.trim(v)
		t.add(sums[c.copy], v, sums[c.copy])
	})
	for _, sum := range sums[1:] {
		t.add(sums[0], sum, sums[0])
	}
	t.add(one, one, one)
	t.div(sums[0], one, sums[0])
	Store(t.total(sums[0]), ReturnIndex(0))
	t.end()
}

// rowVectors returns a target whose vectors are no longer than a row of a patch, and how many of them make one.
func (t *target) rowVectors() (*target, int) {
	narrow := &target{vectorBytes: min(t.vectorBytes, patchSide*t.size), size: t.size}
	return narrow, patchSide / narrow.width()
}

// eachPatchRow emits the loops of an arith.PatchMove. The body gets the row's place in the image, and its column in the matrix.
func (t *target) eachPatchRow(r Mem, begin func(), body func(inImage Mem, matrix, column Register)) {
	patches, matrix, corners := field(r), field(r.Offset(32)), field(r.Offset(40))
	t.repeat(patches, func() {
		begin()
		rows, corner, offsets, column := field(r.Offset(8)), field(r.Offset(24)), field(r.Offset(48)), GP64()
		LEAQ(Mem{Base: corner, Index: index(Mem{Base: corners}), Scale: t.scale()}, corner)
		XORQ(column, column)
		t.repeat(rows, func() {
			body(Mem{Base: corner, Index: index(Mem{Base: offsets}), Scale: t.scale()}, matrix, column)
			ADDQ(r.Offset(16), column)
			ADDQ(U8(4), offsets)
		})
		ADDQ(U32(packedStride*t.size), matrix)
		ADDQ(U8(4), corners)
	})
}

// gatherPatches lets each row of a patch overwrite what the one before it stored past its width.
func gatherPatches(t *target) {
	call, r := t.beginRecord("gatherPatches", "PatchMove")
	t.entry("t.GatherPatches = %s", call)
	n, vectors := t.rowVectors()
	subtracted := field(r.Offset(56))
	t.eachPatchRow(r, func() {}, func(inImage Mem, matrix, column Register) {
		for k := range vectors {
			v, disp := n.vector(), k*n.vectorBytes
			n.move(inImage.Offset(disp), v)
			n.sub(v, Mem{Base: subtracted, Index: column, Scale: t.scale(), Disp: disp}, v)
			n.move(v, Mem{Base: matrix, Index: column, Scale: t.scale(), Disp: disp})
		}
	})
	t.end()
}

func scatterPatches(t *target) {
	call, r := t.beginRecord("scatterPatches", "PatchMove")
	t.entry("t.ScatterPatches = %s", call)
	n, vectors := t.rowVectors()
	scales, mask, factors := field(r.Offset(64)), field(r.Offset(72)), make([]VecVirtual, vectors)
	t.eachPatchRow(r, func() {
		scale := n.broadcast(Mem{Base: scales})
		for k := range factors {
			factors[k] = n.vector()
			n.mul(scale, Mem{Base: mask, Disp: k * n.vectorBytes}, factors[k])
		}
		ADDQ(U8(t.size), scales)
	}, func(inImage Mem, matrix, column Register) {
		for k, factor := range factors {
			v, disp := n.vector(), k*n.vectorBytes
			n.move(inImage.Offset(disp), v)
			n.fma(factor, Mem{Base: matrix, Index: column, Scale: t.scale(), Disp: disp}, v)
			n.move(v, inImage.Offset(disp))
		}
	})
	t.end()
}

// invertGroup keeps the pivot's row in registers. It eliminates from every row, and then writes that one anew.
func invertGroup(t *target) {
	t.beginField("InvertGroup", "func(a []%T)")
	a, pivotRow, p, pivots, one := base("a"), base("a"), GP64(), GP64(), t.ones()
	XORQ(p, p)
	MOVQ(U32(groupOrder), pivots)
	inColumn := func(row Register) Mem { return Mem{Base: row, Index: p, Scale: t.scale()} }
	part := func(row Register, k int) Mem { return Mem{Base: row, Disp: k * t.vectorBytes} }
	t.repeat(pivots, func() {
		inverse, negated, pivot := t.vector(), t.zero(), make([]VecVirtual, groupOrder/t.width())
		t.div(one, t.broadcast(inColumn(pivotRow)), inverse)
		t.sub(negated, inverse, negated)
		for k := range pivot {
			pivot[k] = t.vector()
			t.mul(inverse, part(pivotRow, k), pivot[k])
		}
		row, rows := GP64(), GP64()
		MOVQ(a, row)
		MOVQ(U32(groupOrder), rows)
		t.repeat(rows, func() {
			factor, v := t.broadcast(inColumn(row)), t.vector()
			for k := range pivot {
				t.move(part(row, k), v)
				t.fnma(factor, pivot[k], v)
				t.move(v, part(row, k))
			}
			t.mul(factor, negated, v)
			t.moveScalar(v.AsX(), inColumn(row))
			ADDQ(U32(packedStride*t.size), row)
		})
		for k := range pivot {
			t.move(pivot[k], part(pivotRow, k))
		}
		t.moveScalar(inverse.AsX(), inColumn(pivotRow))
		ADDQ(U32(packedStride*t.size), pivotRow)
		INCQ(p)
	})
	t.end()
}
