// device.SparseGather, SparseTranspose and SparseSquare. A block takes a row.
#include "compressed.cuh"
#include "reduce.cuh"

KERNEL(gatherRows, Compressed<Real> dst, Compressed<double> src, View<int> picks, View<int> positions, View<double> shifts, View<double> scales, View<float> largest) {
  for (Index a : blocksAcross(picks.cols)) {
    const double shift = shifts.entryOr(a, 0), scale = scales.entryOr(a, 1);
    const Index start = dst.starts[a], end = src.starts[picks[a] + 1];
    if (shift != 0) {
      for (Index at : dst.entries(a)) dst.indices[at] = at - start, dst.values[at] = -shift * scale;
      __syncthreads();
    }
    Index next = start;
    for (Index first : Range{src.starts[picks[a]], end, blockDim.x}) {
      const Index from = first + threadIdx.x;
      const int i = from < end ? positions.entryOr(src.indices[from], src.indices[from]) : -1;
      const Prefix p = positions.given() && shift == 0 ? blockPrefix(i >= 0) : Prefix{threadIdx.x, blockDim.x};
      const Index at = shift != 0 ? start + i : next + p.before;
      if (i >= 0) dst.indices[at] = i, dst.values[at] = (src.values[from] - shift) * scale;
      next += p.total;
    }
    if (!largest.given()) continue;
    __syncthreads();
    double most = 0;
    for (Index at : dst.entries(a)) most = larger(most, fabs(dst.values[at]));
    most = blockLargest(most);
    if (threadIdx.x == 0) largest[a] = most;
  }
}

#if PRECISION == 64

KERNEL(gatherLengths, View<Index> lengths, Compressed<double> src, View<int> picks, View<int> positions, View<double> shifts, Index width) {
  for (Index a : blocksAcross(picks.cols)) {
    Index length = src.starts[picks[a] + 1] - src.starts[picks[a]];
    if (positions.given()) {
      length = 0;
      for (Index at : src.entries(picks[a])) length += positions[src.indices[at]] >= 0;
      length = teamSum(length, blockDim.x);
    }
    if (threadIdx.x == 0) lengths[a] = shifts.entryOr(a, 0) != 0 ? width : length;
  }
}

// Counting is the one use of atomics, and sortRows undoes the order in which they happened.
INLINE Index countOne(Index &count) { return atomicAdd(reinterpret_cast<unsigned long long *>(&count), 1ull); }

KERNEL(countColumns, View<Index> counts, View<int> indices) {
  for (Index at : threadsAcross(indices.cols)) countOne(counts[indices[at]]);
}

// Next starts as a copy of the starts of dst.
KERNEL(placeEntries, Compressed<double> dst, View<Index> next, Compressed<double> src) {
  for (Index row : blocksAcross(src.rows()))
    for (Index from : src.entries(row)) {
      const Index at = countOne(next[src.indices[from]]);
      dst.indices[at] = row, dst.values[at] = src.values[from];
    }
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

// The entries of a row of s come in turn, and the threads run along the row of t that each names.
KERNEL(sparseSquare, View<double> dst, Compressed<double> s, Compressed<double> t, Index first, View<double> weights, double scale) {
  for (Index k : blocksAcross(s.rows() - first)) {
    const Index a = first + k;
    for (Index b : Range{threadIdx.x, a + 1, blockDim.x}) dst(a, b) = 0;
    for (Index own : Range{s.starts[a], s.starts[a + 1], 1}) {
      __syncthreads();
      const double weighted = scale * s.values[own] * weights.entryOr(s.indices[own], 1);
      for (Index at : t.entries(s.indices[own]))
        if (t.indices[at] <= a) dst(a, t.indices[at]) += weighted * t.values[at];
    }
  }
}

#endif
