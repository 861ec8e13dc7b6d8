package homotopy

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/newton"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/penalty"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
)

const (
	// blockLevels is the number of neighbouring levels that are solved together.
	blockLevels = 10
	// fewLevels is for when they share less: under a concave penalty, where they are
	// solved in turn, or when X has under smallDesign entries and stays in cache.
	fewLevels, smallDesign = 6, 1 << 20
	// blockSpan is the least ratio of a block's last λ to its first.
	blockSpan = 0.35
	// Coordinate descent takes two bundles of lanes, one to a thread.
	epochLevels, epochSpan = 2 * arith.BundleLanes, 0.2
	// With so few columns a Hessian costs about as much as an evaluation, so it pays to take it near each lane.
	thinColumns, thinLevels = 100, 5
	// A ridge keeps its set and needs no warm start, so its lanes only share passes over X.
	ridgeLevels = 48
)

// A segment is one path's part of a block.
type segment struct {
	path   *Path
	levels []level
	lanes  []*newton.Lane
	// mayCarry is how many of its last lanes may be left to the next segment.
	mayCarry int
}

// Reduce returns the problem on which some new paths are followed. The caller releases it.
func Reduce(data newton.Data, settings newton.Settings, paths ...*Path) *newton.Reduced {
	var origins []*newton.Lane
	for _, p := range paths {
		origins = append(origins, p.last)
	}
	return newton.NewReduced(data, settings, origins)
}

// Follow solves the paths of a reduced problem to their ends, together on one working set.
func Follow(ctx context.Context, on *newton.Reduced, paths []*Path, tolerance float64) error {
	for _, p := range paths {
		if err := p.deliverNull(on); err != nil {
			return err
		}
	}
	paths = slices.Clone(paths)
	b := &block{on: on, solver: newton.NewSolver(on), screen: newScreen(on)}
	resume(on, b.solver, paths, tolerance)
	for {
		paths = slices.DeleteFunc(paths, func(p *Path) bool { return len(p.levels) == 0 })
		if len(paths) == 0 {
			return nil
		}
		var segments []segment
		levels, span := blockLevels, blockSpan
		if on.Choice.Allows(paths[0].series) && !paths[0].series.Concave && (on.Choice.ByCoordinates() || !on.Quadratic()) {
			levels, span = epochLevels, epochSpan
		}
		if size := on.X.Size(); !on.Quadratic() && !size.Sparse && !size.External && size.Cols <= thinColumns && on.Device.OnHost() {
			levels = thinLevels
		}
		if len(paths) == 1 && b.solver.SolvesRidges(paths[0].series) {
			levels, span = ridgeLevels, 0
		}
		room := on.Frame.MaxLanes(on.Device) / len(paths)
		most := max(1, min(levels, 2*levels/len(paths), room))
		mayCarry := 0
		if p := paths[0]; len(paths) == 1 && !p.series.Concave && levels == blockLevels {
			mayCarry = min(most, room-most)
		} else if len(paths) == 1 && levels == epochLevels && most == levels {
			// Carried lanes take the places of new ones, since a third bundle would wait for a thread.
			most, mayCarry = max(1, most-len(p.carried)), arith.BundleLanes/2
		}
		for _, p := range paths {
			if ctx.Err() != nil {
				p.levels = slices.DeleteFunc(p.levels, level.onTheWay)
			}
			segments = append(segments, p.nextSegment(on, most, span, tolerance))
		}
		if s := &segments[0]; len(s.path.levels) > 0 {
			s.mayCarry = mayCarry
		}
		if err := b.solve(ctx, segments); err != nil {
			return err
		}
		for _, s := range segments {
			if err := s.conclude(on); err != nil {
				return err
			}
			if len(s.path.levels) == 0 {
				s.path.checkpoint(on, b.solver)
			}
		}
	}
}

// nextSegment makes lanes for at most so many of the next levels.
func (p *Path) nextSegment(on *newton.Reduced, most int, span, tolerance float64) segment {
	if p.series.Concave || on.Frame.Sample.Problem.Size.Entries < smallDesign && on.Quadratic() && on.Gram == nil && !on.Choice.ByCoordinates() {
		most = min(most, fewLevels)
	}
	if m := float64(len(on.Set.Columns) + 1); p.series.Concave {
		// These levels are solved in turn, and a column that was missed means solving them all
		// again. So several share a pass over X only if that pass costs more than a solve.
		most = min(most, 1+int(on.Check.Cost()/(20*m*m)))
	}
	first := len(p.carried)
	count := first
	for count < min(first+most, len(p.levels)) && p.levels[count].lambda >= span*p.levels[first].lambda {
		count++
	}
	s := segment{path: p, levels: p.levels[:count], lanes: p.carried}
	p.levels, p.carried = p.levels[count:], nil
	for _, level := range s.levels[first:] {
		l := p.newLane(level.lambda, tolerance)
		if level.onTheWay() {
			l.Tolerance = max(tolerance, 1e-4)
		}
		s.lanes = append(s.lanes, l)
	}
	return s
}

