package main

import (
	"math/bits"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// sparseRows is scalar on purpose. Gather instructions are no faster than
// plain loads, and cost more on the short rows that are typical.
func sparseRows(t *target) {
	sparse(t, "SparseRows", t.size, func(value, entry Mem, sums []VecVirtual) {
		v := XMM()
		t.moveScalar(value, v)
		pick(t, VFMADD231SS, VFMADD231SD)(entry, v, sums[0].AsX())
	}, func(sum VecVirtual, dst Mem) { t.moveScalar(sum.AsX(), dst) })
}

// sparseBlock also generates a kernel for two registers, where one is half a cache line.
func sparseBlock(t *target) {
	accumulate := func(value, entry Mem, sums []VecVirtual) {
		v := t.broadcast(value)
		for part, sum := range sums {
			t.fma(v, entry.Offset(part*t.vectorBytes), sum)
		}
	}
	store := func(sum VecVirtual, dst Mem) { t.move(sum, dst) }
	sparse(t, "SparseBlock", t.vectorBytes, accumulate, store)
	if !t.wide() {
		sparse(t, "SparsePair", 2*t.vectorBytes, accumulate, store)
	}
}

// sparseAhead is how many entries early a block of the source is prefetched.
const sparseAhead = 24

// sparse generates a product of compressed rows with entries of entryBytes each.
func sparse(t *target, name string, entryBytes int, accumulate func(value, entry Mem, sums []VecVirtual), store func(VecVirtual, Mem)) {
	t.beginField(name, "func(dst []%T, starts []int64, indices []int32, values, src []%T)")
	dst, starts, indices, values, src := base("dst"), base("starts"), base("indices"), base("values"), base("src")
	rows, k, lastAhead := length("starts"), field(Mem{Base: starts}), length("indices")
	DECQ(rows)
	SUBQ(U8(sparseAhead), lastAhead)
	entry := func(list Register, copy int) Mem {
		column := GP64()
		MOVL(Mem{Base: list, Index: k, Scale: 4, Disp: 4 * copy}, column.As32())
		if entryBytes > 8 {
			SHLQ(U8(bits.TrailingZeros(uint(entryBytes/8))), column)
		}
		return Mem{Base: src, Index: column, Scale: uint8(min(entryBytes, 8))}
	}
	t.repeat(rows, func() {
		ADDQ(U8(8), starts)
		var sums [2][]VecVirtual
		for range max(1, entryBytes/t.vectorBytes) {
			sums[0], sums[1] = append(sums[0], t.zero()), append(sums[1], t.zero())
		}
		end, ahead := field(Mem{Base: starts}), GP64()
		// The last rows cannot look ahead, and prefetch what they are about to read.
		LEAQ(Mem{Base: indices, Disp: 4 * sparseAhead}, ahead)
		CMPQ(end, lastAhead)
		CMOVQGT(indices, ahead)
		for _, unroll := range []int{4, 1} {
			loop, done, next := t.label("entries"), t.label("done"), GP64()
			Label(loop)
			LEAQ(Mem{Base: k, Disp: unroll}, next)
			CMPQ(next, end)
			JG(LabelRef(done))
			for i := range unroll {
				if entryBytes > 8 {
					PREFETCHT0(entry(ahead, i))
				}
				accumulate(Mem{Base: values, Index: k, Scale: t.scale(), Disp: i * t.size}, entry(indices, i), sums[i%2])
			}
			MOVQ(next, k)
			JMP(LabelRef(loop))
			Label(done)
		}
		for part, sum := range sums[0] {
			t.add(sum, sums[1][part], sum)
			store(sum, Mem{Base: dst, Disp: part * t.vectorBytes})
		}
		ADDQ(U8(entryBytes), dst)
	})
	t.end()
}
