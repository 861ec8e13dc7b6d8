// device.PrepareEpochs, ApplyMoves and Epochs, which goes a stage at a time. The columns of a stage share no row, so their sums,
// their moves and their updates are each taken at once.
#include "compressed.cuh"
#include "penalty.cuh"
#include "reduce.cuh"

#if PRECISION == 32

// The fields of an arith.Coordinate. During a pass, target holds a column's sum and then its change.
enum Part { rise, fall, kink, ridge, lower, upper, stepSize, mean, move, target, fields };

enum Form { equalRows, weightedRows, gramRows };

// arith.Curvature.
INLINE float curvatureOf(float squares, float mean, float ridge) { return atLeast(squares - mean * mean, 1e-5f * squares) + ridge + 1e-30f; }

// device.ShortStage.
constexpr int shortStage = 16;

// Each bundle has a row of each table. Tails has two sums for each lane and each cut of z.
struct Epochs {
  Compressed<float> z;
  View<float> coordinates, rows, tails;
  Index length, form;
  double weight, relaxation;

  INLINE float &field(Index b, Index j, Part f, int lane) const { return coordinates(b, (j * fields + f) * bundleLanes + lane); }
  INLINE float &residual(Index b, Index i, int lane) const { return rows(b, (form == weightedRows ? 2 * i : i) * bundleLanes + lane); }
  INLINE float weightOf(Index b, Index i, int lane) const { return form == weightedRows ? rows(b, (2 * i + 1) * bundleLanes + lane) : float(weight); }
  INLINE float &tail(Index b, Index cut, int which, int lane) const { return tails(b, (2 * cut + which) * bundleLanes + lane); }

  // Adds up a piece over the block. A head's sum goes in a field.
  INLINE void put(Index b, const Piece &piece, Part f, int which, const float (&sums)[bundleLanes]) const {
#pragma unroll
    for (int lane = 0; lane < bundleLanes; lane++) {
      const float sum = teamSum(sums[lane], blockDim.x);
      if (threadIdx.x == 0) (piece.tail ? tail(b, piece.tail, which, lane) : field(b, piece.row, f, lane)) = sum;
    }
  }

  // The sum over a whole column.
  INLINE float total(Index b, Index j, Part f, int which, int lane) const {
    float sum = field(b, j, f, lane);
    for (Index cut : z.cutsIn(j, 1, length)) sum += tail(b, cut, which, lane);
    return sum;
  }
};

KERNEL(epochWeigh, Epochs s) {
  for (Index b : blocksDown(s.rows.rows))
    s.z.eachPiece(0, s.z.rows(), s.length, [&](const Piece &piece) {
      float firsts[bundleLanes] = {}, seconds[bundleLanes] = {};
      for (Index at : piece.entries())
#pragma unroll
        for (int lane = 0; lane < bundleLanes; lane++) {
          const float weighted = s.z.values[at] * s.weightOf(b, s.z.indices[at], lane);
          firsts[lane] += weighted;
          seconds[lane] += weighted * s.z.values[at];
        }
      s.put(b, piece, mean, 0, firsts), s.put(b, piece, stepSize, 1, seconds);
    });
}

KERNEL(epochSteps, Epochs s, double centred) {
  const int lane = threadIdx.x % bundleLanes;
  for (Index b : blocksDown(s.rows.rows))
    for (Index at : threadsAcross(s.z.rows() * bundleLanes)) {
      const Index j = at / bundleLanes;
      const float first = float(centred) * s.total(b, j, mean, 0, lane), second = s.total(b, j, stepSize, 1, lane);
      s.field(b, j, mean, lane) = first;
      s.field(b, j, stepSize, lane) = float(s.relaxation) / curvatureOf(second, first, s.field(b, j, ridge, lane));
    }
}

KERNEL(epochSums, Epochs s, Index first, Index columns) {
  for (Index b : blocksDown(s.rows.rows))
    s.z.eachPiece(first, columns, s.length, [&](const Piece &piece) {
      float sums[bundleLanes] = {};
      for (Index at : piece.entries())
#pragma unroll
        for (int lane = 0; lane < bundleLanes; lane++) sums[lane] += s.z.values[at] * s.residual(b, s.z.indices[at], lane);
      s.put(b, piece, target, 0, sums);
    });
}

