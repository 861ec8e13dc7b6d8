package kernels

import (
	"golang.org/x/sys/cpu"

	"github.com/resolvent-solver/resolvent/internal/arith"
)

// vectorised returns the sets in assembly that this machine can run, slowest first.
func vectorised() []set {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return nil
	}
	sets := []set{{"avx2", tableAVX2F64(), tableAVX2F32()}}
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL && cpu.X86.HasBMI2 {
		sets = append(sets, set{"avx512", tableAVX512F64(), tableAVX512F32()})
	}
	return sets
}

// withRuns completes an unpacking that takes whole runs of codes.
func withRuns[T arith.Float](runs func(dst []T, codes []byte, values *[4]T)) func(dst []T, codes []byte, values *[4]T) {
	return func(dst []T, codes []byte, values *[4]T) {
		whole := len(dst) &^ (arith.PackedRun - 1)
		runs(dst[:whole], codes[:whole/4], values)
		if whole < len(dst) {
			unpack(dst[whole:], codes[whole/4:], values)
		}
	}
}
