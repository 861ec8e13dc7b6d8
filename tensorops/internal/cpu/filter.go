package cpu

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// filterGroups adds up what each group removes in the result, and its weights at the patches' corners.
func (g *grouper[T]) filterGroups(op device.FilterGroups) {
	weights, workers := make([]T, op.Len()), make([]*groupFilter[T], g.pool.Size())
	for channel := range op.Result.Rows {
		clear(device.Row[T](op.Result, channel))
	}
	counts, lags := op.References(), newLags[T](&op)
	for _, cells := range cellsByColour(&op.PatchGrid) {
		g.pool.Run(len(cells), parallel.Func(func(k, worker int) {
			if workers[worker] == nil {
				workers[worker] = newGroupFilter(g.kernels, &op, weights, lags)
			}
			c := cells[k]
			for plane := c.from[0]; plane < c.to[0]; plane++ {
				for row := c.from[1]; row < c.to[1]; row++ {
					for col := c.from[2]; col < c.to[2]; col++ {
						workers[worker].filter((plane*counts[1]+row)*counts[2] + col)
					}
				}
			}
		}))
	}
	g.average(&op, weights)
}

// A cell is a box of references.
type cell struct{ from, to [3]int }

// cellsByColour colours the cells like a chequerboard, so that no two of one colour write to the same sample.
// The sums then need no locks, and their order does not depend on the threads.
func cellsByColour(g *device.PatchGrid) (colours [8][]cell) {
	var sides, cells [3]int
	counts, written := g.References(), [3]int{g.Patch[0], g.Patch[1], arith.PatchSide}
	for axis, step := range g.Step {
		sides[axis] = ceilDiv(2*g.Reach[axis]+written[axis], step)
		cells[axis] = ceilDiv(counts[axis], sides[axis])
	}
	for k := range cells[0] * cells[1] * cells[2] {
		c, colour := cell{}, 0
		for axis, at := range [3]int{k / cells[2] / cells[1], k / cells[2] % cells[1], k % cells[2]} {
			c.from[axis], c.to[axis], colour = at*sides[axis], min((at+1)*sides[axis], counts[axis]), 2*colour+at%2
		}
		colours[colour] = append(colours[colour], c)
	}
	return colours
}

// average turns the sums into the result.
func (g *grouper[T]) average(op *device.FilterGroups, weights []T) {
	const rowsPerTask = 16
	width := op.Sides[2]
	g.pool.InRanges(op.Sides[0]*op.Sides[1], rowsPerTask, func(from, to int) {
		above, total := make([]T, width), make([]T, width)
		for line := from; line < to; line++ {
			clear(above)
			clear(total)
			plane, row := line/op.Sides[1], line%op.Sides[1]
			for i := max(0, plane+1-op.Patch[0]); i <= plane; i++ {
				for j := max(0, row+1-op.Patch[1]); j <= row; j++ {
					g.kernels.Axpy(above, weights[op.Index([3]int{i, j, 0}):], 1)
				}
			}
			for j := range op.Patch[2] {
				g.kernels.Axpy(total[j:], above, -1)
			}
			for channel := range op.Result.Rows {
				result := device.Row[T](op.Result, channel)[line*op.Pitch():][:width]
				g.kernels.Divide(result, result, total)
				g.kernels.Axpy(result, device.Row[T](op.Data, channel)[line*op.Pitch():], 1)
			}
		}
	})
}
