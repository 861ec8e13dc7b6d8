// device.Smooth and device.Assess, in one, two or three dimensions.
//
// A row keeps its even columns and then its odd ones, so a red or black pass
// reads and writes runs of memory. Neighbours in other rows come through the cache.
#include "penalty.cuh"
#include "schedule.cuh"

constexpr int maxAxes = 3;

// A Site is a pixel: its place in a channel, and its column, row and plane.
struct Site { Index at, along[maxAxes]; };

// device.Stencil. Loops over axes are unrolled, which keeps the arrays in registers.
struct Stencil {
  Index channels, axes, pixels, sides[maxAxes], isotropic, masked;
  double weights[maxAxes];

  INLINE Index evens() const { return (sides[0] + 1) / 2; }
  INLINE bool hasNext(const Site &s, int axis) const { return s.along[axis] + 1 < sides[axis]; }
  template <class T> INLINE bool missing(T value) const { return masked && value != value; }
  INLINE Index sample(const Site &s, Index channel) const { return channel * pixels + s.at; }
  INLINE Index slot(const Site &s, Index channel, int axis) const { return (channel * axes + axis) * pixels + s.at; }

  // Lines count the rows of all planes.
  INLINE Site siteOn(Index line, Index col) const {
    return {line * sides[0] + col / 2 + (col & 1) * evens(), {col, line % sides[1], line / sides[1]}};
  }

  INLINE Site siteAt(Index at) const {
    const Index place = at % sides[0];
    return siteOn(at / sides[0], place < evens() ? 2 * place : 2 * (place - evens()) + 1);
  }

  // The neighbour after (+1) or before (-1).
  INLINE Site moved(Site s, int axis, int way) const {
    if (axis == 0) s.at += s.along[0] & 1 ? (way > 0) - evens() : evens() - (way < 0);
    else s.at += way * (axis == 1 ? sides[0] : sides[0] * sides[1]);
    s.along[axis] += way;
    return s;
  }
};

// A Field is one lane's u and x, read in the precision T.
template <class T> struct Field {
  const Stencil &grid;
  const View<Real> &u, &x;
  Index lane;

  // One entry of ∇u, and the matching one of x.
  struct Difference { T x, y; };

  INLINE Difference difference(const Site &s, Index channel, int axis) const {
    const T here = u(lane, grid.sample(s, channel)), next = u(lane, grid.sample(grid.moved(s, axis, 1), channel));
    const T rise = next - here;
    return {x(lane, grid.slot(s, channel, axis)), grid.missing(rise) ? T(0) : T(grid.weights[axis]) * rise};
  }

  // Visits the differences at a site that are not fixed at zero.
  template <class Visit> INLINE void eachDifference(const Site &s, Visit visit) const {
#pragma unroll 1
    for (Index channel = 0; channel < grid.channels; channel++)
#pragma unroll
      for (int axis = 0; axis < maxAxes; axis++)
        if (grid.hasNext(s, axis)) visit(channel, axis, difference(s, channel, axis));
  }
};

// A Shrinker is the penalty's resolvent at the reflection y − reflect·(x − y).
template <class T> struct Shrinker {
  Field<T> field;
  Curve<T> curve;
  T reflect;

  INLINE T reflected(typename Field<T>::Difference d) const { return d.y - reflect * (d.x - d.y); }

  // What the resolvent multiplies a site's group by, if the penalty is isotropic.
  INLINE T factorAt(const Site &s) const {
    if (!field.grid.isotropic) return 0;
    T squares = 0;
    field.eachDifference(s, [&](Index, int, typename Field<T>::Difference d) { squares += reflected(d) * reflected(d); });
    const T norm = sqrt(squares);
    return norm != 0 ? curve.magnitude(norm) / norm : T(0);
  }

  INLINE T resolved(T v, T factor) const { return field.grid.isotropic ? factor * v : copysign(curve.magnitude(fabs(v)), v); }
};

// The first half of an iteration: gradient, reflection, resolvent and update of x.
KERNEL(smoothStep, Stencil grid, View<Real> u, View<Real> x, Picks lanes, View<double> schedule, View<double> penalties) {
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    Iteration iteration(schedule, lane);
    const Shrinker<Real> shrinker{{grid, u, x, lane}, curveForBlock(penalties, lane, schedule(lane, deltaColumn)), iteration.reflect * iteration.rescale};
    for (Index at : threadsAcross(grid.pixels)) {
      const Site site = grid.siteAt(at);
      const Real factor = shrinker.factorAt(site);
      shrinker.field.eachDifference(site, [&](Index channel, int axis, Field<Real>::Difference d) {
        x(lane, grid.slot(site, channel, axis)) = iteration.advance(d.x, d.y, shrinker.resolved(shrinker.reflected(d), factor));
      });
    }
  }
}

