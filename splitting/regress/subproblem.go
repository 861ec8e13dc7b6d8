package regress

import (
	"math"

	"gorgonia.org/tensor"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// A subproblem is the operator A of one round: the gradient of
//
//	⟨g, w − w₀⟩ + ½(w − w₀)ᵀH(w − w₀) + (proximal/2)‖w − centre‖²
//
// at each lane's own w₀ and g. The proximal term makes up for the concavity of
// the penalty, so that α + β = 0. Its centre follows z, and each move lowers the objective.
type subproblem struct {
	*solver
	lanes    []*lane
	tuner    *tuner
	solves   device.Kind // of the linear solves
	proximal float64
	goals    []float64 // for the residual of each lane
	reached  []float64

	origin, gradient, centre, z device.Matrix
	difference                  device.Matrix
	table                       device.Twin
	retune                      func(*hook.State)
}

// penaltyOperator is the operator B.
type penaltyOperator struct{ *subproblem }

func (q *subproblem) Properties(int) splitting.Properties {
	return splitting.Properties{Modulus: q.proximal}
}

func (b penaltyOperator) Properties(lane int) splitting.Properties {
	penalty := b.lanes[lane].modelled()
	return splitting.Properties{Modulus: b.modulus(&penalty)}
}

// modelled returns the penalty that the iteration sees.
func (l *lane) modelled() arith.Penalty {
	p := l.penalty
	if l.tangent {
		p.Family, p.Concavity = arith.Folded, 0
	}
	return p
}

// tangentFactors returns the weights of the ℓ1 norm that touches a concave penalty
// at a lane's point, and lies above it elsewhere.
func (s *solver) tangentFactors(l *lane) []float64 {
	factors := make([]float64, len(s.set.units))
	for position, unit := range s.set.units {
		from, to := s.set.span(position)
		own := s.own(&l.penalty, unit)
		own.Ridge = 0
		slope, _ := own.Derivatives(length(l.w[from:to]))
		factors[position] = ratio(slope, l.penalty.Level*entry(s.units, int(unit), 1))
	}
	return factors
}

// Resolve is never called, since both operators bind to the device.
func (q *subproblem) Resolve(dst, src *tensor.Dense, lanes []int32, steps []float64) error {
	return hook.Resolve(q, func(int) float64 { return q.proximal }, dst, src, lanes, steps)
}

func (q *subproblem) HostOnly() bool        { return false }
func (q *subproblem) Shadow() device.Matrix { return q.z }

// Bind solves for y − w₀, so an inexact inverse only slows the rounds and never moves their limit.
func (q *subproblem) Bind(arena *device.Arena, like device.Matrix) (hook.Bound, error) {
	d, solve := q.device, bindAs(q.solves, q.hessian, arena, like)
	rhs, move := arena.New(like.Kind, like.Rows, like.Cols), arena.New(like.Kind, like.Rows, like.Cols)
	return hook.Bound{Resolve: func(y, x device.Matrix, at *hook.Request) error {
		inverseStep := 1 / at.Steps[at.Lanes.IDs[0]]
		shift := inverseStep + q.proximal
		d.Combine(device.Combine{Dst: rhs, Lanes: at.Lanes, Terms: device.Terms{
			{Src: x, Scale: inverseStep}, {Src: q.origin, Scale: -shift}, {Src: q.gradient, Scale: -1}, {Src: q.centre, Scale: q.proximal},
		}})
		solve(move, rhs, shift, at.Lanes)
		d.Combine(device.Combine{Dst: y, Lanes: at.Lanes, Terms: device.Terms{{Src: q.origin, Scale: 1}, {Src: move, Scale: 1}}})
		return nil
	}}, nil
}

func (b penaltyOperator) Bind(arena *device.Arena, _ device.Matrix) (hook.Bound, error) {
	table := arena.Scratch(len(b.lanes), arith.PenaltyCols)
	for k, l := range b.lanes {
		*arith.PenaltyIn(table.Row(k)) = l.modelled()
	}
	table.Push()
	penalty := b.set.penalty
	if penalty.Table = table.Resident; b.lanes[0].tangent {
		penalty.Factors = arena.Share(row(b.tangentFactors(b.lanes[0])))
	}
	return hook.Bound{Penalty: penalty}, nil
}

// Review retires the lanes whose residual ‖Ay + Bz‖ = ‖z − y‖/δ has reached its goal.
func (q *subproblem) Review(s *hook.State) {
	d := q.device
	if q.proximal > 0 {
		d.Combine(device.Combine{Dst: q.difference, Lanes: s.Lanes, Terms: device.Terms{{Src: s.Z, Scale: 1}, {Src: q.centre, Scale: -1}}})
		d.Dots(device.Dots{Table: q.table.Resident, Lanes: s.Lanes, Src: q.difference, With: device.Operands{q.difference}})
		q.table.Pull()
	}
	noise := 4 * s.X.Kind.Epsilon()
	if !q.factored() && s.X.Kind == device.Float32 {
		noise *= 16 // its residual is carried along, and drifts
	}
	for _, k := range s.Lanes.IDs {
		l, sums := q.lanes[k], device.Row[float64](s.Sums, int(k))
		gap := math.Sqrt(sums[device.SumResidual])
		q.reached[k] = gap / s.Delta[k]
		// Past this point the precision of the iterates is spent.
		spent := gap <= noise*math.Sqrt(sums[device.SumShadow]+sums[device.SumDual])
		if move := q.table.Row(int(k)); q.proximal > 0 {
			distance := math.Sqrt(move[0])
			if move[0] = 0; gap < 0.3*distance && !l.cautious {
				move[0], s.Moved[k], spent = 1, true, false
			}
			if !l.cautious {
				q.reached[k] += q.proximal * distance
			}
		}
		l.needsWide = l.needsWide || spent
		s.Done[k] = q.reached[k] <= q.goals[k] || spent
	}
	if q.proximal > 0 {
		q.table.Push()
		d.Combine(device.Combine{Dst: q.centre, Lanes: s.Lanes, Table: q.table.Resident, Terms: device.Terms{
			{Src: q.centre, Scale: 1}, {Src: q.difference, Scale: 1, Times: device.Col(0)},
		}})
	}
	q.retune(s)
}
