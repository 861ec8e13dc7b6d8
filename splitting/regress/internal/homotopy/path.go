// Package homotopy follows regularisation paths from the largest λ down:
//
//	follow.go  takes a block of neighbouring λ at a time, one to a lane, with the warm starts of path.go
//	block.go   solves on a working set, and grows it until no other column violates the optimality conditions
//	screen.go  chooses that set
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

// A Request asks for fits of one target under one penalty.
type Request struct {
	Target     int
	Penalty    penalty.Spec
	Lambdas    []float64
	Parameters splitting.Parameters
	// MaxFeatures, if positive, ends the path before the first fit that has more.
	MaxFeatures int
	// Done, if set, names the places in Lambdas that need no fit.
	Done func(index int) bool
	// Deliver receives each fit. An error from it ends the solve.
	Deliver func(index int, fit *Fit) error
}

// A level is one λ of a path.
type level struct {
	lambda float64
	index  int // in Request.Lambdas, or -1 for one that is only on the way to another
}

// A Path is a request in the order in which it is solved, from the largest λ down.
type Path struct {
	// Stopped says why some levels were not reached, and is otherwise empty.
	Stopped string
	// Full says that it stopped at the request's MaxFeatures.
	Full bool

	request Request
	series  *newton.Series
	levels  []level // those still to do
	// carried has lanes for the first of those, which the last block left unsettled.
	carried []*newton.Lane
	// The next block starts on the line through two solutions.
	last, earlier solution
}

// A solution is a solved level, kept for warm starts and screening.
type solution struct {
	lambda, intercept float64
	columns           []int32 // ascending
	w                 []float64
	gradient          []float64 // over all columns
}

// NewPath takes the levels of a request that are not done.
func NewPath(f *sample.Frame, request Request) *Path {
	series := newton.NewSeries(f, request.Target, request.Parameters, f.Penalty.Groups.Concave(request.Penalty, request.Lambdas))
	t := series.Target
	p := &Path{request: request, series: series}
	p.last = solution{lambda: f.Sample.LambdaMax(t.Gradient, request.Penalty.RidgeRatio), intercept: t.Intercept, gradient: slices.Clone(t.Gradient)}
	var wanted []level
	for index, lambda := range request.Lambdas {
		if request.Done == nil || !request.Done(index) {
			wanted = append(wanted, level{lambda, index})
		}
	}
	slices.SortStableFunc(wanted, func(a, b level) int { return cmp.Compare(b.lambda, a.lambda) })
	top := p.last.lambda
	for _, next := range wanted {
		for series.Concave && top*leastRatio*leastRatio > next.lambda && top > 1e-4*p.last.lambda {
			top *= leastRatio
			p.levels = append(p.levels, level{top, -1})
		}
		p.levels, top = append(p.levels, next), min(top, next.lambda)
	}
	return p
}

// extrapolation returns how far a λ lies beyond the last solution, in multiples of its
// distance from the earlier one. Lasso paths are piecewise linear in λ.
func (p *Path) extrapolation(lambda float64) float64 {
	t := (p.last.lambda - lambda) / (p.earlier.lambda - p.last.lambda)
	if p.series.Concave || p.earlier.gradient == nil || !(t > 0 && t < 8) {
		return 0
	}
	return t
}

// on returns a solution's coefficients on a working set.
func (s *solution) on(set *newton.WorkingSet) []float64 {
	w, next := make([]float64, len(set.Columns)), 0
	for _, at := range set.InColumnOrder() {
		for next < len(s.columns) && s.columns[next] < set.Columns[at] {
			next++
		}
		if next < len(s.columns) && s.columns[next] == set.Columns[at] {
			w[at] = s.w[next]
		}
	}
	return w
}

// warmStart extrapolates the last two solutions to each lane's λ. A coefficient stops at zero and at its bounds.
func (p *Path) warmStart(on *newton.Reduced, lanes []*newton.Lane) {
	last, earlier, scaled := p.last.on(&on.Set), p.earlier.on(&on.Set), &on.Frame.Penalty
	on.ForEach(lanes, len(last), func(_ int, l *newton.Lane, _ int) {
		t := p.extrapolation(l.Lambda)
		l.Intercept, l.W = p.last.intercept+t*(p.last.intercept-p.earlier.intercept), make([]float64, len(last))
		for at, w := range last {
			if next := w + t*(w-earlier[at]); next*w > 0 {
				l.W[at] = next
			}
			if scaled.Groups.Lower != nil {
				own := scaled.Of(&l.Penalty, on.Set.Groups[at])
				l.W[at] = min(max(l.W[at], own.Lower), own.Upper)
			}
		}
	})
}

// remember makes a solved lane, whose gradient is given, the last solution.
func (p *Path) remember(set *newton.WorkingSet, l *newton.Lane, gradient []float64) {
	s := solution{lambda: l.Lambda, intercept: l.Intercept, gradient: gradient}
	for _, at := range set.InColumnOrder() {
		if w := l.W[at]; w != 0 {
			s.columns, s.w = append(s.columns, set.Columns[at]), append(s.w, w)
		}
	}
	p.earlier, p.last = p.last, s
}
