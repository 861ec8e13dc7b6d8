package main

import (
	"fmt"
	"strings"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// These repeat package arith, for a Lookup of float64.
const packedRun, lookupBytes, lookupPairs = 16, 36 * 8, 4 * 8

// codeShifts returns, for each vector of a run, the shifts that bring its codes to the bottom of its entries.
func (t *target) codeShifts(kernel string) (shifts []VecVirtual) {
	for part := range packedRun / t.width() {
		table := GLOBL(fmt.Sprintf("%sShifts%d%s", kernel, part, t.name), RODATA|NOPTR)
		for i := range t.width() {
			shift := 2 * (part*t.width() + i)
			DATA(i*t.size, pick[Constant](t, U32(shift), U64(shift)))
		}
		shifts = append(shifts, t.vector())
		t.move(table, shifts[part])
	}
	return shifts
}

// codeValues returns four values, repeated so that the higher bits of an index do not matter.
func (t *target) codeValues(values Mem) VecVirtual {
	table := t.vector()
	pick(t, VBROADCASTF32X4, VBROADCASTF64X4)(values, table)
	return table
}

// decode returns the values of one vector of a run.
func (t *target) decode(run Mem, shift, table VecVirtual) VecVirtual {
	v := t.vector()
	VPBROADCASTD(run, v)
	pick(t, VPSRLVD, VPSRLVQ)(shift, v, v)
	pick(t, VPERMPS, VPERMPD)(table, v, v)
	return v
}

// decodeByte is for AVX2 and NEON, which have no such permutation of float64 in common.
func decodeByte(codes, pairs Mem) VecVirtual {
	v, low, high := YMM(), GP64(), GP64()
	MOVBQZX(codes, high)
	MOVQ(high, low)
	SHLQ(U8(4), low)
	ANDQ(U32(0xf0), low)
	ANDQ(U32(0xf0), high)
	VBROADCASTF128(pairs.Idx(low, 1), v)
	VINSERTF128(U8(1), pairs.Idx(high, 1), v, v)
	return v
}

// unpack is for AVX-512 alone. The portable kernel already moves 16 bytes at a time.
func unpack(t *target) {
	if !t.wide() {
		return
	}
	t.entry("t.Unpack = withRuns(%s)", t.begin("unpack", "func(dst []%T, codes []byte, values *[4]%T)"))
	dst, codes, runs := base("dst"), base("codes"), length("dst")
	table, shifts := t.codeValues(Mem{Base: Load(Param("values"), GP64())}), t.codeShifts("unpack")
	SHRQ(U8(4), runs)
	t.repeat(runs, func() {
		for part, shift := range shifts {
			t.move(t.decode(Mem{Base: codes}, shift, table), Mem{Base: dst, Disp: part * t.vectorBytes})
		}
		ADDQ(U8(packedRun/4), codes)
		ADDQ(U32(packedRun*t.size), dst)
	})
	t.end()
}

// unpackBytes moves one AVX2 register at a time, and AVX-512 uses the same kernel.
func unpackBytes(t *target) {
	if t.size != 8 {
		return
	}
	t.entry("t.UnpackBytes = unpackBytesAVX2F64")
	if t.wide() {
		return
	}
	t.begin("unpackBytes", "func(dst []%T, codes []byte, table []%T)")
	dst, codes, table, quads, rest := base("dst"), base("codes"), base("table"), length("codes"), length("codes")
	SHRQ(U8(2), quads)
	ANDQ(U32(3), rest)
	some := func(count int) {
		for k := range count {
			at, v := GP64(), t.vector()
			MOVBQZX(Mem{Base: codes, Disp: k}, at)
			SHLQ(U8(2), at)
			t.move(Mem{Base: table, Index: at, Scale: 8}, v)
			t.move(v, Mem{Base: dst, Disp: k * t.vectorBytes})
		}
		ADDQ(U8(count), codes)
		ADDQ(U32(count*t.vectorBytes), dst)
	}
	t.repeat(quads, func() { some(4) })
	t.repeat(rest, func() { some(1) })
	t.end()
}

func packedTiles(t *target) {
	if t.size != 8 {
		return
	}
	tallest := 2
	if t.wide() {
		tallest = 5
	}
	var calls []string
	for rows := 1; rows <= tallest; rows++ {
		calls = append(calls, packedTile(t, rows))
	}
	t.entry("t.PackedTiles = []func(*arith.PackedTile[%T]){\n%s,\n}", strings.Join(calls, ",\n"))
}

func packedTile(t *target, rows int) string {
	const stride, rowsOfA, rowsOfC = 24, 40, 40 + 8*maxTileRows
	name := fmt.Sprintf("packedTile%d", rows)
	call, r := t.beginRecord(name, "PackedTile")
	panels, column, panel, runs := AllocLocal(8), AllocLocal(8), AllocLocal(8), AllocLocal(8)
	MOVQ(field(r.Offset(8)), panels)
	MOVQ(field(r.Offset(16)), panel)
	MOVQ(U32(0), column)
	lookups := field(r.Offset(32))
	var shifts []VecVirtual
	if t.wide() {
		shifts = t.codeShifts(name)
	}
	t.repeat(panels, func() {
		var a, b []Register
		var tables []VecVirtual
		for j := range dotCols {
			b = append(b, field(panel))
			ADDQ(field(r.Offset(stride)), panel)
			if t.wide() {
				tables = append(tables, t.codeValues(Mem{Base: lookups, Disp: j * lookupBytes}))
			}
		}
		sums := make([][dotCols]VecVirtual, rows)
		for i := range sums {
			a, sums[i] = append(a, field(r.Offset(rowsOfA+8*i))), [...]VecVirtual{t.zero(), t.zero(), t.zero(), t.zero()}
		}
		at := GP64() // in the codes
		XORQ(at, at)
		MOVQ(field(r), runs)
		t.repeat(runs, func() {
			for part := range packedRun / t.width() {
				var left []VecVirtual
				for i := range rows {
					left = append(left, t.vector())
					t.move(Mem{Base: a[i], Disp: part * t.vectorBytes}, left[i])
				}
				for j := range dotCols {
					var right VecVirtual
					if codes := (Mem{Base: b[j], Index: at, Scale: 1}); t.wide() {
						right = t.decode(codes, shifts[part], tables[j])
					} else {
						right = decodeByte(codes.Offset(part), Mem{Base: lookups, Disp: j*lookupBytes + lookupPairs})
					}
					for i := range rows {
						t.fma(left[i], right, sums[i][j])
					}
				}
			}
			for i := range rows {
				ADDQ(U32(packedRun*t.size), a[i])
			}
			ADDQ(U8(packedRun/4), at)
		})
		offset := field(column)
		for i := range rows {
			totals, c := t.fourTotals(sums[i]), Mem{Base: field(r.Offset(rowsOfC + 8*i)), Index: offset, Scale: t.scale()}
			t.add(totals, c, totals)
			t.move(totals, c)
		}
		ADDQ(U8(dotCols), column)
		ADDQ(U32(dotCols*lookupBytes), lookups)
	})
	t.end()
	return call
}
