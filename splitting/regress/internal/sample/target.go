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
	Curvature           float64   // of the loss, along a column of ones
	Gradient            []float64 // by column, on the original scale
	Steepest            float64   // the largest gradient of a group, on the penalised scale
}

// NewSearch starts one for a target's best intercept, which ends at once if the model has none.
func (s *Sample) NewSearch(t *Target, from, enough float64) loss.Search {
	if !s.Problem.Intercept {
		return loss.Search{}
	}
	return s.Problem.Loss.NewSearch(t.Loss, from, enough)
}

// EvaluateNull evaluates a target's null model at a point, and returns its loss.
func (s *Sample) EvaluateNull(t *Target, at loss.Point) float64 {
	copy(at[0].Link, s.Offset)
	search := s.NewSearch(t, 0, 0)
	search.Run(t.Loss, at, s.Ones)
	return search.Value
}

// fitNull returns a target without its gradient, and sets the slopes that give that.
func (s *Sample) fitNull(index int, slopes []float64) (t *Target, err error) {
	p, t := s.Problem, new(Target)
	response := loss.Response{Y: vec.Pick(p.Y[index], s.Rows), Weights: s.Weights, Threshold: p.Thresholds[index]}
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
	at, extent := loss.NewPoint(1, len(s.Weights)), vec.Extent(response.Y)
	at[0].Slopes = slopes
	t.NullLoss = s.EvaluateNull(t, at)
	t.Intercept = at[0].Intercept
	if piecewise, ok := t.Loss.(loss.Piecewise); ok {
		piecewise.Damp(at[0].Curvatures, at, 1)
	}
	t.Curvature = vec.Norm1(at[0].Curvatures)
	if !vec.Finite(t.NullLoss) || extent > 0 && extent < 1/loss.Largest {
		return nil, errors.New("the target or the offset is too large or too small to square: change its units")
	}
	if s.Offset == nil && p.Intercept && extent == 0 {
		t.NullLoss = 0
		clear(at[0].Slopes)
	}
	return t, nil
}

func (s *Sample) fitNulls(d device.Device, x design.Design, targets []int) (err error) {
	arena := device.Arena{Device: d}
	defer arena.Release()
	slopes := arena.Scratch(len(targets), len(s.Weights))
	for k, index := range targets {
		if s.Targets[index], err = s.fitNull(index, slopes.Row(k)); err != nil {
			return err
		}
	}
	slopes.Push()
	gradients := arena.Scratch(len(targets), s.Problem.Size.Cols)
	s.NewGradients(&arena, x, nil).Of(gradients.Resident, slopes.Resident, device.Lanes{})
	gradients.Pull()
	for k, index := range targets {
		t := s.Targets[index]
		t.Gradient = slices.Clone(gradients.Row(k))
		t.Steepest = s.Problem.Groups.LargestNorm(t.Gradient, s.ToPenalised)
		// What is left of a gradient that should be zero must not set the scale.
		if _, piecewise := t.Loss.(loss.Piecewise); t.Steepest < 1e-14*math.Sqrt(t.NullLoss) && s.Problem.Standardize && !piecewise {
			t.Steepest = 0
			clear(t.Gradient)
		}
	}
	return nil
}
