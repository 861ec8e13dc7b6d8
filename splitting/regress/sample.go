package regress

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
)

// constant is the standard deviation, relative to the mean, that is only rounding error.
const constant = 1e-14

// A sample is the data under one weighting of its rows: all of them, the
// training rows of a fold, or a bootstrap draw. Each is standardised on its own.
type sample struct {
	*Problem
	rows                  []int32 // those with weight, or nil for all
	subset                bool    // its weights are those of all the data, or zero
	weights, offset, ones []float64

	mean, spread []float64
	// toPenalised takes a column's gradient to the scale that is penalised. It is
	// zero for a column that can have no effect.
	toPenalised []float64
	// toPressure also divides by the unit's factor, to give a number that compares with the level.
	toPressure []float64

	targets []*target // nil for those that are not wanted
}

// A target is one response, and its null model.
type target struct {
	y         []float64
	origin    float64 // taken out of y, and part of every intercept
	loss      loss
	saturated float64 // the objective of a perfect fit

	intercept, value float64
	gradient         []float64 // by column, on the original scale
	steepest         float64   // the largest gradient of a unit, on the penalised scale
}

// newSample takes unnormalised weights for all rows, and fits the null models of some targets.
func (p *Problem) newSample(d device.Device, x design, weights []float64, wanted []int) (*sample, error) {
	heaviest, total := weights[indexOfLargest(weights)], 0.0
	if heaviest < 1e-300 {
		return nil, errors.New("no row has a positive weight")
	}
	for _, weight := range weights {
		total += weight * (1 / heaviest)
	}
	s := &sample{Problem: p, mean: make([]float64, p.cols), spread: make([]float64, p.cols), targets: make([]*target, len(p.data.Y))}
	shares := make([]float64, len(weights))
	for i, weight := range weights {
		shares[i] = weight * (1 / heaviest) * (1 / total)
	}
	if slices.Contains(shares, 0) {
		for i, share := range shares {
			if share > 0 {
				s.rows = append(s.rows, int32(i))
			}
		}
	}
	s.weights, s.offset = pick(shares, s.rows), pick(p.data.Offset, s.rows)
	s.ones = filled(len(s.weights), 1)
	p.storage.moments(d.Pool(), shares, s.mean, s.spread)
	if err := s.scale(); err != nil {
		return nil, err
	}
	for group := range slices.Chunk(wanted, p.maxLanes(d)) {
		if err := s.fitNulls(d, x, group); err != nil {
			return nil, err
		}
	}
	return s, d.Sync()
}

func (s *sample) scale() error {
	s.toPenalised = make([]float64, s.cols)
	for j, mean := range s.mean {
		if !finite(mean) || !finite(s.spread[j]) {
			return fmt.Errorf("column %d of X has a value that is NaN or infinite", j+1)
		}
		if s.spread[j] <= max(constant*math.Abs(mean), 1e-300) {
			s.spread[j] = 0
		}
		switch {
		case s.model.NoStandardize && (s.spread[j] > 0 || s.model.NoIntercept && mean != 0):
			s.toPenalised[j] = 1
		case s.spread[j] > 0:
			s.toPenalised[j] = 1 / s.spread[j]
		}
	}
	if s.toPressure = s.toPenalised; s.layout.levels != nil {
		s.toPressure = make([]float64, s.cols)
	}
	for unit, level := range s.layout.levels {
		for _, j := range s.layout.columns(int32(unit)) {
			if level > 0 {
				s.toPressure[j] = s.toPenalised[j] / level
			}
		}
	}
	return nil
}

