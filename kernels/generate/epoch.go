package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// The fields of arith.Epochs and of arith.Coordinate, by offset.
const (
	epochColumns = 8 * iota
	epochStarts
	epochIndices
	epochValues
	epochCoordinates
	epochRows
	epochOwn
	epochAhead
	epochShift
	epochLargest    = epochShift + bundleBytes
	epochWeight     = epochLargest + bundleBytes
	epochCentred    = epochWeight + 4
	epochRelaxation = epochCentred + 4
)

const bundleBytes = 32

// The values of arith.EpochForm, after the first.
const weightedRows, gramRows = 1, 2

const (
	rise = bundleBytes * iota
	fall
	kink
	ridge
	lower
	upper
	stepSize
	mean
	move
	wanted
	coordinateBytes
)

// epochs generates the kernels of an epoch. A bundle is one AVX2 register, and
// with its weights one cache line, so AVX-512 uses the same kernels.
func epochs(t *target) {
	if t.size != 4 {
		return
	}
	for form := range gramRows + 1 {
		for _, kernel := range []struct {
			field    string
			column   func(*epochKernel)
			overRows bool // the Gram form has no use for it
		}{
			{"Weigh", (*epochKernel).weigh, true},
			{"Load", func(k *epochKernel) { k.scatter(k.load(), true) }, false},
			{"Epochs", func(k *epochKernel) { k.scatter(k.settle(k.sums()), false) }, false},
			{"Sums", func(k *epochKernel) { k.keep(k.sums()) }, false},
			{"Reach", func(k *epochKernel) { k.keep(k.load()) }, true},
			{"Settle", func(k *epochKernel) { k.keep(k.settle(k.get(wanted))) }, false},
			{"Scatter", func(k *epochKernel) { k.scatter(k.get(wanted), false) }, true},
		} {
			if form == gramRows && kernel.overRows {
				continue
			}
			name := fmt.Sprint("bundle", kernel.field, form)
			t.entry("t.%s[%d] = func(r *arith.Epochs) { %sAVX2F32((*byte)(unsafe.Pointer(r))) }", kernel.field, form, name)
			if !t.wide() {
				overColumns(t, name, form, kernel.column)
			}
		}
	}
}

// An epochKernel has the registers of a loop over columns.
type epochKernel struct {
	*target
	weighted, gram               bool
	moved                        bool // the kernel changes moves
	record, coordinate           Mem
	indices, ahead, values, rows Register
	first, end                   Register // of the column's entries
	shift, largest, weight       VecVirtual
}

func overColumns(t *target, name string, form int, column func(*epochKernel)) {
	_, r := t.beginRecord(name, "Epochs")
	k := &epochKernel{
		target: t, weighted: form == weightedRows, gram: form == gramRows, record: r, coordinate: Mem{Base: field(r.Offset(epochCoordinates))},
		indices: field(r.Offset(epochIndices)), ahead: field(r.Offset(epochAhead)), values: field(r.Offset(epochValues)), rows: field(r.Offset(epochRows)),
		shift: t.vector(), largest: t.vector(), weight: t.broadcast(r.Offset(epochWeight)),
	}
	LEAQ(Mem{Base: k.indices, Index: k.ahead, Scale: 4}, k.ahead)
	t.move(r.Offset(epochShift), k.shift)
	t.move(r.Offset(epochLargest), k.largest)
	starts, own := field(r.Offset(epochStarts)), field(r.Offset(epochOwn))
	t.repeat(field(r.Offset(epochColumns)), func() {
		k.first, k.end = field(Mem{Base: starts}), field(Mem{Base: starts, Disp: 8})
		column(k)
		if k.gram && k.moved {
			t.move(k.get(move), Mem{Base: own})
			ADDQ(U8(bundleBytes), own)
		}
		ADDQ(U8(8), starts)
		ADDQ(U32(coordinateBytes), k.coordinate.Base)
	})
	t.move(k.shift, r.Offset(epochShift))
	t.move(k.largest, r.Offset(epochLargest))
	t.end()
}

// row returns the address of the row that an entry of a list names.
func (k *epochKernel) row(list, at Register, copy int) Mem {
	index, shift := GP64(), 2
	if k.weighted {
		shift++
	}
	MOVL(Mem{Base: list, Index: at, Scale: 4, Disp: 4 * copy}, index.As32())
	SHLQ(U8(shift), index)
	return Mem{Base: k.rows, Index: index, Scale: 8}
}

// entries emits body for each entry of the column, four at a time and then singly.
func (k *epochKernel) entries(prefetch bool, body func(copy int, value VecVirtual, row Mem)) {
	at := GP64()
	MOVQ(k.first, at)
	for _, unroll := range []int{4, 1} {
		loop, done, next := k.label("entries"), k.label("done"), GP64()
		LEAQ(Mem{Base: at, Disp: unroll}, next)
		CMPQ(next, k.end)
		JG(LabelRef(done))
		Label(loop)
		for copy := range unroll {
			if prefetch {
				PREFETCHT0(k.row(k.ahead, at, copy))
			}
			body(copy, k.broadcast(Mem{Base: k.values, Index: at, Scale: 4, Disp: 4 * copy}), k.row(k.indices, at, copy))
		}
		MOVQ(next, at)
		ADDQ(U8(unroll), next)
		CMPQ(next, k.end)
		JLE(LabelRef(loop))
		Label(done)
	}
}

