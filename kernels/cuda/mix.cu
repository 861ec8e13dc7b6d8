// device.Mix, as package plain has it. A thread takes a lane, and eliminates in its row of scratch.
#include "prelude.cuh"

#if PRECISION == 64

enum Event { moved = 1, retuned = 2 };

struct Ring {
  View<double> weights, memory, scratch;
  Index lane, newest;

  INLINE int depth() const { return weights.cols; }
  // The slot that is so many before the newest.
  INLINE int recent(int k) const { return (newest - k + depth()) % depth(); }
  INLINE double &gram(int a, int b) const { return memory(lane, 2 + a * depth() + b); }
  INLINE double &factor(int i, int j) const { return scratch(lane, i * depth() + j); }
  INLINE double &weight(int k) const { return weights(lane, recent(k)); }

  INLINE void clear() const {
    for (int k = 0; k < depth(); k++) weights(lane, k) = 0;
  }

  INLINE bool leastNorm(int n, double ridge) const {
    for (int i = 0; i < n; i++) {
      for (int j = i; j < n; j++) factor(i, j) = gram(recent(i), recent(j));
      factor(i, i) *= 1 + ridge, weight(i) = 1;
    }
    for (int k = 0; k < n; k++) {
      if (!(factor(k, k) > 0)) return false;
      factor(k, k) = 1 / factor(k, k);
      for (int i = k + 1; i < n; i++) {
        const double multiple = factor(k, i) * factor(k, k);
        for (int j = i; j < n; j++) factor(i, j) -= multiple * factor(k, j);
        weight(i) -= multiple * weight(k);
      }
    }
    double total = 0, size = 0;
    for (int k = n - 1; k >= 0; k--) {
      for (int j = k + 1; j < n; j++) weight(k) -= factor(k, j) * weight(j);
      weight(k) *= factor(k, k), total += weight(k), size += fabs(weight(k));
    }
    for (int k = 0; k < n; k++) weight(k) /= total;
    return size < (1e-6 / ridge + 100) * fabs(total);
  }
};

LARGE_KERNEL(mix, View<double> table, View<double> memory, View<double> scratch, Picks lanes, View<double> events, Index newest, double ridge) {
  for (Index k : threadsAcross(lanes.count())) {
    const Index lane = lanes[k];
    const Ring ring{table, memory, scratch, lane, newest};
    const int happened = events.given() ? int(events(lane, 0)) : 0;
    int count = happened & moved ? 0 : int(memory(lane, 0));
    bool combined = !(happened & moved) && memory(lane, 1) != 0;
    for (int slot = 0; slot < ring.depth(); slot++) ring.gram(newest, slot) = ring.gram(slot, newest) = table(lane, slot);
    ring.clear();
    if (combined && !(ring.gram(newest, newest) <= ring.gram(ring.recent(1), ring.recent(1)))) {
      ring.weight(1) = 1, count = 0, combined = false;
    } else {
      count = atMost(count + 1, ring.depth());
      combined = count > 1 && ring.leastNorm(count, ridge);
      if (!combined) ring.clear(), ring.weight(0) = 1;
    }
    memory(lane, 0) = happened & retuned ? -1 : happened ? 0 : count;
    memory(lane, 1) = combined && !happened;
  }
}

#endif
