package main

import (
	"math"
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A constants is a table of float64 numbers that kernels broadcast.
type constants struct {
	name   string
	values []float64
}

func (c *constants) of(t *target, value float64) VecVirtual {
	if !slices.Contains(c.values, value) {
		c.values = append(c.values, value)
	}
	return t.broadcast(NewDataAddr(NewStaticSymbol(c.name), 8*slices.Index(c.values, value)))
}

func (c *constants) emit() {
	GLOBL(c.name, RODATA|NOPTR)
	for i, value := range c.values {
		DATA(8*i, U64(math.Float64bits(value)))
	}
}

// A lossKernel is one being generated: in float64, and to within a few roundings.
type lossKernel struct {
	*target
	numbers *constants
	sum     VecVirtual
}

// loss generates a kernel that sums what body adds to it, over the rows of its first argument.
func loss(t *target, field, signature string, body func(k *lossKernel)) {
	if t.size != 8 {
		return
	}
	t.beginField(field, signature)
	k := &lossKernel{t, &constants{name: "numbersOf" + field + t.name}, t.zero()}
	body(k)
	sum := t.total(k.sum)
	VZEROUPPER()
	Store(sum, ReturnIndex(0))
	RET()
	if k.numbers.values != nil {
		k.numbers.emit()
	}
}

func (k *lossKernel) number(value float64) VecVirtual { return k.numbers.of(k.target, value) }

// result applies an operation, into a new register.
func (k *lossKernel) result(operation func(a, b, dst Op), a, b Op) VecVirtual {
	v := k.vector()
	operation(a, b, v)
	return v
}

// shifted returns the links at a cursor, with the argument "shift" added.
func (k *lossKernel) shifted(c cursor, link Register) VecVirtual {
	return k.result(k.add, c.load(link), k.broadcastParam("shift"))
}

// sign turns a vector that is not negative into 0 or 1, in place.
func (k *lossKernel) sign(v VecVirtual) VecVirtual {
	k.mul(v, k.number(1e300), v)
	k.min(k.number(1), v, v)
	return v
}

func logistic(t *target) {
	loss(t, "Logistic", "func(link, y, weights, slopes, curvatures []%T, shift %T) %T", func(k *lossKernel) {
		link, ys, weights, slopes, curvatures := base("link"), base("y"), base("weights"), base("slopes"), base("curvatures")
		t.eachGroup(length("link"), abreast, func(group []cursor) {
			allOdds := k.exp(mapped(group, func(c cursor) VecVirtual {
				x := k.number(math.Copysign(0, -1))
				VORPS(k.shifted(c, link), x, x)
				return x
			}))
			for i, c := range group {
				c.store(allOdds[i], curvatures) // for lack of registers
			}
			for i, value := range k.log1p(allOdds) {
				c := group[i]
				eta, y, weight := k.shifted(c, link), c.load(ys), c.load(weights)
				above, other := k.result(t.max, t.zero(), eta), k.result(t.sub, k.number(1), y)
				below := k.result(t.sub, above, eta)
				t.fma(other, above, value)
				t.fma(y, below, value)
				t.fma(value, weight, k.sum)

				odds := c.load(curvatures)
				likelier := k.result(t.add, odds, k.number(1))
				t.div(k.number(1), likelier, likelier)
				t.mul(weight, likelier, weight)
				t.mul(likelier, odds, likelier)
				c.store(k.result(t.mul, likelier, weight), curvatures)
				// The chance of a class has the numerator 1 where it is the likelier, and otherwise the odds.
				t.max(odds, k.sign(above), above)
				t.max(odds, k.sign(below), below)
				t.mul(above, other, above)
				t.fnma(below, y, above)
				c.store(k.result(t.mul, above, weight), slopes)
			}
		})
	})
}

func poisson(t *target) {
	loss(t, "Poisson", "func(link, y, logs, weights, slopes, curvatures []%T, shift %T) %T", func(k *lossKernel) {
		link, ys, logs, weights, slopes, curvatures := base("link"), base("y"), base("logs"), base("weights"), base("slopes"), base("curvatures")
		t.eachGroup(length("link"), abreast, func(group []cursor) {
			for i, mean := range k.exp(mapped(group, func(c cursor) VecVirtual { return k.result(t.min, k.number(600), k.shifted(c, link)) })) {
				c := group[i]
				eta, y, weight := k.shifted(c, link), c.load(ys), c.load(weights)
				miss := k.result(t.sub, mean, y)
				c.store(k.result(t.mul, miss, weight), slopes)
				c.store(k.result(t.mul, mean, weight), curvatures)
				t.fnma(y, k.result(t.sub, eta, c.load(logs)), miss)
				t.fma(miss, weight, k.sum)
			}
		})
	})
}

func gamma(t *target) {
	loss(t, "Gamma", "func(link, logs, weights, slopes, curvatures []%T, shift %T) %T", func(k *lossKernel) {
		link, logs, weights, slopes, curvatures := base("link"), base("logs"), base("weights"), base("slopes"), base("curvatures")
		logRatio := func(c cursor) VecVirtual {
			return k.result(t.sub, k.result(t.sub, c.load(logs), c.load(link)), t.broadcastParam("shift"))
		}
		t.eachGroup(length("link"), abreast, func(group []cursor) {
			for i, ratio := range k.exp(mapped(group, func(c cursor) VecVirtual { return k.result(t.min, k.number(600), logRatio(c)) })) {
				c := group[i]
				slope, weight := k.result(t.sub, k.number(1), ratio), c.load(weights)
				t.fnma(k.result(t.add, slope, logRatio(c)), weight, k.sum)
				c.store(k.result(t.mul, slope, weight), slopes)
				c.store(k.result(t.mul, ratio, weight), curvatures)
			}
		})
	})
}

func huber(t *target) {
	loss(t, "Huber", "func(link, y, weights, slopes, curvatures []%T, shift, threshold %T) %T", func(k *lossKernel) {
		link, ys, weights, slopes, curvatures := base("link"), base("y"), base("weights"), base("slopes"), base("curvatures")
		shift, high := t.broadcastParam("shift"), t.broadcastParam("threshold")
		low := k.result(t.sub, t.zero(), high)
		t.each(length("link"), 1, func(c cursor) {
			residual, weight := k.result(t.sub, k.result(t.add, c.load(link), shift), c.load(ys)), c.load(weights)
			clipped := k.result(t.min, high, k.result(t.max, low, residual))
			slope, beyond := k.result(t.mul, clipped, weight), k.result(t.sub, residual, clipped)
			c.store(slope, slopes)
			VANDNPS(beyond, t.signBits(), beyond)
			t.fnma(k.sign(beyond), weight, weight)
			c.store(weight, curvatures)
			t.fnma(clipped, k.number(0.5), residual)
			t.fma(residual, slope, k.sum)
		})
	})
}

func pearson(t *target) {
	loss(t, "Pearson", "func(slopes, curvatures []%T) %T", func(k *lossKernel) {
		slopes, curvatures := base("slopes"), base("curvatures")
		t.each(length("slopes"), 1, func(c cursor) {
			slope := c.load(slopes)
			ratio := k.result(t.div, slope, c.load(curvatures))
			c.trim(ratio)
			t.fma(slope, ratio, k.sum)
		})
	})
}

func expOfDifference(t *target) {
	loss(t, "ExpOfDifference", "func(dst, a, b []%T, shift %T) %T", func(k *lossKernel) {
		dst, a, b := base("dst"), base("a"), base("b")
		t.eachGroup(length("dst"), abreast, func(group []cursor) {
			for i, power := range k.exp(mapped(group, func(c cursor) VecVirtual {
				return k.result(t.min, k.number(600), k.result(t.add, k.result(t.sub, c.load(a), c.load(b)), t.broadcastParam("shift")))
			})) {
				group[i].store(power, dst)
				group[i].trim(power)
				t.add(k.sum, power, k.sum)
			}
		})
	})
}

// weightedLog takes each x apart into its exponent and a fraction from 1 to 2.
func weightedLog(t *target) {
	loss(t, "WeightedLog", "func(x, weights []%T) %T", func(k *lossKernel) {
		xs, weights := base("x"), base("weights")
		t.eachGroup(length("x"), abreast, func(group []cursor) {
			for i, log := range k.log1p(mapped(group, func(c cursor) VecVirtual {
				fraction := c.load(xs)
				VPSLLQ(U8(12), fraction, fraction)
				VPSRLQ(U8(12), fraction, fraction)
				VORPS(k.number(1), fraction, fraction)
				return k.result(t.sub, fraction, k.number(1))
			})) {
				x, exponent := group[i].load(xs), t.vector()
				VPSRLQ(U8(52), x, exponent)
				VORPS(k.number(0x1p52), exponent, exponent)
				t.sub(exponent, k.number(0x1p52+1023), exponent)
				t.fma(exponent, k.number(math.Ln2), log)
				t.fnma(k.result(t.sub, x, x), log, log) // NaN and ∞ give NaN
				t.fma(log, group[i].load(weights), k.sum)
			}
		})
	})
}

func softmax(t *target) {
	t.beginField("Softmax", "func(slopes, curvatures, inverses, weights []%T, scale %T)")
	slopes, curvatures, inverses, weights, scale := base("slopes"), base("curvatures"), base("inverses"), base("weights"), t.broadcastParam("scale")
	t.each(length("slopes"), 2, func(c cursor) {
		chance, weighted := c.load(slopes), c.load(weights)
		t.mul(chance, scale, chance)
		t.mul(chance, c.load(inverses), chance)
		t.mul(weighted, chance, weighted)
		c.store(weighted, slopes)
		t.fnma(weighted, chance, weighted)
		c.store(weighted, curvatures)
	})
	t.end()
}

func divide(t *target) {
	t.beginField("Divide", "func(dst, a, b []%T)")
	dst, a, b := base("dst"), base("a"), base("b")
	t.each(length("dst"), 2, func(c cursor) {
		v := c.load(a)
		t.div(v, c.load(b), v)
		c.store(v, dst)
	})
	t.end()
}
