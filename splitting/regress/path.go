package regress

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/splitting"
)

const (
	// blockLevels is the number of neighbouring levels that are solved together.
	blockLevels = 10
	// fewLevels is for when they share less: under a concave penalty, where they are
	// solved in turn, or when X has under smallDesign entries and stays in cache.
	fewLevels, smallDesign = 6, 1 << 20
	// blockSpan is the least ratio of a block's last level to its first.
	blockSpan = 0.35
	// rung is the least ratio from one level to the next under a concave penalty, whose
	// local minima are only good when each is reached from the last.
	rung = 0.94
)

// A level is one λ of a path.
type level struct {
	lambda float64
	index  int // in Path.Lambdas, or -1 for a rung on the way to one
}

// A chain is a path in the order in which it is solved, from the largest level down.
type chain struct {
	path     *Path
	target   *target
	steepest float64 // the null model's largest gradient, in the frame's scale
	concave  bool
	levels   []level // those still to do
	// The next block starts on the line through two solved levels.
	last, earlier anchor
	// calibration is the violation that goes with a unit of the iteration's residual.
	calibration float64

	deliver func(index int, fit *Fit) error
	stopped string
}

// An anchor is a solved level.
type anchor struct {
	lambda, intercept float64
	columns           []int32
	w                 []float64
	gradient          []float64 // over all columns
}

// newChain takes the levels of a path that are not done.
func (s *solver) newChain(path *Path, done func(index int) bool) *chain {
	c := &chain{path: path, target: s.targets[path.Target], concave: s.concave(path), calibration: 1}
	for unit := range int32(s.layout.count) {
		c.steepest = max(c.steepest, s.norm(unit, c.target.gradient, s.inverse))
	}
	c.last = anchor{lambda: s.entryLevel(c.target.gradient, path.Penalty), intercept: c.target.intercept, gradient: slices.Clone(c.target.gradient)}
	var wanted []level
	for index, lambda := range path.Lambdas {
		if !done(index) {
			wanted = append(wanted, level{lambda, index})
		}
	}
	slices.SortStableFunc(wanted, func(a, b level) int { return cmp.Compare(b.lambda, a.lambda) })
	top := c.last.lambda
	for _, next := range wanted {
		for c.concave && top*rung*rung > next.lambda && top > 1e-4*c.last.lambda {
			top *= rung
			c.levels = append(c.levels, level{top, -1})
		}
		c.levels, top = append(c.levels, next), min(top, next.lambda)
	}
	return c
}

// follow solves chains to their ends, a block at a time.
func (s *solver) follow(chains []*chain) error {
	var previous []*lane
	for {
		chains = slices.DeleteFunc(chains, func(c *chain) bool { return len(c.levels) == 0 })
		if len(chains) == 0 {
			return nil
		}
		var lanes []*lane
		var runs [][]*lane
		for _, c := range chains {
			run := s.nextRun(c, max(1, min(blockLevels, 2*blockLevels/len(chains), s.maxLanes(s.device)/len(chains))))
			lanes, runs = append(lanes, run...), append(runs, run)
		}
		for k := range min(len(lanes), len(previous)) {
			lanes[k].rows = previous[k].rows
		}
		slices.SortStableFunc(lanes, func(a, b *lane) int { return cmp.Compare(b.penalty.Level, a.penalty.Level) })
		if err := s.solveBlock(lanes, runs); err != nil {
			return err
		}
		for _, run := range runs {
			if err := s.conclude(run); err != nil {
				return err
			}
		}
		previous = lanes
	}
}

