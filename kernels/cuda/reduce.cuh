// Sums in a fixed order, with no atomics. Every thread of the block must call these.
#pragma once
#include "prelude.cuh"

// Gives each thread the join of the values of its team: a power of two of neighbours within
// a warp, or else the whole block. Joining zero changes nothing.
template <class T, class Join> INLINE T teamJoin(T value, int team, Join join) {
  for (int distance = atMost<int>(team, warpThreads) / 2; distance > 0; distance /= 2)
    value = join(value, __shfl_xor_sync(0xffffffff, value, distance));
  if (team <= warpThreads) return value;

  __shared__ T ofWarp[maxThreads / warpThreads];
  if (threadIdx.x % warpThreads == 0) ofWarp[threadIdx.x / warpThreads] = value;
  __syncthreads();
  value = 0;
  for (int warp = 0; warp < team / warpThreads; warp++) value = join(value, ofWarp[warp]);
  __syncthreads();
  return value;
}

template <class T> INLINE T teamSum(T value, int team) {
  return teamJoin(value, team, [](T a, T b) { return a + b; });
}

// The values are not negative.
INLINE double blockLargest(double value) {
  return teamJoin(value, blockDim.x, [](double a, double b) { return larger(a, b); });
}

// A Prefix is the sum over the threads before this one, and over the whole block.
struct Prefix { Index before, total; };

INLINE Prefix blockPrefix(Index value) {
  Prefix p{0, value};
  for (int distance = 1; distance < warpThreads; distance *= 2) {
    const Index other = __shfl_xor_sync(0xffffffff, p.total, distance);
    p = {p.before + (threadIdx.x & distance ? other : 0), p.total + other};
  }
  if (blockDim.x == warpThreads) return p;

  __shared__ Index ofWarp[maxThreads / warpThreads];
  if (threadIdx.x % warpThreads == 0) ofWarp[threadIdx.x / warpThreads] = p.total;
  __syncthreads();
  p.total = 0;
  for (int warp = 0; warp < blockDim.x / warpThreads; warp++)
    p = {p.before + (warp < threadIdx.x / warpThreads ? ofWarp[warp] : 0), p.total + ofWarp[warp]};
  __syncthreads();
  return p;
}

// Sums is where per-lane sums go. When several blocks share a lane, each leaves
// its part, and the kernel addParts follows.
struct Sums {
  View<double> table; // a row for each lane of the batch
  View<double> parts; // table.cols rows for each lane listed, and a column for each block

  INLINE bool wanted() const { return table.given(); }

  // Adds up a value over the block, as sum i of the k-th lane listed.
  template <class T> INLINE void add(Index k, Index lane, int i, T value) const { put(k, lane, i, teamSum(value, blockDim.x)); }

  // The same for a maximum.
  INLINE void raise(Index k, Index lane, int i, double value) const { put(k, lane, i, blockLargest(value)); }

  INLINE void put(Index k, Index lane, int i, double value) const {
    if (threadIdx.x == 0) (parts.given() ? parts(k * table.cols + i, blockIdx.x) : table(lane, i)) = value;
  }
};
