package operators

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/internal/cg"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// The columns that a krylov adds to the table of conjugate gradients.
const (
	sideSquares     = cg.Cols + iota // ‖b‖²
	firstSquares                     // ‖r‖² at the start
	residualSquares                  // ‖r‖²
	krylovCols
)

// A krylov solves K·y = b, where K = I + step·M, by conjugate gradients in all
// lanes at once. Each lane starts from its last answer.
//
// If M is not symmetric it minimises ‖K·y − b‖ (CGLS). That cannot break down, and
// is the best that can be done when M is skew.
type krylov struct {
	device    device.Device
	cg        *cg.Solver
	times     cg.Product
	symmetric bool
	steps     device.Matrix // of the present solve
	running   laneList
}

func krylovFor(arena *device.Arena, like device.Matrix, m *linearMap, symmetric bool) solver {
	times, timesTransposed := m.bind(arena, like.Kind)
	if symmetric {
		timesTransposed = nil
	}
	return newKrylov(arena, like, times, timesTransposed)
}

func newKrylov(arena *device.Arena, like device.Matrix, times, timesTransposed product) solver {
	k := &krylov{device: arena.Device, symmetric: timesTransposed == nil, running: newLaneList(arena, like.Rows)}
	k.times = k.plusIdentity(times)
	k.cg = cg.New(arena, like, krylovCols, k.times, k.plusIdentity(timesTransposed))
	k.cg.Y = arena.New(like.Kind, like.Rows, like.Cols)
	return k.solve
}

// plusIdentity returns the product with I + step·M, given that with M.
func (k *krylov) plusIdentity(by product) cg.Product {
	if by == nil {
		return nil
	}
	return func(dst, src device.Matrix, lanes device.Lanes) {
		by(dst, src, lanes)
		k.device.Combine(device.Combine{Dst: dst, Lanes: lanes, Table: k.steps, Terms: device.Terms{{Src: dst, Scale: 1, Times: firstColumn}, {Src: src, Scale: 1}}})
	}
}

func (k *krylov) solve(dst, b device.Matrix, at *hook.Request) error {
	lanes, r := at.Lanes, k.cg.Residual
	k.steps = at.Resident
	k.times(r, k.cg.Y, lanes)
	k.cg.Combine(r, lanes, device.Terms{{Src: b, Scale: 1}, {Src: r, Scale: -1}})
	k.cg.Dot(sideSquares, b, b, lanes)
	k.cg.Dot(firstSquares, r, r, lanes)
	k.cg.Restart()
	k.cg.Measure(lanes)
	for limit := 10000 + 20*b.Cols; len(lanes.IDs) > 0; limit-- {
		if limit == 0 {
			return fmt.Errorf("lane %d: conjugate gradients did not converge at step %g; a smaller step is better conditioned", lanes.IDs[0], at.Steps[lanes.IDs[0]])
		}
		k.cg.Step(lanes)
		residual := k.cg.Measure(lanes)
		if !k.symmetric {
			residual = residualSquares
			k.cg.Dot(residual, r, r, lanes)
		}
		k.cg.Table.Fetch()
		if err := k.device.Sync(); err != nil {
			return err
		}
		lanes = k.unfinished(lanes.IDs, residual)
	}
	k.cg.Combine(dst, at.Lanes, device.Terms{{Src: k.cg.Y, Scale: 1}})
	return nil
}

// unfinished drops the lanes whose residual, in that column, is down to rounding error or is not a number.
func (k *krylov) unfinished(lanes []int32, residual int) device.Lanes {
	tolerance := k.cg.Y.Kind.Epsilon()
	k.running.count = 0
	for _, lane := range lanes {
		row := k.cg.Table.Row(int(lane))
		if row[residual] > tolerance*tolerance*max(row[sideSquares], row[firstSquares]) && row[cg.Curvature] != 0 {
			k.running.add(lane)
		}
	}
	return k.running.lanes()
}
