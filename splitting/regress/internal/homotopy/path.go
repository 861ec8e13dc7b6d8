// Package homotopy follows regularisation paths from the largest λ down:
//
//	follow.go  takes a block of neighbouring λ at a time, one to a lane, with the warm starts of path.go
//	block.go   solves on a working set, and grows it until no other column violates the optimality conditions
//	screen.go  chooses that set
//	resume.go  goes on from where an earlier solve ended
//	fit.go     puts a lane on the original scale, and gives it its status
package homotopy

import (
	"cmp"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/penalty"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

// leastRatio is that from one λ to the next under a concave penalty, whose
// local minima are only good when each is reached from the last.
const leastRatio = 0.94

// On wide data, a convex fit whose λ is under longLeap of the last is reached through levels that are stepRatio apart.
// From afar its first working sets fit every row, and the iteration then takes thousands of steps to thin them.
const longLeap, stepRatio = 0.01, 0.25

// A Request asks for fits of one target under one penalty.
type Request struct {
	Target     int
	Penalty    penalty.Spec
	Lambdas    []float64
	Parameters splitting.Parameters
	// MaxFeatures, if positive, ends the path before the first fit that has more.
	MaxFeatures    int
	PastSeparation bool // the path does not end where the classes separate
	// MayResume has the End keep what spares a later solve a pass over X.
	MayResume bool
	// NoBaseline leaves out that of a hazard.
	NoBaseline bool
	// Done, if set, names the places in Lambdas that need no fit.
	Done func(index int) bool
	// Start, if set, is the End of an earlier solve of this path, at a λ above all that are not done.
	Start Checkpoint
	// Deliver receives each fit. An error from it ends the solve.
	Deliver func(index int, fit *Fit) error
}

// A level is one λ of a path.
type level struct {
	lambda float64
	index  int // in Request.Lambdas, or -1 for one that is only on the way to another
}

func (l level) onTheWay() bool { return l.index < 0 }

// A Path is a request in the order in which it is solved, from the largest λ down.
type Path struct {
	// Stopped says why some levels were not reached, and is otherwise empty.
	Stopped string
	// Full says that it stopped at the request's MaxFeatures.
	Full bool
	// OutOfMemory says that it stopped for lack of memory.
	OutOfMemory bool
	// End is where it stands once it has been followed.
	End Checkpoint

	// abandoned is the first lane whose working set did not fit, if there is one.
	abandoned *newton.Lane
	request   Request
	series    *newton.Series
	levels    []level // those still to do
	// carried has lanes for the first of those, which the last block left unsettled.
	carried []*newton.Lane
	// The next block starts on the line through two lanes. There may be no earlier one.
	last, earlier *newton.Lane
	recent        []*Fit
}

// NewPath takes the levels of a request that are not done.
func NewPath(f *sample.Frame, request Request) *Path {
	series := newton.NewSeries(f, request.Target, request.Parameters, f.Penalty.Groups.Concave(request.Penalty, request.Lambdas))
	t := series.Target
	p := &Path{request: request, series: series, End: request.Start}
	top := f.Sample.LambdaMax(t.Gradient, request.Penalty.RidgeRatio)
	p.last = &newton.Lane{Series: series, Lambda: top, Penalty: request.Penalty.At(top), Intercept: t.Intercept}
	if fits := request.Start.fits; len(fits) > 0 {
		top = min(top, fits[len(fits)-1].Lambda)
	}
	var wanted []level
	for index, lambda := range request.Lambdas {
		if request.Done == nil || !request.Done(index) {
			wanted = append(wanted, level{lambda, index})
		}
	}
	slices.SortStableFunc(wanted, func(a, b level) int { return cmp.Compare(b.lambda, a.lambda) })
	wide := f.Sample.Problem.Size.Cols >= len(f.Sample.Weights) && request.Penalty.RidgeRatio < 1
	for _, next := range wanted {
		leaps := wide && !series.Concave && next.lambda < longLeap*top && next.lambda > 1e-12*p.last.Lambda
		for leaps && top*stepRatio > 2*next.lambda {
			top *= stepRatio
			p.levels = append(p.levels, level{top, -1})
		}
		for series.Concave && top*leastRatio*leastRatio > next.lambda && top > 1e-4*p.last.Lambda {
			top *= leastRatio
			p.levels = append(p.levels, level{top, -1})
		}
		p.levels, top = append(p.levels, next), min(top, next.lambda)
	}
	return p
}

// newLane returns a lane that starts on the line through the last two solutions, since lasso paths are piecewise linear in λ.
func (p *Path) newLane(lambda, tolerance float64) *newton.Lane {
	l := &newton.Lane{
		Series: p.series, Lambda: lambda, Penalty: p.request.Penalty.At(lambda), Tolerance: tolerance, Start: newton.Start{Last: p.last}, Intercept: p.last.Intercept,
	}
	if p.series.Concave || p.earlier == nil {
		return l
	}
	if beyond := (p.last.Lambda - lambda) / (p.earlier.Lambda - p.last.Lambda); beyond > 0 && beyond < 8 {
		l.Start.Earlier, l.Start.Beyond = p.earlier, beyond
		l.Intercept += beyond * (p.last.Intercept - p.earlier.Intercept)
	}
	return l
}
