// device.MatchPatches and device.FilterGroups. A block takes one group at a time, in shared memory.
#include "reduce.cuh"

constexpr int groupOrder = 32, mostCandidates = 2048, mostSamples = 256, correlationSide = 8;
constexpr double loading = 1e-10;
// Integers add up to the same in any order, so the sums over groups are in fixed point.
constexpr double fixedScale = 4294967296.0;

struct Place { int plane, row, col; };

struct PatchGrid {
  Index sides[3], patch[3], step[3], reach[3], references[3], pitch;

  INLINE int index(Place p) const { return (p.plane * int(sides[1]) + p.row) * int(pitch) + p.col; }
  INLINE Place place(int index) const { return within(index, sides[1], pitch); }
  INLINE int area() const { return patch[0] * patch[1] * patch[2]; }
  // The entries from a patch's corner to one of its samples.
  INLINE int offset(int sample) const { return index(within(sample, patch[1], patch[2])); }
  INLINE int lastCorner(int axis) const { return sides[axis] - patch[axis]; }
  INLINE Place reference(int group) const {
    const Place p = within(group, references[1], references[2]);
    return {atMost<int>(p.plane * step[0], lastCorner(0)), atMost<int>(p.row * step[1], lastCorner(1)), atMost<int>(p.col * step[2], lastCorner(2))};
  }
  // The k-th place of a box.
  static INLINE Place within(int k, int rows, int cols) { return {k / cols / rows, k / cols % rows, k % cols}; }
};

// The candidates of a reference along one axis.
struct Span {
  int first, count;

  INLINE Span(const PatchGrid &g, int axis, int at)
      : first(atLeast<int>(at - g.reach[axis], 0)), count(atMost<int>(at + g.reach[axis], g.lastCorner(axis)) - first + 1) {}
};

// A Match is a candidate and its squared distance. The earlier of two that are as near comes first.
struct Match {
  Real square;
  int number;

  INLINE bool operator<(const Match &other) const { return (square < other.square) | ((square == other.square) & (number < other.number)); }
};

// The threads share out the distances. The candidates fall into classes, and no member comes after the firsts of groupOrder of those.
// Each of the few that are left is a member if few enough come before it, which also gives its place. The block has maxThreads.
KERNEL(matchPatches, PatchGrid grid, View<Real> guide, View<int> members) {
  struct alignas(2 * sizeof(Real)) Sample { Real value; int offset; };
  __shared__ Real squares[mostCandidates];
  __shared__ Sample samples[mostSamples];
  constexpr int classes = 2 * groupOrder;
  __shared__ Match firsts[maxThreads], bound;
  __shared__ short left[mostCandidates];
  __shared__ int leftCount;
  const int area = grid.area(), others = members.cols - 1, t = threadIdx.x, offset = t < area ? grid.offset(t) : 0;
  const Real infinity = __longlong_as_double(0x7ffLL << 52);
  for (Index group : blocksAcross(members.rows)) {
    const Place at = grid.reference(group);
    const Span planes(grid, 0, at.plane), rows(grid, 1, at.row), cols(grid, 2, at.col);
    const int reference = grid.index(at), first = grid.index({planes.first, rows.first, cols.first}), count = planes.count * rows.count * cols.count;
    const auto corner = [&](int k) { return first + grid.index(PatchGrid::within(k, rows.count, cols.count)); };
    if (t <= others) members(group, t) = -1;
    if (t < area) samples[t] = {guide[reference + offset], offset};
    __syncthreads();
    Match best{infinity, mostCandidates + t};
    for (int k = t; k < count; k += maxThreads) {
      const int candidate = corner(k);
      Real sum = 0;
      for (int s = 0; s < area; s++) {
        const Sample sample = samples[s];
        const Real gap = sample.value - guide[candidate + sample.offset];
        sum += gap * gap;
      }
      squares[k] = candidate == reference ? -1 : bounded(sum) ? sum : infinity;
      if (Match{squares[k], k} < best) best = {squares[k], k};
    }
    firsts[t] = best;
    if (t == 0) leftCount = 0;
    __syncthreads();
    for (int other = t + classes; t < classes && other < maxThreads; other += classes)
      if (firsts[other] < firsts[t]) firsts[t] = firsts[other];
    __syncthreads();
    if (t < classes) {
      int rank = 0;
      for (int other = 0; other < classes; other++) rank += firsts[other] < firsts[t];
      if (rank == groupOrder - 1) bound = firsts[t];
    }
    __syncthreads();
    for (int k = t; k < count; k += maxThreads)
      if (!(bound < Match{squares[k], k}) && squares[k] < infinity) left[atomicAdd(&leftCount, 1)] = k;
    __syncthreads();
    for (int i = t; i < leftCount; i += maxThreads) {
      const Match own{squares[left[i]], left[i]};
      int rank = 0;
      for (int j = 0; j < leftCount && rank <= others; j++) rank += Match{squares[left[j]], left[j]} < own;
      if (rank <= others) members(group, rank) = corner(own.number);
    }
    __syncthreads();
  }
}

