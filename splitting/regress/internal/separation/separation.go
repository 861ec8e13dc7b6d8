// Package separation finds out whether a likelihood has a maximum.
//
// It has none if some direction of the unpenalised coefficients takes a few rows towards a perfect fit,
// and moves no row away from one (Albert and Anderson 1984). That depends only on the side to which each
// row's loss recedes. So the question goes to a logistic problem that has the same sides and is well scaled.
// Solved to two tolerances, it either stays where it was or moves along such a direction.
package separation

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/homotopy"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

const (
	// A row is suspect if its slope is below this share of a typical one, in a fit to the default tolerance.
	suspectSlope, defaultTolerance = 0.01, 1e-6
	looseTolerance, tightTolerance = 1e-7, 1e-11
	// A direction must move some link by leastMove, and none the wrong way by more than slack times the largest move.
	leastMove, slack = 2, 1e-5
	// Beyond this margin a row has no pull, and may drift either way.
	farMargin = 15
)

// A Test is the question for one target, whose loss may have no minimum.
type Test struct {
	Sample *sample.Sample
	Target int
	// AllColumns says that none is penalised. Otherwise only those with a factor of 0 count.
	AllColumns bool
	// Tolerance is that of the fit.
	Tolerance float64
}

// Run returns the columns of a separating direction, from the most important down, or nil if it finds none.
func (t Test) Run(ctx context.Context, d device.Device, x design.Design, fit *homotopy.Fit) ([]int, error) {
	s, cols := t.Sample, t.Sample.Problem.Size.Cols
	if s.Problem.Loss.Recedes == nil {
		return t.alongRay(ctx, d, x)
	}
	sides := slices.Clone(vec.Pick(s.Problem.Y[t.Target], s.Rows))
	for i, y := range sides {
		sides[i] = s.Problem.Loss.Recedes(y)
	}
	at := loss.NewPoint(1, len(sides))
	copy(at[0].Link, s.Problem.Links(d, x, fit.Linear(cols), s.Rows)[0])
	s.Targets[t.Target].Loss.Evaluate(at)
	problem, weights := t.auxiliary(sides, at[0].Slopes)
	if problem == nil {
		return nil, x.Sync()
	}
	auxiliary, err := sample.New(problem, d, x, weights, []int{0})
	if err != nil {
		return nil, err
	}
	fits, links, err := t.twoFits(ctx, d, x, auxiliary, 0)
	if fits == nil || !recedes(sides, links[0], links[1]) {
		return nil, cmp.Or(err, x.Sync())
	}
	return leading(auxiliary, fits[0], fits[1]), x.Sync()
}

// twoFits returns a loose fit of the unpenalised columns and a tight one, with the links of each one's predictors. It returns nil if it is stopped.
func (t Test) twoFits(ctx context.Context, d device.Device, x design.Design, s *sample.Sample, target int) (fits []*homotopy.Fit, links [][]float64, err error) {
	lambda := loss.Largest
	if t.AllColumns {
		lambda = 0
	}
	var linear []sample.Linear
	for _, tolerance := range []float64{looseTolerance, tightTolerance} {
		solved, _, err := homotopy.FitOne(ctx, d, x, s, target, lambda, tolerance)
		if err != nil || ctx.Err() != nil {
			return nil, nil, err
		}
		fits, linear = append(fits, solved), append(linear, solved.Linear(s.Problem.Size.Cols)...)
	}
	return fits, s.Problem.Links(d, x, linear, t.Sample.Rows), nil
}

