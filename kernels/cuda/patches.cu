// device.Patches: the transform and the step in one kernel, and the inverse transform in two, so that no sum needs atomics.
#include "schedule.cuh"

constexpr int patchSide = 8;

// Where a lane keeps a coefficient of the patch that starts at a sample.
INLINE Index coefficientAt(Index sample, Index along, Index down, Index width, Index n) {
  return (along * n + sample - sample % width) * patchSide + down * width + sample % width;
}

// A thread takes one patch at one frequency along its rows.
LARGE_KERNEL(patchStep, View<Real> u, View<Real> x, Picks lanes, View<double> schedule, View<double> cosines, View<Real> levels, View<Real> gains,
             Index width, Index fresh, Sums sums) {
  const Index n = u.cols;
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    const Real step = schedule(lane, deltaColumn);
    Iteration iteration(schedule, lane);
    iteration.rescale = fresh ? 0 : 1;
    for (Index job : threadsAcross(patchSide * n)) {
      const Index along = job / n, sample = job % n;
      Real column[patchSide];
#pragma unroll
      for (int i = 0; i < patchSide; i++) {
        column[i] = 0;
        for (int j = 0, at = (sample + i * width) % n; j < patchSide; j++, at = at + 1 == n ? 0 : at + 1)
          column[i] += Real(cosines(along, j) / patchSide) * u(lane, at);
      }
      for (int down = 0; down < patchSide; down++) {
        const Index at = coefficientAt(sample, along, down, width, n);
        Real y = 0, level = levels(lane, along * patchSide + down) * gains(lane, sample);
#pragma unroll
        for (int i = 0; i < patchSide; i++) y += Real(cosines(down, i)) * column[i];
        const Real v = iteration.reflected(x(lane, at), y), size = atLeast<Real>(fabs(v), step * level);
        const Real z = copysign((size - level + sqrt((size + level) * (size + level) - 4 * step * level * level)) / 2, v);
        x(lane, at) = iteration.advance(x(lane, at), y, z);
      }
    }
    if (sums.wanted()) sums.add(k, lane, 0, iteration.residual);
  }
}

// Undoes the transform down the columns, and adds up the patches that cover a sample.
KERNEL(patchColumns, View<Real> back, View<Real> x, Picks lanes, View<double> cosines, Index width) {
  const Index n = back.cols / patchSide;
  for (Index k : blocksDown(lanes.count()))
    for (Index job : threadsAcross(back.cols)) {
      Real sum = 0;
      for (int i = 0; i < patchSide; i++) {
        const Index first = coefficientAt((job + patchSide * n - i * width) % n, job / n, 0, width, n);
        for (int down = 0; down < patchSide; down++) sum += Real(cosines(down, i)) * x(lanes[k], first + down * width);
      }
      back(k, job) = sum;
    }
}

// Undoes it along the rows, which gives the next u.
KERNEL(patchRows, View<Real> u, View<Real> shadow, View<Real> noisy, View<Real> back, Picks lanes, View<double> schedule, View<double> cosines) {
  const Index n = u.cols;
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    const Real gamma = schedule(lane, gammaColumn);
    for (Index sample : threadsAcross(n)) {
      Real sum = gamma * noisy(lane, sample);
      for (int j = 0; j < patchSide; j++) {
        const Index at = (sample + patchSide * n - j) % n;
        for (int along = 0; along < patchSide; along++) sum += Real(cosines(along, j) / patchSide) * back(k, along * n + at);
      }
      shadow(lane, sample) = u(lane, sample);
      u(lane, sample) = sum / (1 + gamma);
    }
  }
}
