package regress

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// A Trace is the paper's plain iteration at work: fixed parameters, a cold start,
// and no acceleration or polishing.
type Trace struct {
	// Movement is ‖xₙ₊₁ − xₙ‖ for each iteration.
	Movement []float64
	// Rate is the paper's bound on the ratio of one movement to the last, or 0 if none applies.
	Rate       float64
	Parameters splitting.Parameters
}

// maxTrace bounds the iterations of a Trace.
const maxTrace = 2000

// plainSubproblem is a subproblem whose moduli are known, and whose centre stays put.
type plainSubproblem struct {
	*subproblem
	properties splitting.Properties
	trace      *Trace
}

func (q plainSubproblem) Properties(int) splitting.Properties { return q.properties }

func (q plainSubproblem) Review(s *hook.State) {
	p, moves := q.trace.Parameters, &q.trace.Movement
	*moves = append(*moves, p.Kappa*p.Mu*math.Sqrt(device.Row[float64](s.Sums, 0)[device.SumResidual]))
	s.Done[0] = (*moves)[len(*moves)-1] <= 1e-12*(*moves)[0]
}

// Convergence traces the last subproblem of a fit from a path: the quadratic model
// of the loss at the fit, on its columns and those that nearly enter.
func (p *Problem) Convergence(ctx context.Context, path Path, fit *Fit, options Options) (*Trace, error) {
	if fit == nil || len(fit.Columns) != len(fit.Coefficients) || slices.ContainsFunc(fit.Columns, func(j int) bool { return j < 0 || j >= p.cols }) {
		return nil, fmt.Errorf("the fit is not one of this problem's")
	}
	path.Lambdas = []float64{fit.Lambda}
	r, err := p.newRun(ctx, []Path{path}, options, 1)
	if err != nil {
		return nil, err
	}
	trace := new(Trace)
	return trace, onHost(options.Engine, 0, func(d device.Device) error {
		arena := device.Arena{Device: d}
		defer arena.Release()
		s := newSolver(ctx, d, p.storage.on(&arena), newFrame(p.all, p.concave(&path)), nil, &r.options)
		defer s.release()
		l := s.restore(&path, fit)
		beta := s.modulus(&l.penalty)
		q := plainSubproblem{subproblem: &subproblem{solver: s, lanes: []*lane{l}, tuner: &s.tuners[0]}, trace: trace}
		var least, most float64
		if m := len(l.w); m <= maxPolish {
			var eigen mat.EigenSym
			if eigen.Factorize(mat.NewSymDense(m, device.Values[float64](s.restrictedHessian(upTo(m)))), false) {
				values := eigen.Values(nil)
				least, most = max(0, values[0]-1e-12*values[m-1]), values[m-1]*(1+1e-12)
			}
		}
		if iterative, ok := s.hessian.(*iterativeHessian); ok {
			iterative.steps = 50 // the theorems are for an exact resolvent
		}
		if least+beta <= 0 {
			q.proximal = proximalFor(beta, options.Scheme)
		}
		if q.properties.Modulus = least + q.proximal; most > 0 {
			q.properties.Lipschitz, q.properties.Linear = most+q.proximal, true
		}
		b := penaltyOperator{q.subproblem}
		if trace.Parameters, err = options.Scheme.Choose(q.properties, b.Properties(0), path.Parameters); err != nil {
			return err
		}
		guarantee, err := options.Scheme.Guarantee(q.properties, b.Properties(0), trace.Parameters)
		if trace.Rate = guarantee.Rate; err != nil {
			return err
		}
		x := q.start(&arena, device.Float64, trace.Parameters.Step)
		d.Combine(device.Combine{Dst: x})
		_, err = splitting.Solve(ctx, q, b, device.Tensor(d, x), splitting.Options{
			Scheme: options.Scheme, Parameters: []splitting.Parameters{trace.Parameters}, CheckEvery: 1, MaxIterations: min(maxTrace, cmp.Or(options.MaxIterations, maxTrace)),
		})
		return err
	})
}

// restore returns an evaluated lane at a fit, with the working set and the Hessian to match.
func (s *solver) restore(path *Path, fit *Fit) *lane {
	c := s.newChain(path, func(int) bool { return false })
	l := &lane{chain: c, level: level{lambda: fit.Lambda}, penalty: path.Penalty.at(fit.Lambda), tolerance: s.options.Tolerance, kept: make([]float64, s.cols)}
	w, units := make([]float64, s.cols), []int32(nil)
	l.intercept = fit.Intercept - c.target.origin
	for k, j := range fit.Columns {
		if s.inverse[j] > 0 {
			w[j] = fit.Coefficients[k] / s.inverse[j]
		}
		l.intercept += fit.Coefficients[k] * s.center[j]
	}
	for unit := range int32(s.layout.count) {
		if slices.ContainsFunc(s.layout.columns(unit), func(j int32) bool { return w[j] != 0 }) || unit == 0 && len(fit.Columns) == 0 {
			units = append(units, unit)
		}
	}
	lanes := []*lane{l}
	s.changeSet(nil, units, lanes)
	l.w = pick(w, s.set.columns)
	s.evaluate(lanes)
	s.check(lanes)
	s.choose(lanes, s.candidates(l.kept, l.penalty.Level), false)
	if s.evaluate(lanes); !s.quadratic() {
		s.reweigh(l, true)
	}
	return l
}