// alongRay is for a loss whose rows or predictors are coupled. Where there is no minimum a tighter fit is far from a loose one.
// Much further along that line the loss has still not risen, though it has as far the other way. A line along
// which the loss is simply flat, as when whole risk sets move together, fails that last test.
func (t Test) alongRay(ctx context.Context, d device.Device, x design.Design) ([]int, error) {
	const further = 4
	const noRise, clearRise = 1e-9, 1e-6 // of the null model's loss
	cone, problem := *t.Sample, *t.Sample.Problem
	cone.Problem, problem.Groups = &problem, problem.Groups.Cone()
	fits, links, err := t.twoFits(ctx, d, x, &cone, t.Target)
	if fits == nil {
		return nil, err
	}
	target, at := cone.Targets[t.Target], loss.NewPoint(problem.Predictors, len(cone.Weights))
	to := links[len(at):]
	lossAlong := func(step [][]float64, times float64) float64 {
		for k := range at {
			floats.AddScaledTo(at[k].Link, to[k], times, step[k])
		}
		return target.Loss.Evaluate(at) / target.NullLoss
	}
	there := lossAlong(to, 0)
	// If every row is fitted perfectly the two fits end alike, and the line is the one from zero.
	zero := problem.Links(d, x, make([]sample.Linear, len(at)), t.Sample.Rows)
	for line, step := range [][][]float64{links[:len(at)], zero} {
		moved := 0.0
		for k := range at {
			floats.SubTo(step[k], to[k], step[k])
			moved = max(moved, vec.Extent(step[k]))
		}
		if moved >= leastMove/2 && lossAlong(step, further) <= there+noRise && lossAlong(step, -further) > there+clearRise {
			return leading(&cone, []*homotopy.Fit{fits[0], {}}[line], fits[1]), x.Sync()
		}
	}
	return nil, x.Sync()
}

// auxiliary returns the logistic problem and its weights, or nil if no row is suspect. With no coefficients
// its slopes are in proportion to the fit's, but for those of the suspects, which are raised until they pull.
func (t Test) auxiliary(sides, weightedSlopes []float64) (_ *sample.Problem, weights []float64) {
	s := t.Sample
	// Where every row is separated the mean slope is as small as any, so that of the null model is the scale.
	null := s.Targets[t.Target]
	limit := suspectSlope * math.Sqrt(null.NullLoss*null.Curvature) * max(1, t.Tolerance/defaultTolerance)
	steepest, suspects := 0.0, false
	for i, slope := range weightedSlopes {
		suspects = suspects || sides[i] != 0 && math.Abs(slope) <= limit*s.Weights[i]
		steepest = max(steepest, math.Abs(slope))
	}
	if !suspects || !vec.Finite(steepest) {
		return nil, nil
	}
	p, rows := *s.Problem, s.Problem.Size.Rows
	y, offset, weights := make([]float64, rows), make([]float64, rows), make([]float64, rows)
	for i, side := range sides {
		row := i
		if s.Rows != nil {
			row = int(s.Rows[i])
		}
		miss := vec.Ratio(weightedSlopes[i], 4*steepest)
		weights[row], y[row] = 1, 0.5-miss
		if side != 0 {
			miss = max(math.Abs(miss), suspectSlope/4)
			y[row], offset[row] = (1+side)/2, side*math.Log(1/miss-1)
		}
	}
	p.Y, p.Offset, p.Parameters, p.Loss, p.Groups = [][]float64{y}, offset, []float64{0}, loss.Named("logistic"), p.Groups.Cone()
	return &p, weights
}

// recedes reports whether the step between two vectors of links is a separating direction.
func recedes(sides, from, to []float64) bool {
	right, wrong := 0.0, 0.0
	for i, side := range sides {
		switch move := to[i] - from[i]; {
		case side*move > 0:
			right = max(right, side*move)
		case side*to[i] < farMargin:
			wrong = max(wrong, math.Abs(move))
		}
	}
	return right >= leastMove && wrong <= slack*right
}

// leading returns the columns that make up most of the step between two fits.
func leading(s *sample.Sample, from, to *homotopy.Fit) []int {
	steps, moves := make([]float64, len(s.Mean)), make([]float64, s.Problem.Size.Cols)
	for k, c := range to.Columns {
		steps[c] = to.Coefficients[k]
	}
	for k, c := range from.Columns {
		steps[c] -= from.Coefficients[k]
	}
	for c, step := range steps {
		moves[c%len(moves)] = max(moves[c%len(moves)], math.Abs(step)*s.Spread(c))
	}
	columns, least := []int{}, slices.Max(moves)/100
	for j, move := range moves {
		if move > least {
			columns = append(columns, j)
		}
	}
	slices.SortStableFunc(columns, func(a, b int) int { return cmp.Compare(moves[b], moves[a]) })
	return columns
}
