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

// A row is long when it would keep its team busy for more steps than this. One that would do so for a whole block is cut into pieces.
constexpr int longRow = 16, pieceLength = longRow * maxThreads;

template <int width> INLINE void addEntries(Real (&sums)[width], const Sparse &s, const View<Bundle<width>> &src, Index b, Range entries) {
  for (Index at : entries) {
    const Real value = s.values[at];
    const Bundle<width> bundle = src(b, s.indices[at]);
#pragma unroll
    for (int i = 0; i < width; i++) sums[i] += value * bundle.of[i];
  }
}

INLINE bool isCut(const Sparse &s, Index row) { return s.starts[row + 1] - s.starts[row] > pieceLength; }

template <int width> INLINE void multiplyTails(const View<Bundle<width>> &tails, const Sparse &s, const View<Bundle<width>> &src) {
  for (Index b : blocksDown(src.rows))
    for (Index k : blocksAcross(tails.cols - 1)) {
      const Piece piece = s.tail(0, s.rows(), pieceLength, k + 1);
      if (!isCut(s, piece.row)) continue;
      Bundle<width> sums{};
      addEntries(sums.of, s, src, b, piece.entries());
#pragma unroll
      for (int i = 0; i < width; i++) sums.of[i] = teamSum(sums.of[i], blockDim.x);
      if (threadIdx.x == 0) tails(b, piece.tail) = sums;
    }
}

// Each row goes to a team of threads, sized for the mean row. Rows of text data
// differ a thousandfold, so the long ones are left for a whole block each.
template <int width>
INLINE void multiplyRows(const View<Real> &dst, const Sparse &s, const View<Bundle<width>> &src, const View<Bundle<width>> &tails, const Picks &lanes, Index first, int team) {
  const auto isLong = [&](Index row) { return s.starts[row + 1] - s.starts[row] > longRow * team; };
  const auto multiplyRow = [&](Index b, Index row, bool active, int threads) {
    const int member = threadIdx.x % threads;
    Real sums[width] = {};
    if (active && tails.given() && isCut(s, row)) {
      addEntries(sums, s, src, b, s.head(row, pieceLength).entries());
      const Range cuts = s.cutsIn(row, 1, pieceLength);
      for (Index cut : Range{cuts.at + member, cuts.stop, threads})
#pragma unroll
        for (int i = 0; i < width; i++) sums[i] += tails(b, cut).of[i];
    } else if (active) {
      addEntries(sums, s, src, b, {s.starts[row] + member, s.starts[row + 1], threads});
    }
#pragma unroll
    for (int i = 0; i < width; i++) {
      const Index k = first + b * width + i;
      if (k >= lanes.count()) continue;
      const Real sum = teamSum(sums[i], threads);
      if (active && member == 0) dst(lanes[k], row) = sum;
    }
  };

  __shared__ int waiting[maxThreads];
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
      if (!__syncthreads_or(mine)) continue;
      const Prefix place = blockPrefix(mine);
      if (mine) waiting[place.before] = threadIdx.x;
      __syncthreads();
      for (int k = 0; k < place.total; k++) multiplyRow(b, base + Index(waiting[k]) * gridDim.x, true, blockDim.x);
    }
  }
}

// src is the row of the one lane listed. With tails, which may be left out, a first launch has no team and sums those.
KERNEL(sparseVector, View<Real> dst, Sparse s, View<Bundle<1>> src, View<Bundle<1>> tails, Picks lanes, Index first, Index team) {
  team ? multiplyRows(dst, s, src, tails, lanes, first, team) : multiplyTails(tails, s, src);
}

KERNEL(sparseBlock, View<Real> dst, Sparse s, View<Bundle<bundleLanes>> src, View<Bundle<bundleLanes>> tails, Picks lanes, Index first, Index team) {
  team ? multiplyRows(dst, s, src, tails, lanes, first, team) : multiplyTails(tails, s, src);
}
