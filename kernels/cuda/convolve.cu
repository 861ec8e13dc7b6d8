// device.Fourier, device.Convolve and device.Deblur. A thread takes one sample.
#include "schedule.cuh"

struct Torus {
  Index sides[3];
  View<Real> roots;

  INLINE Index stride(int axis) const { return axis == 2 ? 1 : axis == 1 ? sides[2] : sides[1] * sides[2]; }
  INLINE Index side(int axis) const { return axis == 2 ? sides[2] : axis == 1 ? sides[1] : sides[0]; }
  INLINE Index along(int axis, Index at) const { return at / stride(axis) % side(axis); }
  INLINE Index firstRoot(int axis) const { return (axis > 0 ? sides[0] : 0) + (axis > 1 ? sides[1] : 0); }
  // The sample that is one step forwards or backwards.
  INLINE Index moved(int axis, Index at, int step) const { return at + ((along(axis, at) + step + side(axis)) % side(axis) - along(axis, at)) * stride(axis); }
};

// A stage of Stockham's algorithm, which joins radix transforms of length done. Its sign is that of the exponent.
KERNEL(fourierStage, Torus torus, View<Real> to, View<Real> from, Index axis, Index done, Index radix, double sign) {
  const Index n = torus.side(axis), stride = torus.stride(axis), left = n / done / radix;
  for (Index at : threadsAcross(to.cols)) {
    const Index place = torus.along(axis, at), k = place / left, first = at + (k % done * radix * left + place % left - place) * stride;
    Real re = 0, im = 0;
    for (Index q = 0, turn = 0; q < radix; q++, turn = turn + k * left - (turn + k * left >= n ? n : 0)) {
      const Real cosine = torus.roots(0, torus.firstRoot(axis) + turn), sine = Real(sign) * torus.roots(1, torus.firstRoot(axis) + turn);
      const Real a = from(0, first + q * left * stride), b = from(1, first + q * left * stride);
      re += a * cosine - b * sine, im += a * sine + b * cosine;
    }
    to(0, at) = re, to(1, at) = im;
  }
}

struct ByAxis {
  double values[3];

  INLINE Real operator[](int axis) const { return axis == 2 ? values[2] : axis == 1 ? values[1] : values[0]; }
};

// Between the transforms of a Convolve. A frequency and its opposite together give the transform of each real image.
KERNEL(solveSpectrum, Torus torus, View<Real> to, View<Real> from, View<Real> spectrum, double blur, double ridge, ByAxis smooth) {
  for (Index at : threadsAcross(to.cols)) {
    const Real a = spectrum(0, at), b = spectrum(1, at);
    Real divisor = Real(blur) * (a * a + b * b) + Real(ridge);
    Index other = 0;
#pragma unroll
    for (int axis = 0; axis < 3; axis++) {
      const Index k = torus.along(axis, at);
      const Real lack = 1 - torus.roots(0, torus.firstRoot(axis) + k), sine = torus.roots(1, torus.firstRoot(axis) + k);
      divisor += smooth[axis] * (lack * lack + sine * sine);
      other += (torus.side(axis) - k) % torus.side(axis) * torus.stride(axis);
    }
    const Real pRe = from(0, at) + from(0, other), pIm = from(1, at) - from(1, other), qRe = from(1, at) + from(1, other), qIm = from(0, other) - from(0, at);
    const Real inverse = 1 / (divisor * Real(2 * to.cols)), uRe = (a * pRe + b * pIm + qRe) * inverse, uIm = (a * pIm - b * pRe + qIm) * inverse;
    to(0, at) = a * uRe - b * uIm - uIm, to(1, at) = a * uIm + b * uRe + uRe;
  }
}

// A block of a Deblur.
struct DeblurBlock {
  View<Real> x;
  double step, rescale;

  INLINE Real reflected(Index row, Index at, Real y) const { return y - Real(rescale) * (x(row, at) - y); }
  // Moves x, and returns (z − y)².
  INLINE Real advance(Index row, Index at, Real y, Real z, Real relax) const {
    x(row, at) = y + Real(rescale) * (x(row, at) - y) + relax * (z - y);
    return (z - y) * (z - y);
  }
};

