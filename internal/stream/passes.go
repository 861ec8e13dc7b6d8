package stream

import (
	"fmt"
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/moments"
)

// lanes are vectors over the rows of the files, with zeros after each up to a whole run of codes.
type lanes struct {
	device.Matrix
	// interleaved has them in bundles of the SIMD width, each row's entries together.
	interleaved func() [][]float64
}

func newLanes(count, rows int) *lanes {
	stride := (rows+arith.PackedRun-1)&^(arith.PackedRun-1) | 8 // which also keeps them in different cache sets
	l := &lanes{Matrix: device.Of(hugepage.Make[float64](count*stride), count)}
	l.interleaved = sync.OnceValue(func() (bundles [][]float64) {
		for first := 0; first < count; first += simd.Width {
			bundle := hugepage.Make[float64](rows * simd.Width)
			simd.Transpose(bundle, simd.Width, device.Values[float64](l.Matrix)[first*stride:], stride, min(simd.Width, count-first), rows)
			bundles = append(bundles, bundle)
		}
		return bundles
	})
	return l
}

func (m *Matrix) checkLengths(overRows [][]float64, overCols ...[][]float64) error {
	rows, cols := m.Dims()
	misfit := slices.ContainsFunc(overRows, func(v []float64) bool { return len(v) != rows })
	for _, vectors := range overCols {
		misfit = misfit || len(vectors) != len(overRows) || slices.ContainsFunc(vectors, func(v []float64) bool { return len(v) != cols })
	}
	if misfit {
		return fmt.Errorf("the vectors do not fit a %d × %d matrix", rows, cols)
	}
	return nil
}

// TransposeTimes implements matrix.Columns.
func (m *Matrix) TransposeTimes(dst, src [][]float64) error {
	if err := m.checkLengths(src, dst); err != nil || len(src) == 0 {
		return err
	}
	given := newLanes(len(src), m.stored)
	for k := range src {
		m.padded(device.Row[float64](given.Matrix, k), src[k])
		clear(dst[k])
	}
	return m.pass(func(w *worker, at stop, t tile) func() {
		stride := t.multiply(w, &w.results, given)
		return func() {
			for k := range dst {
				simd.Axpy(dst[k][at.first():][:at.cols], w.results[k*stride:], 1)
			}
		}
	})
}

// A weighting is weights for the rows of the files.
type weighting struct {
	*lanes
	weights []float64
	counted int
	// mask, if those that count are equal, has the low bit of each one's code. Otherwise it is nil.
	mask func() []uint64
	each float64
}

func (m *Matrix) newWeighting(weights []float64) *weighting {
	w := &weighting{lanes: newLanes(1, m.stored), counted: moments.Counted(weights), each: slices.Max(weights)}
	w.weights = m.padded(device.Row[float64](w.Matrix, 0), weights)[:m.stored]
	w.mask = sync.OnceValue(func() []uint64 {
		mask := make([]uint64, (m.stored+31)/32)
		for i, weight := range w.weights {
			if weight == w.each {
				mask[i/32] |= 1 << (i % 32 * 2)
			} else if weight != 0 {
				return nil
			}
		}
		return mask
	})
	return w
}

// Moments implements matrix.Columns.
func (m *Matrix) Moments(weights, mean, deviation []float64) error {
	return m.EachMoments([][]float64{weights}, [][]float64{mean}, [][]float64{deviation})
}

// EachMoments is Moments for several weightings, in one pass.
func (m *Matrix) EachMoments(weights, means, deviations [][]float64) error {
	if err := m.checkLengths(weights, means, deviations); err != nil {
		return err
	}
	given, seen := make([]*weighting, len(weights)), map[[2]int]float64{} // the weight so far, by weighting and first column
	for k := range given {
		given[k] = m.newWeighting(weights[k])
	}
	return m.pass(func(w *worker, at stop, t tile) func() {
		results, totals := sized(&w.results, 2*len(given)*at.cols), make([]float64, len(given))
		own := func(k int) (mean, deviation []float64) {
			return results[2*k*at.cols:][:at.cols], results[(2*k+1)*at.cols:][:at.cols]
		}
		for k := range given {
			mean, deviation := own(k)
			totals[k] = t.moments(w, given[k], mean, deviation)
		}
		return func() {
			for k, total := range totals {
				key, mean, deviation := [2]int{k, at.first()}, means[k][at.first():], deviations[k][at.first():]
				tileMean, tileDeviation := own(k)
				before := seen[key]
				seen[key] += total
				if before == 0 {
					copy(mean, tileMean)
					copy(deviation, tileDeviation)
				}
				for j := 0; j < at.cols && before > 0 && total > 0; j++ {
					mean[j], deviation[j] = moments.Join(mean[j], deviation[j], tileMean[j], tileDeviation[j], total/(before+total))
				}
			}
		}
	})
}

// EachEntry visits the stored entries, one call at a time.
func (m *Matrix) EachEntry(visit func(i, j int, value float64)) error {
	var places []int32
	if m.kept != nil {
		places = m.places()
	}
	return m.pass(func(_ *worker, at stop, t tile) func() {
		return func() {
			t.entries(func(i, k int, value float64) {
				if places != nil {
					i = int(places[i])
				}
				if i >= 0 {
					visit(i, at.first()+k, value)
				}
			})
		}
	})
}

// places returns, for each row of the files, its place among those in use or −1.
func (m *Matrix) places() []int32 {
	places := slices.Repeat([]int32{-1}, m.stored)
	for k, i := range m.kept {
		places[i] = int32(k)
	}
	return places
}
