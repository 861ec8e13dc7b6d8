package neon

import (
	"fmt"
	"strings"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Yk is V(2k) and V(2k+1). A kernel must leave Y15, whose pair is the lowering's own.
const loaded, scratch = 30, 31

// maskedMoves go an entry at a time, between V31 and the address in R19, so that they touch nothing beyond an array.
const maskedMoves = `
#define ENTRY_S(move, mask, i) VMOV mask.S[i], R17; TBZ $31, R17, 2(PC); move(S, i); ADD $4, R19
#define ENTRY_D(move, mask, i) VMOV mask.D[i], R17; TBZ $63, R17, 2(PC); move(D, i); ADD $8, R19
#define MASKED_S(move, mask) ENTRY_S(move, mask, 0); ENTRY_S(move, mask, 1); ENTRY_S(move, mask, 2); ENTRY_S(move, mask, 3)
#define MASKED_D(move, mask) ENTRY_D(move, mask, 0); ENTRY_D(move, mask, 1)
#define LOAD(size, i) VLD1 (R19), V31.size[i]
#define STORE(size, i) VST1 V31.size[i], (R19)
`

func vectorRegister(op operand.Op) (reg.Register, bool) {
	r, ok := op.(reg.Register)
	return r, ok && r.Kind() == reg.KindVector
}

// number returns the register that holds a half of an operand.
func (l *lowering) number(place, half int) int {
	n := 2 * int(reg.ToPhysical(l.Operands[place].(reg.Register)).PhysicalIndex())
	if n >= loaded {
		panic("neon: a kernel needs more than 15 vector registers")
	} else if l.forms[place] != pair {
		return n
	}
	return n + half
}

// source is number for an operand that may be in memory.
func (l *lowering) source(place, half int) int {
	if !operand.IsMem(l.Operands[place]) {
		return l.number(place, half)
	}
	l.emit("FMOVQ %s, F%d", l.address(l.Operands[place], 16*half), loaded)
	return loaded
}

// halves lists those of an operand, with the upper first: the result may take the register of a uniform source.
func (l *lowering) halves(place int) []int {
	if l.Operands[place].(reg.Register).Size() == 32 {
		return []int{1, 0}
	}
	return []int{0}
}

func (l *lowering) double() bool { return strings.HasSuffix(l.Opcode, "D") }

func pick[T any](l *lowering, single, double T) T {
	if l.double() {
		return double
	}
	return single
}

// encodings are of the instructions that Go's assembler lacks, in single precision and with all registers zero.
var encodings = map[string]uint32{
	"fadd": 0x4e20d400, "fsub": 0x4ea0d400, "fmul": 0x6e20dc00, "fdiv": 0x6e20fc00, "fsqrt": 0x6ea1f800, "fcmeq": 0x4e20e400, "fcmgt": 0x6ea0e400,
	"fmla": 0x4f801000, // by an entry
	"bic":  0x4e601c00, "fcvtl": 0x0e617800, "fcvtl2": 0x4e617800, "fcvtn": 0x0e616800, "fcvtn2": 0x4e616800,
}

// word emits one of those. Its registers are in ARM's order, with the result first.
func (l *lowering) word(name string, registers ...int) {
	code, text := encodings[name], name
	if l.double() {
		code |= 1 << 22
	}
	for k, n := range registers {
		code, text = code|uint32(n)<<[...]int{0, 5, 16}[k], fmt.Sprint(text, " v", n)
	}
	l.emit("WORD $0x%08x // %s", code, text)
}

// bytewise emits an instruction of Go's assembler on whole registers.
func (l *lowering) bytewise(name string, registers ...int) { l.arranged(name, "B16", registers...) }

func (l *lowering) arranged(name, arrangement string, registers ...int) {
	var operands []string
	for _, n := range registers {
		operands = append(operands, fmt.Sprintf("V%d.%s", n, arrangement))
	}
	l.emit("%s %s", name, strings.Join(operands, ", "))
}

func (l *lowering) copy(from, to int) {
	if from != to {
		l.bytewise("VMOV", from, to)
	}
}

func (l *lowering) vector() {
	last := len(l.Operands) - 1
	switch l.Opcode {
	case "VZEROUPPER":
	case "VMOVUPS":
		l.move()
	case "VMASKMOVPS", "VMASKMOVPD":
		l.maskedMove()
	case "MOVSS", "MOVSD", "VMOVSS", "VMOVSD":
		if operand.IsMem(l.Operands[0]) {
			l.emit("FMOV%s %s, F%d", pick(l, "S", "D"), l.address(l.Operands[0], 0), l.number(1, 0))
		} else {
			l.emit("FMOV%s F%d, %s", pick(l, "S", "D"), l.number(0, 0), l.address(l.Operands[1], 0))
		}
	case "VMOVD":
		l.emit("FMOVS %s, F%d", general(l.Operands[0]), l.number(1, 0))
	case "VBROADCASTSS", "VBROADCASTSD":
		l.broadcast()
	case "VFMADD231SS", "VFMADD231SD":
		l.emit("FMOV%s %s, F%d", pick(l, "S", "D"), l.address(l.Operands[0], 0), loaded)
		l.emit("FMADD%s F%d, F%d, F%d, F%[3]d", pick(l, "S", "D"), loaded, l.number(2, 0), l.number(1, 0))
	case "VPTEST":
		l.bytewise("VORR", l.number(0, 0), l.number(0, 1), scratch)
		l.emit("VUADDLV V%d.B16, V%[1]d", scratch)
		l.emit("FMOVD F%d, %s", scratch, spare)
		l.emit("CMP $0, %s", spare)
	case "VEXTRACTF128":
		l.copy(l.number(1, 1), l.number(last, 0))
	case "VBROADCASTF128":
		l.emit("FMOVQ %s, F%d", l.address(l.Operands[0], 0), l.number(last, 0))
		l.copy(l.number(last, 0), l.number(last, 1))
	case "VINSERTF128":
		l.copy(l.number(2, 0), l.number(last, 0))
		l.emit("FMOVQ %s, F%d", l.address(l.Operands[1], 0), l.number(last, 1))
	case "VPERM2F128":
		choice := int(l.Operands[0].(operand.U8))
		l.copy(l.number(2-choice>>1&1, choice&1), scratch)
		l.copy(l.number(2-choice>>5&1, choice>>4&1), l.number(last, 1))
		l.copy(scratch, l.number(last, 0))
	case "VCVTPS2PD":
		narrow := l.source(0, 0)
		l.word("fcvtl2", l.number(last, 1), narrow)
		l.word("fcvtl", l.number(last, 0), narrow)
	case "VCVTPD2PSY":
		l.word("fcvtn", scratch, l.source(0, 0))
		l.word("fcvtn2", scratch, l.source(0, 1))
		l.copy(scratch, l.number(last, 0))
	default:
		for _, half := range l.halves(last) {
			l.entrywise(half, l.number(last, half))
		}
	}
}

func (l *lowering) move() {
	src, dst := l.Operands[0], l.Operands[1]
	switch {
	case operand.IsMem(src) && len(l.halves(1)) == 1:
		l.emit("FMOVQ %s, F%d", l.address(src, 0), l.number(1, 0))
	case operand.IsMem(src):
		l.emit("FLDPQ %s, (F%d, F%d)", l.address(src, 0), l.number(1, 0), l.number(1, 1))
	case operand.IsMem(dst) && len(l.halves(0)) == 1:
		l.emit("FMOVQ F%d, %s", l.number(0, 0), l.address(dst, 0))
	case operand.IsMem(dst):
		l.emit("FSTPQ (F%d, F%d), %s", l.number(0, 0), l.number(0, 1), l.address(dst, 0))
	default:
		for _, half := range l.halves(1) {
			l.copy(l.number(0, half), l.number(1, half))
		}
	}
}

func (l *lowering) maskedMove() {
	memory, register, loads := l.Operands[2], 0, operand.IsMem(l.Operands[0])
	if loads {
		memory, register = l.Operands[0], 2
	}
	l.emit("MOVD $%s, R19", l.address(memory, 0))
	for half := range l.halves(register) {
		if loads {
			l.bytewise("VEOR", scratch, scratch, scratch)
			l.emit("MASKED_%s(LOAD, V%d)", pick(l, "S", "D"), l.number(1, half))
			l.copy(scratch, l.number(register, half))
		} else {
			l.copy(l.number(register, half), scratch)
			l.emit("MASKED_%s(STORE, V%d)", pick(l, "S", "D"), l.number(1, half))
		}
	}
}

func (l *lowering) broadcast() {
	from, to := l.number(1, 0), l.number(1, 0)
	if operand.IsMem(l.Operands[0]) {
		l.emit("FMOV%s %s, F%d", pick(l, "S", "D"), l.address(l.Operands[0], 0), from)
	} else {
		from = l.number(0, 0)
	}
	if l.forms[1] != scalar || from != to {
		l.emit("VDUP V%d.%s[0], V%d.%s", from, pick(l, "S", "D"), to, pick(l, "S4", "D2"))
		l.copy(to, l.number(1, 1))
	}
}

// entrywise lowers one half of an instruction whose halves do not mix. Its last operands are b, a and the result, as in a − b.
func (l *lowering) entrywise(half, dst int) {
	switch op := l.Opcode; op {
	case "VPSLLD", "VPSLLQ", "VPSRLD", "VPSRLQ":
		name, arrangement := map[byte]string{'L': "VSHL", 'R': "VUSHR"}[op[3]], map[byte]string{'D': "S4", 'Q': "D2"}[op[5]]
		l.arranged(fmt.Sprintf("%s $%d,", name, l.Operands[0]), arrangement, l.number(1, half), dst)
		return
	case "VSQRTPS", "VSQRTPD":
		l.word("fsqrt", dst, l.source(0, half))
		return
	case "VMOVSHDUP":
		l.arranged("VTRN2", "S4", l.number(0, half), l.number(0, half), dst)
		return
	}
	b, a, entries := l.source(len(l.Operands)-3, half), l.number(len(l.Operands)-2, half), pick(l, "S4", "D2")
	switch op := l.Opcode[:len(l.Opcode)-len("PS")]; op {
	case "VADD", "VSUB", "VMUL", "VDIV":
		l.word("f"+strings.ToLower(op[1:]), dst, a, b)
	case "VAND", "VOR", "VXOR":
		l.bytewise(map[string]string{"VAND": "VAND", "VOR": "VORR", "VXOR": "VEOR"}[op], b, a, dst)
	case "VANDN":
		l.word("bic", dst, b, a)
	case "VMAX":
		l.choose(dst, a, b, a, b)
	case "VMIN":
		l.choose(dst, b, a, a, b)
	case "VCMP":
		if a != b || l.Operands[0] != operand.U8(7) { // it only asks whether a is a number
			l.unknown()
		}
		l.word("fcmeq", dst, a, a)
	case "VUNPCKL", "VUNPCKH":
		l.arranged(map[string]string{"VUNPCKL": "VZIP1", "VUNPCKH": "VZIP2"}[op], entries, b, a, dst)
	case "VFMADD231", "VFNMADD231":
		if l.forms[1] == scalar {
			l.word("fmla", dst, b, a)
		} else {
			l.arranged(fused(op), entries, b, a, dst)
		}
	case "VFMADD213", "VFNMADD213":
		l.copy(b, loaded)
		l.arranged(fused(op), entries, dst, a, loaded)
		l.copy(loaded, dst)
	default:
		l.unknown()
	}
}

func fused(op string) string {
	if strings.HasPrefix(op, "VFN") {
		return "VFMLS"
	}
	return "VFMLA"
}

// choose sets dst to a where left exceeds right, and otherwise to b. The kernels rely on getting b for a NaN, which fmax would not give.
func (l *lowering) choose(dst, left, right, a, b int) {
	l.word("fcmgt", scratch, left, right)
	switch dst {
	case a:
		l.bytewise("VBIF", scratch, b, dst)
	case b:
		l.bytewise("VBIT", scratch, a, dst)
	default:
		l.bytewise("VBSL", b, a, scratch)
		l.copy(scratch, dst)
	}
}