// One Gauss–Seidel pass, in place: a sample's neighbours all have the other colour.
KERNEL(smoothPass, Stencil grid, View<Real> noisy, View<Real> u, View<Real> x, Picks lanes, View<double> schedule, double diagonal, Index colour) {
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    const Field<Real> field{grid, u, x, lane};
    const Real sigma = 1 / Real(schedule(lane, gammaColumn) * schedule(lane, rescaleColumn)), damping = 1 / (1 + sigma * Real(diagonal));
    for (Index pair : threadsAcross(grid.evens() * grid.sides[1] * grid.sides[2])) {
      const Index line = pair / grid.evens(), odd = (colour + line % grid.sides[1] + line / grid.sides[1]) & 1;
      const Site site = grid.siteOn(line, pair % grid.evens() * 2 + odd);
      if (site.along[0] >= grid.sides[0]) continue;
#pragma unroll 1
      for (Index channel = 0; channel < grid.channels; channel++) {
        const auto misfit = [&](const Site &s, int axis) {
          const auto d = field.difference(s, channel, axis);
          return Real(grid.weights[axis]) * (d.x - d.y);
        };
        Real pull = 0;
#pragma unroll
        for (int axis = 0; axis < maxAxes; axis++) {
          if (site.along[axis] > 0) pull += misfit(grid.moved(site, axis, -1), axis);
          if (grid.hasNext(site, axis)) pull -= misfit(site, axis);
        }
        Real &sample = u(lane, grid.sample(site, channel));
        sample += (noisy(lane, grid.sample(site, channel)) - sample + sigma * pull) * damping;
      }
    }
  }
}

enum AssessColumn { fidelityColumn, penaltyColumn, pairingColumn, residualColumn, stationarityColumn, assessColumns };

// The certificate's sums, in float64. The subgradient is worked out again at the
// neighbours, so that it needs no memory.
LARGE_KERNEL(assess, Stencil grid, AnyReal noisy, View<Real> u, View<Real> x, Picks lanes, View<double> schedule, View<double> penalties, Sums sums) {
  using Difference = Field<double>::Difference;
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    const double delta = schedule(lane, deltaColumn), inverseDelta = 1 / delta;
    const Shrinker<double> shrinker{{grid, u, x, lane}, curveForBlock<double>(penalties, lane, delta), schedule(lane, reflectColumn)};
    const auto subgradient = [&](Difference d, double factor) {
      const double v = shrinker.reflected(d);
      return (v - shrinker.resolved(v, factor)) * inverseDelta;
    };

    double totals[assessColumns] = {};
    for (Index at : threadsAcross(grid.pixels)) {
      const Site site = grid.siteAt(at);
      const double factor = shrinker.factorAt(site);
      double squares = 0;
      shrinker.field.eachDifference(site, [&](Index, int, Difference d) {
        const double gap = shrinker.resolved(shrinker.reflected(d), factor) - d.y;
        totals[pairingColumn] += subgradient(d, factor) * d.y;
        totals[residualColumn] += gap * gap;
        if (grid.isotropic) squares += d.y * d.y;
        else totals[penaltyColumn] += penaltyIn(penalties, lane).value(fabs(d.y));
      });
      if (grid.isotropic) totals[penaltyColumn] += penaltyIn(penalties, lane).value(sqrt(squares));

      double factorBefore[maxAxes];
#pragma unroll
      for (int axis = 0; axis < maxAxes; axis++)
        factorBefore[axis] = site.along[axis] > 0 ? shrinker.factorAt(grid.moved(site, axis, -1)) : 0;
#pragma unroll 1
      for (Index channel = 0; channel < grid.channels; channel++) {
        double pull = 0;
#pragma unroll
        for (int axis = 0; axis < maxAxes; axis++) {
          if (site.along[axis] > 0)
            pull += grid.weights[axis] * subgradient(shrinker.field.difference(grid.moved(site, axis, -1), channel, axis), factorBefore[axis]);
          if (grid.hasNext(site, axis)) pull -= grid.weights[axis] * subgradient(shrinker.field.difference(site, channel, axis), factor);
        }
        const double b = noisy.as<double>(lane, grid.sample(site, channel));
        const double change = grid.missing(b) ? 0 : u(lane, grid.sample(site, channel)) - b;
        totals[fidelityColumn] += change * change;
        totals[stationarityColumn] += (change + pull) * (change + pull);
      }
    }
#pragma unroll
    for (int i = 0; i < assessColumns; i++) sums.add(k, lane, i, totals[i]);
  }
}
