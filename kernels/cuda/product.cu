// Dense products, for when cuBLAS is absent or lanes are scattered, and small inverses.
#include "prelude.cuh"

// A block is a square of threads. Each thread keeps a few rows and tileCols/threadsPerSide columns of the result.
constexpr int threadsPerSide = 16, colsPerThread = 4, tileCols = threadsPerSide * colsPerThread, tileDepth = 16;

// A Panel carries tileDepth × width entries of a factor from global memory,
// through registers, to shared memory. Threads run along whichever axis is contiguous.
template <int width> struct Panel {
  static constexpr int each = width * tileDepth / maxThreads;
  using Shared = Real[tileDepth][width + 4]; // padded against bank conflicts, and still aligned

  bool depthContiguous;
  Real held[each];

  INLINE int depthOf(int q) const { return depthContiguous ? threadIdx.x % tileDepth : (threadIdx.x + q * maxThreads) / width; }
  INLINE int placeOf(int q) const { return depthContiguous ? (threadIdx.x + q * maxThreads) / tileDepth : threadIdx.x % width; }

  template <class T> INLINE void fetch(const View<T> &factor, const Picks &places, Index first, Index depth, Index end) {
#pragma unroll
    for (int q = 0; q < each; q++) {
      const Index i = first + placeOf(q), k = depth + depthOf(q);
      held[q] = i >= places.count() || k >= end ? Real(0) : Real(depthContiguous ? factor(places[i], k) : factor(k, places[i]));
    }
  }

  INLINE void store(Shared &shared) const {
#pragma unroll
    for (int q = 0; q < each; q++) shared[depthOf(q)][placeOf(q)] = held[q];
  }
};

// The destination of a device.Product. When the depth is split among blocks,
// each leaves its share in parts, and the kernel addProducts follows.
struct Target {
  View<Real> dst, parts;
  Picks lanes;
  double scale;
  Index add, lower;

  INLINE void set(Index k, Index j, Real sum) const {
    Real &entry = dst(lanes[k], j);
    entry = add ? entry + Real(scale) * sum : Real(scale) * sum;
  }
};

template <int rowsPerThread, class B>
INLINE void multiply(const Target &target, const View<Real> &a, bool transA, const View<B> &b, bool transB, Index depthPerBlock) {
  constexpr int tileRows = threadsPerSide * rowsPerThread;
  alignas(16) __shared__ typename Panel<tileRows>::Shared sharedA;
  alignas(16) __shared__ typename Panel<tileCols>::Shared sharedB;

  const Index rows = target.lanes.count(), cols = target.dst.cols, tilesAcross = ceilDiv(cols, tileCols);
  const Index from = blockIdx.y * depthPerBlock, to = atMost(from + depthPerBlock, transA ? a.rows : a.cols);
  const Picks allCols{{nullptr, 1, cols, 0}};
  const int row = threadIdx.x / threadsPerSide * rowsPerThread, col = threadIdx.x % threadsPerSide * colsPerThread;

  for (Index tile : blocksAcross(ceilDiv(rows, tileRows) * tilesAcross)) {
    const Index top = tile / tilesAcross * tileRows, left = tile % tilesAcross * tileCols;
    if (target.lower && left >= top + tileRows) continue;

    Real sums[rowsPerThread][colsPerThread] = {};
    Panel<tileRows> nextA{!transA};
    Panel<tileCols> nextB{transB};
    nextA.fetch(a, target.lanes, top, from, to), nextB.fetch(b, allCols, left, from, to);
    for (Index depth = from; depth < to; depth += tileDepth) {
      nextA.store(sharedA), nextB.store(sharedB);
      __syncthreads();
      // These loads are in flight during the arithmetic.
      nextA.fetch(a, target.lanes, top, depth + tileDepth, to), nextB.fetch(b, allCols, left, depth + tileDepth, to);
      if (top + row < rows) {
#pragma unroll
        for (int k = 0; k < tileDepth; k++)
#pragma unroll
          for (int r = 0; r < rowsPerThread; r++)
#pragma unroll
            for (int c = 0; c < colsPerThread; c++) sums[r][c] += sharedA[k][row + r] * sharedB[k][col + c];
      }
      __syncthreads();
    }

#pragma unroll
    for (int r = 0; r < rowsPerThread; r++)
#pragma unroll
      for (int c = 0; c < colsPerThread; c++) {
        const Index k = top + row + r, j = left + col + c;
        if (k >= rows || j >= cols) continue;
        if (target.parts.given()) target.parts(blockIdx.y * rows + k, j) = sums[r][c];
        else target.set(k, j, sums[r][c]);
      }
  }
}

