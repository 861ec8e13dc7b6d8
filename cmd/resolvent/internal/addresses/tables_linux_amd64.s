//go:build !cgo

#include "go_asm.h"
#include "textflag.h"

#define TABLE (512<<20)
// The kernel hands out addresses from the top down, and never gets here under a tight limit.
#define BASE (64<<30)

#define SYS_mmap 9
#define SYS_getrlimit 97
#define RLIMIT_AS 9
#define MAP_FIXED 0x10
#define ENOMEM 12

GLOBL lent<>(SB), NOPTR, $8
GLOBL limit<>(SB), NOPTR, $16

// This has the arguments of C's mmap, in DI, SI, DX, CX, R8 and R9. It returns an address or an error number.
TEXT resolvent_mmap(SB), NOSPLIT|NOFRAME, $0
	MOVL  CX, R10
	TESTQ DI, DI
	JNZ   placed

	// The tables are the first two reservations of their size, and come before there is a second thread.
	TESTL DX, DX
	JNZ   kernel
	CMPQ  SI, $TABLE
	JNE   kernel
	CMPQ  lent<>(SB), $(2*TABLE)
	JAE   kernel
	MOVL  $RLIMIT_AS, DI
	LEAQ  limit<>(SB), SI
	MOVL  $SYS_getrlimit, AX
	SYSCALL
	XORL  DI, DI
	MOVL  $TABLE, SI
	TESTQ AX, AX
	JNZ   kernel
	MOVQ  $const_tightLimit, AX
	CMPQ  limit<>(SB), AX
	JAE   kernel
	MOVQ  $BASE, AX
	ADDQ  lent<>(SB), AX
	ADDQ  SI, lent<>(SB)
	RET

placed:
	// The heap starts at a random address, which must not be among the tables.
	CMPQ  lent<>(SB), $0
	JEQ   kernel
	TESTL $MAP_FIXED, R10
	JNZ   kernel
	MOVQ  $(BASE+2*TABLE), AX
	CMPQ  DI, AX
	JAE   kernel
	MOVQ  $BASE, AX
	SUBQ  SI, AX
	CMPQ  DI, AX
	JLE   kernel
	MOVL  $ENOMEM, AX
	RET

kernel:
	MOVL  $SYS_mmap, AX
	SYSCALL
	CMPQ  AX, $-4096
	JLS   done
	NEGQ  AX

done:
	RET
