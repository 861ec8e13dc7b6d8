package regress

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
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
)

// budget returns how many iterations the lanes get before they are polished:
// about as many as cost what polishing does, and more for a lane that has needed more.
func (s *solver) budget(lanes []*lane) int {
	support, used := 0, 0
	for _, l := range lanes {
		support, used = max(support, len(s.support(l))), max(used, l.iterations)
	}
	solve, _ := s.hessian.costs()
	// With few lanes a product waits for memory.
	iteration := solve*max(1, 4/float64(len(lanes))) + 100*float64(len(s.set.columns)) + 2e4/float64(len(lanes))
	size := float64(support)
	polish := 0.4 * size * size * (size + 100)
	if _, explicit := s.hessian.(*explicitHessian); !explicit {
		polish += size * size * min(float64(len(s.weights)), s.curvature.block.cost()/float64(len(s.set.columns)))
	}
	growth := 0.5
	if lanes[0].concave && !lanes[0].tangent {
		growth = 0.125 // the iteration only has to bring in the violators
		polish *= 2    // a step often meets a kink, and needs another factor
	}
	budget := max(minBudget, polish/iteration, growth*float64(used))
	if !s.device.OnHost() {
		budget *= 3 // polishing is on the host, while a GPU idles
	}
	if support > maxPolish {
		budget = max(partBudget, float64(used)/4)
	}
	return int(min(budget, max(500, float64(used)), float64(s.options.MaxIterations-used)))
}

// support returns the places of a lane's coefficients at which the penalty is smooth.
func (s *solver) support(l *lane) []int32 {
	var places []int32
	var own arith.Penalty
	for position, unit := range s.set.units {
		from, to := s.set.span(position)
		if p := s.penaltyOf(l, unit, &own); smooth(p, l.w[from:to]) {
			for ; from < to; from++ {
				places = append(places, int32(from))
			}
		}
	}
	return places
}

func smooth(p *arith.Penalty, w []float64) bool {
	return (p.Level == 0 || length(w) > 0) && w[0] > p.Lower && w[0] < p.Upper
}

// polish takes Newton steps on each lane's support, which finishes the lane if the
// iteration has found the right one. Every step lowers the quadratic model.
func (s *solver) polish(lanes []*lane) {
	if len(lanes) == 0 {
		return
	}
	if explicit, ok := s.hessian.(*explicitHessian); ok && !slices.ContainsFunc(lanes, func(l *lane) bool { return len(s.support(l)) > maxPolish }) {
		gram := explicit.onHost()
		s.forEach(lanes, gram.Rows*gram.Rows/8, func(_ int, l *lane, w *workspace) { w.polisher.run(s, l, gram, nil, polishSteps) })
	} else {
		for _, l := range lanes {
			switch places, polisher := s.support(l), &s.workspace[0].polisher; {
			case len(places) == 0:
				l.proposal = append(l.proposal[:0], l.w...)
			case len(places) <= maxPolish:
				polisher.run(s, l, s.restrictedHessian(places), places, polishSteps)
			default:
				places = s.worst(l)
				polisher.run(s, l, s.restrictedHessian(places), places, partSteps)
			}
		}
	}
	s.accept(lanes)
}

// worst returns the places of the smooth units with the largest violations.
func (s *solver) worst(l *lane) (places []int32) {
	var ranked []candidate // whose units are positions in the set
	var own arith.Penalty
	var t tally
	for position, unit := range s.set.units {
		from, to := s.set.span(position)
		if p := s.penaltyOf(l, unit, &own); smooth(p, l.w[from:to]) {
			ranked, t.terms = append(ranked, candidate{int32(position), t.add(p, l.w[from:to], l.gradient[from:to])}), t.terms[:0]
		}
	}
	rank(ranked)
	for k := 0; k < len(ranked) && len(places) < partPolish; k++ {
		for from, to := s.set.span(int(ranked[k].unit)); from < to; from++ {
			places = append(places, int32(from))
		}
	}
	slices.Sort(places)
	return places
}

// restrictedHessian forms H at some places, in host memory.
func (s *solver) restrictedHessian(places []int32) device.Matrix {
	arena := device.Arena{Device: s.device}
	defer arena.Release()
	c := s.curvature
	c.block, c.size, c.means = s.design.block(s.frame, s.rows), len(places), pick(c.means, places)
	defer c.block.release()
	c.block.assign(pick(s.set.columns, places), nil)
	gram := arena.NewTwin(c.size, c.size)
	c.fill(gram.Resident, 0)
	s.device.Mirror(gram.Resident)
	gram.Pull()
	return gram.Host
}
