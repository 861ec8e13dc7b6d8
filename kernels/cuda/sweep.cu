// device.Sweep, a stage at a time. The columns of a stage share no row, so their sums and their updates are
// each taken at once. Between the two, a scan passes the shift from column to column, as the definition has it.
#include "reduce.cuh"

#if PRECISION == 32

// The fields of an arith.Coordinate. During a pass, target holds a column's sum and then its change.
enum Part { rise, fall, kink, ridge, lower, upper, stepSize, mean, move, target, fields };

enum Form { equalRows, weightedRows, gramRows };

// Each bundle has a row of coordinates and one of rows.
struct Sweep {
  View<Index> starts;
  View<int> indices;
  View<float> values, coordinates, rows;
  Index form;
  double weight;

  INLINE float &field(Index b, Index j, Part f, int lane) const { return coordinates(b, (j * fields + f) * bundleLanes + lane); }
  INLINE float &residual(Index b, Index i, int lane) const { return rows(b, (form == weightedRows ? 2 * i : i) * bundleLanes + lane); }
  INLINE float weightOf(Index b, Index i, int lane) const { return form == weightedRows ? rows(b, (2 * i + 1) * bundleLanes + lane) : float(weight); }
  INLINE Range entries(Index j) const { return {starts[j] + threadIdx.x, starts[j + 1], blockDim.x}; }
};

KERNEL(sweepWeigh, Sweep s, Index columns, double centred, double relaxation) {
  for (Index b : blocksDown(s.rows.rows))
    for (Index j : blocksAcross(columns)) {
      float firsts[bundleLanes] = {}, seconds[bundleLanes] = {};
      for (Index at : s.entries(j))
#pragma unroll
        for (int lane = 0; lane < bundleLanes; lane++) {
          const float weighted = s.values[at] * s.weightOf(b, s.indices[at], lane);
          firsts[lane] += weighted;
          seconds[lane] += weighted * s.values[at];
        }
#pragma unroll
      for (int lane = 0; lane < bundleLanes; lane++) {
        const float first = float(centred) * teamSum(firsts[lane], blockDim.x), second = teamSum(seconds[lane], blockDim.x);
        if (threadIdx.x != 0) continue;
        s.field(b, j, mean, lane) = first;
        s.field(b, j, stepSize, lane) = float(relaxation) / (atLeast(second - first * first, 1e-5f * second) + s.field(b, j, ridge, lane) + 1e-30f);
      }
    }
}

KERNEL(sweepSums, Sweep s, Index first, Index columns) {
  for (Index b : blocksDown(s.rows.rows))
    for (Index k : blocksAcross(columns)) {
      float sums[bundleLanes] = {};
      for (Index at : s.entries(first + k))
#pragma unroll
        for (int lane = 0; lane < bundleLanes; lane++) sums[lane] += s.values[at] * s.residual(b, s.indices[at], lane);
#pragma unroll
      for (int lane = 0; lane < bundleLanes; lane++) {
        const float sum = teamSum(sums[lane], blockDim.x);
        if (threadIdx.x == 0) s.field(b, first + k, target, lane) = sum;
      }
    }
}

// A thread takes a lane. The state has its shift and its largest change. With loading, moves go to their targets.
KERNEL(sweepScan, Sweep s, Index first, Index columns, Index loading, View<float> state, View<double> sums) {
  const int lane = threadIdx.x;
  if (lane >= bundleLanes) return;
  for (Index b : blocksDown(s.rows.rows)) {
    float shift = loading ? 0 : state(b, lane), largest = first == 0 ? 0 : state(b, bundleLanes + lane);
    for (Index j = first; j < first + columns; j++) {
      const auto of = [&](Part f) -> float & { return s.field(b, j, f, lane); };
      const float before = of(move), step = of(stepSize);
      float after = of(target);
      if (loading) {
        shift += of(mean) * after;
      } else {
        const float slope = after + of(ridge) * before - of(mean) * shift;
        after = atLeast(before - step * (slope + of(rise)), atMost(before - step * (slope + of(fall)), of(kink)));
        after = atMost(atLeast(after, of(lower)), of(upper));
        shift += of(mean) * (after - before);
        largest = atLeast(largest, fabs(after - before) / step);
      }
      of(move) = after;
      of(target) = after - before;
      if (s.form == gramRows) s.residual(b, j, lane) = after;
    }
    state(b, lane) = shift;
    state(b, bundleLanes + lane) = largest;
    // Any NaN has reached the shift.
    if (b * bundleLanes + lane < sums.rows) sums(b * bundleLanes + lane, 0) = double(largest) * largest + 0 * shift;
  }
}

KERNEL(sweepScatter, Sweep s, Index first, Index columns) {
  for (Index b : blocksDown(s.rows.rows))
    for (Index k : blocksAcross(columns))
      for (Index at : s.entries(first + k))
#pragma unroll
        for (int lane = 0; lane < bundleLanes; lane++)
          s.residual(b, s.indices[at], lane) += s.values[at] * s.field(b, first + k, target, lane) * s.weightOf(b, s.indices[at], lane);
}

#endif
