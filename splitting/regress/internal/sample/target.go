package sample

import (
	"errors"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Target is one response, and its null model.
type Target struct {
	Response  loss.Response
	Loss      loss.Loss
	Origin    float64 // taken out of y, and part of every intercept
	Saturated float64 // the objective of a perfect fit

	// The rest is of the null model.
	Intercept, NullLoss float64
	Intercepts          []float64   // in place of that, for a Profiled loss
	Baseline            [][]float64 // for a loss.Hazard
	Curvature           float64     // of the loss, along a column of ones
	Gradient            []float64   // by column, on the original scale
	Steepest            float64     // the largest gradient of a group, on the penalised scale
}

// NewSearch starts one for a target's best intercept, which ends at once if the model has none.
func (s *Sample) NewSearch(t *Target, from, enough float64) loss.Search {
	if !s.Problem.Intercept {
		return loss.Search{}
	}
	return s.Problem.Loss.NewSearch(t.Loss, from, enough)
}

// Null returns a batch whose one lane is at a target's null model, and the search that led there.
func (s *Sample) Null(arena *device.Arena, t *Target) (*loss.Batch, loss.Search) {
	batch, search := s.Problem.Loss.NewBatch(arena, t.Loss, t.Response, 1), s.NewSearch(t, 0, 0)
	if s.Offset != nil {
		arena.Device.Copy(batch.Links, vec.Row(s.Offset))
	}
	batch.FitIntercepts([]int32{0}, map[int32]*loss.Search{0: &search})
	return batch, search
}

// fitNull returns a target without its gradient, and sets the slopes that give that.
func (s *Sample) fitNull(d device.Device, index int, slopes device.Matrix) (t *Target, err error) {
	p, t := s.Problem, new(Target)
	response := p.Response(index, s.Rows, s.Weights)
	if p.Intercept && p.Loss.Unbounded != nil {
		if err := p.Loss.Unbounded(response); err != nil {
			return nil, err
		}
	}
	if p.Intercept && p.Loss.Origin != nil {
		t.Origin, response.Y = p.Loss.Origin(response), slices.Clone(response.Y)
		vec.SIMD.Axpy(response.Y, s.Ones, -t.Origin)
	}
	t.Response, t.Loss = response, p.Loss.New(response)
	if likelihood, ok := t.Loss.(loss.Likelihood); ok {
		t.Saturated = likelihood.Saturated()
	}
	arena := device.Arena{Device: d}
	defer arena.Release()
	null, search := s.Null(&arena, t)
	curvature, extent := arena.Scratch(1, 1), vec.Extent(response.Y)
	d.Dots(device.Dots{Table: curvature.Resident, Src: null.Damped(&arena, []int32{0}, 1), With: device.Operands{vec.Resident(&arena, vec.Tiled(s.Ones, p.Predictors))}})
	curvature.Pull()
	t.NullLoss, t.Intercept, t.Curvature = search.Value, search.Intercept, curvature.Row(0)[0]/float64(p.Predictors)
	if p.Loss.Profiled {
		t.Intercepts = null.Intercepts(0)
	}
	if _, is := t.Loss.(loss.Hazard); is {
		t.Baseline = null.Baseline(0)
	}
	if !vec.Finite(t.NullLoss) || extent > 0 && extent < 1/loss.Largest {
		return nil, errors.New("the target or the offset is too large or too small to square: change its units")
	}
	if s.Offset == nil && p.Intercept && extent == 0 && !p.Loss.Profiled {
		t.NullLoss = 0
	} else {
		d.Copy(slopes, null.Slopes)
	}
	return t, nil
}

func (s *Sample) fitNulls(d device.Device, x design.Design, targets []int) (err error) {
	arena := device.Arena{Device: d}
	defer arena.Release()
	slopes := arena.New(device.Float64, len(targets), s.Problem.Predictors*len(s.Weights))
	for k, index := range targets {
		s.Targets[index], err = s.fitNull(d, index, slopes.RowRange(k, 1))
		if err != nil {
			return err
		}
	}
	gradients := arena.Scratch(len(targets), s.Problem.Coefficients())
	s.NewGradients(&arena, x, nil).Of(gradients.Resident, slopes, device.Lanes{})
	gradients.Pull()
	for k, index := range targets {
		t := s.Targets[index]
		t.Gradient = slices.Clone(gradients.Row(k))
		if s.onlyRounding(t) {
			clear(t.Gradient)
		}
		t.Steepest = s.Problem.Groups.LargestNorm(t.Gradient, s.ToPenalised)
	}
	return nil
}

// onlyRounding reports whether a null model's gradient is what is left of one that should be zero. That must not set the scale.
func (s *Sample) onlyRounding(t *Target) bool {
	if _, piecewise := t.Loss.(loss.Piecewise); piecewise {
		return false
	}
	slope := math.Sqrt(t.NullLoss) // a typical one
	if s.Problem.Loss.Unitless() {
		// A slope is then the difference of an expected and an observed count, and has their rounding error even where they agree.
		slope = math.Sqrt(t.NullLoss*t.Curvature) + t.Curvature
	}
	for j, gradient := range t.Gradient {
		if s.ToPenalised[j] != 0 && !(math.Abs(gradient) <= slope*(1e-14*s.Spread(j)+2e-16*math.Abs(s.Mean[j]))) {
			return false
		}
	}
	return true
}
