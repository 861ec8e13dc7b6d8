package newton

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A subproblem is the stepper of one round. Its B is the penalty's subdifferential, and its A the gradient of
//
//	⟨g, w − w₀⟩ + ½(w − w₀)ᵀH(w − w₀) + (proximal/2)‖w − centre‖²
//
// at each lane's own w₀ and g. The proximal term makes up for the concavity of
// the penalty, so that α + β = 0. Its centre follows z, and each move lowers the objective.
type subproblem struct {
	on       *Reduced
	lanes    []*Lane
	proximal float64
	goals    []float64 // for the residual of each lane
	reached  []float64

	step                     *hook.Fused
	origin, gradient, centre device.Matrix
	difference               device.Matrix
	table                    device.Twin
	retune                   func(*hook.State)
}

// modelled returns the penalty that the iteration sees.
func (l *Lane) modelled() arith.Penalty {
	p := l.Penalty
	if l.tactics.linearised {
		p.Family, p.Concavity = arith.Folded, 0
	}
	return p
}

func (q *subproblem) beta(lane int) float64 {
	p := q.lanes[lane].modelled()
	return q.on.Frame.Penalty.Modulus(&p)
}

func (q *subproblem) moduli(lane int) (a, b splitting.Properties) {
	return splitting.Properties{Modulus: q.proximal}, splitting.Properties{Modulus: q.beta(lane)}
}

// start puts the lanes on the device, with iterates and linear solves of those kinds.
func (q *subproblem) start(arena *device.Arena, iterates, solves device.Kind, step float64) hook.Batch {
	d, count, m := q.on.Device, len(q.lanes), len(q.on.Set.Columns)
	host := arena.Scratch(3*count, m)
	q.on.ForEach(q.lanes, m, func(k int, l *Lane, _ int) {
		q.warmStart(host.Row(k), l, step)
		copy(host.Row(count+k), l.W)
		copy(host.Row(2*count+k), l.gradient)
	})
	host.Push()
	all := host.Resident
	if iterates != device.Float64 {
		all = arena.New(iterates, 3*count, m)
		d.Gather(device.Gather{Dst: all, Src: host.Resident})
	}
	batch := hook.Batch{Device: d, X: all.RowRange(0, count), Y: arena.New(iterates, count, m), Z: arena.New(iterates, count, m)}
	q.origin, q.gradient = all.RowRange(count, count), all.RowRange(2*count, count)
	q.difference, q.table = arena.New(iterates, count, m), arena.Scratch(count, 2)
	if q.proximal > 0 {
		q.centre = arena.New(iterates, count, m)
		d.Copy(q.centre, q.origin)
	}
	q.step = hook.NewFused(arena, q.bindLoss(arena, batch.X, solves), q.bindPenalty(arena), batch.X)
	return batch
}

// warmStart sets x = w − γv, where v is the element of ∂g(w) nearest to −∇f. That is a fixed point if w is a solution.
func (q *subproblem) warmStart(x []float64, l *Lane, step float64) {
	var own arith.Penalty
	for position, group := range q.on.Set.Groups {
		from, to := q.on.Set.Span(position)
		p, size := q.on.Frame.Penalty.View(&l.Penalty, group, &own), vec.Norm2(l.W[from:to])
		slope, _ := p.Derivatives(size)
		for at := from; at < to; at++ {
			w, g := l.W[at], l.gradient[at]
			v := -g * min(1, vec.Ratio(slope, vec.Norm2(l.gradient[from:to])))
			if size > 0 {
				v = slope * w / size
			}
			if w >= p.Upper && -g > v || w <= p.Lower && -g < v {
				v = -g
			}
			x[at] = w - step*v
		}
	}
}

// bindLoss solves for y − w₀, so an inexact inverse only slows the rounds and never moves their limit.
func (q *subproblem) bindLoss(arena *device.Arena, like device.Matrix, solves device.Kind) hook.Bound {
	d, solve := q.on.Device, q.on.Hessian.Bind(arena, like, solves)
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
	}}
}

func (q *subproblem) bindPenalty(arena *device.Arena) hook.Bound {
	table := arena.Scratch(len(q.lanes), arith.PenaltyCols)
	for k, l := range q.lanes {
		*arith.PenaltyIn(table.Row(k)) = l.modelled()
	}
	table.Push()
	separable := q.on.penalty
	separable.Table = table.Resident
	if q.lanes[0].tactics.linearised {
		separable.Factors = arena.Share(vec.Row(q.tangentFactors(q.lanes[0])))
	}
	return hook.Bound{Penalty: separable}
}

// tangentFactors returns the weights of the ℓ1 norm that touches a concave penalty
// at a lane's point, and lies above it elsewhere.
func (q *subproblem) tangentFactors(l *Lane) []float64 {
	set, scaled := &q.on.Set, &q.on.Frame.Penalty
	factors := make([]float64, len(set.Groups))
	for position, group := range set.Groups {
		from, to := set.Span(position)
		own := scaled.Of(&l.Penalty, group)
		own.Ridge = 0
		slope, _ := own.Derivatives(vec.Norm2(l.W[from:to]))
		factors[position] = vec.Ratio(slope, l.Penalty.Level*vec.At(scaled.Units, int(group), 1))
	}
	return factors
}

func (q *subproblem) Advance(s *hook.State) error { return q.step.Advance(s) }

// Review retires the lanes whose residual ‖Ay + Bz‖ = ‖z − y‖/δ has reached its goal.
func (q *subproblem) Review(s *hook.State) {
	d := q.on.Device
	if q.proximal > 0 {
		d.Combine(device.Combine{Dst: q.difference, Lanes: s.Lanes, Terms: device.Terms{{Src: s.Z, Scale: 1}, {Src: q.centre, Scale: -1}}})
		d.Dots(device.Dots{Table: q.table.Resident, Lanes: s.Lanes, Src: q.difference, With: device.Operands{q.difference}})
		q.table.Pull()
	}
	noise := 4 * s.X.Kind.Epsilon()
	if !q.on.Hessian.Factored() && s.X.Kind == device.Float32 {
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
			move[0] = 0
			if gap < 0.3*distance && !l.tactics.fixedCentre {
				move[0], s.Moved[k], spent = 1, true, false
			}
			if !l.tactics.fixedCentre {
				q.reached[k] += q.proximal * distance
			}
		}
		l.tactics.float64 = l.tactics.float64 || spent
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
