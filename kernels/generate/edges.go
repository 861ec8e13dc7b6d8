package main

import (
	"fmt"
	"math"
	"math/bits"
	"strings"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A mixed target computes in one precision on samples that may be stored in a lower one.
type mixed struct {
	*target
	stored int // bytes in a sample
}

// beginMixed starts a kernel for an entry of the stencil table, whose record is
// generic in the samples and in the arithmetic, of that size.
func (t *target) beginMixed(name, entry, record string, size int) (mixed, Mem) {
	full := t.begin(name, "func(record *byte)")
	m := mixed{&target{vectorBytes: t.vectorBytes, size: size}, t.size}
	t.entry("t.%s = func(r *arith.%s[%s, %s]) { %s((*byte)(unsafe.Pointer(r))) }", entry, record, t.float(), m.float(), full)
	return m, Mem{Base: Load(Param("record"), GP64())}
}

// sample loads stored samples.
func (m mixed) sample(c cursor, array Register) VecVirtual {
	if m.stored == m.size {
		return c.load(array)
	}
	v, at := m.vector(), Mem{Base: array, Index: c.index, Scale: uint8(m.stored)}
	switch {
	case c.mask == nil:
		VCVTPS2PD(at, v)
	case m.wide():
		VCVTPS2PD_Z(at, c.mask, v)
	default:
		// Converting the mask keeps its sign bits.
		VCVTPD2PSY(c.mask, v.AsX())
		VMASKMOVPS(at, v.AsX(), v.AsX())
		VCVTPS2PD(v.AsX(), v)
	}
	return v
}

// zeroMissing zeroes the entries of v at which samples is NaN.
func (t *target) zeroMissing(v, samples VecVirtual) {
	const ordered = 7
	compare := pick(t, VCMPPS, VCMPPD)
	if t.wide() {
		present := K()
		compare(U8(ordered), samples, samples, present)
		pick(t, VMOVUPS_Z, VMOVUPD_Z)(v, present, v)
		return
	}
	present := t.vector()
	compare(U8(ordered), samples, samples, present)
	VANDPS(present, v, v)
}

// constant returns a number from memory for keep.
func (t *target) constant(number Mem) Op { return t.keep(t.broadcast(number)) }

// operand is sample for an instruction that can read memory itself.
func (m mixed) operand(c cursor, array Register) Op {
	if m.stored == m.size && c.mask == nil {
		return c.address(array)
	}
	return m.sample(c, array)
}

// keep returns a vector that a loop only reads, moved to the stack if registers are few.
func (t *target) keep(v VecVirtual) Op {
	if t.wide() {
		return v
	}
	return t.spill(v)
}

// literal returns a number for keep.
func (t *target) literal(number float64) Op {
	word := GP64()
	MOVQ(U64(pick(t, uint64(math.Float32bits(float32(number))), math.Float64bits(number))), word)
	return t.constant(stacked(word))
}

// stacked moves a word to the stack, to free its register.
func stacked(word Register) Mem {
	slot := AllocLocal(8)
	MOVQ(word, slot)
	return slot
}

// eachWithEdges emits body over n entries. It is unmasked where a whole vector
// lies below inner, except for the first vector of a run with an edge at its head.
func (t *target) eachWithEdges(n, inner Mem, head bool, body func(cursor)) {
	index, limit := GP64(), field(inner)
	SUBQ(U8(t.width()), limit)
	last := stacked(limit)
	XORQ(index, index)
	edge, test, whole, done := t.label("edge"), t.label("test"), t.label("whole"), t.label("done")
	if !head {
		JMP(LabelRef(test))
	}
	Label(edge)
	CMPQ(index, n)
	JGE(LabelRef(done))
	body(cursor{t: t, index: index, mask: t.maskBelow(n, index)})
	ADDQ(U8(t.width()), index)
	Label(test)
	CMPQ(index, last)
	JG(LabelRef(edge))
	Label(whole)
	body(cursor{t: t, index: index})
	ADDQ(U8(t.width()), index)
	CMPQ(index, last)
	JLE(LabelRef(whole))
	JMP(LabelRef(edge))
	Label(done)
}

// maskBelow returns a mask of the entries of the vector at index that lie below a limit.
func (t *target) maskBelow(limit Mem, index Register) Register {
	count, bound := field(limit), GP64()
	XORQ(bound, bound)
	SUBQ(index, count)
	CMOVQLT(bound, count)
	MOVQ(U32(t.width()), bound)
	CMPQ(count, bound)
	CMOVQGT(bound, count)
	return t.maskOf(count)
}

// below narrows a cursor at an edge to the entries below a limit, which is within the run.
func (c cursor) below(limit Mem) cursor {
	if c.mask != nil {
		c.mask = c.t.maskBelow(limit, c.index)
	}
	return c
}

// from narrows a cursor at an edge to the entries from a limit on.
func (c cursor) from(limit Mem) cursor {
	if c.mask == nil {
		return c
	}
	mask := c.t.maskBelow(limit, c.index)
	if c.t.wide() {
		KANDNW(c.mask, mask, mask)
	} else {
		VANDNPS(c.mask, mask, mask)
	}
	c.mask = mask
	return c
}

// A pointer yields a register that holds an address.
type pointer func() Register

// computed adds to an array's address an offset in entries of that size, at each use.
func computed(array, offset Mem, size int) pointer {
	return func() Register {
		address := field(offset)
		SHLQ(U8(bits.TrailingZeros(uint(size))), address)
		ADDQ(array, address)
		return address
	}
}

// held finds an address once, here, and keeps it in a register.
func (p pointer) held() pointer {
	address := p()
	return func() Register { return address }
}

// parked is held for when registers are few.
func (p pointer) parked() pointer {
	slot := stacked(p())
	return func() Register { return field(slot) }
}

// numbered names a kernel, and its place in an array of the table.
func numbered(name string, k int) (kernel, entry string) {
	return fmt.Sprintf("%s%d", strings.ToLower(name), k+1), fmt.Sprintf("%s[%d]", name, k)
}
