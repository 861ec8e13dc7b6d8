// Package sample standardises the data under one weighting of the rows, and fits its null models.
package sample

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/penalty"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// constant is the standard deviation, relative to the mean, that is only rounding error.
const constant = 1e-14

// A Problem is the data and the model, which every sample of them shares. It does not change.
type Problem struct {
	X    design.Storage
	Size design.Size
	Y    [][]float64
	// Others are the further columns of a response, if there is one target.
	Others [][]float64
	// Predictors is the number of each fit. Whatever is by column has that many copies, as design.Stack lays them out.
	Predictors int
	Offset     []float64 // or nil
	Impossible []bool    // by class, as in a loss.Response
	// Memory is the bytes on the host that its solves have between them.
	Memory int64

	Loss                   *loss.Family
	Parameters             []float64 // of the loss, by target
	Groups                 *penalty.Groups
	Standardize, Intercept bool
}

// Coefficients returns the number of each fit.
func (p *Problem) Coefficients() int { return p.Predictors * p.Size.Cols }

// Response returns a target's on some rows, or with nil on all. The weights are for those.
func (p *Problem) Response(target int, rows []int32, weights []float64) loss.Response {
	r := loss.Response{Y: vec.Pick(p.Y[target], rows), Weights: weights, Parameter: p.Parameters[target], Predictors: p.Predictors, Intercept: p.Intercept, Impossible: p.Impossible}
	for _, other := range p.Others {
		r.Others = append(r.Others, vec.Pick(other, rows))
	}
	return r
}

// A Sample is the data under one weighting of its rows: all of them, the
// training rows of a fold, or a bootstrap draw. Each is standardised on its own.
type Sample struct {
	Problem *Problem
	Rows    []int32 // those with weight, or nil for all
	// These are for those rows. The weights add up to 1, and the offset is for each predictor in turn.
	Weights, Offset, Ones []float64
	EqualWeights          bool

	Mean, Deviation []float64
	// ToPenalised takes a column's gradient to the scale that is penalised. It is
	// zero for a column that can have no effect.
	ToPenalised []float64
	// Usable counts the columns at which it is not.
	Usable int
	// toLevel also divides by the group's factor, to give a number that compares with the penalty's level.
	toLevel []float64

	Targets    []*Target // nil for those that are not wanted
	duplicates *duplicateSearch
}

// New takes unnormalised weights for all rows, and fits the null models of some targets.
func New(p *Problem, d device.Device, x design.Design, weights []float64, targets []int) (*Sample, error) {
	heaviest, total := weights[vec.IndexOfLargest(weights)], 0.0
	if heaviest < 1e-300 {
		return nil, errors.New("no row has a positive weight")
	}
	for _, weight := range weights {
		total += weight * (1 / heaviest)
	}
	s := &Sample{Problem: p, Mean: make([]float64, p.Size.Cols), Deviation: make([]float64, p.Size.Cols), Targets: make([]*Target, len(p.Y)), duplicates: new(duplicateSearch)}
	shares := make([]float64, len(weights))
	for i, weight := range weights {
		shares[i] = weight * (1 / heaviest) * (1 / total)
	}
	if slices.Contains(shares, 0) {
		for i, share := range shares {
			if share > 0 {
				s.Rows = append(s.Rows, int32(i))
			}
		}
	}
	s.Weights, s.Offset = vec.Pick(shares, s.Rows), vec.Tiled(vec.Pick(p.Offset, s.Rows), p.Predictors)
	s.Ones, s.EqualWeights = vec.Filled(len(s.Weights), 1), vec.Extent(s.Weights) == 0
	if err := x.Moments(shares, s.Mean, s.Deviation); err != nil {
		return nil, err
	}
	s.Mean, s.Deviation = vec.Tiled(s.Mean, p.Predictors), vec.Tiled(s.Deviation, p.Predictors)
	if err := s.standardize(); err != nil {
		return nil, err
	}
	for some := range slices.Chunk(targets, p.MaxLanes(d)) {
		if err := s.fitNulls(d, x, some); err != nil {
			return nil, err
		}
	}
	return s, x.Sync()
}

func (s *Sample) standardize() error {
	p := s.Problem
	s.ToPenalised = make([]float64, p.Coefficients())
	for j, mean := range s.Mean {
		if !vec.Finite(mean) || !vec.Finite(s.Deviation[j]) {
			return fmt.Errorf("column %d of X has a value that is NaN or infinite", j+1)
		}
		if s.Deviation[j] <= max(constant*math.Abs(mean), 1e-300) {
			s.Deviation[j] = 0
		}
		switch {
		case !p.Standardize && (s.Deviation[j] > 0 || !p.Intercept && mean != 0):
			s.ToPenalised[j] = 1
		case s.Deviation[j] > 0:
			s.ToPenalised[j] = 1 / s.Deviation[j]
		case !p.Intercept && math.Abs(mean) > 1e-300:
			s.ToPenalised[j] = 1 / math.Abs(mean) // it stands in for the intercept
		}
	}
	for _, group := range p.Groups.Excluded {
		for _, j := range p.Groups.Columns(group) {
			s.ToPenalised[j] = 0
		}
	}
	s.Usable = floats.Count(func(scale float64) bool { return scale != 0 }, s.ToPenalised)
	s.toLevel = s.ToPenalised
	if p.Groups.Levels != nil {
		s.toLevel = make([]float64, p.Coefficients())
	}
	for group, factor := range p.Groups.Levels {
		for _, j := range p.Groups.Columns(int32(group)) {
			if factor > 0 {
				s.toLevel[j] = s.ToPenalised[j] / factor
			}
		}
	}
	return nil
}

// LambdaMax returns the least λ at which a gradient moves no penalised group from zero.
// A ridge has none, and is given that of an ℓ1 ratio of 0.001, as in glmnet.
func (s *Sample) LambdaMax(gradient []float64, ridgeRatio float64) float64 {
	highest := s.Problem.Groups.Holding(gradient, s.toLevel)
	if ridgeRatio == 1 {
		return highest * 1000
	}
	return highest / (1 - ridgeRatio)
}

// Violators counts the columns that a gradient, each alone, would move from zero at a level. The unpenalised ones count too.
func (s *Sample) Violators(gradient []float64, level float64) (count int) {
	for j, slope := range gradient {
		if math.Abs(slope*s.toLevel[j]) >= level || s.toLevel[j] == 0 && s.ToPenalised[j] != 0 {
			count++
		}
	}
	return count
}

// Spread returns a column's standard deviation, or its magnitude if it is constant.
func (s *Sample) Spread(column int) float64 {
	return cmp.Or(s.Deviation[column], math.Abs(s.Mean[column]))
}
