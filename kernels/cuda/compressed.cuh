// Sparse matrices.
#pragma once
#include "prelude.cuh"

// The last of count rising starts that is not beyond a place. The first one is not.
INLINE Index lastAtOrBefore(const View<Index> &starts, Index first, Index count, Index place) {
  while (count > 1) {
    const Index half = count / 2;
    first += starts[first + half] <= place ? half : 0, count -= half;
  }
  return first;
}

// A Piece is the part of a row that one block takes. A row may be as long as the data, so the entries are also cut at the multiples
// of some length. A row's first piece is its head, and the others are its tails, which have the numbers of the cuts where they start.
struct Piece {
  Index row, from, to, tail; // which is 0 for a head

  // This thread's share.
  INLINE Range entries() const { return {from + threadIdx.x, to, blockDim.x}; }
};

// device.Sparse.
template <class T> struct Compressed {
  View<Index> starts;
  View<int> indices;
  View<T> values;

  INLINE Index rows() const { return starts.cols - 1; }

  // The numbers of the cuts inside some rows.
  INLINE Range cutsIn(Index first, Index count, Index length) const { return {starts[first] / length + 1, ceilDiv(starts[first + count], length), 1}; }

  INLINE Piece head(Index row, Index length) const { return {row, starts[row], atMost(starts[row + 1], (starts[row] / length + 1) * length), 0}; }

  // It is empty if the cut falls between two rows.
  INLINE Piece tail(Index first, Index count, Index length, Index cut) const {
    const Index from = cut * length, row = lastAtOrBefore(starts, first, count, from);
    return {row, from, starts[row] == from ? from : atMost(starts[row + 1], from + length), cut};
  }

  // Gives this block its share of the pieces of some rows.
  template <class Visit> INLINE void eachPiece(Index first, Index count, Index length, Visit visit) const {
    const Range cuts = cutsIn(first, count, length);
    for (Index k : blocksAcross(count + atLeast<Index>(cuts.stop - cuts.at, 0)))
      visit(k < count ? head(first + k, length) : tail(first, count, length, cuts.at + k - count));
  }
};
