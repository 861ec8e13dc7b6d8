package newton

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// mostConcavity keeps each coordinate's own problem clearly convex, where its column's curvature is 1.
const mostConcavity = 0.6

// logSumReach is the share of its distance from the logarithm's pole within which log-sum is taken to be quadratic.
const logSumReach = 0.5

// endMargin is well above the rounding of a bound to float32.
const endMargin = 1e-4

// localPenalty returns, for epochs, an ℓ1 norm and a ridge that agree with a concave penalty at a lane's point.
// Under the squared loss a coefficient on a falling piece of MCP or SCAD gets that piece exactly, with a negative ridge, and is held to it.
// One under log-sum gets its Taylor expansion, in a trust region. Any other gets the tangent, which lies above the penalty.
func (q *coordinates) localPenalty(arena *device.Arena, l *Lane) device.Separable {
	r := q.on
	w := r.Vectors.Coefficients([]*Lane{l})[0]
	all := arena.Scratch(4, len(w))
	levels, ridges, lower, upper := all.Row(0), all.Row(1), all.Row(2), all.Row(3)
	var scratch arith.Penalty
	for at, group := range r.Set.Groups {
		own, size := r.Frame.Penalty.View(&l.Penalty, group, &scratch), math.Abs(w[at])
		slope, curvature := own.Derivatives(size)
		levels[at], ridges[at], lower[at], upper[at] = max(0, slope-own.Ridge*size), own.Ridge, own.Lower, own.Upper
		from, to := own.Knee*own.Level, own.Knee*own.Level+own.Level/own.Concavity
		// One that has stopped at an end of the piece must be free to leave it.
		inside := own.Family == arith.Folded && size >= from*(1+endMargin) && size < to*(1-endMargin)
		if own.Family == arith.LogSum && size > 0 {
			reach := logSumReach * (size + own.Level/own.Concavity)
			inside, from, to = true, max(0, size-reach), size+reach
		}
		if !inside || curvature < -mostConcavity || !r.Quadratic() || l.tactics.fixedCentre {
			continue
		}
		q.nonconvex = true
		levels[at], ridges[at], lower[at], upper[at] = slope-curvature*size, curvature, max(lower[at], -to), min(upper[at], to)
		if from > 0 && w[at] > 0 {
			lower[at] = from
		} else if from > 0 {
			upper[at] = -from
		}
	}
	all.Push()
	table := make([]float64, arith.PenaltyCols)
	*arith.PenaltyIn(table) = arith.Penalty{Family: arith.Folded, Level: 1, Ridge: 1, Lower: math.Inf(-1), Upper: math.Inf(1)}
	row := func(k int) device.Matrix { return all.Resident.RowRange(k, 1) }
	return device.Separable{
		Table: arena.Share(device.Of(vec.Tiled(table, r.Vectors.active), r.Vectors.active)), Factors: row(0), RidgeFactors: row(1), Lower: row(2), Upper: row(3),
	}
}
