// What regression does between runs of the loop: device.Tally, Screen, Extrapolate and FixedPoint. A thread takes a group.
#include "penalty.cuh"
#include "reduce.cuh"

#if PRECISION == 64

// arith.Tally.
struct Tally {
  double penalty, inner, size, smooth, conjugates, violation, kkt, excess, unbounded;
};

LARGE_KERNEL(tally, View<double> w, View<double> gradient, Picks lanes, Separable penalty, View<double> skip, View<double> scales, Sums sums) {
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    Tally t{};
    for (Index g : threadsAcross(penalty.count(gradient.cols))) {
      if (skip.entryOr(g, 0) != 0) continue;
      const Penalty p = penalty.at(lane, g);
      const Range entries = penalty.entries(g);
      const double size = penalty.norm(w, lane, g), steepness = penalty.norm(gradient, lane, g), bound = gradient(lane, *entries) > 0 ? -p.lower : p.upper;
      double violation = 0;
      if (steepness > p.level && bound > 0) {
        violation = steepness - p.level, t.excess = larger(t.excess, steepness / p.level);
        if (p.ridge > 0 || bounded(bound)) t.conjugates += p.conjugate(steepness * (scales.given() ? scales(lane, 0) : 1), bound);
        else t.unbounded = larger(t.unbounded, steepness / p.level);
      }
      if (size != 0) {
        const double slope = p.slope(size);
        double squares = 0, total = 0;
        for (Index j : entries) {
          const double v = w(lane, j);
          t.inner += v * gradient(lane, j), t.size += fabs(v), total = gradient(lane, j) + slope * (v / size);
          if ((v >= p.upper && total < 0) || (v <= p.lower && total > 0)) total = 0;
          squares += total * total;
        }
        t.penalty += p.value(size), violation = penalty.groups.given() ? sqrt(squares) : fabs(total);
      }
      if (w.given() && (p.level == 0 || size > 0) && w(lane, *entries) > p.lower && w(lane, *entries) < p.upper) t.smooth += entries.stop - entries.at;
      t.violation = larger(t.violation, violation), t.kkt = larger(t.kkt, violation / penalty.units.entryOr(g, 1));
    }
    sums.add(k, lane, 0, t.penalty), sums.add(k, lane, 1, t.inner), sums.add(k, lane, 2, t.size), sums.add(k, lane, 3, t.smooth), sums.add(k, lane, 4, t.conjugates);
    sums.raise(k, lane, 5, t.violation), sums.raise(k, lane, 6, t.kkt), sums.raise(k, lane, 7, t.excess), sums.raise(k, lane, 8, t.unbounded);
  }
}

KERNEL(screen, View<double> scores, View<double> src, Picks lanes, View<double> levels, Separable penalty, double least) {
  for (Index g : threadsAcross(scores.cols)) {
    const double factor = penalty.factors.entryOr(g, 1) * penalty.units.entryOr(g, 1);
    double best = scores[g];
    for (Index k = 0; k < lanes.count(); k++) {
      const double size = penalty.norm(src, lanes[k], g), level = levels(lanes[k], 0), first = src(lanes[k], *penalty.entries(g));
      const bool stopped = (first > 0 && penalty.lower.entryOr(g, -1) >= 0) || (first < 0 && penalty.upper.entryOr(g, 1) <= 0);
      if (size > least * level * factor && !stopped) best = atLeast(best, size / (level * factor));
    }
    scores[g] = best;
  }
}

KERNEL(extrapolate, View<double> dst, View<double> from, View<double> away, Picks lanes, View<double> shares, View<double> lower, View<double> upper) {
  constexpr double narrowEpsilon = 1.0 / (1 << 23);
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    const double share = shares.given() ? shares(lane, 0) : 0;
    for (Index j : threadsAcross(dst.cols)) {
      const double w = from(lane, j);
      double next = share != 0 ? w + share * (w - away(lane, j)) : w;
      if (!((w > 0 && next > 0) || (w < 0 && next < 0))) next = 0;
      if (lower.given() && next - lower[j] < narrowEpsilon * fabs(lower[j])) next = lower[j];
      if (upper.given() && upper[j] - next < narrowEpsilon * fabs(upper[j])) next = upper[j];
      dst(lane, j) = next;
    }
  }
}

KERNEL(fixedPoint, View<double> x, View<double> w, View<double> gradient, double step, Separable penalty) {
  for (Index lane : blocksDown(x.rows))
    for (Index g : threadsAcross(penalty.count(x.cols))) {
      const Penalty p = penalty.at(lane, g);
      const double size = penalty.norm(w, lane, g), steepness = penalty.norm(gradient, lane, g), slope = p.slope(size);
      for (Index j : penalty.entries(g)) {
        const double own = w(lane, j), pull = -gradient(lane, j);
        double v = size > 0 ? slope * own / size : steepness > slope ? pull * (slope / steepness) : pull;
        if ((own >= p.upper && pull > v) || (own <= p.lower && pull < v)) v = pull;
        x(lane, j) = own - step * v;
      }
    }
}

#endif
