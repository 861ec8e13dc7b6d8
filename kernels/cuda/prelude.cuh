// What every kernel shares. Each .cu file is compiled twice, with PRECISION 32
// and 64, and its entries get the suffix _f32 or _f64.
#pragma once

#if PRECISION == 32
using Real = float;
#else
using Real = double;
#endif

// Sizes, indices and flags are all 64 bits wide.
using Index = long long;

// Blocks are one-dimensional, and hold a power of two of whole warps.
enum : int { warpThreads = 32, maxThreads = 256 };

// Sparse kernels keep this many lanes side by side.
constexpr int bundleLanes = 8;

// The test driver, which compiles this source for the host, has its own versions.
#ifndef KERNEL
#define SUFFIXED(name, bits) name##_f##bits
#define ENTRY(name, bits) SUFFIXED(name, bits)
#define BOUNDED(blocks, name, ...) extern "C" __global__ void __launch_bounds__(maxThreads, blocks) ENTRY(name, PRECISION)(__VA_ARGS__)
// Most kernels wait for memory, so they keep to the registers that let several blocks share a multiprocessor.
#define KERNEL(...) BOUNDED(3, __VA_ARGS__)
#define LARGE_KERNEL(...) BOUNDED(2, __VA_ARGS__)
#define LONE_KERNEL(...) BOUNDED(1, __VA_ARGS__)
#define INLINE __device__ __forceinline__
#define CHECK_EXTENT
#define CHECK_ENTRY(i, j)
#endif

// A View is a device.Matrix. All global memory is reached through one.
template <class T> struct View {
  T *data; // null for an operand that is left out
  Index rows, cols, stride;
  CHECK_EXTENT

  INLINE bool given() const { return data != nullptr; }
  INLINE T &operator()(Index i, Index j) const {
    CHECK_ENTRY(i, j);
    return data[i * stride + j];
  }
  INLINE T &operator[](Index j) const { return (*this)(0, j); }
  // An entry of a row that may be left out.
  INLINE T entryOr(Index j, T otherwise) const { return given() ? (*this)[j] : otherwise; }
};

// AnyReal is a matrix in either precision.
struct AnyReal {
  View<float> narrow;
  View<double> wide;

  template <class T> INLINE T as(Index i, Index j) const { return narrow.given() ? T(narrow(i, j)) : T(wide(i, j)); }
};

// Picks lists rows or columns. Without data it lists the first few in order.
struct Picks {
  View<int> ids;

  INLINE Index count() const { return ids.cols; }
  INLINE Index operator[](Index k) const { return ids.given() ? ids[k] : k; }
};

// A Range lets a grid-stride loop be written as a range-based for.
struct Range {
  Index at, stop, step;

  INLINE Range begin() const { return *this; }
  INLINE Range end() const { return *this; }
  INLINE bool operator!=(const Range &) const { return at < stop; }
  INLINE void operator++() { at += step; }
  INLINE Index operator*() const { return at; }
};

// This thread's share of a row. Neighbouring threads get neighbouring entries.
INLINE Range threadsAcross(Index n) {
  return {Index(blockIdx.x) * blockDim.x + threadIdx.x, n, Index(gridDim.x) * blockDim.x};
}

// This block's share, along either axis of the grid. Barriers may stand in these loops.
INLINE Range blocksAcross(Index n) { return {Index(blockIdx.x), n, Index(gridDim.x)}; }
INLINE Range blocksDown(Index n) { return {Index(blockIdx.y), n, Index(gridDim.y)}; }

INLINE Index ceilDiv(Index a, Index b) { return (a + b - 1) / b; }

// Unlike fmax and fmin, these keep a NaN in a, so that divergence shows.
template <class T> INLINE T atLeast(T a, T b) { return a < b ? b : a; }
template <class T> INLINE T atMost(T a, T b) { return a > b ? b : a; }

// This keeps a NaN in either.
INLINE double larger(double a, double b) { return a != a || a > b ? a : b; }
INLINE bool bounded(double v) { return v - v == 0; }
