package tv

import (
	"math"
	"slices"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// Samples are in one of the two precisions.
type Samples struct {
	Float32 []float32
	Float64 []float64
	// Missing is nil, or marks the samples that have no part in the problem, and come back as they are.
	Missing []bool
}

// Range returns count samples from first. They have no mask if none of them is missing.
func (s Samples) Range(first, count int) (part Samples) {
	if s.Missing != nil && slices.Contains(s.Missing[first:][:count], true) {
		part.Missing = s.Missing[first:][:count]
	}
	if s.wide() {
		part.Float64 = s.Float64[first:][:count]
	} else {
		part.Float32 = s.Float32[first:][:count]
	}
	return part
}

// At returns sample i, or NaN if it is missing.
func (s *Samples) At(i int) float64 {
	if s.lacks(i) {
		return math.NaN()
	}
	return s.stored(i)
}

// CopyTo copies the samples, and what stands in the place of missing ones.
func (s *Samples) CopyTo(out []float64) {
	for i := range out {
		out[i] = s.stored(i)
	}
}

// stored returns what stands in the place of sample i.
func (s *Samples) stored(i int) float64 {
	if s.wide() {
		return s.Float64[i]
	}
	return float64(s.Float32[i])
}

func (s *Samples) lacks(i int) bool { return s.Missing != nil && s.Missing[i] }

func (s *Samples) wide() bool { return len(s.Float64) > 0 }

// same reports whether samples of one length are in the same memory.
func (s *Samples) same(other Samples) bool {
	return unsafe.SliceData(s.Float32) == unsafe.SliceData(other.Float32) && unsafe.SliceData(s.Float64) == unsafe.SliceData(other.Float64) &&
		unsafe.SliceData(s.Missing) == unsafe.SliceData(other.Missing)
}

// Survey finds the range of each task's samples, which Solve needs.
func Survey(engine *tensorops.Engine, tasks []*Task) error {
	return OnHost(engine, func(pool *parallel.Pool) {
		for _, t := range tasks {
			ranges := make([][2]float64, (t.Len()+stretch-1)/stretch)
			pool.Run(len(ranges), parallel.Func(func(piece, _ int) {
				part := t.Noisy.Range(piece*stretch, min(stretch, t.Len()-piece*stretch))
				ranges[piece][0], ranges[piece][1] = part.Extremes()
			}))
			t.least, t.most = math.Inf(1), math.Inf(-1)
			for _, r := range ranges {
				t.least, t.most = min(t.least, r[0]), max(t.most, r[1])
			}
			if t.void = t.least > t.most; t.void {
				t.least, t.most = 0, 0
			}
		}
	})
}

// Extremes returns the least and the greatest sample that is present, or NaN if any is not finite.
func (s *Samples) Extremes() (least, most float64) {
	if s.wide() {
		return extremes(s.Float64, s.Missing)
	}
	return extremes(s.Float32, s.Missing)
}

func extremes[T arith.Float](values []T, missing []bool) (float64, float64) {
	least, most := T(math.Inf(1)), T(math.Inf(-1))
	for i, v := range values {
		// A new extreme is rare, so this branch is predicted.
		if !(v >= least && v <= most) && (missing == nil || !missing[i]) {
			if v-v != 0 {
				return math.NaN(), math.NaN()
			}
			least, most = min(least, v), max(most, v)
		}
	}
	return float64(least), float64(most)
}

// FirstNotFinite returns the index of a surveyed task's first NaN or infinity, or −1.
func (t *Task) FirstNotFinite() int {
	for i := 0; math.IsNaN(t.least+t.most) && i < t.Len(); i++ {
		if v := t.Noisy.At(i); v-v != 0 && !t.Noisy.lacks(i) {
			return i
		}
	}
	return -1
}

// Extremes returns the range of a surveyed task's samples, and whether any is present.
func (t *Task) Extremes() (least, most float64, present bool) { return t.least, t.most, !t.void }
