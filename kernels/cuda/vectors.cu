// device.Combine, device.Dots and device.Descend, and the second stage of every reduction.
#include "reduce.cuh"

constexpr int maxTerms = 10;

// device.Term. Its columns count from 1, and 0 stands for the number 1.
struct Term {
  View<Real> src;
  double scale;
  Index times, over;

  INLINE Real coefficient(const View<double> &table, Index lane) const {
    const double numerator = times ? scale * table(lane, times - 1) : scale;
    if (!over) return numerator;
    const double denominator = table(lane, over - 1);
    return denominator != 0 ? numerator / denominator : 0;
  }
};

// Loops over these arrays are unrolled, or the arrays would be copied to local memory.
struct Terms { Term at[maxTerms]; };
struct Operands { View<Real> at[maxTerms]; };

KERNEL(combine, View<Real> dst, Picks lanes, View<double> table, double constant, View<Real> weights, Terms terms, Index count) {
  __shared__ Real coefficients[maxTerms];
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    __syncthreads();
#pragma unroll
    for (int i = 0; i < maxTerms; i++)
      if (threadIdx.x == i && i < count) coefficients[i] = terms.at[i].coefficient(table, lane);
    __syncthreads();
    for (Index j : threadsAcross(dst.cols)) {
      Real sum = constant;
#pragma unroll
      for (int i = 0; i < maxTerms; i++) {
        if (i >= count || coefficients[i] == 0) continue;
        const Real value = terms.at[i].src(lane, j);
        sum += coefficients[i] * (i == 0 ? value * weights.entryOr(j, 1) : value);
      }
      dst(lane, j) = sum;
    }
  }
}

KERNEL(dots, View<Real> src, Index absolute, Operands with, Picks lanes, Sums sums) {
  const Index count = sums.table.cols;
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    Real products[maxTerms] = {};
    for (Index j : threadsAcross(src.cols)) {
      const Real value = absolute ? fabs(src(lane, j)) : src(lane, j);
#pragma unroll
      for (int i = 0; i < maxTerms; i++)
        if (i < count) products[i] += value * with.at[i](lane, j);
    }
#pragma unroll
    for (int i = 0; i < maxTerms; i++)
      if (i < count) sums.add(k, lane, i, products[i]);
  }
}

// The term is the direction.
KERNEL(descend, View<Real> y, View<Real> residual, Term term, View<Real> image, View<double> table, Picks lanes, Sums sums) {
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    const Real length = term.coefficient(table, lane);
    Real squares = 0;
    for (Index j : threadsAcross(y.cols)) {
      if (length != 0) y(lane, j) += length * term.src(lane, j), residual(lane, j) -= length * image(lane, j);
      squares += residual(lane, j) * residual(lane, j);
    }
    sums.add(k, lane, 0, squares);
  }
}

#if PRECISION == 64
// One block finishes each sum of each lane. The columns after the first few are maxima.
KERNEL(addParts, Picks lanes, Sums sums, Index added) {
  for (Index k : blocksDown(lanes.count()))
    for (Index i : blocksAcross(sums.table.cols)) {
      double sum = 0;
      const auto join = [&](double a, double b) { return i < added ? a + b : larger(a, b); };
      for (Index part = threadIdx.x; part < sums.parts.cols; part += blockDim.x) sum = join(sum, sums.parts(k * sums.table.cols + i, part));
      sum = teamJoin(sum, blockDim.x, join);
      if (threadIdx.x == 0) sums.table(lanes[k], i) = sum;
    }
}
#endif
