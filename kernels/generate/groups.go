package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	maskedForm      = 3
	groupForms      = 4
	differenceBytes = 64
)

// groups is a kernel on an arith.Groups.
type groups struct {
	mixed
	record, numbers    Mem
	count              int // of differences in a group, or 0 if the record says
	masked             bool
	reflectX, reflectY Op

	group Mem          // the first difference of the run
	fixed []difference // the run's, when count is known
}

// A difference is an arith.Difference.
type difference struct {
	u, next, x, p pointer
	inner         Mem
	weight        Op
}

// terms are the vectors at one difference.
type terms struct {
	difference
	old, y, v VecVirtual
}

// A walk emits a body for each difference of a group.
type walk func(body func(terms))

// A resolvent emits body for each difference, with a z that it may destroy.
type resolvent func(each walk, body func(at terms, z VecVirtual))

func (t *target) beginGroups(name string, form, size int) *groups {
	kernel, entry := numbered(name, form)
	g := &groups{count: [groupForms]int{1, 2}[form], masked: form == maskedForm}
	g.mixed, g.record = t.beginMixed(kernel, entry, "Groups", size)
	g.numbers = Mem{Base: field(g.record.Offset(56))}
	g.reflectX, g.reflectY = g.constant(g.number(0)), g.constant(g.number(1))
	return g
}

func (g *groups) number(i int) Mem { return g.numbers.Offset(8 + i*g.size) }

func (g *groups) differenceAt(at Mem, weight Op) difference {
	u, x, p := g.record.Offset(24), g.record.Offset(32), g.record.Offset(40)
	return difference{
		computed(u, at, g.stored), computed(u, at.Offset(8), g.stored), computed(x, at.Offset(16), g.stored),
		computed(p, at.Offset(24), g.size), at.Offset(48), weight,
	}
}

// eachPixel emits body over every run, once for each form of the resolvent.
func (g *groups) eachPixel(body func(cursor, walk, resolvent)) {
	loop := func(resolve resolvent) {
		g.group = Mem{Base: field(g.record.Offset(16))}
		g.repeat(stacked(field(g.record)), func() {
			g.fixed = nil
			for k := range g.count {
				at := g.group.Offset(k * differenceBytes)
				d := g.differenceAt(at, g.constant(at.Offset(56)))
				d.u, d.next, d.x = d.u.held(), d.next.held(), d.x.held()
				g.fixed = append(g.fixed, d)
			}
			g.eachWithEdges(g.group.Offset(40), g.group.Offset(48), false, func(c cursor) { body(c, g.walk(c), resolve) })
			bytes := GP64()
			IMUL3Q(U8(differenceBytes), g.record.Offset(8), bytes)
			ADDQ(bytes, g.group.Base)
		})
	}
	done := g.label("resolved")
	g.when(g.numbers, func() {
		loop(g.soft())
		JMP(LabelRef(done))
	})
	g.eachCurve(g.number(6), func(c curve) { loop(g.curved(c)) })
	Label(done)
}

func (g *groups) termsOf(c cursor, of difference) terms {
	inner := c.below(of.inner)
	y := g.sample(inner, of.next())
	g.sub(y, g.operand(inner, of.u()), y)
	if g.masked {
		g.zeroMissing(y, y)
	}
	g.mul(y, of.weight, y)
	x, v := g.sample(c, of.x()), g.vector()
	g.mul(x, g.reflectX, v)
	g.fma(y, g.reflectY, v)
	return terms{of, x, y, v}
}

// walk keeps a known number of differences in registers, and computes others at each visit.
func (g *groups) walk(c cursor) walk {
	var kept []terms
	for _, d := range g.fixed {
		kept = append(kept, g.termsOf(c, d))
	}
	return func(body func(terms)) {
		for _, terms := range kept {
			body(terms)
		}
		if kept == nil {
			at := Mem{Base: GP64()}
			MOVQ(g.group.Base, at.Base)
			g.repeat(field(g.record.Offset(8)), func() {
				body(g.termsOf(c, g.differenceAt(at, g.broadcast(at.Offset(56)))))
				ADDQ(U8(differenceBytes), at.Base)
			})
		}
	}
}