// A group's matrices. Thread t has column t % groupOrder of a few rows in each.
using Square = Real[groupOrder][groupOrder + 1];
constexpr int rowsPerThread = groupOrder * groupOrder / maxThreads;

INLINE int rowOfThread(int k) { return threadIdx.x / groupOrder * rowsPerThread + k; }

// Gauss–Jordan elimination without pivoting. The entries are the thread's own, and end as those of the inverse, which is also left in a.
INLINE void invert(Square &a, Real (&entries)[rowsPerThread]) {
  const int j = threadIdx.x % groupOrder;
  for (int p = 0;; p++) {
    __syncthreads();
#pragma unroll
    for (int k = 0; k < rowsPerThread; k++) a[rowOfThread(k)][j] = entries[k];
    __syncthreads();
    if (p == groupOrder) return;
    const Real inPivotRow = (j == p ? Real(1) : a[p][j]) / a[p][p];
#pragma unroll
    for (int k = 0; k < rowsPerThread; k++) entries[k] = rowOfThread(k) == p ? inPivotRow : (j == p ? Real(0) : entries[k]) - a[rowOfThread(k)][p] * inPivotRow;
  }
}

INLINE Real correlationOf(const View<Real> &table, Place a, Place b) {
  const auto distance = [](int from, int to) { return atLeast(from - to, to - from); };
  const int depth = distance(a.plane, b.plane), down = distance(a.row, b.row), along = distance(a.col, b.col);
  if (!table.given()) return depth + down + along == 0;
  return (depth | down | along) < correlationSide ? table[(depth * correlationSide + down) * correlationSide + along] : 0;
}

INLINE void addFixed(unsigned long long &sum, double value) { atomicAdd(&sum, (unsigned long long)(long long)(value * fixedScale)); }

