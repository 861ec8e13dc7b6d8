// Running sums, and device.Select, which they put in order.
#include "reduce.cuh"

#if PRECISION == 64

// This block's stretch of a row.
INLINE Range stretchOfBlock(Index n) {
  const Index size = ceilDiv(n, gridDim.x);
  return {blockIdx.x * size, atMost((blockIdx.x + 1) * size, n), blockDim.x};
}

KERNEL(addStretches, View<Index> values, View<Index> totals) {
  const Range stretch = stretchOfBlock(values.cols);
  Index sum = 0;
  for (Index j : Range{stretch.at + threadIdx.x, stretch.stop, stretch.step}) sum += values[j];
  sum = teamSum(sum, blockDim.x);
  if (threadIdx.x == 0) totals[blockIdx.x] = sum;
}

// Replaces each value by the sum up to it. One block alone needs no totals.
KERNEL(accumulate, View<Index> values, View<Index> totals) {
  const Range stretch = stretchOfBlock(values.cols);
  Index sum = 0;
  for (Index earlier : Range{threadIdx.x, blockIdx.x, blockDim.x}) sum += totals[earlier];
  sum = teamSum(sum, blockDim.x);
  for (Index first : stretch) {
    const Index j = first + threadIdx.x, value = j < stretch.stop ? values[j] : 0;
    const Prefix p = blockPrefix(value);
    if (j < stretch.stop) values[j] = sum + p.before + value;
    sum += p.total;
  }
}

KERNEL(markSelected, View<Index> marks, View<double> src, double least, double most) {
  for (Index j : threadsAcross(src.cols)) marks[j] = src[j] >= least && src[j] <= most;
}

// Counts has the running sums of the marks.
KERNEL(listSelected, View<int> places, View<double> values, View<Index> counts, View<double> src) {
  for (Index j : threadsAcross(src.cols)) {
    const Index before = j > 0 ? counts[j - 1] : 0;
    if (counts[j] > before && before >= 0 && before <= j) places[before] = j, values[before] = src[j];
  }
}

#endif