// remembered returns the lanes from which the next segment will start: the last, and one a little before it.
func (s *segment) remembered() []*newton.Lane {
	last := len(s.lanes) - 1
	if last == 0 || s.path.series.Concave {
		return s.lanes[last:]
	}
	return []*newton.Lane{s.lanes[max(0, last-3)], s.lanes[last]}
}

// carry leaves the lanes from the first unsettled one on to the next segment, if it may. A pass over X and
// an iteration wait for memory, so they cost little more with those lanes than without.
func (s *segment) carry(unsettled *newton.Lane) bool {
	first := slices.Index(s.lanes, unsettled)
	if first < max(1, len(s.lanes)-s.mayCarry) || s.path.abandoned != nil || slices.ContainsFunc(s.levels[first:], level.onTheWay) {
		return false
	}
	s.path.carried, s.path.levels = slices.Clone(s.lanes[first:]), slices.Concat(s.levels[first:], s.path.levels)
	return true
}

// conclude delivers the fits of a solved segment, and ends the path if it can go no further.
func (s *segment) conclude(on *newton.Reduced) error {
	p := s.path
	for _, l := range s.remembered() {
		p.earlier, p.last = p.last, l
	}
	solved := s.lanes[:len(s.lanes)-len(p.carried)]
	fits := p.fitsOf(on, solved)
	if err := on.X.Sync(); err != nil {
		return err
	}
	for k, l := range solved {
		if l == p.abandoned {
			p.Stopped = fmt.Sprintf("the columns that the fit at λ = %.4g needs do not fit in the %s of memory that is left for them; %s",
				l.Lambda, memory.Format(max(0, on.Memory.Room())), memory.Remedy)
			p.OutOfMemory, p.levels = true, nil
			break
		}
		p.remember(fits[k])
		if s.levels[k].onTheWay() {
			if nearlySeparates(l) {
				p.levels = p.levels[max(0, slices.IndexFunc(p.levels, func(l level) bool { return l.index >= 0 })):]
			}
			continue
		}
		fit := fits[k]
		if most, features := p.request.MaxFeatures, len(fit.Features(on.Frame.Sample.Problem.Size.Cols)); most > 0 && features > most && fit.Status.Converged() {
			p.Stopped = fmt.Sprintf("the model at λ = %.4g has %d features, and the limit is %d", l.Lambda, features, most)
			p.Full, p.levels = true, nil
			break
		}
		if err := p.request.Deliver(s.levels[k].index, fit); err != nil {
			return err
		}
		switch remain := k < len(s.lanes)-1 || len(p.levels) > 0; {
		case nearlySeparates(l) && (remain && !p.request.PastSeparation || fit.Status == splitting.Diverged):
			p.Stopped = fmt.Sprintf("%s at λ = %.4g, and with less penalty the coefficients only grow", perfection(l), l.Lambda)
		case remain && fit.Status == splitting.TimeLimit:
			p.Stopped = "the time limit was reached"
		case remain && fit.Status == splitting.Interrupted:
			p.Stopped = "the solve was interrupted"
		default:
			continue
		}
		p.levels = nil
		break
	}
	return nil
}

// deliverNull answers every level with the null model, if no column can improve on it.
func (p *Path) deliverNull(on *newton.Reduced) error {
	t := p.series.Target
	for ; t.Steepest == 0 && len(p.levels) > 0; p.levels = p.levels[1:] {
		level := p.levels[0]
		l := &newton.Lane{Series: p.series, Lambda: level.lambda, Penalty: p.request.Penalty.At(level.lambda), Intercept: t.Intercept, Loss: t.NullLoss}
		l.Certificate.Objective = t.NullLoss
		if t.NullLoss > 0 && !on.Frame.Penalty.Groups.HasDual(&l.Penalty) {
			l.Certificate.Gap = math.NaN()
		}
		fit := p.fitsOf(on, []*newton.Lane{l})[0]
		if t.NullLoss == 0 {
			fit.Status = splitting.Optimal // nothing is below zero
		}
		if err := p.request.Deliver(level.index, fit); err != nil {
			return err
		}
	}
	return nil
}

// FitOne solves a sample's lasso at one level, as the auxiliary problems of a fit need. At
// loss.Largest only the unpenalised columns are fitted. It also returns the gradient there.
func FitOne(ctx context.Context, d device.Device, x design.Design, s *sample.Sample, target int, lambda, tolerance float64) (fit *Fit, gradient []float64, err error) {
	const iterations = 5000
	frame := s.Frame(false)
	lasso, _ := arith.PenaltyNamed("lasso")
	path := NewPath(frame, Request{
		Target: target, Penalty: penalty.Spec{Family: lasso}, Lambdas: []float64{lambda},
		Deliver: func(_ int, solved *Fit) error { fit = solved; return nil },
	})
	on := Reduce(newton.Data{Device: d, X: x, Frame: frame}, newton.Settings{MaxIterations: iterations}, path)
	defer on.Release()
	err = Follow(ctx, on, []*Path{path}, tolerance)
	if err == nil && fit == nil {
		err = fmt.Errorf("a first fit of the unpenalised or the strongest columns does not fit in %s of memory", memory.Format(max(0, on.Memory.Room())))
	}
	if err != nil {
		return nil, nil, err
	}
	gradient = on.Check.Gradient(path.last)
	return fit, gradient, x.Sync()
}