func (s *sample) fitNulls(d device.Device, x design, targets []int) error {
	slopes := make([][]float64, len(targets))
	for k, index := range targets {
		t, r := s.newTarget(index), &rowState{weights: s.weights}
		r.y = t.y
		r.allocate()
		copy(r.link, s.offset)
		spread := extent(t.y)
		if s.model.NoIntercept {
			t.value = t.loss.evaluate(r, 0)
		} else if mean := simd.Dot(t.y, s.weights); s.model.Loss == Logistic && spread == 0 {
			return errors.New("every row is in one class, so the logistic model has no finite intercept")
		} else if s.model.Loss == Poisson && mean == 0 {
			return errors.New("every count is zero, so the Poisson model has no finite intercept")
		} else {
			t.value, t.intercept = settle(t.loss, r, 0, s.ones)
		}
		if !finite(t.value) || spread > 0 && spread < 1/largest {
			return errors.New("the target or the offset is too large or too small to square: change its units")
		}
		if s.offset == nil && !s.model.NoIntercept && spread == 0 {
			t.value = 0
			clear(r.slopes)
		}
		s.targets[index], slopes[k] = t, r.slopes
	}
	arena := device.Arena{Device: d}
	defer arena.Release()
	gradients := s.correlate(&arena, x, slopes)
	for k, index := range targets {
		t := s.targets[index]
		t.gradient = slices.Clone(gradients.Row(k))
		for unit := range int32(s.layout.count) {
			t.steepest = max(t.steepest, s.norm(unit, t.gradient, s.toPenalised))
		}
		// What is left of a gradient that should be zero must not set the scale.
		if noise := 1e-14 * math.Sqrt(t.value); t.steepest < noise && !s.model.NoStandardize && s.model.Loss != Huber {
			t.steepest = 0
			clear(t.gradient)
		}
	}
	return nil
}

// extent returns the largest value less the smallest.
func extent(values []float64) float64 {
	low, high := values[0], values[0]
	for _, v := range values {
		if v < low {
			low = v
		} else if v > high {
			high = v
		}
	}
	return high - low
}

func indexOfLargest(values []float64) (index int) {
	largest := values[0]
	for i, v := range values {
		if v > largest {
			index, largest = i, v
		}
	}
	return index
}

func (s *sample) newTarget(index int) *target {
	t := &target{y: pick(s.data.Y[index], s.rows)}
	switch t.loss = s.model.Loss.of(t.y, s.HuberDelta(index)); s.model.Loss {
	case Poisson:
		t.saturated = t.loss.(poissonLoss).saturated(t.y, s.weights)
	case Squared, Huber:
		// Residuals keep their digits when y has a large mean.
		if !s.model.NoIntercept {
			t.origin, t.y = t.y[0], slices.Clone(t.y)
			if s.model.Loss == Huber {
				t.origin = weightedMedian(t.y, s.weights)
			}
			simd.Axpy(t.y, s.ones, -t.origin)
		}
	}
	return t
}

// correlate returns the gradient over all columns for each vector of slopes.
func (s *sample) correlate(arena *device.Arena, x design, slopes [][]float64) device.Twin {
	padded, gradients := arena.Scratch(len(slopes), s.Problem.rows), arena.Scratch(len(slopes), s.cols)
	for k, values := range slopes {
		out := padded.Row(k)
		if s.rows == nil {
			copy(out, values)
		}
		for at, i := range s.rows {
			out[i] = values[at]
		}
	}
	padded.Push()
	x.correlate(gradients.Resident, padded.Resident)
	gradients.Pull()
	// The slopes add up to zero only to rounding error, which a large mean magnifies.
	if !s.model.NoIntercept {
		inRanges(arena.Device.Pool(), len(slopes), 1+(1<<15)/s.cols, func(from, to int) {
			for k := from; k < to; k++ {
				simd.Axpy(gradients.Row(k), s.mean, -simd.Dot(slopes[k], s.ones))
			}
		})
	}
	return gradients
}

// norm returns the length of a unit's part of a gradient, after scaling.
func (s *sample) norm(unit int32, gradient, scales []float64) float64 {
	if s.layout.starts == nil {
		return math.Abs(gradient[unit] * scales[unit])
	}
	total := 0.0
	for _, j := range s.layout.columns(unit) {
		total += (gradient[j] * scales[j]) * (gradient[j] * scales[j])
	}
	return math.Sqrt(total)
}

// pressing calls visit for each unit that a gradient would move from zero at a
// level of threshold, with the level that would just hold it.
func (s *sample) pressing(gradient []float64, threshold float64, visit func(unit int32, pressure float64)) {
	l := s.layout
	if l.starts != nil && gradient != nil {
		for unit := range int32(l.count) {
			if pressure := s.norm(unit, gradient, s.toPressure); pressure > threshold {
				visit(unit, pressure)
			}
		}
		return
	}
	for j, scale := range s.toPressure[:len(gradient)] {
		if pressure := math.Abs(gradient[j] * scale); pressure > threshold {
			if l.lower == nil || gradient[j] > 0 && l.lower[j] < 0 || gradient[j] < 0 && l.upper[j] > 0 {
				visit(int32(j), pressure)
			}
		}
	}
}
