// Sparse matrices.
#pragma once
#include "prelude.cuh"

// device.Sparse.
template <class T> struct Compressed {
  View<Index> starts;
  View<int> indices;
  View<T> values;

  INLINE Index rows() const { return starts.cols - 1; }
  // This thread's share of a row that its block takes.
  INLINE Range entries(Index row) const { return {starts[row] + threadIdx.x, starts[row + 1], blockDim.x}; }
};
