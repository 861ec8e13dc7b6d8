package neon

import (
	"fmt"
	"math/bits"
	"strings"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	// R0 to R15 stand for the registers of x86. R19 and these two are the lowering's own.
	addressed, spare = "R16", "R17"
	// locals is where they start in a frame, after the link register.
	locals = 16
)

func general(op operand.Op) string {
	return fmt.Sprint("R", reg.ToPhysical(op.(reg.Register)).PhysicalIndex())
}

// address returns a memory operand, some bytes on. NEON cannot add both an index and a displacement.
func (l *lowering) address(op operand.Op, bytes int) string {
	m := op.(operand.Mem).Offset(bytes)
	switch {
	case m.Base == reg.StackPointer:
		return fmt.Sprintf("%d(RSP)", m.Disp+locals)
	case m.Symbol.Name != "":
		return Name(m.Asm())
	case m.Index == nil:
		return fmt.Sprintf("%d(%s)", m.Disp, general(m.Base))
	}
	if sum := m.Offset(-m.Disp); sum != l.indexed {
		l.emit("ADD %s<<%d, %s, %s", general(m.Index), bits.TrailingZeros8(m.Scale), general(m.Base), addressed)
		l.indexed = sum
	}
	return fmt.Sprintf("%d(%s)", m.Disp, addressed)
}

// value returns a constant or a register, and loads an operand that is in memory.
func (l *lowering) value(op operand.Op) string {
	switch op.(type) {
	case operand.Constant:
		return op.Asm()
	case operand.Mem:
		l.emit("MOVD %s, %s", l.address(op, 0), spare)
		return spare
	}
	return general(op)
}

var (
	// Those that a branch may follow set the flags.
	arithmetic = map[string]string{"ADDQ": "ADD", "INCQ": "ADD", "SUBQ": "SUBS", "DECQ": "SUBS", "XORQ": "EOR", "ANDQ": "AND", "SHLQ": "LSL", "SHRQ": "LSR"}
	branches   = map[string]string{"JMP": "B", "JE": "BEQ", "JZ": "BEQ", "JNE": "BNE", "JNZ": "BNE", "JG": "BGT", "JGE": "BGE", "JLE": "BLE"}
)

func (l *lowering) integer() {
	if l.Opcode == "RET" {
		l.emit("RET")
		return
	}
	first, last := l.Operands[0], l.Operands[len(l.Operands)-1]
	switch op := l.Opcode; {
	case branches[op] != "":
		l.emit("%s %s", branches[op], first.Asm())
	case arithmetic[op] != "":
		by := "$1"
		if len(l.Operands) == 2 {
			by = l.value(first)
		}
		l.emit("%s %s, %s", arithmetic[op], by, l.value(last))
		if operand.IsMem(last) {
			l.emit("MOVD %s, %s", spare, l.address(last, 0))
		}
	case op == "MOVQ" && operand.IsMem(last):
		source := l.value(first)
		if !operand.IsRegister(first) {
			l.emit("MOVD %s, %s", source, spare)
			source = spare
		}
		l.emit("MOVD %s, %s", source, l.address(last, 0))
	case op == "MOVQ" && operand.IsMem(first):
		l.emit("MOVD %s, %s", l.address(first, 0), general(last))
	case op == "MOVL" && operand.IsMem(first):
		l.emit("MOVWU %s, %s", l.address(first, 0), general(last))
	case op == "MOVBQZX":
		l.emit("MOVBU %s, %s", l.address(first, 0), general(last))
	case op == "MOVQ", op == "MOVL" && !operand.IsRegister(first):
		l.emit("MOVD %s, %s", l.value(first), general(last))
	case op == "LEAQ":
		l.emit("MOVD $%s, %s", l.address(first, 0), general(last))
	case op == "NEGQ":
		l.emit("NEG %s, %[1]s", general(last))
	case op == "IMUL3Q":
		l.emit("MOVD %s, R19", first.Asm())
		l.emit("MUL %s, R19, %s", l.value(l.Operands[1]), general(last))
	case op == "CMPQ":
		l.emit("CMP %s, %s", l.value(last), l.value(first))
	case op == "CMPB":
		l.emit("MOVBU %s, %s", l.address(first, 0), spare)
		l.emit("CMP %s, %s", last.Asm(), spare)
	case op == "CMOVQGT", op == "CMOVQLT":
		l.emit("CSEL %s, %s, %s, %[3]s", op[len("CMOVQ"):], general(first), general(last))
	case strings.HasPrefix(op, "PREFETCHT"):
		l.emit("PRFM %s, PLDL%cKEEP", l.address(first, 0), op[len(op)-1]+1)
	default:
		l.unknown()
	}
	if len(l.OutputRegisters()) > 0 {
		l.indexed = operand.Mem{}
	}
}
