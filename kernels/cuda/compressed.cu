// device.SparseGather, SparseTranspose and SparseSquare. A block takes a piece of a row.
#include "compressed.cuh"
#include "reduce.cuh"

// What a SparseGather reads. A row's candidates are its entries, or with a shift all its columns, and each thread of a block takes one.
// Firsts has the number of each row's first piece, and then their count.
struct Picked {
  Compressed<double> src;
  Index width;
  View<int> picks, positions;
  View<double> shifts;
  View<Index> firsts;

  struct Candidate {
    Index row, column, at; // in dst, in src, and among the entries of src if it is known
    int position;          // −1 if it is left out
    bool opens;            // the piece is its row's first
  };

  INLINE bool full(Index a) const { return shifts.entryOr(a, 0) != 0; }
  INLINE Index candidates(Index a) const { return full(a) ? width : src.starts[picks[a] + 1] - src.starts[picks[a]]; }
  INLINE Index pieces() const { return firsts[picks.cols]; }

  INLINE Candidate candidate(Index piece) const {
    const Index a = lastAtOrBefore(firsts, 0, picks.cols, piece), k = (piece - firsts[a]) * blockDim.x + threadIdx.x;
    if (k >= candidates(a)) return {a, 0, 0, -1, piece == firsts[a]};
    const Index at = full(a) ? -1 : src.starts[picks[a]] + k, column = full(a) ? k : src.indices[at];
    return {a, column, at, positions.entryOr(column, column), piece == firsts[a]};
  }

  INLINE double value(const Candidate &c) const {
    if (c.at >= 0) return src.values[c.at];
    Index at = src.starts[picks[c.row]], count = src.starts[picks[c.row] + 1] - at;
    while (count > 1) {
      const Index half = count / 2;
      at += src.indices[at + half] <= c.column ? half : 0, count -= half;
    }
    return count > 0 && src.indices[at] == c.column ? src.values[at] : 0;
  }
};

// Offsets has the place in dst of each piece. Largest starts at zero, and floats that are not negative compare as their bits do.
KERNEL(gatherRows, Compressed<Real> dst, Picked p, View<Index> offsets, View<double> scales, View<int> largest) {
  for (Index piece : blocksAcross(p.pieces())) {
    const Picked::Candidate c = p.candidate(piece);
    const Index at = offsets[piece] + blockPrefix(c.position >= 0).before;
    Real value = 0;
    if (c.position >= 0) dst.indices[at] = c.position, dst.values[at] = value = (p.value(c) - p.shifts.entryOr(c.row, 0)) * scales.entryOr(c.row, 1);
    const float most = largest.given() ? blockLargest(fabs(value)) : 0;
    if (threadIdx.x != 0) continue;
    if (largest.given()) atomicMax(&largest[c.row], __float_as_int(most));
    if (c.opens) dst.starts[c.row] = offsets[piece];
    if (piece == 0) dst.starts[dst.rows()] = dst.indices.cols;
  }
}

#if PRECISION == 64

// Even an empty row has a piece, which writes its start.
KERNEL(gatherPieces, Picked p, Index threads) {
  for (Index a : threadsAcross(p.picks.cols)) p.firsts[a + 1] = atLeast<Index>(ceilDiv(p.candidates(a), threads), 1);
}

KERNEL(gatherLengths, Picked p, View<Index> offsets) {
  for (Index piece : blocksAcross(p.pieces())) {
    const int length = teamSum<int>(p.candidate(piece).position >= 0, blockDim.x);
    if (threadIdx.x == 0) offsets[piece + 1] = length;
  }
}

// Integers add up to the same in any order. Where the order shows, sortRows undoes it.
INLINE Index addAtomically(Index &sum, Index value) { return atomicAdd(reinterpret_cast<unsigned long long *>(&sum), (unsigned long long)value); }

KERNEL(countColumns, View<Index> counts, View<int> indices) {
  for (Index at : threadsAcross(indices.cols)) addAtomically(counts[indices[at]], 1);
}

