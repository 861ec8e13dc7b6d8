// device.PrepareEpochs, ApplyMoves and Epochs, which goes a stage at a time. The columns of a stage share no row, so their sums and their updates are
// each taken at once. Between the two, a scan passes the shift from column to column, as the definition has it.
#include "penalty.cuh"
#include "reduce.cuh"

#if PRECISION == 32

// The fields of an arith.Coordinate. During a pass, target holds a column's sum and then its change.
enum Part { rise, fall, kink, ridge, lower, upper, stepSize, mean, move, target, fields };

enum Form { equalRows, weightedRows, gramRows };

// arith.Curvature.
INLINE float curvatureOf(float squares, float mean, float ridge) { return atLeast(squares - mean * mean, 1e-5f * squares) + ridge + 1e-30f; }

// Each bundle has a row of coordinates and one of rows.
struct Epochs {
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

KERNEL(epochWeigh, Epochs s, Index columns, double centred, double relaxation) {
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
        s.field(b, j, stepSize, lane) = float(relaxation) / curvatureOf(second, first, s.field(b, j, ridge, lane));
      }
    }
}

KERNEL(epochSums, Epochs s, Index first, Index columns) {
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
KERNEL(epochScan, Epochs s, Index first, Index columns, Index loading, View<float> state, View<double> sums) {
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

KERNEL(epochScatter, Epochs s, Index first, Index columns) {
  for (Index b : blocksDown(s.rows.rows))
    for (Index k : blocksAcross(columns))
      for (Index at : s.entries(first + k))
#pragma unroll
        for (int lane = 0; lane < bundleLanes; lane++)
          s.residual(b, s.indices[at], lane) += s.values[at] * s.field(b, first + k, target, lane) * s.weightOf(b, s.indices[at], lane);
}

// device.Models. Its functions take a position in the list of lanes.
struct Models {
  View<double> w, gradient;
  Picks lanes;
  View<double> table;
  View<int> places;
  Separable penalty;
  View<float> coordinates;

  INLINE double scale(Index k) const { return table(lanes[k], 0); }
  INLINE double total(Index k) const { return table(lanes[k], 1) + 1e-100; }
  INLINE float &field(Index k, Index j, Part f) const { return coordinates(k / bundleLanes, (j * fields + f) * bundleLanes + k % bundleLanes); }
};

KERNEL(prepareCoordinates, Models m, View<float> largest, double trust, View<double> means, View<double> squares, double relaxation) {
  for (Index k : blocksDown(m.lanes.count())) {
    const double perSlope = 1 / m.scale(k), perMove = m.total(k) / m.scale(k), perCurvature = 1 / m.total(k);
    for (Index j : threadsAcross(m.places.cols)) {
      const auto of = [&](Part f) -> float & { return m.field(k, j, f); };
      const Index place = m.places[j];
      const Penalty p = m.penalty.at(m.lanes[k], place);
      const double w = m.w(m.lanes[k], place), slope = m.gradient(m.lanes[k], place) + p.ridge * w;
      of(rise) = (slope + p.level) * perSlope, of(fall) = (slope - p.level) * perSlope, of(kink) = -w * perMove;
      of(ridge) = p.ridge * perCurvature, of(lower) = (p.lower - w) * perMove, of(upper) = (p.upper - w) * perMove;
      if (squares.given()) of(mean) = means.entryOr(place, 0), of(stepSize) = float(relaxation) / curvatureOf(squares[place], of(mean), of(ridge));
      if (!largest.given()) continue;
      const float reach = float(trust * perMove) / largest[j];
      of(lower) = atLeast(of(lower), -reach), of(upper) = atMost(of(upper), reach);
    }
  }
}

KERNEL(prepareRows, Models m, View<float> rows, View<double> curvatures, double floor) {
  for (Index b : blocksDown(rows.rows))
    for (Index at : threadsAcross(rows.cols)) {
      const Index k = b * bundleLanes + at % bundleLanes, i = at / (2 * bundleLanes);
      const bool isWeight = at / bundleLanes % 2 == 1 && k < m.lanes.count();
      rows(b, at) = isWeight ? curvatures(m.lanes[k], i) * (1 / m.total(k)) + floor : 0;
    }
}

KERNEL(applyMoves, Models m, View<float> x, Sums shifts) {
  for (Index k : blocksDown(m.lanes.count())) {
    const double unit = m.scale(k) / m.total(k), perMove = m.total(k) / m.scale(k);
    double shift = 0;
    for (Index j : threadsAcross(m.places.cols)) {
      const Penalty p = m.penalty.at(m.lanes[k], m.places[j]);
      const float change = x(k, j);
      double &w = m.w(m.lanes[k], m.places[j]);
      if (change == m.field(k, j, kink)) w = 0;
      else if (change == float((p.lower - w) * perMove)) w = p.lower;
      else if (change == float((p.upper - w) * perMove)) w = p.upper;
      else w += unit * change;
      shift -= unit * (change * m.field(k, j, mean));
    }
    shifts.add(k, m.lanes[k], 0, shift);
  }
}

#endif
