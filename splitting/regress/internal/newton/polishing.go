package newton

import (
	"cmp"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/polish"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

const (
	// maxPolish is the largest support that is factored.
	maxPolish = 2500
	// Of a larger support, only the partPolish worst coefficients are polished. Those
	// are typically dependent columns, along whose null space the iteration only creeps.
	partPolish = 300
	// polishSteps bounds the Newton steps of one polish. A part gets more, since
	// each takes only one column out of a null space.
	polishSteps, partSteps = 8, 100
	// The least budgets of iterations, before a whole polish and before a partial one.
	minBudget, partBudget = 10, 100
	// piecewiseBudget is the most that a budget grows to under such a loss.
	piecewiseBudget = 500
	// Each sharedSupport columns of a factor keep about one thread busy.
	sharedSupport = 200
	// gpuBudget is the least on a GPU, under a convex penalty.
	gpuBudget = 400
)

// polishing chooses what to polish, and when.
type polishing struct {
	on       *Reduced
	workers  []polishWorker
	pivoting pivoting
}

type polishWorker struct {
	polisher polish.Polisher
	groups   []polish.Group
}

// largest returns the largest support that may be factored.
func (p *polishing) largest() int {
	const entryBytes = 20 // for the Hessian on the support, and its factor
	return int(min(maxPolish, max(partPolish, math.Sqrt(float64(max(0, p.on.Hessian.Room))/entryBytes))))
}

// hasFactors reports whether there is room for so many factors of the set at once.
func (p *polishing) hasFactors(count int) bool {
	m := int64(len(p.on.Set.Columns))
	return (sample.SquareBytes+8*int64(count-1))*m*m <= p.on.Hessian.Room
}

// budget returns how many iterations the lanes get before they are polished:
// about as many as cost what polishing does, and more for a lane that has needed more.
func (p *polishing) budget(lanes []*Lane, limit int) int {
	h, m := p.on.Hessian, float64(len(p.on.Set.Columns))
	support, used := 0, 0
	for _, l := range lanes {
		support, used = max(support, int(l.tally.Smooth)), max(used, l.Iterations)
	}
	solve, _ := h.Costs()
	// With few lanes a product waits for memory.
	iteration := solve*max(1, 4/float64(len(lanes))) + 100*m + 2e4/float64(len(lanes))
	size := float64(support)
	cost := 0.4 * size * size * (size + 100)
	if !lanes[0].Series.Concave {
		cost *= polishSteps // one factor each, where columns are nearly dependent
	}
	if p.pivoting.suits(lanes) {
		cost = p.pivoting.cost(size, len(lanes))
	}
	if !h.Explicit() {
		cost += size * size * min(float64(len(p.on.Frame.Sample.Weights)), h.Block().Cost()/m)
	}
	// A cheap evaluation is left out, so that on a small table a weight takes the same steps as a repeated row.
	const cheap = 5e5
	if !p.on.Quadratic() && evaluationCost(h) > cheap {
		cost += evaluationCost(h)
	}
	growth := 0.5
	if lanes[0].Series.Concave && !lanes[0].tactics.linearised {
		growth = 0.125 // the iteration only has to bring in the violators
		cost *= 2      // a step often meets a kink, and needs another factor
	}
	grown := growth * float64(used)
	// A piecewise loss may need dozens of rounds to find its pieces, and a growing budget would use up the lane's limit first.
	if _, piecewise := lanes[0].Series.Target.Loss.(loss.Piecewise); piecewise {
		grown = min(grown, piecewiseBudget)
	}
	budget := max(minBudget, cost/iteration, grown)
	if !p.on.Device.OnHost() {
		// Polishing is on the host: H must come down, and the GPU then idles.
		budget *= 3
		if !lanes[0].Series.Concave {
			budget = max(budget, gpuBudget)
		}
	}
	if support > p.largest() {
		budget = max(partBudget, float64(used)/4)
	}
	return int(min(budget, max(500, float64(used)), float64(limit-used)))
}

// due reports whether a lane's iteration has been slow enough for polishing to be worth its cost.
func (p *polishing) due(l *Lane) bool {
	patience := 4.0
	if !p.on.Device.OnHost() {
		patience *= patience * patience
	}
	return l.progress.outOfBudget || l.Series.Concave || l.progress.strictness > patience
}

// A hostLane has its vectors on the host.
type hostLane struct {
	*Lane
	w, gradient []float64
}

// eachSmooth visits the groups at which a lane's penalty is smooth, with the places of their coefficients.
func (p *polishing) eachSmooth(l hostLane, visit func(own *arith.Penalty, from, to int)) {
	var scratch arith.Penalty
	for position, group := range p.on.Set.Groups {
		from, to := p.on.Set.Span(position)
		if own := p.on.Frame.Penalty.View(&l.Penalty, group, &scratch); own.Smooth(l.w[from:to]) {
			visit(own, from, to)
		}
	}
}

func appendPlaces(places []int32, from, to int) []int32 {
	for ; from < to; from++ {
		places = append(places, int32(from))
	}
	return places
}

// support returns the places of a lane's coefficients at which the penalty is smooth.
func (p *polishing) support(l hostLane) (places []int32) {
	p.eachSmooth(l, func(_ *arith.Penalty, from, to int) { places = appendPlaces(places, from, to) })
	return places
}

// worst returns the places of the smooth groups with the largest violations.
func (p *polishing) worst(l hostLane) (places []int32) {
	type violator struct {
		from, to  int
		violation float64
	}
	var ranked []violator
	p.eachSmooth(l, func(own *arith.Penalty, from, to int) {
		var tally arith.Tally
		tally.Add(own, l.w[from:to], l.gradient[from:to], 1, 0)
		ranked = append(ranked, violator{from, to, tally.Violation})
	})
	slices.SortFunc(ranked, func(a, b violator) int { return cmp.Or(cmp.Compare(b.violation, a.violation), a.from-b.from) })
	for k := 0; k < len(ranked) && len(places) < partPolish; k++ {
		places = appendPlaces(places, ranked[k].from, ranked[k].to)
	}
	slices.Sort(places)
	return places
}

// propose sets each lane's proposal to the end of some Newton steps on its support. Every step lowers the quadratic model.
func (p *polishing) propose(lanes []*Lane, damping float64) {
	r, h := p.on, p.on.Hessian
	r.Vectors.beginStep(lanes)
	ws, gradients := r.Vectors.onHost(r.Vectors.w, lanes), r.Vectors.onHost(r.Vectors.gradient, lanes)
	if p.pivoting.suits(lanes) {
		solved := p.pivoting.solve(lanes, ws, gradients)
		for k, l := range lanes[:solved] {
			r.Vectors.SetCoefficients(l, ws[k])
		}
		lanes, ws, gradients = lanes[solved:], ws[solved:], gradients[solved:]
	}
	pool, first, largest := r.Device.Pool(), &p.workers[0], 0.0
	for _, l := range lanes {
		largest = max(largest, l.tally.Smooth)
	}
	first.polisher.Share(pool)
	switch {
	case !h.Whole() || r.Choice.ByCoordinates() || int(largest) > p.largest():
		for k, l := range lanes {
			p.runRestricted(hostLane{l, ws[k], gradients[k]}, damping)
		}
	case largest/sharedSupport > float64(len(lanes)) && pool.Size() > len(lanes), !p.hasFactors(min(len(lanes), pool.Size())):
		for k, l := range lanes {
			p.run(first, hostLane{l, ws[k], gradients[k]}, h.OnHost(), nil, polishSteps)
		}
	default:
		whole := h.OnHost()
		first.polisher.Share(nil)
		ForEach(pool, lanes, whole.Rows*whole.Rows/8, func(k int, l *Lane, worker int) {
			p.run(&p.workers[worker], hostLane{l, ws[k], gradients[k]}, whole, nil, polishSteps)
		})
	}
	for k, l := range lanes {
		r.Vectors.SetCoefficients(l, ws[k])
	}
}

// runRestricted forms only the part of the Hessian that a lane needs.
func (p *polishing) runRestricted(l hostLane, damping float64) {
	places, steps := p.support(l), polishSteps
	if len(places) > p.largest() || p.on.Choice.ByCoordinates() {
		places, steps = p.worst(l), partSteps
	}
	if len(places) == 0 {
		return
	}
	arena, curvatures := device.Arena{Device: p.on.Device}, device.Matrix{}
	defer arena.Release()
	if p.on.Choice.ByCoordinates() {
		curvatures = p.on.Loss.curvatures(&arena, []*Lane{l.Lane}, damping)
	}
	if !curvatures.Empty() {
		curvatures = curvatures.RowRange(int(l.slot), 1)
	}
	p.run(&p.workers[0], l, p.on.Hessian.Restricted(places, curvatures, p.on.Rows.coupling(l.Lane)), places, steps)
}

// run polishes one lane. The Hessian covers the places given, or with nil the whole set.
func (p *polishing) run(worker *polishWorker, l hostLane, h device.Matrix, places []int32, steps int) {
	groups, next := worker.groups[:0], 0
	p.eachSmooth(l, func(own *arith.Penalty, from, to int) {
		if places == nil {
			next = from
		} else if next == len(places) || int(places[next]) != from {
			return
		}
		groups = append(groups, polish.Group{Penalty: *own, From: next, To: next + to - from})
		next += to - from
	})
	worker.groups = groups
	w := worker.polisher.Run(h, groups, vec.Pick(l.w, places), vec.Pick(l.gradient, places), steps, 0.1*l.Certificate.Violation/l.Certificate.OverTolerance)
	if places == nil {
		copy(l.w, w)
	}
	for k, place := range places {
		l.w[place] = w[k]
	}
}