// Tiles of 64 rows.
LARGE_KERNEL(product, Target target, View<Real> a, Index transA, View<Real> b, Index transB, Index depthPerBlock) {
  multiply<4>(target, a, transA, b, transB, depthPerBlock);
}

// Tiles of 16 rows, for a few lanes.
LARGE_KERNEL(productThin, Target target, View<Real> a, Index transA, View<Real> b, Index transB, Index depthPerBlock) {
  multiply<1>(target, a, transA, b, transB, depthPerBlock);
}

#if PRECISION == 64
// The same with single-precision data, which is widened on its way to shared memory.
LARGE_KERNEL(productMixed, Target target, View<Real> a, Index transA, View<float> b, Index transB, Index depthPerBlock) {
  multiply<1>(target, a, transA, b, transB, depthPerBlock);
}
#endif

KERNEL(addProducts, Target target) {
  const Index rows = target.lanes.count();
  for (Index k : blocksDown(rows))
    for (Index j : threadsAcross(target.lower ? k + 1 : target.dst.cols)) {
      Real sum = 0;
      for (Index part = k; part < target.parts.rows; part += rows) sum += target.parts(part, j);
      target.set(k, j, sum);
    }
}

// Gauss–Jordan elimination by one block, in its registers. A thread has every threadsPerSide-th row and column, so that it knows where a pivot's are.
template <int each> INLINE void invertInRegisters(const View<Real> &a) {
  __shared__ Real pivotRows[2][each * threadsPerSide], pivotCols[2][each * threadsPerSide], pivots[2];
  const int n = a.rows, row = threadIdx.x / threadsPerSide, col = threadIdx.x % threadsPerSide;
  Real own[each][each];
  const auto inside = [&](int r, int c) { return row + r * threadsPerSide < n && col + c * threadsPerSide < n; };
#pragma unroll
  for (int r = 0; r < each; r++)
#pragma unroll
    for (int c = 0; c < each; c++) own[r][c] = inside(r, c) ? a(row + r * threadsPerSide, col + c * threadsPerSide) : 0;
#pragma unroll
  for (int p = 0; p < each; p++)
#pragma unroll 1
    for (int k = 0; k < atMost(threadsPerSide, n - p * threadsPerSide); k++) {
      auto &pivotRow = pivotRows[k % 2], &pivotCol = pivotCols[k % 2];
      if (row == k)
#pragma unroll
        for (int c = 0; c < each; c++) pivotRow[col + c * threadsPerSide] = own[p][c];
      if (col == k) {
#pragma unroll
        for (int r = 0; r < each; r++) pivotCol[row + r * threadsPerSide] = own[r][p];
        if (row == k) pivots[k % 2] = pivotRow[col + p * threadsPerSide], pivotRow[col + p * threadsPerSide] = 1, pivotCol[row + p * threadsPerSide] = -1;
      }
      // The pivot's own row and column are cleared, and the same update then fills them in.
#pragma unroll
      for (int q = 0; q < each; q++) own[p][q] *= row != k, own[q][p] *= col != k;
      __syncthreads();
      const Real inverse = pivots[k % 2] > 0 ? 1 / pivots[k % 2] : Real(nan(""));
#pragma unroll
      for (int c = 0; c < each; c++) {
        const Real top = pivotRow[col + c * threadsPerSide] * inverse;
#pragma unroll
        for (int r = 0; r < each; r++) own[r][c] -= pivotCol[row + r * threadsPerSide] * top;
      }
    }
#pragma unroll
  for (int r = 0; r < each; r++)
#pragma unroll
    for (int c = 0; c < each; c++)
      if (inside(r, c)) a(row + r * threadsPerSide, col + c * threadsPerSide) = own[r][c];
}

// The order is at most device.BlockOrder.
LONE_KERNEL(invertBlock, View<Real> a) {
  if (a.rows <= 2 * threadsPerSide) invertInRegisters<2>(a);
  else if (a.rows <= 4 * threadsPerSide) invertInRegisters<4>(a);
  else invertInRegisters<8>(a);
}