// What some moves add to a lane's shift, and the largest of them over its step.
struct Moved { float shift, largest; };

// Joins those of the threads that have the same lane.
INLINE Moved joinLanes(Moved own) {
  __shared__ Moved all[maxThreads];
  __syncthreads();
  all[threadIdx.x] = own, own = {};
  __syncthreads();
  for (int t = threadIdx.x % bundleLanes; t < blockDim.x; t += bundleLanes) own = {own.shift + all[t].shift, atLeast(own.largest, all[t].largest)};
  return own;
}

// A thread takes one lane of a column, or of all those of a short stage. Each block leaves its part. With loading, moves go to their targets.
KERNEL(epochMove, Epochs s, Index first, Index columns, Index loading, View<Moved> state, View<Moved> parts) {
  const int lane = threadIdx.x % bundleLanes;
  const Index run = columns <= shortStage ? columns : 1;
  for (Index b : blocksDown(s.rows.rows)) {
    Moved moved{};
    for (Index at : threadsAcross(columns / run * bundleLanes))
      for (Index j = first + at / bundleLanes, end = j + run; j < end; j++) {
        const auto of = [&](Part f) -> float & { return s.field(b, j, f, lane); };
        const float before = of(move), centre = of(mean);
        float after = of(target);
        if (!loading) {
          const float step = columns <= shortStage ? of(stepSize) : 1 / (1 / of(stepSize) + centre * centre / float(s.relaxation));
          const float slope = s.total(b, j, target, 0, lane) + of(ridge) * before - centre * (state(b, lane).shift + (run > 1 ? moved.shift : 0));
          after = atLeast(before - step * (slope + of(rise)), atMost(before - step * (slope + of(fall)), of(kink)));
          after = atMost(atLeast(after, of(lower)), of(upper));
          moved.largest = atLeast(moved.largest, fabs(after - before) / step);
        }
        moved.shift += centre * (loading ? after : after - before);
        of(move) = after;
        of(target) = after - before;
        if (s.form == gramRows) s.residual(b, j, lane) = after;
      }
    moved = joinLanes(moved);
    if (threadIdx.x < bundleLanes) parts(b, blockIdx.x * bundleLanes + lane) = moved;
  }
}

// Brings the residuals up to some columns' moves, and the state up to the parts.
KERNEL(epochScatter, Epochs s, Index first, Index columns, View<Moved> state, View<Moved> parts, Index opensPass, View<double> sums) {
  for (Index b : blocksDown(s.rows.rows)) {
    if (blockIdx.x == 0 && parts.given()) {
      Moved moved{};
      for (Index at : Range{threadIdx.x, parts.cols, blockDim.x}) moved = {moved.shift + parts(b, at).shift, atLeast(moved.largest, parts(b, at).largest)};
      moved = joinLanes(moved);
      if (const int lane = threadIdx.x; lane < bundleLanes) {
        state(b, lane) = moved = {state(b, lane).shift + moved.shift, atLeast(moved.largest, opensPass ? 0 : state(b, lane).largest)};
        // Any NaN has reached the shift.
        if (b * bundleLanes + lane < sums.rows) sums(b * bundleLanes + lane, 0) = double(moved.largest) * moved.largest + 0 * moved.shift;
      }
    }
    if (s.form == gramRows) continue;
    s.z.eachPiece(first, columns, s.length, [&](const Piece &piece) {
      const int lane = threadIdx.x % bundleLanes;
      const float change = s.field(b, piece.row, target, lane);
      if (change == 0) return;
      for (Index at : Range{piece.from + threadIdx.x / bundleLanes, piece.to, blockDim.x / bundleLanes})
        s.residual(b, s.z.indices[at], lane) += s.z.values[at] * change * s.weightOf(b, s.z.indices[at], lane);
    });
  }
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
