// Penalties and their resolvents. Package arith has the same types, and explains them.
#pragma once
#include "prelude.cuh"

enum Family { folded, logSum, huber };

template <class T> struct Curve {
  T a1, b1, a2, b2, a3, lower, upper;
  bool root;

  INLINE T magnitude(T v) const {
    if (!root) return atLeast(atMost(atLeast(a1 * v + b1, a2 * v + b2), a3 * v), T(0));
    const T b = v - b2, e = v - b1;
    return e <= 0 ? T(0) : a1 * atLeast(b, T(0)) + a2 * e / (fabs(b) + sqrt(b * b + a3 * e));
  }

  // Adding zero turns -0 into 0.
  INLINE T at(T v) const { return atMost(atLeast(copysign(magnitude(fabs(v)), v), lower), upper) + T(0); }
};

struct Penalty {
  double family, level, concavity, knee, ridge, lower, upper;

  INLINE Penalty scaled(double factor, double ridgeFactor, double unit) const {
    const double square = unit * unit;
    return {family, level * (factor * unit), concavity * square, family == huber ? knee * square : knee / square,
            ridge * (ridgeFactor * square), lower, upper};
  }

  INLINE double value(double t) const {
    const double quadratic = ridge * t * t / 2;
    if (level == 0) return quadratic;
    if (family == logSum) {
      const double scale = level / concavity;
      return quadratic + level * scale * log1p(t / scale);
    }
    if (family == huber) {
      const double bend = atMost(t, level / knee);
      return quadratic + knee * bend * bend / 2 + level * (t - bend);
    }
    if (concavity == 0) return quadratic + level * t;
    const double straight = atMost(t, knee * level), past = atMost(t - straight, level / concavity);
    return quadratic + level * (straight + past) - concavity * past * past / 2;
  }

  INLINE double slope(double t) const {
    const double past = t - knee * level;
    if (level == 0) return ridge * t;
    if (family == logSum) return ridge * t + level * (level / (level + concavity * t));
    if (family == huber) return ridge * t + atMost(knee * t, level);
    return ridge * t + (past < 0 ? level : atLeast(level - concavity * past, 0.0));
  }

  INLINE double conjugate(double steepness, double bound) const {
    if (steepness <= level) return 0;
    if (ridge > 0) {
      const Penalty bare{family, level, concavity, knee, 0, lower, upper};
      bound = atMost(bound, bare.curve<double>(1 / atLeast(ridge, concavity * (1 + 1e-14))).magnitude(steepness / ridge));
    }
    return steepness * bound - value(bound);
  }

  template <class T> INLINE Curve<T> curve(double step) const {
    const double damping = 1 + step * ridge, threshold = step * level, shrink = 1 / damping;
    if (family == logSum && level > 0) {
      const double scale = level / concavity;
      return {T(shrink), T(threshold), T(2 * scale), T(damping * scale), T(4 * damping * scale), T(lower), T(upper), true};
    }
    double slope = 0, offset = 0;
    if (family == huber) {
      slope = 1 / (damping + step * knee);
    } else if (concavity > 0 && level > 0) {
      slope = 1 / (damping - step * concavity);
      offset = -threshold * (1 + concavity * knee) * slope;
    }
    return {T(shrink), T(-threshold * shrink), T(slope), T(offset), T(shrink), T(lower), T(upper), false};
  }
};

INLINE Penalty penaltyIn(const View<double> &table, Index lane) {
  return {table(lane, 0), table(lane, 1), table(lane, 2), table(lane, 3), table(lane, 4), table(lane, 5), table(lane, 6)};
}

// Gives the whole block a lane's curve. One thread works it out, since it takes
// divisions in float64.
template <class T = Real> INLINE Curve<T> curveForBlock(const View<double> &table, Index lane, double step) {
  __shared__ Curve<T> curve;
  __syncthreads();
  if (threadIdx.x == 0) curve = penaltyIn(table, lane).curve<T>(step);
  __syncthreads();
  return curve;
}

// device.Separable.
struct Separable {
  View<double> table;
  View<int> groups;
  View<Real> center;
  View<double> factors, ridgeFactors, units, lower, upper;

  INLINE Real centerAt(Index lane, Index j) const { return center.given() ? center(lane, j) : Real(0); }
  INLINE bool rescaled() const { return factors.given() || ridgeFactors.given() || units.given(); }

  // The curve of one group, given the one that the lane's groups otherwise share.
  INLINE Curve<Real> curveAt(Index lane, Index g, double step, Curve<Real> curve) const {
    if (rescaled())
      curve = penaltyIn(table, lane).scaled(factors.entryOr(g, 1), ridgeFactors.entryOr(g, 1), units.entryOr(g, 1)).curve<Real>(step);
    if (lower.given()) curve.lower = atLeast(curve.lower, Real(lower[g]));
    if (upper.given()) curve.upper = atMost(curve.upper, Real(upper[g]));
    return curve;
  }

  INLINE Penalty at(Index lane, Index g) const {
    Penalty p = penaltyIn(table, lane);
    if (rescaled()) p = p.scaled(factors.entryOr(g, 1), ridgeFactors.entryOr(g, 1), units.entryOr(g, 1));
    p.lower = atLeast(p.lower, lower.entryOr(g, p.lower)), p.upper = atMost(p.upper, upper.entryOr(g, p.upper));
    return p;
  }

  INLINE Index count(Index length) const { return groups.given() ? groups.cols - 1 : length; }
  INLINE Range entries(Index g) const { return groups.given() ? Range{groups[g], groups[g + 1], 1} : Range{g, g + 1, 1}; }

  // The length of a group's part of a lane, which is zero if the batch is left out.
  INLINE double norm(const View<double> &batch, Index lane, Index g) const {
    if (!batch.given()) return 0;
    if (!groups.given()) return fabs(batch(lane, g));
    double squares = 0;
    for (Index j : entries(g)) squares += batch(lane, j) * batch(lane, j);
    return sqrt(squares);
  }
};
