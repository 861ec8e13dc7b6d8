package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A curve is an arith.Curve with each number filling a vector. AVX2 has too few
// registers for them, and keeps them on the stack.
type curve struct {
	t                                *target
	a1, b1, a2, b2, a3, lower, upper Op
	zero, sign                       VecVirtual
	root                             bool
}

// eachCurve emits body twice, once for each form of the arith.Curve in memory.
func (t *target) eachCurve(fields Mem, body func(curve)) {
	number := func(i int) Op { return t.constant(fields.Offset(i * t.size)) }
	c := curve{t, number(0), number(1), number(2), number(3), number(4), number(5), number(6), t.zero(), t.signBits(), false}
	root, done := t.label("root"), t.label("done")
	CMPB(fields.Offset(7*t.size), U8(0))
	JNE(LabelRef(root))
	body(c)
	JMP(LabelRef(done))
	Label(root)
	c.root = true
	body(c)
	Label(done)
}

// magnitude applies the curve to v ≥ 0, in a new register.
func (c curve) magnitude(v VecVirtual) VecVirtual {
	t := c.t
	first, second, third := t.vector(), t.vector(), t.vector()
	if !c.root {
		t.move(c.b1, first)
		t.fma(v, c.a1, first)
		t.move(c.b2, second)
		t.fma(v, c.a2, second)
		t.mul(v, c.a3, third)
		t.max(first, second, first)
		t.min(first, third, first)
		t.max(c.zero, first, first)
		return first
	}
	b, e, denominator := first, second, third
	t.sub(v, c.b2, b)
	t.sub(v, c.b1, e)
	t.max(c.zero, e, e)
	t.mul(b, b, denominator)
	t.fma(e, c.a3, denominator)
	t.sqrt(denominator, denominator)
	result := t.vector()
	VANDNPS(b, c.sign, result)
	t.add(denominator, result, denominator)
	t.mul(e, c.a2, e)
	t.div(e, denominator, result)
	t.max(c.zero, b, b)
	t.fma(b, c.a1, result)
	return result
}

// at applies the curve to a signed vector, which it destroys. NaN stays NaN.
func (c curve) at(v VecVirtual) VecVirtual {
	t, size := c.t, c.t.vector()
	VANDNPS(v, c.sign, size)
	VANDPS(v, c.sign, v)
	result := c.magnitude(size)
	VORPS(v, result, result)
	t.move(c.lower, v)
	t.max(v, result, result)
	t.move(c.upper, v)
	t.min(v, result, result)
	t.add(result, c.zero, result) // turns −0 into 0
	return result
}

func prox(t *target) {
	name := t.begin("prox", "func(dst, src []%T, curve *byte)")
	t.entry("t.Prox = func(dst, src []%T, c *arith.Curve[%T]) { %s(dst, src, (*byte)(unsafe.Pointer(c))) }", name)
	dst, src, n := base("dst"), base("src"), length("dst")
	t.eachCurve(Mem{Base: Load(Param("curve"), GP64())}, func(curve curve) {
		t.each(n, 1, func(c cursor) { c.store(curve.at(c.load(src)), dst) })
	})
	t.end()
}

func weighted(t *target) {
	call, r := t.beginRecord("weighted", "Weighted")
	t.entry("t.Weighted = %s", call)
	pointer := func(i int) Register { return field(r.Offset(8 + 8*i)) }
	n, dst, src, levels, ridges, bends, lowers, uppers := field(r), pointer(0), pointer(1), pointer(2), pointer(3), pointer(4), pointer(5), pointer(6)
	number := func(i int) Op { return t.constant(r.Offset(64 + i*t.size)) }
	level, ridge, bend, knee, lower, upper, one := number(0), number(1), number(2), number(3), number(4), number(5), t.keep(t.ones())
	zero, sign := t.zero(), t.signBits()
	t.each(n, 1, func(c cursor) {
		v, threshold, damping, size := c.load(src), c.load(levels), t.vector(), t.vector()
		VANDNPS(v, sign, size)
		VANDPS(v, sign, v)
		t.mul(threshold, level, threshold)
		t.move(one, damping)
		t.fma(c.load(ridges), ridge, damping)
		bent, result, steep := t.vector(), t.vector(), t.vector()
		t.move(damping, bent)
		t.fnma(c.load(bends), bend, bent)
		t.move(size, steep)
		t.fnma(threshold, knee, steep)
		t.div(steep, bent, steep)
		t.move(one, bent)
		t.div(bent, damping, damping)
		t.sub(size, threshold, result)
		t.mul(result, damping, result)
		t.mul(size, damping, size)
		t.max(result, steep, result)
		t.min(result, size, result)
		t.max(zero, result, result)
		VORPS(v, result, result)
		least, most := c.load(lowers), c.load(uppers)
		t.max(least, lower, least)
		t.min(most, upper, most)
		t.max(least, result, result)
		t.min(most, result, result)
		t.add(result, zero, result)
		c.store(result, dst)
	})
	t.end()
}

func step(t *target)   { advance(t, "step", "Step") }
func update(t *target) { advance(t, "update", "Update") }

// advance generates Step, which computes z, or Update, which reads it.
func advance(t *target, name, entry string) {
	call, r := t.beginRecord(name, "Step")
	t.entry("t.%s = %s", entry, call)
	n, xs, ys, zs := field(r), field(r.Offset(8)), field(r.Offset(16)), field(r.Offset(24))
	number := func(i int) Mem { return r.Offset(32 + i*t.size) }
	rescale, reflect, relax := t.spill(t.broadcast(number(0))), t.spill(t.broadcast(number(1))), t.spill(t.broadcast(number(2)))
	residual, shadow, dual := t.zero(), t.zero(), t.zero()
	loop := func(shadowOf func(c cursor, y, d VecVirtual) VecVirtual) {
		t.each(n, 1, func(c cursor) {
			d, y := c.load(xs), c.load(ys)
			t.sub(d, y, d)
			t.mul(d, rescale, d)
			t.fma(d, d, dual)
			z := shadowOf(c, y, d)
			t.fma(z, z, shadow)
			t.sub(z, y, z)
			t.fma(z, z, residual)
			t.add(y, d, y)
			t.fma(z, relax, y)
			c.store(y, xs)
		})
	}
	if entry == "Update" {
		loop(func(c cursor, _, _ VecVirtual) VecVirtual { return c.load(zs) })
	} else {
		t.eachCurve(number(6), func(curve curve) {
			loop(func(c cursor, y, d VecVirtual) VecVirtual {
				reflected := t.vector()
				t.move(y, reflected)
				t.fnma(d, reflect, reflected)
				z := curve.at(reflected)
				c.store(z, zs)
				c.trim(z)
				return z
			})
		})
	}
	for i, sum := range []VecVirtual{residual, shadow, dual} {
		t.moveScalar(t.total(sum), number(3+i))
	}
	t.end()
}
