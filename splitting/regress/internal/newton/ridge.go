package newton

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/hessian"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// ridges has a Lanczos basis for each series on one version of the working set, or nil where that has failed.
type ridges struct {
	version int
	bases   map[*Series]*hessian.Krylov
}

// on returns those of the present set.
func (r *ridges) on(set *WorkingSet) map[*Series]*hessian.Krylov {
	if r.bases == nil || r.version != set.version {
		r.version, r.bases = set.version, map[*Series]*hessian.Krylov{}
	}
	return r.bases
}

// StartRidges moves the lanes of one path to their solutions on the set, if those solve a linear
// system. The path has so many more levels. It is only a start: the lanes are certified as any others.
func (s *Solver) StartRidges(lanes []*Lane, more int) {
	r, series, bases := s.on, lanes[0].Series, s.ridges.on(s.on.Set)
	lanes = Where(lanes, func(l *Lane) bool { return l.Penalty.Level == 0 && l.Penalty.Ridge > 0 && l.Penalty.Concavity == 0 })
	if len(lanes) == 0 || !r.Quadratic() || !r.Frame.Penalty.Uniform() || !r.settings.anyMethod() || series.Parameters != (splitting.Parameters{}) {
		return
	}
	krylov, known := bases[series]
	if !known {
		krylov = newKrylov(r, series, len(lanes)+more, s.limit/2)
		bases[series] = krylov
	}
	if krylov == nil {
		return
	}
	shifts := make([]float64, len(lanes))
	for k, l := range lanes {
		shifts[k] = l.Penalty.Ridge
	}
	// The last digits come so quickly that it is cheap to be sure of the certificate.
	const margin = 1e-3
	solutions, steps := krylov.Solve(shifts, margin*lanes[0].Tolerance*series.steepest)
	for k, l := range lanes {
		if w := solutions[k]; w != nil && vec.Finite(vec.Norm1(w)) {
			r.Vectors.SetCoefficients(l, w)
			l.spend(Lanczos, max(0, steps-l.Iterations))
		} else {
			bases[series] = nil // later levels would need more steps still
		}
	}
}

// SolvesRidges reports whether StartRidges has solved every lane of a series that it was given on the present set.
func (s *Solver) SolvesRidges(series *Series) bool { return s.ridges.on(s.on.Set)[series] != nil }

func newKrylov(r *Reduced, series *Series, shifts, steps int) *hessian.Krylov {
	t, s := series.Target, r.Frame.Sample
	gradient := make([]float64, len(r.Set.Columns))
	for at, j := range r.Set.Columns {
		gradient[at] = t.Gradient[j] * r.Frame.Scaling.Inverse[j]
	}
	return r.Hessian.NewKrylov(gradient, func() []float64 {
		arena := device.Arena{Device: r.Device}
		defer arena.Release()
		null, _ := s.Null(&arena, t)
		return slices.Clone(null.Point(0)[0].Slopes)
	}, shifts, steps)
}
