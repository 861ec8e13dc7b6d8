package loss

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// The partial likelihood is a Poisson one at its best cumulative hazard Λ. With u as the move of log Λ at each instant, that has the curvature
//
//	Σᵢ expectedᵢ·(ηᵢ + u at the row's last instant)² + Σₜ weightₜ·ρₜ(ρₜ − 1)·(uₜ − uₜ₋₁)²
//
// where ρ is Λ over its last jump. The second sum keeps u smooth over about ρ instants. So u is interpolated between knots
// that are evenly spaced in log Λ, and each span between two knots is one lifted row.

// knotSpacing is in log Λ.
const knotSpacing = 0.5

func (*coxLoss) Spread() *matrix.Sparse { return nil }

// jumps returns each instant's ρ.
func (f *coxLoss) jumps(at Point) []float64 {
	const largest = 1e6 // beyond which the chain is as good as rigid
	s := f.borrow(at[0].Link)
	defer f.scratch.Put(s)
	rho := make([]float64, len(f.instants))
	for t := range int32(len(rho)) {
		rho[t] = 1
		if f.opensLate(t) {
			rho[t] = min(largest, 1+rho[t-1]*s.sets[t-1].hazard/s.sets[t].hazard*shrinkage(s.scale(t), s.scale(t-1)))
		}
	}
	return rho
}

// A knots puts each instant a share of the way to its next knot, from the one before that.
type knots struct {
	count int
	next  []int32
	share []float64
}

func (f *coxLoss) newKnots(rho []float64) knots {
	k := knots{next: make([]int32, len(rho)), share: make([]float64, len(rho))}
	for first, t, height := 0, 0, 0.0; t < len(rho); t++ {
		// The first instant of a stratum has ρ = 1, and so is a knot.
		height += min(max(-math.Log1p(-1/rho[t]), 1e-9), 100)
		k.next[t], k.share[t] = int32(k.count), height
		if height >= knotSpacing || f.instants[t].closes {
			for ; first <= t; first++ {
				k.share[first] /= height
			}
			height, k.count = 0, k.count+1
		}
	}
	return k
}

// Lift has no chain to offer if some rows enter late. It then gives the whole hazard one variable.
func (f *coxLoss) Lift(at Point) Lifting {
	n := len(f.Y)
	if slices.ContainsFunc(f.first, f.opensLate) {
		a := newColumnList(n)
		for i := range n {
			a.add(i, 1)
		}
		a.endColumn()
		return Lifting{a.Sparse, func(dst []float64, at Point) { copy(dst, at[0].Curvatures) }}
	}
	k := f.newKnots(f.jumps(at))
	return Lifting{f.hats(k), func(dst []float64, at Point) {
		copy(dst, at[0].Curvatures)
		clear(dst[n:])
		for t, rho := range f.jumps(at) {
			rise := k.share[t]
			if t > 0 && k.next[t-1] == k.next[t] {
				rise -= k.share[t-1]
			}
			dst[n+int(k.next[t])] += f.instants[t].weight * rho * (rho - 1) * rise * rise
		}
	}}
}

// hats returns a column for each knot, which is 1 there and 0 at the others.
func (f *coxLoss) hats(k knots) *matrix.Sparse {
	n, spans := len(f.Y), make([][]int32, k.count+1) // the rows whose last instant is on the way to each knot
	for i, end := range f.end {
		if end > 0 {
			spans[k.next[end-1]] = append(spans[k.next[end-1]], int32(i))
		}
	}
	a := newColumnList(n + k.count)
	for knot := range k.count {
		for _, i := range spans[knot] {
			a.add(int(i), k.share[f.end[i]-1])
		}
		for _, i := range spans[knot+1] {
			if share := k.share[f.end[i]-1]; share < 1 {
				a.add(int(i), 1-share)
			}
		}
		a.add(n+knot, 1)
		if knot+1 < k.count {
			a.add(n+knot+1, -1)
		}
		a.endColumn()
	}
	return a.Sparse
}
