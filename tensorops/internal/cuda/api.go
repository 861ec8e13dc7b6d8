package cuda

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"
)

// A function is an entry of the driver or of cuBLAS. Every argument is an
// integer or a pointer, and the result is a 32-bit status that is zero on success.
type function int

const (
	cuDriverGetVersion function = iota
	cuGetErrorName
	cuGetErrorString
	cuInit
	cuDeviceGetCount
	cuDeviceGet
	cuDeviceGetName
	cuDeviceTotalMem
	cuDeviceGetAttribute
	cuDevicePrimaryCtxRetain
	cuDevicePrimaryCtxRelease
	cuCtxPushCurrent
	cuCtxPopCurrent
	cuCtxSynchronize
	cuStreamCreate
	cuStreamSynchronize
	cuStreamDestroy
	cuModuleLoadDataEx
	cuModuleGetFunction
	cuModuleUnload
	cuMemGetInfo
	cuMemAlloc
	cuMemFree
	cuMemHostAlloc
	cuMemFreeHost
	cuMemcpyHtoDAsync
	cuMemcpyDtoHAsync
	cuMemsetD8Async
	cuLaunchKernel

	cublasCreate
	cublasSetStream
	cublasDestroy
	cublasSgemm
	cublasDgemm
	cublasSsyrk
	cublasDsyrk

	functionCount
)

// symbols are the names that cuda.h and cublas_v2.h map the functions to. The
// driver keeps the names without _v2 for an older interface with 32-bit sizes.
// In the comments, * marks a pointer to a result, and handles are pointers.
var symbols = [functionCount]string{
	cuDriverGetVersion:        "cuDriverGetVersion",           // *int32: 1000·major + 10·minor
	cuGetErrorName:            "cuGetErrorName",               // status, *string
	cuGetErrorString:          "cuGetErrorString",             // status, *string
	cuInit:                    "cuInit",                       // 0
	cuDeviceGetCount:          "cuDeviceGetCount",             // *int32
	cuDeviceGet:               "cuDeviceGet",                  // *int32 device, int32 ordinal
	cuDeviceGetName:           "cuDeviceGetName",              // buffer, int32 length, device
	cuDeviceTotalMem:          "cuDeviceTotalMem_v2",          // *size_t, device
	cuDeviceGetAttribute:      "cuDeviceGetAttribute",         // *int32, attribute, device
	cuDevicePrimaryCtxRetain:  "cuDevicePrimaryCtxRetain",     // *context, device
	cuDevicePrimaryCtxRelease: "cuDevicePrimaryCtxRelease_v2", // device
	cuCtxPushCurrent:          "cuCtxPushCurrent_v2",          // context
	cuCtxPopCurrent:           "cuCtxPopCurrent_v2",           // *context
	cuCtxSynchronize:          "cuCtxSynchronize",             // nothing
	cuStreamCreate:            "cuStreamCreate",               // *stream, uint32 flags
	cuStreamSynchronize:       "cuStreamSynchronize",          // stream
	cuStreamDestroy:           "cuStreamDestroy_v2",           // stream
	cuModuleLoadDataEx:        "cuModuleLoadDataEx",           // *module, text, uint32 count, []int32 options, []pointer values
	cuModuleGetFunction:       "cuModuleGetFunction",          // *function, module, name
	cuModuleUnload:            "cuModuleUnload",               // module
	cuMemGetInfo:              "cuMemGetInfo_v2",              // *size_t free, *size_t total
	cuMemAlloc:                "cuMemAlloc_v2",                // *uint64 address, size_t > 0
	cuMemFree:                 "cuMemFree_v2",                 // address
	cuMemHostAlloc:            "cuMemHostAlloc",               // *pointer, size_t, uint32 flags
	cuMemFreeHost:             "cuMemFreeHost",                // pointer
	cuMemcpyHtoDAsync:         "cuMemcpyHtoDAsync_v2",         // address, pointer, size_t, stream
	cuMemcpyDtoHAsync:         "cuMemcpyDtoHAsync_v2",         // pointer, address, size_t, stream
	cuMemsetD8Async:           "cuMemsetD8Async",              // address, byte, size_t, stream
	cuLaunchKernel:            "cuLaunchKernel",               // function, 3 uint32 of grid, 3 of block, uint32 shared, stream, []pointer, nil

	// Sizes are int32, and alpha and beta are pointers into host memory.
	cublasCreate:    "cublasCreate_v2",    // *handle
	cublasSetStream: "cublasSetStream_v2", // handle, stream
	cublasDestroy:   "cublasDestroy_v2",   // handle
	cublasSgemm:     "cublasSgemm_v2",     // handle, transa, transb, m, n, k, alpha, A, lda, B, ldb, beta, C, ldc
	cublasDgemm:     "cublasDgemm_v2",
	cublasSsyrk:     "cublasSsyrk_v2", // handle, uplo, trans, n, k, alpha, A, lda, beta, C, ldc
	cublasDsyrk:     "cublasDsyrk_v2",
}

