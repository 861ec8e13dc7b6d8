package cuda

import (
	"errors"
	"fmt"
	"math"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/device"
)

// oldestBLAS is the first major version whose library is looked for.
const oldestBLAS = 11

// ErrNoBLAS says that cuBLAS is not installed.
var ErrNoBLAS = errors.New("cuBLAS was not found")

// blas is a cuBLAS handle on the engine's stream. Its defaults are what we need:
// scalars on the host, no atomics, and no TF32.
type blas struct {
	handle uintptr
	// Alpha and beta, at each precision.
	wide   [2]float64
	narrow [2]float32
}

// openBLAS loads a version of cuBLAS. Its error is ErrNoBLAS if that is not installed.
func (e *Engine) openBLAS(name string) error {
	library, err := openLibrary(name)
	if err != nil {
		return ErrNoBLAS
	}
	if !e.enter() {
		return e.failure
	}
	defer e.leave()
	var handle uintptr
	if err = e.api.bind(library, cublasCreate, cublasDsyrk); err == nil {
		err = e.api.call(cublasCreate, uintptr(unsafe.Pointer(&handle)))
	}
	if err == nil {
		e.handle = handle
		if err = e.api.call(cublasSetStream, handle, e.stream); err == nil {
			return nil
		}
		e.closeBLAS()
	}
	return fmt.Errorf("%s: %w", name, err)
}

func (e *Engine) closeBLAS() {
	if e.handle != 0 {
		e.api.try(cublasDestroy, e.handle)
		e.handle = 0
	}
}

// productByBLAS does a product if cuBLAS can. That library is column-major, so it
// sees each matrix transposed, and is asked for Dstᵀ = Bᵀ·Aᵀ.
func (e *Engine) productByBLAS(op device.Product, depth int) bool {
	if e.handle == 0 || depth == 0 || op.B.Kind != op.Dst.Kind {
		return false
	}
	if ids := op.Lanes.IDs; ids != nil {
		first, count := int(ids[0]), len(ids)
		if int(ids[count-1]) != first+count-1 || op.TransA {
			return false
		}
		op.Dst, op.A, op.Lower = op.Dst.RowRange(first, count), op.A.RowRange(first, count), false
	}
	for _, m := range [...]*device.Matrix{&op.Dst, &op.A, &op.B} {
		if m.Host != nil || m.Stride < m.Cols || max(m.Rows, m.Stride) > math.MaxInt32 {
			return false
		}
	}
	e.wide = [2]float64{op.Scale, float64(flag(op.Add))}
	e.narrow = [2]float32{float32(op.Scale), float32(flag(op.Add))}
	gemm, syrk, alpha := cublasDgemm, cublasDsyrk, uintptr(unsafe.Pointer(&e.wide))
	if op.Dst.Kind == device.Float32 {
		gemm, syrk, alpha = cublasSgemm, cublasSsyrk, uintptr(unsafe.Pointer(&e.narrow))
	}
	beta := alpha + uintptr(op.Dst.Kind.Size())
	if op.Lower && op.A == op.B && op.TransA != op.TransB {
		const upper = 1 // CUBLAS_FILL_MODE_UPPER, which is our lower triangle
		e.enqueue(syrk, e.handle, upper, flag(op.TransB), uintptr(op.Dst.Rows), uintptr(depth),
			alpha, op.A.Address, uintptr(op.A.Stride), beta, op.Dst.Address, uintptr(op.Dst.Stride))
		return true
	}
	e.enqueue(gemm, e.handle, flag(op.TransB), flag(op.TransA), uintptr(op.Dst.Cols), uintptr(op.Dst.Rows), uintptr(depth),
		alpha, op.B.Address, uintptr(op.B.Stride), op.A.Address, uintptr(op.A.Stride), beta, op.Dst.Address, uintptr(op.Dst.Stride))
	return true
}

// flag is 1 or 0, which are also CUBLAS_OP_T and CUBLAS_OP_N.
func flag(set bool) uintptr {
	if set {
		return 1
	}
	return 0
}
