package regress

import (
	"math"
	"slices"
)

// staleWeight is the share of the total by which the weights of H may be out.
const staleWeight = 0.1

// reweigh takes the curvature of the loss at one lane's point. Unless it must, it does not
// replace factored weights that are nearly right, and H only follows the set.
func (s *solver) reweigh(l *lane, must bool) {
	c := &s.curvature
	weights := append(c.spare[:0], l.rows.curvatures...)
	if huber, ok := l.target.loss.(huberLoss); ok {
		huber.damp(weights, &l.rows, l.intercept, s.damping)
	}
	// Rows whose classes are far apart have no curvature, and would let a step be of any length.
	simd.Axpy(weights, s.weights, 1e-10*sumOfMagnitudes(weights)+1e-100)
	change := 0.0
	for i, weight := range weights {
		change += math.Abs(weight - c.weights[i])
	}
	if c.spare, s.weighedAt = weights, l.lambda; must || !s.keepsHessian(l) || !(change < staleWeight*c.total) {
		c.weights, c.spare = weights, c.weights
		s.updateHessian(nil)
	} else if s.lagging {
		s.updateHessian(s.standing)
	}
}

// followSet is told the positions that a change of the set has kept. Where the
// weights may change too, H waits for the next reweigh.
func (s *solver) followSet(kept []int32) {
	if s.quadratic() {
		s.updateHessian(kept)
		return
	}
	if s.lagging {
		known, _ := slices.BinarySearch(kept, int32(len(s.standing)))
		kept = pick(s.standing, append([]int32{}, kept[:known]...))
	}
	s.standing, s.lagging, s.weighedAt = kept, true, math.NaN()
}

// keepsHessian reports whether a lane is better served by more work with an old Hessian than
// by a new one. Under a concave penalty it is not, since the two curvatures nearly cancel.
func (s *solver) keepsHessian(l *lane) bool { return !s.quadratic() && s.factored() && !l.concave }

// factored reports whether there is a Hessian, and its solves use an inverse.
func (s *solver) factored() bool {
	_, iterative := s.hessian.(*iterativeHessian)
	return s.hessian != nil && !iterative
}

// updateHessian follows a change of the set or the weights, in the form that now costs least.
func (s *solver) updateHessian(kept []int32) {
	c := &s.curvature
	m, n := float64(c.size), float64(len(s.weights))
	if c.total = 1; s.whole == nil {
		c.refresh(s.quadratic() && !s.set.uncentred)
	}
	// A factorisation is shared by some hundreds of solves, counting lanes.
	// Bordering spreads the explicit one over more.
	const shared = 500
	largest := 8000.0
	if !s.device.OnHost() || m > 2000 {
		// A matrix, its inverse and their growth take some 50 bytes an entry.
		held := 0.0
		if explicit, ok := s.hessian.(*explicitHessian); ok {
			held = 16 * float64(explicit.gram.room.Rows*explicit.gram.room.Cols)
		}
		largest = min(largest, math.Sqrt((float64(s.device.Capacity())+held)/50))
	}
	bordered := float64(shared)
	if s.quadratic() && s.blocks > 1 {
		bordered *= 6
	}
	iterative := &iterativeHessian{curvature: c, steps: cgSteps}
	best, _ := iterative.costs()
	best *= inexactness
	var next hessian = iterative
	if cost := 2*c.block.cost() + n*n + n*n*(n+m)/shared; cost < best && n <= largest {
		next, best = &wideHessian{curvature: c}, cost
	}
	if s.whole != nil {
		next = &explicitHessian{curvature: c, fill: s.whole.filler(s), roomFor: s.roomFor}
	} else if m*m+m*m*m/bordered < best && m <= largest || m <= 64 {
		next = &explicitHessian{curvature: c, fill: c.fill, roomFor: s.roomFor}
	}
	if s.hessian == nil || formOf(s.hessian) != formOf(next) {
		if s.hessian != nil {
			s.hessian.release()
		}
		s.hessian, kept = next, nil
	}
	s.hessian.update(kept)
	s.lagging = false
}
