// Copies, gathers, scatters and transpositions.
#include "prelude.cuh"

#if PRECISION == 32
using Bits = unsigned;
#else
using Bits = unsigned long long;
#endif

// Moves entries of any kind that is as wide as Real.
KERNEL(copy, View<Bits> dst, View<Bits> src) {
  for (Index i : blocksDown(dst.rows))
    for (Index j : threadsAcross(dst.cols)) dst(i, j) = src(i, j);
}

// The source of a device.Gather, and what is done to its entries.
struct Source {
  AnyReal entries;
  View<double> shift, scale, weights;

  // Entry (i, j), on its way to (a, b). Centring needs float64.
  INLINE Real operator()(Index i, Index j, Index a, Index b) const {
    if (!shift.given() && !scale.given() && !weights.given()) return entries.as<Real>(i, j);
    return (entries.as<double>(i, j) - shift.entryOr(a, 0)) * scale.entryOr(a, 1) * weights.entryOr(b, 1);
  }
};

KERNEL(gather, View<Real> dst, Source src, Picks rows, Picks cols) {
  for (Index a : blocksDown(dst.rows))
    for (Index b : threadsAcross(dst.cols)) dst(a, b) = src(rows[a], cols[b], a, b);
}

KERNEL(scatter, View<double> dst, View<Real> src, Picks lanes, Picks rows, Picks cols) {
  for (Index k : blocksDown(lanes.count()))
    for (Index b : threadsAcross(src.cols)) dst(rows[lanes[k]], cols[b]) = src(lanes[k], b);
}

constexpr int side = warpThreads;

// Turns a square through shared memory, so that reads and writes both run along
// rows. Both functions get the destination's row and column.
template <class Read, class Write> INLINE void transposeTile(Index top, Index left, Read read, Write write) {
  __shared__ Real tile[side][side + 1]; // the extra column avoids bank conflicts
  const int x = threadIdx.x % side, rowsAtOnce = blockDim.x / side;
  for (int y = threadIdx.x / side; y < side; y += rowsAtOnce) tile[x][y] = read(top + x, left + y);
  __syncthreads();
  for (int y = threadIdx.x / side; y < side; y += rowsAtOnce) write(top + y, left + x, tile[y][x]);
  __syncthreads();
}

KERNEL(gatherTransposed, View<Real> dst, Source src, Picks rows, Picks cols) {
  const auto inside = [&](Index a, Index b) { return a < dst.rows && b < dst.cols; };
  for (Index down : blocksDown(ceilDiv(dst.rows, side)))
    for (Index across : blocksAcross(ceilDiv(dst.cols, side)))
      transposeTile(
          down * side, across * side,
          [&](Index a, Index b) { return inside(a, b) ? src(cols[b], rows[a], a, b) : Real(0); },
          [&](Index a, Index b, Real value) { if (inside(a, b)) dst(a, b) = value; });
}

KERNEL(mirror, View<Real> square) {
  const auto above = [&](Index i, Index j) { return i < j && j < square.cols; };
  const Index tiles = ceilDiv(square.rows, side);
  for (Index down : blocksDown(tiles))
    for (Index across : blocksAcross(tiles))
      if (across >= down)
        transposeTile(
            down * side, across * side,
            [&](Index i, Index j) { return above(i, j) ? square(j, i) : Real(0); },
            [&](Index i, Index j, Real value) { if (above(i, j)) square(i, j) = value; });
}
