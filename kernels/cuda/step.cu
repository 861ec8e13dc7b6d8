// device.Step and device.Prox: reflection, resolvent, update and residual in one pass.
#include "penalty.cuh"
#include "schedule.cuh"

// A Pass is what goes into the resolvent on one lane, and what becomes of the
// result. Without x it is a plain resolvent from y to z.
struct Pass {
  View<Real> x, y, z;
  Index lane;
  Iteration iteration;

  INLINE Real input(Index j) const { return x.given() ? iteration.reflected(x(lane, j), y(lane, j)) : y(lane, j); }
  INLINE void output(Index j, Real value) {
    if (x.given()) x(lane, j) = iteration.advance(x(lane, j), y(lane, j), value);
    z(lane, j) = value;
  }
};

// Every entry of a lane has the same penalty.
KERNEL(stepUniform, View<Real> x, View<Real> y, View<Real> z, Picks lanes, View<double> schedule, View<double> steps, Separable penalty, Sums sums) {
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    const Curve<Real> curve = curveForBlock(penalty.table, lane, steps(lane, 0));
    Pass pass{x, y, z, lane, {schedule, lane}};
    for (Index j : threadsAcross(z.cols)) pass.output(j, curve.at(pass.input(j)));
    pass.iteration.report(sums, k, lane);
  }
}

// Each entry has a penalty of its own.
KERNEL(stepVaried, View<Real> x, View<Real> y, View<Real> z, Picks lanes, View<double> schedule, View<double> steps, Separable penalty, Sums sums) {
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    const double step = steps(lane, 0);
    const Curve<Real> common = curveForBlock(penalty.table, lane, step);
    Pass pass{x, y, z, lane, {schedule, lane}};
    for (Index j : threadsAcross(z.cols)) {
      const Real center = penalty.centerAt(lane, j);
      pass.output(j, center + penalty.curveAt(lane, j, step, common).at(pass.input(j) - center));
    }
    pass.iteration.report(sums, k, lane);
  }
}

// Each group goes to a team of threads, which finds its norm and then shrinks it.
LARGE_KERNEL(stepGroups, View<Real> x, View<Real> y, View<Real> z, Picks lanes, View<double> schedule, View<double> steps, Separable penalty, Sums sums, Index teamSize) {
  const int team = teamSize, teams = blockDim.x / team, member = threadIdx.x % team;
  const Index groups = penalty.groups.cols - 1;
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    const double step = steps(lane, 0);
    const Curve<Real> common = curveForBlock(penalty.table, lane, step);
    Pass pass{x, y, z, lane, {schedule, lane}};
    for (Index round : blocksAcross(ceilDiv(groups, teams))) {
      const Index g = round * teams + threadIdx.x / team;
      const Range entries = g < groups ? Range{Index(penalty.groups[g]) + member, penalty.groups[g + 1], team} : Range{0, 0, 1};
      Real squares = 0;
      for (Index j : entries) {
        const Real v = pass.input(j) - penalty.centerAt(lane, j);
        squares += v * v;
      }
      const Real norm = sqrt(teamSum(squares, team));
      const Real shrink = norm != 0 ? penalty.curveAt(lane, g, step, common).magnitude(norm) / norm : Real(0);
      for (Index j : entries) {
        const Real center = penalty.centerAt(lane, j);
        pass.output(j, center + shrink * (pass.input(j) - center));
      }
    }
    pass.iteration.report(sums, k, lane);
  }
}

// z already holds B's resolvent.
KERNEL(stepGiven, View<Real> x, View<Real> y, View<Real> z, Picks lanes, View<double> schedule, Sums sums) {
  for (Index k : blocksDown(lanes.count())) {
    const Index lane = lanes[k];
    Iteration iteration(schedule, lane);
    for (Index j : threadsAcross(z.cols)) x(lane, j) = iteration.advance(x(lane, j), y(lane, j), z(lane, j));
    iteration.report(sums, k, lane);
  }
}
