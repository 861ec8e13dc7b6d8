// device.SparseProduct: compressed rows against one lane, or against a block of them.
#include "compressed.cuh"
#include "reduce.cuh"

using Sparse = Compressed<Real>;

// A Bundle holds one entry of several lanes side by side, so that a random read
// fills whole memory sectors, and the matrix is read once for them all.
template <int width> struct alignas(width == 1 ? sizeof(Real) : 16) Bundle { Real of[width]; };

// Bundles the lanes listed, from the one numbered first.
KERNEL(bundle, View<Bundle<bundleLanes>> dst, View<Real> src, Picks lanes, Index first) {
  for (Index b : blocksDown(dst.rows))
    for (Index j : threadsAcross(dst.cols)) {
      Bundle<bundleLanes> entries;
#pragma unroll
      for (int i = 0; i < bundleLanes; i++) {
        const Index k = first + b * bundleLanes + i;
        entries.of[i] = k < lanes.count() ? src(lanes[k], j) : Real(0);
      }
      dst(b, j) = entries;
    }
}

// A row is long when it would keep its team busy for more steps than this.
constexpr int longRow = 32;

// Each row goes to a team of threads, sized for the mean row. Rows of text data
// differ a thousandfold, so the long ones are left for a whole block each.
template <int width>
INLINE void multiplyRows(const View<Real> &dst, const Sparse &s, const View<Bundle<width>> &src, const Picks &lanes, Index first, int team) {
  const auto isLong = [&](Index row) { return s.starts[row + 1] - s.starts[row] > longRow * team; };
  const auto multiplyRow = [&](Index b, Index row, bool active, int threads) {
    const int member = threadIdx.x % threads;
    Real sums[width] = {};
    if (active)
      for (Index at : Range{s.starts[row] + member, s.starts[row + 1], threads}) {
        const Real value = s.values[at];
        const Bundle<width> entries = src(b, s.indices[at]);
#pragma unroll
        for (int i = 0; i < width; i++) sums[i] += value * entries.of[i];
      }
#pragma unroll
    for (int i = 0; i < width; i++) {
      const Index k = first + b * width + i;
      if (k >= lanes.count()) continue;
      const Real sum = teamSum(sums[i], threads);
      if (active && member == 0) dst(lanes[k], row) = sum;
    }
  };

  __shared__ bool waiting[maxThreads];
  const Index rows = dst.cols, teams = blockDim.x / team;
  for (Index b : blocksDown(src.rows)) {
    for (Index round : blocksAcross(ceilDiv(rows, teams))) {
      const Index row = round * teams + threadIdx.x / team;
      multiplyRow(b, row, row < rows && !isLong(row), team);
    }
    // Long rows tend to be neighbours, so they are dealt to the blocks in turn.
    for (Index base = blockIdx.x; base < rows; base += Index(gridDim.x) * blockDim.x) {
      const Index row = base + Index(threadIdx.x) * gridDim.x;
      const bool mine = row < rows && isLong(row);
      waiting[threadIdx.x] = mine;
      if (!__syncthreads_or(mine)) continue;
      for (int t = 0; t < blockDim.x; t++)
        if (waiting[t]) multiplyRow(b, base + Index(t) * gridDim.x, true, blockDim.x);
      __syncthreads();
    }
  }
}

// src is the row of the one lane listed.
KERNEL(sparseVector, View<Real> dst, Sparse s, View<Bundle<1>> src, Picks lanes, Index team) {
  multiplyRows(dst, s, src, lanes, 0, team);
}

KERNEL(sparseBlock, View<Real> dst, Sparse s, View<Bundle<bundleLanes>> src, Picks lanes, Index first, Index team) {
  multiplyRows(dst, s, src, lanes, first, team);
}
