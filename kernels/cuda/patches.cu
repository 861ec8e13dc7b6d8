// device.Patches: the transform and the step in one kernel, and the inverse transform in two, so that no sum needs atomics.
// A lane is a tile, so an int counts its samples.
#include "schedule.cuh"

constexpr int patchSide = 8;

// arith.Cosine. It is a constant wherever the loops are unrolled.
INLINE Real cosine(int wave, int at) {
  const int turn = wave * (2 * at + 1) % 32, half = turn > 16 ? 32 - turn : turn, k = wave == 0 ? 4 : half > 8 ? 16 - half : half;
  // Half the cosine of kπ/16.
  const Real size = k == 1   ? Real(0.49039264020161522)
                    : k == 2 ? Real(0.46193976625564337)
                    : k == 3 ? Real(0.41573480615127262)
                    : k == 4 ? Real(0.35355339059327379)
                    : k == 5 ? Real(0.27778511650980114)
                    : k == 6 ? Real(0.19134171618254492)
                             : Real(0.097545161008064166);
  return half > 8 ? -size : size;
}

// A thread takes patchSide rows of one column, at one frequency along the rows, so that neighbouring patches share what they read.
struct Strip {
  int width, rows, along, top, col;

  static INLINE int count(int n, int width) { return patchSide * ((n / width + patchSide - 1) / patchSide) * width; }
  INLINE Strip(int job, int n, int width) : width(width), rows(n / width), along(job / width % patchSide), top(job / width / patchSide * patchSide), col(job % width) {}

  // Where a lane keeps the first coefficient of a patch.
  INLINE Index coefficients(int row) const { return (Index(along) * rows + row) * patchSide * width + col; }
};

LONE_KERNEL(patchStep, View<Real> u, View<Real> x, Picks lanes, View<double> schedule, View<Real> levels, View<Real> gains, Index width, Index fresh, Sums sums) {
  const int n = u.cols;
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    const Real step = schedule(lane, deltaColumn);
    Iteration iteration(schedule, lane);
    iteration.rescale = fresh ? 0 : 1;
    for (Index job : threadsAcross(Strip::count(n, width))) {
      const Strip s(job, n, width);
      Real wave[patchSide], column[patchSide] = {};
#pragma unroll
      for (int j = 0; j < patchSide; j++) wave[j] = cosine(s.along, j) / patchSide;
#pragma unroll 1
      for (int row = s.top + 1 - patchSide, first = s.top * s.width + s.col; row < atMost(s.top + patchSide, s.rows); row++) {
        Real newest = 0;
#pragma unroll
        for (int j = 0, at = first; j < patchSide; j++, at = at + 1 == n ? 0 : at + 1) newest += wave[j] * u(lane, at);
        first += s.width - (first + s.width >= n ? n : 0);
#pragma unroll
        for (int i = 0; i < patchSide; i++) column[i] = i + 1 < patchSide ? column[i + 1] : newest;
        if (row < s.top) continue;
        // The loads come before any store, so that they are in flight together.
        const Real gain = gains(lane, row * s.width + s.col);
        Real old[patchSide];
#pragma unroll
        for (int down = 0; down < patchSide; down++) old[down] = x(lane, s.coefficients(row) + down * s.width);
#pragma unroll
        for (int down = 0; down < patchSide; down++) {
          Real y = 0, level = levels(lane, s.along * patchSide + down) * gain;
#pragma unroll
          for (int i = 0; i < patchSide; i++) y += cosine(down, i) * column[i];
          const Real v = iteration.reflected(old[down], y), size = atLeast<Real>(fabs(v), step * level);
          const Real z = copysign((size - level + sqrt((size + level) * (size + level) - 4 * step * level * level)) / 2, v);
          x(lane, s.coefficients(row) + down * s.width) = iteration.advance(old[down], y, z);
        }
      }
    }
    if (sums.wanted()) sums.add(k, lane, 0, iteration.residual);
  }
}

// Undoes the transform down the columns, and adds up the patches that cover a sample.
KERNEL(patchColumns, View<Real> back, View<Real> x, Picks lanes, Index width) {
  const int n = back.cols / patchSide;
  for (Index k : blocksDown(lanes.count()))
    for (Index job : threadsAcross(Strip::count(n, width))) {
      const Strip s(job, n, width);
      Real column[patchSide] = {};
#pragma unroll 1
      for (int row = s.top + 1 - patchSide; row < atMost(s.top + patchSide, s.rows); row++) {
        const Index first = s.coefficients((row + patchSide * s.rows) % s.rows);
#pragma unroll
        for (int i = 0; i < patchSide; i++) column[i] = i + 1 < patchSide ? column[i + 1] : 0;
#pragma unroll
        for (int down = 0; down < patchSide; down++) {
          const Real coefficient = x(lanes[k], first + down * s.width);
#pragma unroll
          for (int i = 0; i < patchSide; i++) column[i] += cosine(down, i) * coefficient;
        }
        if (row >= s.top) back(k, s.along * n + row * s.width + s.col) = column[0];
      }
    }
}

// Undoes it along the rows, which gives the next u.
KERNEL(patchRows, View<Real> u, View<Real> shadow, View<Real> noisy, View<Real> back, Picks lanes, View<double> schedule) {
  const int n = u.cols;
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    const Real gamma = schedule(lane, gammaColumn);
    for (Index sample : threadsAcross(n)) {
      Real sum = gamma * noisy(lane, sample);
#pragma unroll
      for (int j = 0, at = sample; j < patchSide; j++, at = (at == 0 ? n : at) - 1)
#pragma unroll
        for (int along = 0; along < patchSide; along++) sum += cosine(along, j) / patchSide * back(k, along * n + at);
      shadow(lane, sample) = u(lane, sample);
      u(lane, sample) = sum / (1 + gamma);
    }
  }
}
