// device.Softmax, Survival and RunningSums.
#include "reduce.cuh"

#if PRECISION == 64

enum SoftmaxTask { classSlopes, classGap, classMisses };

// A thread takes a row. The exponentials are taken from the likeliest class, whose complement then needs no subtraction.
LARGE_KERNEL(softmax, Index task, View<double> y, View<double> weights, Picks lanes, View<double> links, View<double> slopes, View<double> curvatures,
             View<double> across, View<double> intercepts, View<double> arguments, Sums sums) {
  const Index n = y.cols, classes = intercepts.cols;
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    double total = 0;
    for (Index i : threadsAcross(n)) {
      const auto eta = [&](Index c) { return links(lane, c * n + i) + intercepts(lane, c); };
      const Index own = y[i];
      const double weight = weights[i];
      Index likeliest = 0;
      double top = eta(0), rest = 0;
      for (Index c = 1; c < classes; c++)
        if (eta(c) > top) likeliest = c, top = eta(c);
      if (task == classMisses) {
        for (Index c = 0; c < classes; c++) total += slopes(lane, c * n + i) = c == own && own != likeliest ? weight : 0;
        continue;
      }
      for (Index c = 0; c < classes; c++) rest += c == likeliest ? 0 : exp(eta(c) - top);
      const double inverse = 1 / (1 + rest), root = sqrt(weight);
      for (Index c = task == classGap ? own : 0; c < (task == classGap ? own + 1 : classes); c++) {
        const double right = exp(eta(c) - top) * inverse, wrong = c == likeliest ? rest * inverse : 1 - right;
        if (task == classGap) {
          const double scale = arguments(lane, 0);
          total += weight * (scale * wrong * log(atLeast(scale, 1e-300)) + (1 - scale * wrong) * log1p((1 - scale) * wrong / atLeast(right, 1e-300)));
          continue;
        }
        if (slopes.given()) slopes(lane, c * n + i) = weight * (c == own ? -wrong : right);
        if (curvatures.given()) curvatures(lane, c * n + i) = weight * right * wrong;
        if (across.given()) across(lane, c * n + i) = root * right;
      }
      if (task == classSlopes && weight > 0) total += weight * (log1p(rest) + (top - eta(own)));
    }
    if (sums.wanted()) sums.add(k, lane, 0, total);
  }
}

enum SurvivalTask { rowRisks, rowSlopes, rowInverses, termHazards, termDistance };

LARGE_KERNEL(survival, Index task, View<double> weights, View<double> dead, View<double> shares, View<double> left, View<double> tied, View<int> instants,
             Picks lanes, View<double> dst, View<double> src, View<double> other, Sums sums) {
  constexpr double leastRisk = 1e-290;
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    double total = 0, largest = 0;
    for (Index i : threadsAcross(src.cols)) {
      const double v = src(lane, i);
      if (task == rowRisks) dst(lane, i) = weights[i] * exp(v), total += dead[i] * v, largest = larger(largest, fabs(v));
      else if (task == rowSlopes) dst(lane, i) = (src(lane, i) = v * other(lane, i)) - dead[i];
      else if (task == rowInverses) dst(lane, i) = dead[i] * dead[i] / (v + leastRisk);
      else if (task == termHazards) dst(lane, i) = shares[i] / (v + leastRisk), total += shares[i] * log(atLeast(v / left[i], 1e-300));
      else total += shares[i] * fabs(v * other(lane, instants[i]) / (tied[i] * left[i]) - 1);
    }
    if (sums.wanted()) sums.add(k, lane, 0, total);
    if (task == rowRisks) sums.raise(k, lane, 1, largest);
  }
}

// A level of Brent and Kung's scan, over every stride-th entry, in tiles of maxThreads. On the way up each tile is summed by itself.
// Its last entry is completed by the levels above, and on the way down that is added to the next tile.
KERNEL(runningSums, View<double> values, View<int> reach, Picks lanes, Index backward, Index stride, Index down) {
  __shared__ double tile[maxThreads];
  const Index count = values.cols / stride, t = threadIdx.x;
  const auto place = [&](Index k) { return backward ? values.cols - (k + 1) * stride : (k + 1) * stride - 1; };
  for (Index k : blocksDown(lanes.count()))
    for (Index number : blocksAcross(ceilDiv(count, maxThreads))) {
      const Index lane = lanes[k], own = number * maxThreads + t, earlier = own < count ? reach[place(own)] / stride : 0;
      if (down) {
        if (number > 0 && t + 1 < maxThreads && earlier > t) values(lane, place(own)) += values(lane, place(own - t - 1));
        continue;
      }
      double sum = own < count ? values(lane, place(own)) : 0;
      for (int distance = 1; distance < maxThreads; distance *= 2) {
        tile[t] = sum;
        __syncthreads();
        if (distance <= t && distance <= earlier) sum += tile[t - distance];
        __syncthreads();
      }
      if (own < count) values(lane, place(own)) = sum;
    }
}

#endif