// Adds what each group removes to the first rows of sums, and its weights, at the patches' corners, to the last. The block has maxThreads.
LARGE_KERNEL(filterGroups, PatchGrid grid, View<int> members, View<Real> pilot, View<Real> data, View<Real> variances, View<Real> correlations,
             View<unsigned long long> sums, View<double> residuals) {
  __shared__ Square a, noise, stage;
  __shared__ int corners[groupOrder];
  constexpr int border = groupOrder - 1;
  const int j = threadIdx.x % groupOrder, area = grid.area(), samples = area * data.rows;
  const int middle = grid.index({int(grid.patch[0] / 2), int(grid.patch[1] / 2), int(grid.patch[2] / 2)});
  // Puts some samples of every patch, less the pilot's reference, in the stage.
  const auto load = [&](const View<Real> &image, int first) {
    __syncthreads();
    const int channel = (first + j) / area, offset = grid.offset((first + j) % area);
    for (int k = 0; k < rowsPerThread; k++) {
      const int corner = corners[rowOfThread(k)];
      stage[rowOfThread(k)][j] = corner < 0 || first + j >= samples ? 0 : image(channel, corner + offset) - pilot(channel, corners[0] + offset);
    }
    __syncthreads();
  };
  for (Index group : blocksAcross(members.rows)) {
    __syncthreads();
    if (threadIdx.x < groupOrder) corners[j] = j < members.cols ? members(group, j) : -1;
    Real entries[rowsPerThread] = {}, system[rowsPerThread];
    for (int first = 0; first < samples; first += groupOrder) {
      load(pilot, first);
      for (int s = 0; s < groupOrder; s++)
#pragma unroll
        for (int k = 0; k < rowsPerThread; k++) entries[k] += stage[rowOfThread(k)][s] * stage[j][s];
    }
    int size = 0;
    while (corners[size] >= 0) size++;
    const auto variance = [&](int i) { return samples * variances[corners[i] + middle]; };
#pragma unroll
    for (int k = 0; k < rowsPerThread; k++) {
      const int i = rowOfThread(k);
      noise[i][j] = 0;
      if (i < size && j < size) {
        noise[i][j] = sqrt(variance(i)) * sqrt(variance(j)) * correlationOf(correlations, grid.place(corners[i]), grid.place(corners[j]));
        entries[k] = entries[k] * Real(i == j ? 1 + loading : 1) + noise[i][j];
      } else if (i == border || j == border) {
        entries[k] = i < size || j < size ? variance(0) : 0;
      } else {
        entries[k] = i == j;
      }
      system[k] = entries[k];
    }
    invert(a, entries);

    // The system is symmetric, so a warp's sum along a row is an entry of the last patch's equations.
    double residual = 0;
#pragma unroll
    for (int k = 0; k < rowsPerThread; k++)
      residual = larger(fabs(teamSum(system[k] * a[size - 1][j], warpThreads) - (rowOfThread(k) == size - 1)), residual);
    residual = blockLargest(residual);
    if (threadIdx.x == 0) residuals(group, 0) = residual;

    // I − T is NP, which takes the place of P.
#pragma unroll
    for (int k = 0; k < rowsPerThread; k++) {
      entries[k] = 0;
      for (int l = 0; l < size; l++) entries[k] += noise[rowOfThread(k)][l] * a[l][j];
    }
    __syncthreads();
#pragma unroll
    for (int k = 0; k < rowsPerThread; k++) a[rowOfThread(k)][j] = entries[k];
    for (int first = 0; first < samples; first += groupOrder) {
      load(data, first);
      for (int k = 0; k < rowsPerThread && rowOfThread(k) < size && first + j < samples; k++) {
        const int i = rowOfThread(k);
        const Real weight = 1 / atMost<Real>(atLeast<Real>(1 - a[i][i], Real(1) / groupOrder), 1);
        Real removed = 0;
        for (int l = 0; l < size; l++) removed += a[i][l] * stage[l][j];
        addFixed(sums((first + j) / area, corners[i] + grid.offset((first + j) % area)), weight * removed);
        if (first + j == 0) addFixed(sums(data.rows, corners[i]), weight);
      }
    }
  }
}

// Turns the sums into the result.
KERNEL(averageGroups, PatchGrid grid, View<Real> result, View<Real> data, View<long long> sums) {
  for (Index entry : threadsAcross(result.cols)) {
    const Place at = grid.place(entry);
    long long weight = 0;
    for (int plane = atLeast<int>(at.plane + 1 - grid.patch[0], 0); plane <= at.plane; plane++)
      for (int row = atLeast<int>(at.row + 1 - grid.patch[1], 0); row <= at.row; row++)
        for (int col = atLeast<int>(at.col + 1 - grid.patch[2], 0); col <= at.col; col++) weight += sums(data.rows, grid.index({plane, row, col}));
    for (Index channel = 0; channel < data.rows; channel++)
      result(channel, entry) = at.col < grid.sides[2] ? data(channel, entry) - Real(double(sums(channel, entry)) / double(weight)) : 0;
  }
}
