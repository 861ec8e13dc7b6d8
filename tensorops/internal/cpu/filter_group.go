package cpu

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

const order, packed = arith.GroupOrder, arith.PackedStride

// A groupFilter is one worker's room for a group. Its matrices have rows that are packed apart.
type groupFilter[T arith.Float] struct {
	kernels *arith.Table[T]
	op      *device.FilterGroups
	weights []T
	lags    *lags[T] // nil for white noise
	rows    []int32  // of a patch
	middle  int      // of a patch, from its corner
	area    int      // the samples of a patch in one channel
	mask    [arith.PatchSide]T

	reference, zeros                    []T
	pilot, data, removed                []T // a patch to a row
	transposed, system                  []T // rows of order
	inverse, noise, correction          []T
	variances, factors, scales, product [order]T
	move                                arith.PatchMove[T]
	tile                                arith.Tile[T]
}

func newGroupFilter[T arith.Float](kernels *arith.Table[T], op *device.FilterGroups, weights []T, lags *lags[T]) *groupFilter[T] {
	matrix := func() []T { return make([]T, order*packed) }
	f := &groupFilter[T]{
		kernels: kernels, op: op, weights: weights, lags: lags, rows: patchRows(&op.PatchGrid), area: op.Patch[0] * op.Patch[1] * op.Patch[2],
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

	// I − T is NP. The factors of its rows wait until those are added.
	correction, factors := f.inverse, &f.factors
	if f.lags != nil {
		correction = f.correction
		f.multiply(correction, f.noise, f.inverse, packed, size, order, size)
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

// addNoise adds N to the Gram matrix, and keeps it as the factors of its rows, times the matrix noise unless it is diagonal.
func (f *groupFilter[T]) addNoise(members []int32) {
	for i := range members {
		f.inverse[i*packed+i] *= 1 + device.Loading
	}
	if f.lags == nil {
		f.factors = f.variances
		for i := range members {
			f.inverse[i*packed+i] += f.variances[i]
		}
		return
	}
	var keys [order]int
	deviations := &f.factors
	for i, corner := range members {
		keys[i], deviations[i] = f.lags.key(f.op.Place(int(corner))), T(math.Sqrt(float64(f.variances[i])))
	}
	for i := range members {
		row, from, own := f.noise[i*packed:][:len(members)], keys[i]+len(f.lags.correlations)/2, deviations[i]
		for j, key := range keys[:len(row)] {
			row[j] = f.lags.correlations[from-key]
		}
		f.kernels.Multiply(row, row, deviations[:])
		f.kernels.Axpy(f.inverse[i*packed:][:len(row)], row, own)
	}
}

// lags has the correlation for each signed distance that two members can have. It is at the difference of their keys from the middle.
type lags[T arith.Float] struct {
	sides        [3]int
	correlations []T
}

func (l *lags[T]) key(place [3]int) int { return (place[0]*l.sides[1]+place[1])*l.sides[2] + place[2] }

func newLags[T arith.Float](op *device.FilterGroups) *lags[T] {
	const side = device.CorrelationSide
	if op.Correlations.Empty() {
		return nil
	}
	l := &lags[T]{sides: [3]int{4*op.Reach[0] + 1, 4*op.Reach[1] + 1, 4*op.Reach[2] + 1}}
	l.correlations = make([]T, l.sides[0]*l.sides[1]*l.sides[2])
	for k := range l.correlations {
		at, farthest := 0, 0
		for axis, place := range [3]int{k / l.sides[2] / l.sides[1], k / l.sides[2] % l.sides[1], k % l.sides[2]} {
			distance := max(place-2*op.Reach[axis], 2*op.Reach[axis]-place)
			at, farthest = at*side+distance, max(farthest, distance)
		}
		if farthest < side {
			l.correlations[k] = device.Row[T](op.Correlations, 0)[at]
		}
	}
	return l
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
