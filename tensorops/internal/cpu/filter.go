package cpu

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

const order, packed = arith.GroupOrder, arith.PackedStride

// filterGroups adds up what each group removes in the result, and its weights at the patches' corners.
func (g *grouper[T]) filterGroups(op device.FilterGroups) {
	weights, workers := make([]T, op.Len()), make([]*groupFilter[T], g.pool.Size())
	for channel := range op.Result.Rows {
		clear(device.Row[T](op.Result, channel))
	}
	counts := op.References()
	for _, cells := range cellsByColour(&op.PatchGrid) {
		g.pool.Run(len(cells), parallel.Func(func(k, worker int) {
			if workers[worker] == nil {
				workers[worker] = newGroupFilter(g.kernels, &op, weights)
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

// A groupFilter is one worker's room for a group. Its matrices have rows that are packed apart.
type groupFilter[T arith.Float] struct {
	kernels *arith.Table[T]
	op      *device.FilterGroups
	weights []T
	rows    []int32 // of a patch
	middle  int     // of a patch, from its corner
	area    int     // the samples of a patch in one channel
	mask    [arith.PatchSide]T

	reference, zeros           []T
	pilot, data, removed       []T // a patch to a row
	transposed, system         []T // rows of order
	inverse, noise, correction []T
	variances, scales, product [order]T
	move                       arith.PatchMove[T]
	tile                       arith.Tile[T]
}

func newGroupFilter[T arith.Float](kernels *arith.Table[T], op *device.FilterGroups, weights []T) *groupFilter[T] {
	matrix := func() []T { return make([]T, order*packed) }
	f := &groupFilter[T]{
		kernels: kernels, op: op, weights: weights, rows: patchRows(&op.PatchGrid), area: op.Patch[0] * op.Patch[1] * op.Patch[2],
		middle:    op.Index([3]int{op.Patch[0] / 2, op.Patch[1] / 2, op.Patch[2] / 2}),
		reference: make([]T, packed), zeros: make([]T, packed), transposed: make([]T, device.MostGroupSamples*order), system: make([]T, order*order),
		pilot: matrix(), data: matrix(), removed: matrix(), inverse: matrix(), noise: matrix(), correction: matrix(),
	}
	for j := range op.Patch[2] {
		f.mask[j] = 1
	}
	f.move = arith.PatchMove[T]{Rows: len(f.rows), Width: op.Patch[2], Offsets: &f.rows[0], Scales: &f.scales[0], Mask: &f.mask[0]}
	return f
}

func (f *groupFilter[T]) filter(group int) {
	op, members := f.op, device.Row[int32](f.op.Members, group)
	for members[len(members)-1] < 0 {
		members = members[:len(members)-1]
	}
	size, samples := len(members), f.area*op.Data.Rows
	// T's rows sum to 1, so taking the reference from every patch changes nothing but the rounding error.
	f.gather(f.reference, op.Pilot, members[:1], f.zeros)
	f.gather(f.pilot, op.Pilot, members, f.reference)
	f.gather(f.data, op.Data, members, f.reference)
	variances := device.Row[T](op.Variances, 0)[f.middle:]
	for i, corner := range members {
		f.variances[i] = T(samples) * variances[corner]
	}
	f.kernels.Transpose(f.transposed, order, f.pilot, packed, order, samples)
	f.multiply(f.inverse, f.pilot, f.transposed, order, size, order, samples)
	f.addNoise(members)
	device.Row[float64](op.Residuals, group)[0] = f.invert(size)

	// I − T is NP. For white noise N only scales the rows, which waits until they are added.
	correction, factors := f.inverse, f.variances
	if !op.Correlations.Empty() {
		correction = f.correction
		f.multiply(correction, f.noise, f.inverse, packed, size, order, size)
		for i := range size {
			factors[i] = 1
		}
	}
	f.multiply(f.removed, correction, f.data, packed, size, samples, size)
	for i, corner := range members {
		weight := 1 / min(max(1-factors[i]*correction[i*packed+i], 1.0/order), 1)
		f.scales[i] = weight * factors[i]
		f.weights[corner] += weight
	}
	for channel := range op.Result.Rows {
		f.move.Image, f.move.Matrix = &device.Row[T](op.Result, channel)[0], &f.removed[channel*f.area]
		f.kernels.ScatterPatches(&f.move)
	}
}

func (f *groupFilter[T]) gather(into []T, image device.Matrix, corners []int32, base []T) {
	f.move.Patches, f.move.Corners = len(corners), &corners[0]
	for channel := range image.Rows {
		f.move.Image, f.move.Matrix, f.move.Base = &device.Row[T](image, channel)[0], &into[channel*f.area], &base[channel*f.area]
		f.kernels.GatherPatches(&f.move)
	}
}

// multiply sets c to a·b, with the columns rounded up to whole panels.
func (f *groupFilter[T]) multiply(c, a, b []T, strideOfB, rows, cols, depth int) {
	t, tallest := &f.tile, evenly(rows, len(f.kernels.Tiles))
	t.Depth, t.Panels, t.B, t.Stride, t.Stripe = depth, ceilDiv(cols, f.kernels.TileCols), &b[0], strideOfB, f.kernels.TileCols
	for row := 0; row < rows; row += tallest {
		height := min(tallest, rows-row)
		t.A = &a[row*packed]
		for i := range height {
			t.C[i] = &c[(row+i)*packed]
		}
		f.kernels.Tiles[height-1](t)
	}
}

// addNoise adds N to the Gram matrix, and keeps it unless it is diagonal.
func (f *groupFilter[T]) addNoise(members []int32) {
	for i := range members {
		f.inverse[i*packed+i] *= 1 + device.Loading
	}
	if f.op.Correlations.Empty() {
		for i := range members {
			f.inverse[i*packed+i] += f.variances[i]
		}
		return
	}
	const side = device.CorrelationSide
	var places [order][3]int
	var deviations [order]T
	correlations := device.Row[T](f.op.Correlations, 0)
	for i, corner := range members {
		places[i], deviations[i] = f.op.Place(int(corner)), T(math.Sqrt(float64(f.variances[i])))
		for j := range i + 1 {
			a, b := &places[i], &places[j]
			depth, down, along := max(a[0]-b[0], b[0]-a[0]), max(a[1]-b[1], b[1]-a[1]), max(a[2]-b[2], b[2]-a[2])
			near := flag(depth|down|along < side) // a branch on it would often be mispredicted
			covariance := T(near) * deviations[i] * deviations[j] * correlations[near*((depth*side+down)*side+along)]
			f.noise[i*packed+j], f.noise[j*packed+i] = covariance, covariance
		}
	}
	for i := range members {
		f.kernels.Axpy(f.inverse[i*packed:][:len(members)], f.noise[i*packed:], 1)
	}
}

// invert borders the matrix with the constraint, inverts it, and returns the residual. Unused rows are those of the identity.
func (f *groupFilter[T]) invert(size int) float64 {
	const border = order - 1
	for i := size; i < order; i++ {
		clear(f.inverse[i*packed:][:order])
		f.inverse[i*packed+i] = T(flag(i != border))
	}
	for i := range size {
		for j := size; j < border; j++ {
			f.inverse[i*packed+j] = 0
		}
		f.inverse[i*packed+border], f.inverse[border*packed+i] = f.variances[0], f.variances[0]
	}
	for i := range order {
		copy(f.system[i*order:][:order], f.inverse[i*packed:])
	}
	f.kernels.InvertGroup(f.inverse)
	f.multiply(f.product[:], f.inverse[(size-1)*packed:], f.system, order, 1, order, order)
	f.product[size-1]--
	residual := 0.0
	for _, entry := range f.product {
		residual = max(residual, math.Abs(float64(entry)))
	}
	return residual
}
