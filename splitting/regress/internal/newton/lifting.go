package newton

import (
	"math"
	"slices"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/loss"
)

// lift returns the columns and the weights that give epochs the whole Hessian of a loss.Lifted. The weights are in the lanes' slots.
func (q *coordinates) lift(arena *device.Arena, f loss.Lifted) (*design.EpochColumns, device.Matrix) {
	r, last := q.on, q.lanes[len(q.lanes)-1]
	if r.Choice.lifted == nil {
		r.Choice.lifted = design.Lift(r.Hessian.Block(), f.Spread())
	}
	// The smallest λ has the roughest links, and so needs the most variables.
	lifting := f.Lift(r.Rows.Point(last))
	weights := arena.New(device.Float64, r.Vectors.active, lifting.Auxiliary.Rows)
	ForEach(r.Device.Pool(), q.lanes, weights.Cols, func(_ int, l *Lane, _ int) {
		lifting.Weigh(device.Row[float64](weights, int(l.slot)), r.Rows.Point(l))
	})
	return r.Choice.lifted.With(lifting.Auxiliary, device.Row[float64](weights, int(last.slot))), weights
}

// freeAuxiliary gives the coordinates that follow the coefficients neither a penalty nor a bound.
func (q *coordinates) freeAuxiliary() {
	var free arith.Coordinate
	copy(free.Lower[:], slices.Repeat([]float32{-math.MaxFloat32}, arith.BundleLanes))
	copy(free.Upper[:], slices.Repeat([]float32{math.MaxFloat32}, arith.BundleLanes))
	for bundle := range q.op.Coordinates.Rows {
		all := unsafe.Slice((*arith.Coordinate)(q.op.Coordinates.RowRange(bundle, 1).Host), q.op.Z.Rows)
		for j := q.models.Places.Cols; j < len(all); j++ {
			all[j] = free
		}
	}
}
