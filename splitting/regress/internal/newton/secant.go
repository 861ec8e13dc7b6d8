package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A secant speeds up the rounds of a lane whose Hessian was taken elsewhere. They repeat one map from point to
// proposal, and converge only linearly. This is Anderson acceleration of that map, with a memory of one.
type secant struct {
	hessian        int // the version that gave these
	proposal, move []float64
}

// extrapolate moves a lane's proposal along the line from its last, to where the move should be least.
// A coefficient stops at zero.
func (s *secant) extrapolate(l *Lane, hessian int) {
	last := *s
	*s = secant{hessian, slices.Clone(l.proposal), slices.Clone(l.proposal)}
	vec.SIMD.Axpy(s.move, l.W, -1)
	if last.hessian != hessian || last.move == nil {
		return
	}
	vec.SIMD.Axpy(last.move, s.move, -1)
	share := -vec.Ratio(vec.SIMD.Dot(s.move, last.move), vec.SIMD.Dot(last.move, last.move))
	if !(share > -2 && share < 0.5) {
		return
	}
	for at, w := range l.proposal {
		if l.proposal[at] = w + share*(last.proposal[at]-w); l.proposal[at]*w <= 0 {
			l.proposal[at] = 0
		}
	}
}
