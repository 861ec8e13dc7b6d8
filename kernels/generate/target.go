package main

import (
	"fmt"
	"strings"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// A target is an instruction set and a precision.
type target struct {
	name              string
	vectorBytes, size int
	entries           strings.Builder // assignments to the kernel table
	labels            int
}

func (t *target) wide() bool    { return t.vectorBytes == 64 }
func (t *target) width() int    { return t.vectorBytes / t.size }
func (t *target) scale() uint8  { return uint8(t.size) }
func (t *target) float() string { return fmt.Sprintf("float%d", 8*t.size) }

// typed replaces the placeholder %T by the target's floating-point type.
func (t *target) typed(source string) string { return strings.ReplaceAll(source, "%T", t.float()) }

// entry adds a statement to the function that fills the kernel table t.
func (t *target) entry(format string, args ...any) {
	fmt.Fprintf(&t.entries, t.typed(format)+"\n", args...)
}

// begin starts a kernel and returns its full name.
func (t *target) begin(name, signature string) string {
	t.labels = 0
	TEXT(name+t.name, NOSPLIT, t.typed(signature))
	Pragma("noescape")
	return name + t.name
}

// beginField starts the kernel for a field of the table that has the same signature.
func (t *target) beginField(field, signature string) {
	t.entry("t.%s = %s", field, t.begin(strings.ToLower(field[:1])+field[1:], signature))
}

// beginRecord starts a kernel whose one argument points to a struct of package
// arith, and returns the Go expression that calls it. avo cannot see generic
// types, so kernels read the fields by offset.
func (t *target) beginRecord(name, record string) (call string, fields Mem) {
	full := t.begin(name, "func(record *byte)")
	call = t.typed(fmt.Sprintf("func(r *arith.%s[%%T]) { %s((*byte)(unsafe.Pointer(r))) }", record, full))
	return call, Mem{Base: Load(Param("record"), GP64())}
}

func (t *target) end() {
	VZEROUPPER()
	RET()
}

func (t *target) label(name string) string {
	t.labels++
	return fmt.Sprintf("%s%d", name, t.labels)
}

func (t *target) vector() VecVirtual {
	if t.wide() {
		return ZMM()
	}
	return YMM()
}

// pick returns the single or the double precision form of an instruction.
func pick[F any](t *target, single, double F) F {
	if t.size == 4 {
		return single
	}
	return double
}

// The arithmetic takes its operands in Go's order, with the result last.

func (t *target) move(src, dst Op)  { VMOVUPS(src, dst) }
func (t *target) add(a, b, dst Op)  { pick(t, VADDPS, VADDPD)(b, a, dst) }
func (t *target) sub(a, b, dst Op)  { pick(t, VSUBPS, VSUBPD)(b, a, dst) }
func (t *target) mul(a, b, dst Op)  { pick(t, VMULPS, VMULPD)(b, a, dst) }
func (t *target) div(a, b, dst Op)  { pick(t, VDIVPS, VDIVPD)(b, a, dst) }
func (t *target) sqrt(a, dst Op)    { pick(t, VSQRTPS, VSQRTPD)(a, dst) }
func (t *target) fma(a, b, sum Op)  { pick(t, VFMADD231PS, VFMADD231PD)(b, a, sum) }
func (t *target) fnma(a, b, sum Op) { pick(t, VFNMADD231PS, VFNMADD231PD)(b, a, sum) }

// max and min return b when either operand is NaN.
func (t *target) max(a, b, dst Op) { pick(t, VMAXPS, VMAXPD)(b, a, dst) }
func (t *target) min(a, b, dst Op) { pick(t, VMINPS, VMINPD)(b, a, dst) }

func (t *target) zero() VecVirtual {
	v := t.vector()
	VXORPS(v, v, v)
	return v
}

func (t *target) broadcast(src Op) VecVirtual {
	v := t.vector()
	pick(t, VBROADCASTSS, VBROADCASTSD)(src, v)
	return v
}

// broadcastParam returns a vector filled with a floating-point argument.
func (t *target) broadcastParam(name string) VecVirtual {
	param, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return t.broadcast(param.Addr)
}

// signBits returns a vector of negative zeros.
func (t *target) signBits() VecVirtual {
	ones := t.broadcast(masks)
	pick(t, VPSLLD, VPSLLQ)(U8(8*t.size-1), ones, ones)
	return ones
}

// ones returns a vector of ones, whose bits are those of the exponent but its highest.
func (t *target) ones() VecVirtual {
	v := t.broadcast(masks)
	pick(t, VPSLLD, VPSLLQ)(U8(pick(t, 25, 54)), v, v)
	pick(t, VPSRLD, VPSRLQ)(U8(2), v, v)
	return v
}

// spill stores a vector on the stack, to free its register.
func (t *target) spill(v Op) Mem {
	slot := AllocLocal(t.vectorBytes)
	t.move(v, slot)
	return slot
}

// field loads a pointer or an int from memory.
func field(m Mem) GPVirtual {
	r := GP64()
	MOVQ(m, r)
	return r
}

func base(slice string) Register   { return Load(Param(slice).Base(), GP64()) }
func length(slice string) Register { return Load(Param(slice).Len(), GP64()) }

// toBytes turns a count of entries into one of bytes.
func (t *target) toBytes(count Op) { SHLQ(U8(pick(t, 2, 3)), count) }

// halve adds the upper half of a 512-bit vector to its lower half, with the help
// of a spare register.
func (t *target) halve(v, spare VecVirtual) {
	if t.wide() {
		VEXTRACTF64X4(U8(1), v, spare.AsY())
		t.add(v.AsY(), spare.AsY(), v.AsY())
	}
}

// total returns a register whose first entry is the sum of v, which it destroys.
func (t *target) total(v VecVirtual) Register {
	spare := t.vector()
	t.halve(v, spare)
	if t.wide() {
		VEXTRACTF32X4(U8(1), v.AsY(), spare.AsX())
	} else {
		VEXTRACTF128(U8(1), v, spare.AsX())
	}
	t.add(v.AsX(), spare.AsX(), v.AsX())
	VUNPCKHPD(v.AsX(), v.AsX(), spare.AsX())
	t.add(v.AsX(), spare.AsX(), v.AsX())
	if t.size == 4 {
		VMOVSHDUP(v.AsX(), spare.AsX())
		t.add(v.AsX(), spare.AsX(), v.AsX())
	}
	return v.AsX()
}

func (t *target) moveScalar(src, dst Op) { pick(t, VMOVSS, VMOVSD)(src, dst) }
