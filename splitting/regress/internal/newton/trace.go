package newton

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Trace is the plain iteration on one subproblem. It has the fields of regress.Trace.
type Trace struct {
	Movement   []float64
	Rate       float64
	Parameters splitting.Parameters
}

// A tracer steps a subproblem whose centre stays put, and records how far x moves.
type tracer struct {
	step  *hook.Fused
	trace *Trace
}

func (t tracer) Advance(s *hook.State) error { return t.step.Advance(s) }

func (t tracer) Review(s *hook.State) {
	p := t.trace.Parameters
	move := p.Kappa * p.Mu * math.Sqrt(device.Row[float64](s.Sums, 0)[device.SumResidual])
	t.trace.Movement = append(t.trace.Movement, move)
	s.Done[0] = move <= 1e-12*t.trace.Movement[0]
}

// TraceOf iterates on the quadratic model at an evaluated lane, with fixed parameters and from zero.
func TraceOf(ctx context.Context, on *Reduced, l *Lane) (_ *Trace, err error) {
	settings := on.settings
	on.Loss.renewHessian([]*Lane{l}, true, firstDamping)
	on.Hessian.MakeExact() // the theorems are for an exact resolvent
	q := &subproblem{on: on, lanes: []*Lane{l}}
	least, most := spectrum(on)
	if beta := q.beta(0); least+beta <= 0 {
		q.proximal = ProximalFor(beta, settings.Scheme)
	}
	a, b := q.moduli(0)
	a.Modulus += least
	if most > 0 {
		a.Lipschitz, a.Linear = most+q.proximal, true
	}
	trace := new(Trace)
	trace.Parameters, err = settings.Scheme.Choose(a, b, l.Series.Parameters)
	if err != nil {
		return trace, err
	}
	guarantee, err := settings.Scheme.Guarantee(a, b, trace.Parameters)
	if err != nil {
		return trace, err
	}
	trace.Rate = guarantee.Rate
	arena := device.Arena{Device: on.Device}
	defer arena.Release()
	batch := q.start(&arena, device.Float64, device.Float64, trace.Parameters.Step)
	on.Device.Combine(device.Combine{Dst: batch.X})
	_, err = splitting.Iterate(ctx, batch, tracer{q.step, trace}, func(int) (_, _ splitting.Properties) { return a, b }, splitting.Options{
		Scheme: settings.Scheme, Parameters: []splitting.Parameters{trace.Parameters}, CheckEvery: 1, MaxIterations: settings.MaxIterations,
	})
	return trace, cmp.Or(err, on.X.Sync())
}

// spectrum returns bounds on the eigenvalues of H, or zeros if it is too large to factor.
func spectrum(on *Reduced) (least, most float64) {
	m := len(on.Set.Columns)
	var eigen mat.EigenSym
	if m > maxPolish || !eigen.Factorize(mat.NewSymDense(m, device.Values[float64](on.Hessian.Restricted(vec.UpTo(m), device.Matrix{}, nil))), false) {
		return 0, 0
	}
	values := eigen.Values(nil)
	return max(0, values[0]-1e-12*values[m-1]), values[m-1] * (1 + 1e-12)
}
