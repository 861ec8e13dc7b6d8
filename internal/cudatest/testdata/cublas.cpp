// A stand-in for version MAJOR of libcublas, for tests only: the column-major definitions, with cuBLAS's rules for arguments.
#include <algorithm>

#include "emulator.h"

#ifdef NVIDIA_HEADERS
#include <cublas_v2.h>
#else
enum cublasStatus_t : int { CUBLAS_STATUS_SUCCESS = 0, CUBLAS_STATUS_ALLOC_FAILED = 3, CUBLAS_STATUS_INVALID_VALUE = 7, CUBLAS_STATUS_EXECUTION_FAILED = 13 };
enum cublasOperation_t : int { CUBLAS_OP_N = 0, CUBLAS_OP_T = 1 };
enum cublasFillMode_t : int { CUBLAS_FILL_MODE_LOWER = 0, CUBLAS_FILL_MODE_UPPER = 1, CUBLAS_FILL_MODE_FULL = 2 };
using cublasHandle_t = struct cublasContext *;
using cudaStream_t = struct CUstream_st *;
#endif

using namespace emulator;

struct cublasContext { int device; cudaStream_t stream; };

namespace {

cublasStatus_t refuse(const std::string &why) { return violation("cuBLAS: " + why), CUBLAS_STATUS_INVALID_VALUE; }

// A rows × cols factor, which is stored the other way round if it is transposed.
template <class T> struct Factor {
  T *data;
  int leading;
  cublasOperation_t operation;

  T &operator()(long long i, long long j) const { return operation == CUBLAS_OP_N ? data[i + j * leading] : data[j + i * leading]; }
  bool valid(int rows, int cols) const {
    if (operation == CUBLAS_OP_T) std::swap(rows, cols);
    return unsigned(operation) <= CUBLAS_OP_T && leading >= std::max(1, rows) && checkExtent(data, cols, rows, leading, sizeof(T), sizeof(T));
  }
};

template <class T>
cublasStatus_t multiply(cublasHandle_t handle, cublasFillMode_t fill, int m, int n, int k, T alpha, Factor<const T> a, Factor<const T> b, T beta, Factor<T> c) {
  const std::lock_guard<std::recursive_mutex> held(lock);
  if (setting("blasProduct")) return cublasStatus_t(setting("blasProduct"));
  if (handle->device != currentDevice()) return refuse("the handle's context is not current");
  if (!a.valid(m, k) || !b.valid(k, n) || !c.valid(m, n)) return refuse("a size or a leading dimension is wrong");
  if (freeBytes() < setting("blasNeeds")) return CUBLAS_STATUS_ALLOC_FAILED;
  count("launches"), count(fill == CUBLAS_FILL_MODE_FULL ? "gemm" : "syrk");
  if (setting("blasWrong") == 1 || setting("blasWrong") == MAJOR) alpha *= T(1.001); // about the error of TF32
  const int status = enqueue(handle->stream, [=] {
    for (int j = 0; j < n; j++)
      for (int i = fill == CUBLAS_FILL_MODE_LOWER ? j : 0; i < (fill == CUBLAS_FILL_MODE_UPPER ? j + 1 : m); i++) {
        T sum = 0;
        for (int l = 0; l < k; l++) sum += a(i, l) * b(l, j);
        c(i, j) = beta == 0 ? alpha * sum : alpha * sum + beta * c(i, j);
      }
  });
  return status ? CUBLAS_STATUS_EXECUTION_FAILED : CUBLAS_STATUS_SUCCESS;
}

} // namespace

#define PRODUCTS(T, gemm, syrk) \
  cublasStatus_t gemm(cublasHandle_t handle, cublasOperation_t transA, cublasOperation_t transB, int m, int n, int k, \
                      const T *alpha, const T *a, int lda, const T *b, int ldb, const T *beta, T *c, int ldc) { \
    return multiply<T>(handle, CUBLAS_FILL_MODE_FULL, m, n, k, *alpha, {a, lda, transA}, {b, ldb, transB}, *beta, {c, ldc, CUBLAS_OP_N}); \
  } \
  cublasStatus_t syrk(cublasHandle_t handle, cublasFillMode_t fill, cublasOperation_t trans, int n, int k, \
                      const T *alpha, const T *a, int lda, const T *beta, T *c, int ldc) { \
    const cublasOperation_t other = trans == CUBLAS_OP_N ? CUBLAS_OP_T : CUBLAS_OP_N; \
    return multiply<T>(handle, fill, n, n, k, *alpha, {a, lda, trans}, {a, lda, other}, *beta, {c, ldc, CUBLAS_OP_N}); \
  }

extern "C" {

cublasStatus_t cublasCreate_v2(cublasHandle_t *handle) {
  const std::lock_guard<std::recursive_mutex> held(lock);
  if (setting("blasCreate")) return cublasStatus_t(setting("blasCreate"));
  if (currentDevice() < 0) return refuse("no context is current");
  trackHandles(1);
  return *handle = new cublasContext{currentDevice(), nullptr}, CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream_v2(cublasHandle_t handle, cudaStream_t stream) { return handle->stream = stream, CUBLAS_STATUS_SUCCESS; }

cublasStatus_t cublasDestroy_v2(cublasHandle_t handle) {
  const std::lock_guard<std::recursive_mutex> held(lock);
  if (handle->device != currentDevice()) return refuse("the handle's context is not current");
  trackHandles(-1);
  delete handle;
  return CUBLAS_STATUS_SUCCESS;
}

PRODUCTS(float, cublasSgemm_v2, cublasSsyrk_v2)
PRODUCTS(double, cublasDgemm_v2, cublasDsyrk_v2)

} // extern "C"
