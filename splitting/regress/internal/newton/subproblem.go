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
	slots                    device.Matrix // of the lanes
	origin, gradient, centre device.Matrix
	difference               device.Matrix
	table                    device.Twin // one column
	watch                    *watch      // nil if the step is fixed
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
	vectors, all := q.on.Vectors, arena.New(device.Float64, 3*count, m)
	q.slots = arena.Share(vec.Row(slotsOf(q.lanes)))
	fixedPoint := device.FixedPoint{X: all.RowRange(0, count), W: all.RowRange(count, count), Gradient: all.RowRange(2*count, count), Step: step, Penalty: q.on.Set.resident.penalty}
	fixedPoint.Penalty.Table = arena.Pick(vectors.penalties, q.slots, device.Matrix{})
	d.Gather(device.Gather{Dst: fixedPoint.W, Src: vectors.w, Rows: q.slots})
	d.Gather(device.Gather{Dst: fixedPoint.Gradient, Src: vectors.gradient, Rows: q.slots})
	vectors.operations().FixedPoint(fixedPoint)
	all = arena.As(iterates, all)
	batch := hook.Batch{Device: d, X: all.RowRange(0, count), Y: arena.New(iterates, count, m), Z: arena.New(iterates, count, m)}
	q.origin, q.gradient = all.RowRange(count, count), all.RowRange(2*count, count)
	q.table = arena.Scratch(count, 1)
	if q.proximal > 0 {
		q.centre, q.difference = arena.New(iterates, count, m), arena.New(iterates, count, m)
		d.Copy(q.centre, q.origin)
	}
	q.step = hook.NewFused(arena, q.bindLoss(arena, batch.X, solves), q.bindPenalty(arena, fixedPoint.Penalty), batch.X)
	return batch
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

func (q *subproblem) bindPenalty(arena *device.Arena, separable device.Separable) hook.Bound {
	if l := q.lanes[0]; l.tactics.linearised {
		table := make([]float64, arith.PenaltyCols)
		*arith.PenaltyIn(table) = l.modelled()
		separable.Table, separable.Factors = arena.Share(vec.Row(table)), arena.Share(vec.Row(q.tangentFactors(l)))
	}
	return hook.Bound{Penalty: separable}
}

// tangentFactors returns the weights of the ℓ1 norm that touches a concave penalty
// at a lane's point, and lies above it elsewhere.
func (q *subproblem) tangentFactors(l *Lane) []float64 {
	set, scaled := q.on.Set, &q.on.Frame.Penalty
	w, factors := q.on.Vectors.Coefficients([]*Lane{l})[0], make([]float64, len(set.Groups))
	for position, group := range set.Groups {
		from, to := set.Span(position)
		own := scaled.Of(&l.Penalty, group)
		own.Ridge = 0
		slope, _ := own.Derivatives(vec.Norm2(w[from:to]))
		factors[position] = vec.Ratio(slope, l.Penalty.Level*vec.At(scaled.Units, int(group), 1))
	}
	return factors
}

// Advance also asks for what a review will need, so that a check waits for the device once.
func (q *subproblem) Advance(s *hook.State) error {
	if err := q.step.Advance(s); err != nil || !s.Checking {
		return err
	}
	if q.proximal > 0 {
		s.Device.Combine(device.Combine{Dst: q.difference, Lanes: s.Lanes, Terms: device.Terms{{Src: s.Z, Scale: 1}, {Src: q.centre, Scale: -1}}})
		s.Device.Dots(device.Dots{Table: q.table.Resident, Lanes: s.Lanes, Src: q.difference, With: device.Operands{q.difference}})
		q.table.Fetch()
	}
	if q.watch != nil {
		q.watch.measure(s)
	}
	return nil
}

// Review retires the lanes whose residual ‖Ay + Bz‖ = ‖z − y‖/δ has reached its goal.
func (q *subproblem) Review(s *hook.State) {
	d := q.on.Device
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
	if q.watch != nil {
		q.watch.review(s)
	}
}
