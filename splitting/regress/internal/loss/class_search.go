package loss

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/resolvent-solver/resolvent/internal/cholesky"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A classSearch minimises the multinomial loss over the intercepts of the classes that are present. It takes Newton steps, each damped as
// self-concordance allows (Sun and Tran-Dinh 2019), so that it lowers the loss. The error of a Hessian is about the distance moved since
// it was taken, so a near one is kept.
type classSearch struct {
	// Before a step, the caller sets the negative gradient. If the search renews, it also sets the Hessian to zero on its diagonal,
	// and below that to the weighted sums of the products of two classes' probabilities.
	gradient []float64
	hessian  [][]float64
	// rough is about the distance that is left, once it has ended.
	rough float64
	ended bool

	factor       cholesky.Factor
	steps        int
	sinceHessian float64
}

func newClassSearch(classes int) *classSearch {
	s := &classSearch{gradient: make([]float64, classes)}
	for range classes {
		s.hessian = append(s.hessian, make([]float64, classes))
	}
	s.restart()
	return s
}

func (s *classSearch) restart() { s.rough, s.ended, s.steps, s.sinceHessian = 0, false, 0, math.Inf(1) }

func (s *classSearch) renews() bool {
	const near = 3e-3
	return !(s.sinceHessian < near)
}

// next returns a step, which may be zero at the end. That comes once the distance left is no more than enough.
func (s *classSearch) next(enough float64) []float64 {
	const mostSteps = 200
	step := s.gradient
	if floats.Norm(step, math.Inf(1)) < 1e-15 || s.renews() && !s.factorHessian() {
		s.ended = true
		clear(step)
		return step
	}
	s.factor.Solve(step)
	span := vec.Extent(step)
	if span > 0.1 {
		vec.Scale(step, step, math.Log1p(span)/span)
	}
	s.steps, s.sinceHessian = s.steps+1, s.sinceHessian+span
	s.ended = s.steps == mostSteps
	if rough := math.Sqrt(span * s.sinceHessian); !(rough > max(Negligible, enough)) {
		s.rough, s.ended = rough, true
	}
	return step
}

// factorHessian reports whether it could.
func (s *classSearch) factorHessian() bool {
	h, largest := s.hessian, 0.0
	completeHessian(h)
	for a := range h {
		largest = max(largest, h[a][a])
	}
	// The loss ignores a common shift, which is given some curvature. The rest keeps a step that is only rounding error short.
	s.factor.Reset(len(h))
	for a := range h {
		h[a][a] += 1e-10*largest + 1e-14
		floats.AddConst(largest, h[a])
		copy(s.factor.Row(a), h[a])
	}
	s.sinceHessian = 0
	return s.factor.Decompose()
}

// completeHessian turns the products that a classSearch is given into the Hessian. Its rows add up to zero, which gives the diagonal with no subtraction.
func completeHessian(h [][]float64) {
	for a := range h {
		for b := range a {
			both := h[a][b]
			h[a][b], h[b][a], h[a][a], h[b][b] = -both, -both, h[a][a]+both, h[b][b]+both
		}
	}
}