KERNEL(pullBack, Torus torus, View<Real> pairs, DeblurBlock blur, DeblurBlock bound, DeblurBlock gradient, ByAxis scales, Index axes) {
  for (Index channel : blocksDown(blur.x.rows))
    for (Index at : threadsAcross(pairs.cols)) {
      Real q = bound.x.given() ? bound.x(channel, at) / Real(bound.step) : 0;
      for (int k = 0; k < axes && gradient.x.given(); k++) {
        const int axis = 3 - axes + k;
        q += scales[axis] / Real(gradient.step) * (gradient.x(channel * axes + k, torus.moved(axis, at, -1)) - gradient.x(channel * axes + k, at));
      }
      pairs(2 * channel, at) = blur.x(channel, at) / Real(blur.step), pairs(2 * channel + 1, at) = q;
    }
}

INLINE Real resolvePoisson(Real v, Real b, Real step) {
  v -= step;
  const Real root = sqrt(v * v + 4 * step * b);
  return v < 0 ? 2 * step * b / (root - v) : (v + root) / 2;
}

LARGE_KERNEL(deblurStep, Torus torus, View<Real> pairs, DeblurBlock blur, DeblurBlock bound, DeblurBlock gradient, ByAxis scales, Index axes, View<Real> data, Index poisson, double lower,
             double weight, ByAxis domain, Index wrap, View<double> schedule, Sums sums) {
  constexpr double leastMean = 1e-12;
  const Real relax = schedule(0, relaxColumn), step = blur.step, threshold = gradient.step * weight;
  double totals[5] = {};
  for (Index at : threadsAcross(pairs.cols)) {
    for (Index channel = 0; channel < data.rows; channel++) {
      const Real y = pairs(2 * channel, at), b = data(channel, at), v = blur.reflected(channel, at, y), u = pairs(2 * channel + 1, at);
      totals[0] += blur.advance(channel, at, y, b != b ? v : poisson ? resolvePoisson(v, b, step) : v + step / (1 + step) * (b - v), relax);
      if (bound.x.given()) totals[1] += bound.advance(channel, at, u, atLeast<Real>(bound.reflected(channel, at, u), lower), relax);
      if (!sums.wanted() || b != b) continue;
      const double mean = atLeast<double>(y, leastMean);
      totals[3] += !poisson ? (double(y) - b) * (double(y) - b) / 2 : b == 0 ? mean : mean - b + b * log(b / mean);
    }
    const auto within = [&](int axis, int further) { return torus.along(axis, at) + further < Index(domain.values[axis]); };
    const bool inside = within(0, 0) && within(1, 0) && within(2, 0);
    const int counted = wrap ? 7 : inside ? within(0, 1) + 2 * within(1, 1) + 4 * within(2, 1) : 0; // a bit for each axis
    const auto axisOf = [&](Index row) { return int(3 - axes + row % axes); };
    const auto difference = [&](Index row) { return scales[axisOf(row)] * (pairs(row / axes * 2 + 1, torus.moved(axisOf(row), at, 1)) - pairs(row / axes * 2 + 1, at)); };
    Real squares = 0, variation = 0;
    for (Index row = 0; row < gradient.x.rows; row++) {
      if (!(counted >> axisOf(row) & 1)) continue;
      const Real y = difference(row), v = gradient.reflected(row, at, y);
      squares += v * v, variation += y * y;
    }
    totals[4] += sqrt(variation);
    const Real factor = 1 - threshold / atLeast<Real>(atLeast<Real>(sqrt(squares), threshold), Real(1e-30));
    for (Index row = 0; row < gradient.x.rows; row++) {
      const Real y = difference(row);
      totals[2] += gradient.advance(row, at, y, gradient.reflected(row, at, y) * (counted >> axisOf(row) & 1 ? factor : 1), relax);
    }
  }
#pragma unroll
  for (int i = 0; i < 5; i++)
    if (sums.wanted()) sums.add(0, 0, i, totals[i]);
}
