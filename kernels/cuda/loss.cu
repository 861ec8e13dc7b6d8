// device.Loss. Package loss of regress defines each form, and explains its arithmetic.
#include "reduce.cuh"

#if PRECISION == 64

enum LossForm { huberLoss = 1, logisticLoss, poissonLoss, gammaLoss, tweedieLoss };
enum LossTask { evaluateTask, pearsonTask, gapTask, dampTask };

// A row's loss and its derivatives, before its weight.
struct Derivatives { double value, slope, curvature; };

struct Loss {
  Index form;
  View<double> y, weights;
  double parameter;
  View<double> links, slopes, curvatures, intercepts, arguments;

  static INLINE double limitedExp(double x) { return exp(atMost(x, 600.0)); }
  static INLINE double entropy(double p) { return p <= 0 || p >= 1 ? 0 : -p * log(p) - (1 - p) * log1p(-p); }

  INLINE double link(Index lane, Index i) const { return links(lane, i) + intercepts(lane, 0); }
  INLINE double clip(double residual) const { return atMost(atLeast(residual, -parameter), parameter); }

  INLINE Derivatives at(double eta, double y) const {
    if (form == logisticLoss) {
      const double odds = exp(-fabs(eta)), rarer = odds / (1 + odds), commoner = 1 / (1 + odds);
      const double positive = eta > 0 ? commoner : rarer, negative = eta > 0 ? rarer : commoner;
      return {(eta > 0 ? 1 - y : -y) * eta + log1p(odds) - entropy(y), (1 - y) * positive - y * negative, positive * negative};
    }
    if (form == poissonLoss) {
      const double mean = limitedExp(eta);
      return {mean - y - y * (eta - (y > 0 ? log(y) : 0)), mean - y, mean};
    }
    if (form == gammaLoss) {
      const double logRatio = log(y) - eta, ratio = limitedExp(logRatio);
      return {ratio - 1 - logRatio, 1 - ratio, ratio};
    }
    if (form == tweedieLoss) {
      const double up = 2 - parameter, down = parameter - 1, rising = limitedExp(up * eta), falling = y * limitedExp(-down * eta);
      return {rising / up + falling / down - (y > 0 ? exp(up * log(y)) : 0) / (up * down), rising - falling, up * rising + down * falling};
    }
    const double residual = eta - y, clipped = clip(residual);
    return {clipped * (residual - clipped / 2), clipped, clipped == residual ? 1.0 : 0.0};
  }

  INLINE double logisticGap(double eta, double y, double slope, double scale) const {
    if (y > 0 && y < 1) {
      const double odds = exp(-fabs(eta)), share = eta > 0 ? 1 - y : y, dual = share + scale * (odds / (1 + odds) - share);
      return log1p(odds) + dual * fabs(eta) - entropy(dual);
    }
    const double wrongOdds = (1 - 2 * y) * eta, miss = scale * fabs(slope);
    const double rest = log1p((1 - scale) * exp(atMost(wrongOdds, 700.0))) + (wrongOdds > 700 && scale < 1 ? wrongOdds - 700 : 0);
    return (scale > 0 ? miss * log(scale) : 0) + (1 - miss) * rest;
  }

  INLINE double tweedieGap(double eta, double y, double scale) const {
    const double up = 2 - parameter, down = parameter - 1, rising = exp(up * eta), falling = y * exp(-down * eta), slope = scale * (rising - falling);
    if (y == 0) return rising / up * (1 - scale + scale * log(atLeast(scale, 1e-300)));
    double nearer = 0, farther = log(y) - eta;
    for (int step = 0; step < 36; step++) {
      const double middle = (nearer + farther) / 2;
      ((rising * exp(up * middle) - falling * exp(-down * middle) - slope) * farther < 0 ? nearer : farther) = middle;
    }
    return slope * nearer - rising * expm1(up * nearer) / up - falling * expm1(-down * nearer) / down;
  }

  INLINE double gap(double eta, double y, double slope, double scale) const {
    if (form == tweedieLoss) return tweedieGap(eta, y, scale);
    if (form == logisticLoss) return logisticGap(eta, y, slope, scale);
    if (form == huberLoss) {
      const double residual = eta - y, clipped = clip(residual);
      return (1 - scale) * clipped * (residual - clipped + (1 - scale) * clipped / 2);
    }
    // Both are the Bregman divergence of t·log t, as a mean or a ratio moves towards its target.
    const double own = atLeast(exp(form == poissonLoss ? eta : log(y) - eta), 1e-300), change = (1 - scale) * ((form == poissonLoss ? y : 1) - own);
    return (own + change > 0 ? (own + change) * log1p(change / own) : 0) - change;
  }
};

LARGE_KERNEL(lossEvaluate, Loss f, Picks lanes, Sums sums) {
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    Derivatives total{};
    for (Index i : threadsAcross(f.links.cols)) {
      const Derivatives row = f.at(f.link(lane, i), f.y[i]);
      total.value += f.weights[i] * row.value;
      total.slope += f.slopes(lane, i) = f.weights[i] * row.slope;
      total.curvature += f.curvatures(lane, i) = f.weights[i] * row.curvature;
    }
    sums.add(k, lane, 0, total.value), sums.add(k, lane, 1, total.slope), sums.add(k, lane, 2, total.curvature);
  }
}

LARGE_KERNEL(lossSum, Loss f, Index task, Picks lanes, Sums sums) {
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    double total = 0;
    for (Index i : threadsAcross(f.links.cols)) {
      const double slope = f.slopes(lane, i), weight = f.weights[i];
      total += task == pearsonTask ? slope * (slope / f.curvatures(lane, i)) : weight * f.gap(f.link(lane, i), f.y[i], slope / weight, f.arguments(lane, 0));
    }
    sums.add(k, lane, 0, total);
  }
}

KERNEL(lossDamp, Loss f, Picks lanes, View<double> damped) {
  for (Index k : blocksDown(lanes.count()))
    for (Index i : threadsAcross(f.links.cols)) {
      const Index lane = lanes[k];
      const double own = f.curvatures(lane, i);
      damped(lane, i) = own != 0 ? own : f.arguments(lane, 0) * f.weights[i] * f.parameter / atLeast(fabs(f.link(lane, i) - f.y[i]), f.parameter);
    }
}

#endif
