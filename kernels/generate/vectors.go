package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

func sum(t *target) {
	call, r := t.beginRecord("sum", "Sum")
	t.entry("t.Sum = %s", call)
	const srcs, scales = 24, 24 + 8*maxTileRows
	dst := field(r.Offset(16))
	t.eachGroup(field(r), 4, func(group []cursor) {
		var totals []VecVirtual
		for range group {
			totals = append(totals, t.broadcast(r.Offset(scales+maxTileRows*t.size)))
		}
		term := GP64()
		XORQ(term, term)
		t.repeat(field(r.Offset(8)), func() {
			src, scale := field(r.Offset(srcs).Idx(term, 8)), t.broadcast(r.Offset(scales).Idx(term, t.scale()))
			for i, c := range group {
				t.fma(scale, c.load(src), totals[i])
			}
			INCQ(term)
		})
		for i, c := range group {
			c.store(totals[i], dst)
		}
	})
	t.end()
}

func dot(t *target) {
	t.beginField("Dot", "func(a, b []%T) %T")
	a, b := base("a"), base("b")
	sums := []VecVirtual{t.zero(), t.zero(), t.zero(), t.zero()}
	t.each(length("a"), len(sums), func(c cursor) { t.fma(c.load(a), c.load(b), sums[c.copy]) })
	t.add(sums[0], sums[1], sums[0])
	t.add(sums[2], sums[3], sums[2])
	t.add(sums[0], sums[2], sums[0])
	total := t.total(sums[0])
	VZEROUPPER()
	Store(total, ReturnIndex(0))
	RET()
}

func axpy(t *target) {
	t.beginField("Axpy", "func(dst, src []%T, scale %T)")
	dst, src, scale := base("dst"), base("src"), t.broadcastParam("scale")
	t.each(length("dst"), 2, func(c cursor) {
		v := c.load(dst)
		t.fma(scale, c.load(src), v)
		c.store(v, dst)
	})
	t.end()
}

func multiply(t *target) {
	t.beginField("Multiply", "func(dst, a, b []%T)")
	dst, a, b := base("dst"), base("a"), base("b")
	t.each(length("dst"), 2, func(c cursor) {
		v := c.load(a)
		t.mul(v, c.load(b), v)
		c.store(v, dst)
	})
	t.end()
}

func moments(t *target) {
	t.beginField("Moments", "func(x, shift, first, second []%T, weight %T)")
	x, shift, first, second, weight := base("x"), base("shift"), base("first"), base("second"), t.broadcastParam("weight")
	t.each(length("x"), 1, func(c cursor) {
		v, weighted := c.load(x), t.vector()
		t.sub(v, c.load(shift), v)
		t.mul(v, weight, weighted)
		sum, squares := c.load(first), c.load(second)
		t.add(sum, weighted, sum)
		t.fma(weighted, v, squares)
		c.store(sum, first)
		c.store(squares, second)
	})
	t.end()
}

// convert takes whole groups of four. It waits for memory, so AVX-512 uses the same kernel.
func convert(t *target) {
	other := pick(t, 64, 32)
	t.entry("t.FromFloat%d = withTail(convertAVX2F%d)", other, 8*t.size)
	if t.wide() {
		return
	}
	t.begin("convert", fmt.Sprintf("func(dst []%%T, src []float%d)", other))
	dst, src, groups, v := base("dst"), base("src"), length("dst"), YMM()
	SHRQ(U8(2), groups)
	t.repeat(groups, func() {
		converted := pick[Op](t, v.AsX(), v)
		pick(t, func(src, dst Op) { VCVTPD2PSY(src, dst) }, func(src, dst Op) { VCVTPS2PD(src, dst) })(Mem{Base: src}, converted)
		t.move(converted, Mem{Base: dst})
		ADDQ(U8(other/2), src)
		ADDQ(U8(4*t.size), dst)
	})
	t.end()
}
