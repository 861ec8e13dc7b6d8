// Package neon lowers AVX2 kernels to arm64, so that each kernel is written once.
//
// A 256-bit register becomes a pair of NEON registers, which unrolls every loop enough to fill
// a core's pipelines. The arithmetic keeps its order and its fused products, and so its results.
// Only the instructions that the kernels use are known, and any other is an error.
package neon

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
)

// A Program is the result of lowering.
type Program struct{ Assembly, Stubs bytes.Buffer }

// Name returns that of a kernel's counterpart, or of each in a text.
func Name(avx2 string) string { return strings.ReplaceAll(avx2, "AVX2", "NEON") }

// Around returns a pass that does what compile does, and also lowers the kernels named for AVX2.
func (p *Program) Around(compile pass.Interface) pass.Interface {
	return pass.Func(func(file *ir.File) error {
		// What a register holds is plain only until it shares its name with others.
		forms := map[*ir.Instruction][]form{}
		for _, f := range file.Functions() {
			findForms(f, forms)
		}
		if err := compile.Execute(file); err != nil {
			return err
		}
		p.Assembly.WriteString("#include \"textflag.h\"\n" + maskedMoves)
		for _, section := range file.Sections {
			switch s := section.(type) {
			case *ir.Global:
				p.global(s)
			case *ir.Function:
				if Name(s.Name) != s.Name {
					p.function(s, forms)
				}
			}
		}
		return nil
	})
}

func (p *Program) global(g *ir.Global) {
	if strings.Contains(g.Symbol.Name, "AVX512") {
		return
	}
	p.Assembly.WriteString("\n")
	for _, d := range g.Data {
		fmt.Fprintf(&p.Assembly, "DATA %s+%d(SB)/%d, %s\n", Name(g.Symbol.String()), d.Offset, d.Value.Bytes(), d.Value.Asm())
	}
	fmt.Fprintf(&p.Assembly, "GLOBL %s(SB), %s, $%d\n", Name(g.Symbol.String()), g.Attributes.Asm(), g.Size)
}

func (p *Program) function(f *ir.Function, forms map[*ir.Instruction][]form) {
	fmt.Fprintf(&p.Stubs, "\n//go:noescape\n%s\n", Name(f.Stub()))
	frame := 0
	if f.LocalSize > 0 {
		frame = f.LocalSize + locals
	}
	flags := "0"
	if f.Attributes.NOSPLIT() {
		flags = "NOSPLIT"
	}
	fmt.Fprintf(&p.Assembly, "\n// %s\nTEXT ·%s(SB), %s, $%d-%d\n", Name(f.Stub()), Name(f.Name), flags, frame, f.ArgumentBytes())
	l := &lowering{out: &p.Assembly}
	for _, node := range f.Nodes {
		switch n := node.(type) {
		case ir.Label:
			fmt.Fprintf(l.out, "\n%s:\n", n)
			l.indexed = operand.Mem{}
		case *ir.Instruction:
			l.Instruction, l.forms = n, forms[n]
			if strings.HasPrefix(n.Opcode, "V") || n.Opcode == "MOVSS" || n.Opcode == "MOVSD" {
				l.vector()
			} else {
				l.integer()
			}
		}
	}
}

// A lowering writes the instructions that stand for one.
type lowering struct {
	*ir.Instruction
	forms   []form // by operand
	out     *bytes.Buffer
	indexed operand.Mem // the sum that the register addressed holds
}

func (l *lowering) emit(format string, args ...any) { fmt.Fprintf(l.out, "\t"+format+"\n", args...) }

func (l *lowering) unknown() {
	panic(fmt.Sprintf("neon: no lowering for %s %v", l.Opcode, l.Operands))
}

// A form says how much of a pair of registers a vector needs.
type form int

const (
	pair    form = iota
	uniform      // its entries are equal, so one register serves as both halves
	scalar       // it is only a factor, and NEON can multiply by one entry of a register
)

// findForms finds the vectors that are written once, by a broadcast, and notes that at every instruction that names them.
func findForms(f *ir.Function, forms map[*ir.Instruction][]form) {
	type use struct {
		in    *ir.Instruction
		place int
	}
	uses := map[any][]use{}
	for _, in := range f.Instructions() {
		forms[in] = make([]form, len(in.Operands))
		for place, op := range in.Operands {
			if r, isVector := vectorRegister(op); isVector {
				uses[r.ID()] = append(uses[r.ID()], use{in, place})
			}
		}
	}
	for _, all := range uses {
		written := func(u use) bool { return slices.Contains(u.in.Outputs, u.in.Operands[u.place]) }
		if !strings.HasPrefix(all[0].in.Opcode, "VBROADCAST") || !written(all[0]) || slices.ContainsFunc(all[1:], written) {
			continue
		}
		found := scalar
		for _, u := range all[1:] {
			// A product can take only one of its factors by entry.
			if !strings.HasPrefix(u.in.Opcode, "VFMADD231P") || u.place != 1 {
				found = uniform
			}
		}
		for _, u := range all {
			forms[u.in][u.place] = found
		}
	}
}