// Values of CUresult, and of cublasStatus_t.
const (
	statusOutOfMemory = 2
	statusStubLibrary = 34
	statusNoDevice    = 100

	blasAllocFailed = 3
)

var blasStatuses = map[int32]string{
	1: "NOT_INITIALIZED", blasAllocFailed: "ALLOC_FAILED", 7: "INVALID_VALUE", 8: "ARCH_MISMATCH", 11: "MAPPING_ERROR",
	13: "EXECUTION_FAILED", 14: "INTERNAL_ERROR", 15: "NOT_SUPPORTED", 16: "LICENSE_ERROR",
}

// An api holds the addresses of the functions.
type api [functionCount]uintptr

// bind looks up the functions from first to last.
func (a *api) bind(library uintptr, first, last function) (err error) {
	for f := first; f <= last; f++ {
		a[f], err = findSymbol(library, symbols[f])
		if err != nil {
			return fmt.Errorf("it lacks %s", symbols[f])
		}
	}
	return nil
}

// call calls a function. The directive keeps alive, and in place, whatever is
// converted from a pointer in the list of arguments.
//
//go:uintptrescapes
func (a *api) call(f function, args ...uintptr) error { return a.check(f, invoke(a[f], args)) }

// A callError is a status other than success.
type callError struct {
	function function
	status   int32
	meaning  string
}

func (e *callError) Error() string { return symbols[e.function] + " failed: " + e.meaning }

func (a *api) check(f function, status int32) error {
	if status == 0 {
		return nil
	}
	meaning := fmt.Sprintf("status %d", status)
	if f < cublasCreate {
		if name := a.describe(cuGetErrorName, status); name != "" {
			meaning = a.describe(cuGetErrorString, status) + " (" + name + ")"
		}
	} else if name, known := blasStatuses[status]; known {
		meaning = "CUBLAS_STATUS_" + name
	}
	return &callError{f, status, meaning}
}

// describe returns the driver's own words for a status, if it has any.
func (a *api) describe(f function, status int32) string {
	var text *byte
	if a.try(f, uintptr(status), uintptr(unsafe.Pointer(&text))) != 0 || text == nil {
		return ""
	}
	length := 0
	for *(*byte)(unsafe.Add(unsafe.Pointer(text), length)) != 0 {
		length++
	}
	return string(unsafe.Slice(text, length))
}

// try is call without the message.
//
//go:uintptrescapes
func (a *api) try(f function, args ...uintptr) int32 { return invoke(a[f], args) }

// hasStatus reports whether err is one of these results of the driver.
func hasStatus(err error, statuses ...int32) bool {
	failure, ok := errors.AsType[*callError](err)
	return ok && failure.function < cublasCreate && slices.Contains(statuses, failure.status)
}

// IsOutOfMemory reports whether err is for want of GPU memory, which leaves the GPU fit for other jobs.
func IsOutOfMemory(err error) bool {
	failure, ok := errors.AsType[*callError](err)
	return hasStatus(err, statusOutOfMemory) || ok && failure.function >= cublasCreate && failure.status == blasAllocFailed
}

// untilZero returns the C string in a buffer.
func untilZero(buffer []byte) string {
	if end := slices.Index(buffer, 0); end >= 0 {
		buffer = buffer[:end]
	}
	return string(buffer)
}