// squares returns the sum of the squares of one of the terms over the group.
func (g *groups) squares(each walk, term func(terms) VecVirtual) VecVirtual {
	sum := g.zero()
	each(func(at terms) { g.fma(term(at), term(at), sum) })
	return sum
}

func reflection(at terms) VecVirtual { return at.v }

func (g *groups) scaled(each walk, ratio VecVirtual, body func(terms, VecVirtual)) {
	each(func(at terms) {
		z := g.vector()
		g.mul(at.v, ratio, z)
		body(at, z)
	})
}

// curved is the resolvent of any penalty.
func (g *groups) curved(c curve) resolvent {
	return func(each walk, body func(terms, VecVirtual)) {
		norm := g.squares(each, reflection)
		g.sqrt(norm, norm)
		ratio := c.magnitude(norm)
		g.div(ratio, norm, ratio)
		g.max(ratio, c.zero, ratio) // turns 0/0 into 0
		g.scaled(each, ratio, body)
	}
}

// soft is the resolvent of total variation. These loops are bound by the length
// of their chain of dependent instructions, and this one is far shorter.
func (g *groups) soft() resolvent {
	zero, lower := g.zero(), g.broadcast(g.number(7))
	if g.count == 1 {
		upper := g.vector()
		g.sub(zero, lower, upper)
		return func(each walk, body func(terms, VecVirtual)) {
			each(func(at terms) {
				z := g.vector()
				g.max(lower, at.v, z)
				g.min(upper, z, z)
				g.sub(at.v, z, z)
				body(at, z)
			})
		}
	}
	one, half := g.literal(1), g.literal(0.5)
	return func(each walk, body func(terms, VecVirtual)) {
		square, ratio := g.squares(each, reflection), g.vector()
		if g.wide() {
			g.move(one, ratio)
			g.fma(g.inverseRoot(square, half), lower, ratio)
		} else {
			g.sqrt(square, square)
			g.div(lower, square, ratio)
			g.add(ratio, one, ratio)
		}
		g.max(ratio, zero, ratio) // turns the NaN from a zero norm into 0
		g.scaled(each, ratio, body)
	}
}

// inverseRoot returns 1/√v on AVX-512, by Newton's method from 14 bits. It destroys v.
func (t *target) inverseRoot(v VecVirtual, half Op) VecVirtual {
	root := t.vector()
	pick(t, VRSQRT14PS, VRSQRT14PD)(v, root)
	t.mul(v, half, v)
	for range t.size / 4 {
		product, fault := t.vector(), t.vector()
		t.mul(v, root, product)
		t.move(half, fault)
		t.fnma(product, root, fault)
		t.fma(root, fault, root)
	}
	return root
}

func shrink(t *target) {
	for form := range groupForms {
		g := t.beginGroups("Shrink", form, t.size)
		keepX, keepY, relax := g.constant(g.number(2)), g.constant(g.number(3)), g.constant(g.number(4))
		g.eachPixel(func(c cursor, each walk, resolve resolvent) {
			resolve(each, func(at terms, z VecVirtual) {
				g.mul(at.old, keepX, at.old)
				g.fma(at.y, keepY, at.old)
				g.fma(z, relax, at.old)
				c.store(at.old, at.x())
			})
		})
		g.end()
	}
}

func subgradient(t *target) {
	for form := range groupForms {
		g := t.beginGroups("Subgradient", form, 8)
		inverseStep := g.constant(g.number(5))
		total, pairing, residual := g.keep(g.zero()), g.zero(), g.zero()
		g.eachPixel(func(c cursor, each walk, resolve resolvent) {
			norm := g.zero()
			resolve(each, func(at terms, z VecVirtual) {
				g.sub(at.v, z, at.v)
				g.mul(at.v, inverseStep, at.v)
				c.store(at.v, at.p())
				g.fma(at.v, at.y, pairing)
				g.sub(z, at.y, z)
				g.fma(z, z, residual)
				g.fma(at.y, at.y, norm)
			})
			g.sqrt(norm, norm)
			c.store(norm, computed(g.record.Offset(48), g.group.Offset(32), g.size)())
			g.add(norm, total, norm)
			g.move(norm, total)
		})
		norms := g.vector()
		g.move(total, norms)
		for i, sum := range []VecVirtual{norms, pairing, residual} {
			g.moveScalar(g.total(sum), g.record.Offset(64+i*g.size))
		}
		g.end()
	}
}
