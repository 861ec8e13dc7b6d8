package homotopy

import (
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Checkpoint lets a later solve, on any device, go on down a path from where one ended. The zero value starts at the null model.
type Checkpoint struct {
	fits   []*Fit // the last, after one a little before it if there is one
	groups []int32
	tuning newton.Tuning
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
	p.End = Checkpoint{fits, slices.Clone(on.Set.Groups), solver.Tuning(p.series)}
}

// resume puts the paths that have a checkpoint there, on a problem that is fresh from Reduce.
func resume(on *newton.Reduced, solver *newton.Solver, paths []*Path, tolerance float64) {
	var lanes, inactive []*newton.Lane
	var fits []*Fit
	var groups []int32
	for _, p := range paths {
		from := p.request.Start
		if len(from.fits) == 0 || len(p.levels) == 0 {
			inactive = append(inactive, p.last)
			continue
		}
		if 2*len(paths) > on.Frame.MaxLanes(on.Device) {
			from.fits = from.fits[len(from.fits)-1:]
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
		solver.SetTuning(p.series, from.tuning)
	}
	if lanes != nil {
		slices.Sort(groups)
		place(on, lanes, inactive, fits, slices.Compact(groups))
	}
}

// place loads new lanes at some fits, on a first working set that has those groups and the fits' own. It leaves them checked.
func place(on *newton.Reduced, lanes, inactive []*newton.Lane, fits []*Fit, groups []int32) {
	scaling, all := on.Frame.Scaling, on.Frame.Penalty.Groups
	ws, wanted := make([][]float64, len(lanes)), make([]bool, all.Count)
	for _, group := range groups {
		wanted[group] = true
	}
	for k, l := range lanes {
		ws[k], l.Intercept = make([]float64, len(scaling.Inverse)), fits[k].Intercepts[0]-l.Series.Target.Origin
		for at, j := range fits[k].Columns {
			if scaling.Inverse[j] > 0 {
				ws[k][j] = fits[k].Coefficients[at] / scaling.Inverse[j]
			}
			l.Intercept += fits[k].Coefficients[at] * scaling.Center[j]
		}
	}
	groups = nil
	for group := range int32(all.Count) {
		for k := 0; k < len(ws) && !wanted[group]; k++ {
			wanted[group] = slices.ContainsFunc(all.Columns(group), func(j int32) bool { return ws[k][j] != 0 })
		}
		if wanted[group] {
			groups = append(groups, group)
		}
	}
	if groups == nil {
		groups = []int32{0}
	}
	on.Load(lanes, inactive)
	on.Change(nil, groups, lanes)
	for k, l := range lanes {
		on.Vectors.SetCoefficients(l, vec.Pick(ws[k], on.Set.Columns))
	}
	on.Loss.Evaluate(lanes)
	on.Check.Certify(lanes)
}

// Restore returns an evaluated lane at a fit of a path. The problem must be fresh from Reduce.
// Its working set gets the fit's groups and those that nearly enter.
func Restore(on *newton.Reduced, p *Path, fit *Fit, tolerance float64) *newton.Lane {
	lanes, s := []*newton.Lane{p.newLane(fit.Lambda, tolerance)}, newScreen(on)
	place(on, lanes, nil, []*Fit{fit}, nil)
	s.scores.Add(lanes)
	s.choose(lanes, false)
	on.Loss.Evaluate(lanes)
	return lanes[0]
}