// nextRun makes lanes for the next few levels of a chain, and gives each a warm start.
func (s *solver) nextRun(c *chain, most int) (run []*lane) {
	if s.ctx.Err() != nil {
		c.levels = slices.DeleteFunc(c.levels, func(l level) bool { return l.index < 0 })
	}
	if c.concave || s.storage.entries() < smallDesign && s.quadratic() && s.whole == nil {
		most = min(most, fewLevels)
	}
	if m := float64(len(s.set.columns) + 1); c.concave {
		// A column that is missed costs a new solve at every later level, so they share only a dear check.
		most = min(most, 1+int(s.checkCost()/(20*m*m)))
	}
	for len(run) < min(most, len(c.levels)) && c.levels[len(run)].lambda >= blockSpan*c.levels[0].lambda {
		l := &lane{chain: c, level: c.levels[len(run)], tolerance: s.options.Tolerance, w: make([]float64, len(s.set.columns))}
		if l.penalty = c.path.Penalty.at(l.lambda); l.index < 0 {
			l.tolerance = max(l.tolerance, 1e-4)
		}
		run = append(run, l)
	}
	c.levels = c.levels[len(run):]
	run[len(run)-1].kept = make([]float64, s.cols)
	if len(run) > 1 && !c.concave {
		run[max(0, len(run)-4)].kept = make([]float64, s.cols)
	}
	place := make(map[int32]int, len(s.set.columns))
	for at, j := range s.set.columns {
		place[j] = at
	}
	last, earlier := make([]float64, len(s.set.columns)), make([]float64, len(s.set.columns))
	for _, a := range []struct {
		*anchor
		w []float64
	}{{&c.last, last}, {&c.earlier, earlier}} {
		for k, j := range a.columns {
			if at, present := place[j]; present {
				a.w[at] = a.anchor.w[k]
			}
		}
	}
	for _, l := range run {
		t := c.reach(l.lambda)
		l.intercept = c.last.intercept + t*(c.last.intercept-c.earlier.intercept)
		for at, w := range last {
			if next := w + t*(w-earlier[at]); next*w > 0 {
				l.w[at] = next
			}
			if s.layout.lower != nil {
				own := s.own(&l.penalty, s.set.units[at])
				l.w[at] = min(max(l.w[at], own.Lower), own.Upper)
			}
		}
	}
	return run
}

// reach returns how far a level lies beyond the last anchor, in multiples of the
// distance between the anchors. Lasso paths are piecewise linear in λ.
func (c *chain) reach(lambda float64) float64 {
	t := (c.last.lambda - lambda) / (c.earlier.lambda - c.last.lambda)
	if c.concave || c.earlier.gradient == nil || !(t > 0 && t < 8) {
		return 0
	}
	return t
}

// foresee returns the units that a run is likely to need.
func (s *solver) foresee(run []*lane) []candidate {
	c, end := run[0].chain, run[len(run)-1]
	t := c.reach(end.lambda)
	if t == 0 {
		return s.candidates(c.last.gradient, end.penalty.Level)
	}
	predicted := slices.Clone(c.last.gradient)
	simd.Axpy(predicted, c.last.gradient, t)
	simd.Axpy(predicted, c.earlier.gradient, -t)
	return append(s.candidates(predicted, end.penalty.Level), s.candidates(c.last.gradient, c.path.Penalty.at(c.last.lambda).Level)...)
}

// conclude delivers the fits of a run, and anchors the next one.
func (s *solver) conclude(run []*lane) error {
	c := run[0].chain
	for k, l := range run {
		if l.kept != nil {
			a := anchor{lambda: l.lambda, intercept: l.intercept, gradient: l.kept}
			for at, w := range l.w {
				if w != 0 {
					a.columns, a.w = append(a.columns, s.set.columns[at]), append(a.w, w)
				}
			}
			c.earlier, c.last = c.last, a
		}
		if l.index < 0 {
			if s.separates(l) {
				c.levels = c.levels[max(0, slices.IndexFunc(c.levels, func(l level) bool { return l.index >= 0 })):]
			}
			continue
		}
		fit := s.fitOf(l)
		if err := c.deliver(l.index, fit); err != nil {
			return err
		}
		switch remain := k < len(run)-1 || len(c.levels) > 0; {
		case s.separates(l) && (remain || fit.Status == splitting.Diverged):
			c.stopped = fmt.Sprintf("the classes separate perfectly at λ = %.4g, and with less penalty the coefficients only grow", l.lambda)
		case remain && fit.Status == splitting.TimeLimit:
			c.stopped = "the time limit was reached"
		case remain && fit.Status == splitting.Interrupted:
			c.stopped = "the solve was interrupted"
		default:
			continue
		}
		c.levels = nil
		break
	}
	return nil
}
