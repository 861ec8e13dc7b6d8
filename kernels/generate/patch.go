package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// patchSide repeats package arith.
const patchSide = 8

func correlate(t *target) {
	t.beginField("Correlate", "func(dst, src []%T, taps *[8]%T)")
	dst, src, from := base("dst"), base("src"), Load(Param("taps"), GP64())
	var taps []VecVirtual
	for j := range patchSide {
		taps = append(taps, t.broadcast(Mem{Base: from, Disp: j * t.size}))
	}
	t.each(length("dst"), 2, func(c cursor) {
		sum := c.load(dst)
		for j, tap := range taps {
			t.fma(tap, c.loadFrom(c.address(src).Offset(j*t.size)), sum)
		}
		c.store(sum, dst)
	})
	t.end()
}

// A rows is the first of patchSide rows, and the bytes from one to the next.
type rows struct{ first, stride Register }

func (r rows) at(row int) Register {
	address := GP64()
	MOVQ(r.first, address)
	for bit := range 3 {
		if row>>bit&1 == 1 {
			LEAQ(Mem{Base: address, Index: r.stride, Scale: 1 << bit}, address)
		}
	}
	return address
}

// patchRun takes the even waves from the sums of opposite rows, and then the odd ones from their differences.
func patchRun(t *target) {
	call, r := t.beginRecord("patchRun", "PatchRun")
	t.entry("t.PatchRun = %s", call)
	Attributes(0) // its frame is too large to go unchecked
	scalar := func(k int) Mem { return r.Offset(40 + k*t.size) }
	rescale, reflect, delta, relax := t.constant(scalar(8)), t.constant(scalar(9)), t.constant(scalar(10)), t.constant(scalar(11))
	sign, residual := t.keep(t.signBits()), t.keep(t.zero())
	half, four := t.literal(0.5), t.literal(4)
	// Every entry of the transform is plus or minus half the cosine of some sixteenths of π.
	var magnitudes [patchSide]Op
	for k := 1; k < patchSide; k++ {
		magnitudes[k] = t.literal(math.Cos(math.Pi*float64(k)/16) / 2)
	}
	addCosine := func(wave, at int, v, sum VecVirtual) {
		k := wave * (2*at + 1) % 32
		k = min(k, 32-k)
		if wave == 0 {
			t.fma(v, magnitudes[4], sum)
		} else if k < 8 {
			t.fma(v, magnitudes[k], sum)
		} else {
			t.fnma(v, magnitudes[16-k], sum)
		}
	}
	stride := field(r)
	t.toBytes(stride)
	in, out, xs, gains := rows{field(r.Offset(8)), stride}, rows{field(r.Offset(16)), stride}, rows{field(r.Offset(24)), stride}, field(r.Offset(32))

	// step returns the next x. Past the end everything is zero, the level too.
	step := func(c cursor, wave int, y VecVirtual) VecVirtual {
		level := c.load(gains)
		t.mul(level, t.broadcast(scalar(wave)), level)
		row := xs.at(wave)
		next := GP64() // the same place in the next run
		LEAQ(Mem{Base: row, Index: stride, Scale: patchSide}, next)
		PREFETCHT0(c.address(next))
		x, v := c.load(row), t.vector()
		t.sub(x, y, x)
		t.mul(x, rescale, x)
		t.move(y, v)
		t.fnma(x, reflect, v)
		t.add(x, y, x)
		// The rest is arith.ShrinkLogSum of v, and the relaxation.
		size, product := t.vector(), t.vector()
		t.move(sign, size)
		VANDNPS(v, size, size)
		t.mul(level, delta, product)
		t.max(product, size, size)
		t.mul(product, level, product)
		t.add(size, level, level)
		t.add(size, size, size)
		t.sub(size, level, size)
		t.mul(level, level, level)
		t.fnma(product, four, level)
		t.sqrt(level, level)
		t.add(size, level, size)
		VANDPS(sign, v, v)
		VXORPS(half, v, v)
		t.mul(size, v, size)
		t.sub(size, y, size)
		t.fma(size, relax, x)
		c.store(x, row)
		t.move(residual, v)
		t.fma(size, size, v)
		t.move(v, residual)
		return x
	}
	var even [patchSide / 2]Mem
	for j := range even {
		even[j] = AllocLocal(t.vectorBytes)
	}
	t.each(r, 1, func(c cursor) {
		for parity, fold := range []func(a, b, dst Op){t.add, t.sub} {
			var folded, sums [patchSide / 2]VecVirtual
			for j := range folded {
				folded[j], sums[j] = c.load(in.at(j)), t.zero()
				fold(folded[j], c.load(in.at(patchSide-1-j)), folded[j])
			}
			for wave := parity; wave < patchSide; wave += 2 {
				y := t.zero()
				for j, v := range folded {
					addCosine(wave, j, v, y)
				}
				x := step(c, wave, y)
				for j, sum := range sums {
					addCosine(wave, j, x, sum)
				}
			}
			for j, sum := range sums {
				if parity == 0 {
					t.move(sum, even[j])
					continue
				}
				for k, unfold := range []func(a, b, dst Op){t.add, t.sub} {
					row := out.at([]int{j, patchSide - 1 - j}[k])
					v := c.load(row)
					t.add(v, even[j], v)
					unfold(v, sum, v)
					c.store(v, row)
				}
			}
		}
	})
	total := t.vector()
	t.move(residual, total)
	t.moveScalar(t.total(total), scalar(12))
	t.end()
}
