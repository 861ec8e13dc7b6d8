package homotopy

import (
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
)

// A Checkpoint lets a later solve, on any device, go on down a path from where one ended. The zero value starts at the null model.
type Checkpoint struct {
	fits []*Fit // the last, after one a little before it if there is one
	// gradients has those of the fits over all columns, if they were kept. They only guide the first working set.
	gradients [][]float64
	groups    []int32
	tuning    newton.Tuning
}

// recentFits is how many a path keeps for its checkpoint.
const recentFits = 4

func (p *Path) remember(fit *Fit) {
	p.recent = append(p.recent[max(0, len(p.recent)+1-recentFits):], fit)
}

// checkpoint records where the path stands, unless that is no place to start from.
func (p *Path) checkpoint(on *newton.Reduced, solver *newton.Solver) {
	if len(p.recent) == 0 || slices.ContainsFunc(p.recent, func(fit *Fit) bool { return !fit.Status.Converged() }) {
		return
	}
	fits := []*Fit{p.recent[0], p.recent[len(p.recent)-1]}
	if len(p.recent) == 1 || p.series.Concave {
		fits = fits[1:]
	}
	p.End = Checkpoint{fits: fits, groups: slices.Clone(on.Set.Groups), tuning: solver.Tuning(p.series)}
	lanes := []*newton.Lane{p.earlier, p.last}[2-len(fits):]
	if p.request.MayResume && on.Gram == nil && slices.EqualFunc(lanes, fits, func(l *newton.Lane, fit *Fit) bool { return l.Lambda == fit.Lambda }) {
		p.End.gradients = on.Vectors.FullGradients(lanes)
	}
}

// resume puts the paths that have a checkpoint there, on a problem that is fresh from Reduce.
func resume(on *newton.Reduced, solver *newton.Solver, paths []*Path, tolerance float64) {
	var lanes, inactive []*newton.Lane
	var fits []*Fit
	var groups []int32
	var gradients [][]float64
	for _, p := range paths {
		from := p.request.Start
		if len(from.fits) == 0 || len(p.levels) == 0 {
			inactive = append(inactive, p.last)
			continue
		}
		if 2*len(paths) > on.Frame.MaxLanes(on.Device) {
			from.fits, from.gradients = from.fits[len(from.fits)-1:], nil
		}
		own := make([]*newton.Lane, len(from.fits))
		for k, fit := range from.fits {
			own[k] = p.newLane(fit.Lambda, tolerance)
		}
		p.last = own[len(own)-1]
		if len(own) > 1 {
			p.earlier = own[0]
		}
		lanes, fits, groups = append(lanes, own...), append(fits, from.fits...), append(groups, from.groups...)
		gradients = append(gradients, from.gradients...)
		solver.SetTuning(p.series, from.tuning)
	}
	if lanes == nil {
		return
	}
	place(on, lanes, inactive, fits, groups)
	if len(gradients) == len(lanes) {
		on.Vectors.SetFullGradients(lanes, gradients)
	} else {
		on.Loss.Evaluate(lanes)
		on.Check.Certify(lanes)
	}
}

// place loads new lanes at some fits, on a first working set that has those groups and the fits' own.
func place(on *newton.Reduced, lanes, inactive []*newton.Lane, fits []*Fit, groups []int32) {
	scaling, all := on.Frame.Scaling, on.Frame.Penalty.Groups
	used := make([]bool, len(scaling.Inverse))
	for _, fit := range fits {
		for _, j := range fit.Columns {
			used[j] = scaling.Inverse[j] > 0
		}
	}
	for group := range int32(all.Count) {
		for _, j := range all.Columns(group) {
			if used[j] {
				groups = append(groups, group)
			}
		}
	}
	if groups == nil {
		groups = []int32{0}
	}
	slices.Sort(groups)
	on.Load(lanes, inactive)
	on.Change(nil, slices.Compact(groups), lanes)
	for k, l := range lanes {
		fit, w := fits[k], make([]float64, len(on.Set.Columns))
		l.Intercept = fit.Intercepts[0] - l.Series.Target.Origin
		for at, j := range fit.Columns {
			l.Intercept += fit.Coefficients[at] * scaling.Center[j]
		}
		for place, j := range on.Set.Columns {
			if at, found := slices.BinarySearch(fit.Columns, int(j)); found && used[j] {
				w[place] = fit.Coefficients[at] / scaling.Inverse[j]
			}
		}
		on.Vectors.SetCoefficients(l, w)
	}
}

// Restore returns an evaluated lane at a fit of a path. The problem must be fresh from Reduce.
// Its working set gets the fit's groups and those that nearly enter.
func Restore(on *newton.Reduced, p *Path, fit *Fit, tolerance float64) *newton.Lane {
	lanes, s := []*newton.Lane{p.newLane(fit.Lambda, tolerance)}, newScreen(on)
	place(on, lanes, nil, []*Fit{fit}, nil)
	on.Loss.Evaluate(lanes)
	on.Check.Certify(lanes)
	s.scores.Add(lanes)
	s.choose(lanes, false)
	on.Loss.Evaluate(lanes)
	return lanes[0]
}
