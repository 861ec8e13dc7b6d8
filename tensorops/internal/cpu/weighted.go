package cpu

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// weighted is varied in vector form, for a folded penalty with no centre. Its arrays have an entry for each group, and serve every lane.
type weighted[T arith.Float] struct {
	levels, ridges, bends, lowers, uppers []T
}

type weightedScratch[T arith.Float] struct {
	record        arith.Weighted[T]
	norms, shrunk []T
}

// moderate reports whether the product of two such numbers is safe in float32.
func moderate(v float64) bool { return v == 0 || v > 1e-18 && v < 1e18 }

// prepare reports whether the penalty has that form.
func (w *weighted[T]) prepare(s *device.Separable, groups int) bool {
	if !s.Center.Empty() {
		return false
	}
	w.levels, w.ridges, w.bends = resize(w.levels, groups), resize(w.ridges, groups), resize(w.bends, groups)
	w.lowers, w.uppers = resize(w.lowers, groups), resize(w.uppers, groups)
	factors, ridgeFactors, units := device.Values[float64](s.Factors), device.Values[float64](s.RidgeFactors), device.Values[float64](s.Units)
	lower, upper := device.Values[float64](s.Lower), device.Values[float64](s.Upper)
	if !s.Groups.Empty() {
		lower, upper = nil, nil
	}
	for g := range groups {
		unit := entry(units, g, 1)
		level, ridge, bend := entry(factors, g, 1)*unit, entry(ridgeFactors, g, 1)*unit*unit, unit*unit
		if !moderate(level) || !moderate(ridge) || !moderate(bend) {
			return false
		}
		if level == 0 {
			bend = 0
		}
		w.levels[g], w.ridges[g], w.bends[g] = T(level), T(ridge), T(bend)
		w.lowers[g], w.uppers[g] = T(entry(lower, g, math.Inf(-1))), T(entry(upper, g, math.Inf(1)))
	}
	return true
}

// apply does what varied does, and reports whether it could for this lane.
func (w *weighted[T]) apply(kernels *arith.Table[T], scratch *weightedScratch[T], s *device.Separable, lane int, step float64, dst, src []T, first, last int) bool {
	p, r := arith.PenaltyIn(device.Row[float64](s.Table, lane)), &scratch.record
	if p.Family != arith.Folded || !moderate(step*p.Level) || !moderate(step*p.Ridge) || !moderate(step*p.Concavity) {
		return false
	}
	*r = arith.Weighted[T]{
		Length: last - first, Levels: &w.levels[first], Ridges: &w.ridges[first], Bends: &w.bends[first], Lowers: &w.lowers[first], Uppers: &w.uppers[first],
		Level: T(step * p.Level), Ridge: T(step * p.Ridge), Knee: T(1 + p.Concavity*p.Knee), Lower: T(p.Lower), Upper: T(p.Upper),
	}
	if p.Level > 0 {
		r.Bend = T(step * p.Concavity)
	}
	if s.Groups.Empty() {
		r.Dst, r.Src = &dst[first], &src[first]
		kernels.Weighted(r)
		return true
	}
	starts := device.Values[int32](s.Groups)[first : last+1]
	scratch.norms, scratch.shrunk = resize(scratch.norms, r.Length), resize(scratch.shrunk, r.Length)
	for g := range scratch.norms {
		var squares float64
		for _, v := range src[starts[g]:starts[g+1]] {
			squares += float64(v) * float64(v)
		}
		scratch.norms[g] = T(math.Sqrt(squares))
	}
	r.Dst, r.Src, r.Lower, r.Upper = &scratch.shrunk[0], &scratch.norms[0], 0, T(math.Inf(1))
	kernels.Weighted(r)
	for g, norm := range scratch.norms {
		out, shrink := dst[starts[g]:starts[g+1]], scratch.shrunk[g]
		if shrink == 0 {
			clear(out)
			continue
		}
		shrink /= norm
		for j, v := range src[starts[g]:][:len(out)] {
			out[j] = shrink * v
		}
	}
	return true
}