// Next starts as a copy of the starts of dst.
KERNEL(placeEntries, Compressed<double> dst, View<Index> next, Compressed<double> src, Index length) {
  src.eachPiece(0, src.rows(), length, [&](const Piece &piece) {
    for (Index from : piece.entries()) {
      const Index at = addAtomically(next[src.indices[from]], 1);
      dst.indices[at] = piece.row, dst.values[at] = src.values[from];
    }
  });
}

// A bitonic network in which every exchange puts the smaller index first, so that places past the end can be left out.
KERNEL(sortRows, Compressed<double> s) {
  for (Index row : blocksAcross(s.rows())) {
    const Index start = s.starts[row], length = s.starts[row + 1] - start;
    for (Index half = 1; half < length; half *= 2)
      for (Index distance = half; distance > 0; distance /= 2) {
        for (Index a : Range{threadIdx.x, length, blockDim.x}) {
          const Index b = a ^ (distance == half ? 2 * half - 1 : distance);
          if (b <= a || b >= length || s.indices[start + a] < s.indices[start + b]) continue;
          const int index = s.indices[start + a];
          const double value = s.values[start + a];
          s.indices[start + a] = s.indices[start + b], s.values[start + a] = s.values[start + b];
          s.indices[start + b] = index, s.values[start + b] = value;
        }
        __syncthreads();
      }
  }
}

// A SparseSquare adds its products in fixed point, so that their order does not matter. By Cauchy–Schwarz no sum
// exceeds the product of two rows' norms, and that is the unit, with 61 bits below it.
struct Gram {
  Compressed<double> s;
  View<double> weights;
  View<Index> heaviest; // the bits of the largest sum of squares among a row's pieces
  Index first, length;

  static constexpr double resolution = 2305843009213693952.0;

  // An upper bound. A value that is not finite spoils it, and so the result.
  INLINE double norm(Index row) const {
    const Range tails = s.cutsIn(row, 1, length);
    return sqrt(__longlong_as_double(heaviest[row]) * (1 + atLeast<Index>(tails.stop - tails.at, 0))) + 1e-290;
  }
};

KERNEL(squarePieces, Gram g) {
  g.s.eachPiece(0, g.s.rows(), g.length, [&](const Piece &piece) {
    double sum = 0;
    for (Index at : piece.entries()) sum += fabs(g.s.values[at] * g.weights.entryOr(g.s.indices[at], 1) * g.s.values[at]);
    sum = teamSum(sum, blockDim.x);
    if (threadIdx.x == 0) atomicMax(&g.heaviest[piece.row], __double_as_longlong(fabs(sum)));
  });
}

KERNEL(squareClear, Gram g, View<Index> sums, View<double> inverseNorms) {
  for (Index a : blocksDown(g.s.rows())) {
    if (blockIdx.x == 0 && threadIdx.x == 0) inverseNorms[a] = 1 / g.norm(a);
    for (Index b : threadsAcross(a < g.first ? 0 : a + 1)) sums(a, b) = 0;
  }
}

// A team takes an entry of s, and runs along the row of t that it names.
KERNEL(sparseSquare, Gram g, View<Index> sums, View<double> inverseNorms, Compressed<double> t, Index team) {
  g.s.eachPiece(g.first, g.s.rows() - g.first, g.length, [&](const Piece &piece) {
    const Index a = piece.row;
    for (Index own : Range{piece.from + threadIdx.x / int(team), piece.to, blockDim.x / int(team)}) {
      const Index i = g.s.indices[own];
      const double weighted = g.s.values[own] * g.weights.entryOr(i, 1) * inverseNorms[a] * Gram::resolution;
      for (Index at : Range{t.starts[i] + threadIdx.x % int(team), t.starts[i + 1], team}) {
        const Index b = t.indices[at];
        if (b > a) break;
        addAtomically(sums(a, b), llrint(weighted * (t.values[at] * inverseNorms[b])));
      }
    }
  });
}

KERNEL(squareFinish, View<double> dst, Index first, View<double> inverseNorms, double scale) {
  for (Index k : blocksDown(inverseNorms.cols - first))
    for (Index b : threadsAcross(first + k + 1))
      dst(first + k, b) = scale * (double(__double_as_longlong(dst(first + k, b))) / Gram::resolution / inverseNorms[first + k] / inverseNorms[b]);
}

#endif