func (k *epochKernel) get(offset int) VecVirtual {
	v := k.vector()
	k.move(k.coordinate.Offset(offset), v)
	return v
}

func (k *epochKernel) number(value float32) VecVirtual {
	bits, v := GP32(), k.vector()
	MOVL(U32(math.Float32bits(value)), bits)
	VMOVD(bits, v.AsX())
	VBROADCASTSS(v.AsX(), v)
	return v
}

func (k *epochKernel) weigh() {
	firsts, seconds := [2]VecVirtual{k.zero(), k.zero()}, [2]VecVirtual{k.zero(), k.zero()}
	k.entries(k.weighted, func(copy int, value VecVirtual, row Mem) {
		weighted := k.vector()
		if k.weighted {
			k.mul(value, row.Offset(bundleBytes), weighted)
		} else {
			k.mul(value, k.weight, weighted)
		}
		k.add(firsts[copy%2], weighted, firsts[copy%2])
		k.fma(value, weighted, seconds[copy%2])
	})
	first, second, least := firsts[0], seconds[0], k.number(1e-5)
	k.add(first, firsts[1], first)
	k.add(second, seconds[1], second)
	k.mul(first, k.broadcast(k.record.Offset(epochCentred)), first)
	k.move(first, k.coordinate.Offset(mean))
	k.keep(second)
	k.mul(least, second, least)
	k.fnma(first, first, second)
	k.max(least, second, second)
	k.add(second, k.coordinate.Offset(ridge), second)
	k.add(second, k.number(1e-30), second)
	k.div(k.broadcast(k.record.Offset(epochRelaxation)), second, second)
	k.move(second, k.coordinate.Offset(stepSize))
}

func (k *epochKernel) setMove(v VecVirtual) {
	k.move(v, k.coordinate.Offset(move))
	k.moved = true
}

// keep leaves a result for the next kernel.
func (k *epochKernel) keep(v VecVirtual) { k.move(v, k.coordinate.Offset(wanted)) }

// scatter brings the residuals up to a change of the move, which it destroys.
func (k *epochKernel) scatter(change VecVirtual, prefetch bool) {
	if k.gram {
		return
	}
	unchanged := k.label("unchanged")
	VPTEST(change, change)
	JZ(LabelRef(unchanged))
	if !k.weighted {
		k.mul(change, k.weight, change)
	}
	k.entries(prefetch, func(_ int, value VecVirtual, row Mem) {
		factor := change
		if k.weighted {
			factor = k.vector()
			k.mul(change, row.Offset(bundleBytes), factor)
		}
		VFMADD213PS(row, factor, value)
		k.move(value, row)
	})
	Label(unchanged)
}

// load and settle change the move and the shift, and return the change.
func (k *epochKernel) load() VecVirtual {
	before, change := k.get(move), k.get(wanted)
	k.fma(before, k.coordinate.Offset(mean), k.shift)
	k.setMove(change)
	k.sub(change, before, change)
	k.fma(change, k.coordinate.Offset(mean), k.shift)
	return change
}

// sums returns the part of the slope that the shift has no say in.
func (k *epochKernel) sums() VecVirtual {
	sums := [4]VecVirtual{k.vector(), k.zero(), k.zero(), k.zero()}
	k.mul(k.get(move), k.coordinate.Offset(ridge), sums[0])
	k.entries(!k.gram, func(copy int, value VecVirtual, row Mem) { k.fma(value, row, sums[copy]) })
	k.add(sums[0], sums[1], sums[0])
	k.add(sums[2], sums[3], sums[2])
	k.add(sums[0], sums[2], sums[0])
	return sums[0]
}

func (k *epochKernel) settle(slope VecVirtual) VecVirtual {
	before, step := k.get(move), k.get(stepSize)
	// The shift comes in last, since it is all that the next column must wait for.
	k.fnma(k.shift, k.coordinate.Offset(mean), slope)
	var sides [2]VecVirtual
	for side, offset := range []int{rise, fall} {
		sides[side] = k.vector()
		k.add(slope, k.coordinate.Offset(offset), sides[side])
		VFNMADD213PS(before, step, sides[side])
	}
	after := sides[1]
	k.min(k.get(kink), after, after)
	k.max(sides[0], after, after)
	k.max(k.get(lower), after, after)
	k.min(k.get(upper), after, after)
	k.setMove(after)
	change, size := k.vector(), k.vector()
	k.sub(after, before, change)
	k.div(change, step, size)
	VPSLLD(U8(1), size, size)
	VPSRLD(U8(1), size, size)
	k.max(k.largest, size, k.largest)
	k.fma(change, k.coordinate.Offset(mean), k.shift)
	return change
}
