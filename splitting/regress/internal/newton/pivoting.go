package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/polish"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// mostPivoted is the largest set whose factor stays in cache.
const mostPivoted = 400

// pivoting polishes the lanes of one lasso path under the squared loss. They share a quadratic, so each starts from the one before.
type pivoting struct {
	on     *Reduced
	active polish.ActiveSet
	// steps is about how many a lane has taken lately.
	steps float64
}

// suits reports whether it can take some lanes.
func (p *pivoting) suits(lanes []*Lane) bool {
	groups := p.on.Frame.Penalty.Groups
	if !p.on.Quadratic() || !p.on.Hessian.Whole() || p.on.Choice.ByCoordinates() || !p.on.Device.OnHost() || len(p.on.Set.Columns) > mostPivoted ||
		!groups.Single() || groups.Lower != nil || len(groups.Free) > 0 || !p.on.settings.anyMethod() {
		return false
	}
	return !slices.ContainsFunc(lanes, func(l *Lane) bool {
		return l.Series != lanes[0].Series || l.Series.Concave || !l.Penalty.Elastic() || l.Penalty.Ridge != 0 || l.Penalty.Level == 0 || l.tactics.unpivoted
	})
}

// cost returns that of one of so many lanes with a support of some size, with its share of the first factor.
func (p *pivoting) cost(support float64, lanes int) float64 {
	const leastSteps = 4
	step := support * (2*support + float64(len(p.on.Set.Columns)) + 100)
	return step * (max(p.steps, leastSteps) + support/12/float64(lanes))
}

// solve moves the lanes' coefficients to their solutions, and returns how many of the first it got to.
func (p *pivoting) solve(lanes []*Lane, ws, gradients [][]float64) (solved int) {
	p.active.Start(p.on.Hessian.OnHost(), ws[0], gradients[0])
	levels, total := make([]float64, len(ws[0])), 0
	var scratch arith.Penalty
	for k, l := range lanes {
		for at, group := range p.on.Set.Groups {
			levels[at] = p.on.Frame.Penalty.View(&l.Penalty, group, &scratch).Level
		}
		w, steps := p.active.Solve(levels, 0.1*l.Certificate.Violation/l.Certificate.OverTolerance/l.progress.strictness, 20+2*len(levels))
		if w == nil || !vec.Finite(vec.Norm1(w)) {
			l.tactics.unpivoted = true
			break
		}
		copy(ws[k], w)
		solved, total = k+1, total+steps
	}
	p.steps = (p.steps + float64(total)/float64(max(1, solved))) / 2
	return solved
}
