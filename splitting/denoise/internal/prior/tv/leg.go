package tv

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
)

// A leg's State is u − b and then x along each axis, all over the weight, so that float32 holds them at any scale or offset.

// NextLeg sets the steps as a lane's check would, from the terms of the whole image.
func (Prior) NextLeg(of *prior.Task, last prior.Leg, sums tile.Terms, margin int, tolerance float64) prior.Leg {
	t := newTask(of)
	next, steps := last, t.schedule()
	// A tile's edge spoils one more sample of its margin in about two iterations. Early legs are short, since the steps change only between legs.
	next.Done = last.Done + last.Iterations
	if !t.hasGap() { // residuals show far more of a seam than the gap does
		margin = max(margin-4, margin/2)
	}
	next.Iterations = max(min(2*margin, 2*firstCheck+next.Done)/recentreEvery, 1) * recentreEvery
	if next.Done == 0 {
		next.Slope, next.Expected = steps.slope, 2*next.Iterations
		return next
	}
	steps.slope = last.Slope
	next.Step = steps.step(min(next.Done-1, lastStepChange))
	objective := sums.Objective()
	certificate, stationarity := sums.Excess(!t.hasGap())/objective, sums.Stationarity/2/objective
	if 4*next.Done >= 5*last.Balanced && next.Done < lastStepChange {
		imbalance := stationarity / (certificate - stationarity) / bestBalance(&t.gradient, certificate)
		if !t.hasGap() {
			imbalance = stationarity * objective * objective / (sums.Pixels * sums.Residual)
		}
		steps.rebalance(imbalance)
		next.Slope, next.Balanced = steps.slope, next.Done
	}
	const decay = 2.5 // the certificate falls like this power of the iteration, or faster
	next.Expected = int(min(float64(next.Done)*math.Pow(certificate/tolerance, 1/decay), 1e9)) + firstCheck/2
	next.Iterations = min(next.Iterations, (next.Expected-next.Done)/recentreEvery*recentreEvery)
	return next
}

// resume gives a lane the state at which its last leg ended.
func (b *batch) resume(id int) {
	t := b.lanes[id].task
	if t.Leg == nil || t.Leg.Done == 0 {
		return
	}
	b.started = true
	if b.u.Kind == device.Float32 {
		resume[float32](b, id)
	} else {
		resume[float64](b, id)
	}
}

func resume[T arith.Float](b *batch, id int) {
	t, pool := b.lanes[id].task, b.device.Pool()
	m, unit := t.laneMap(), t.Weight*t.scaling().factor
	for k, axis := range m.axes { // nothing leaves the tile
		for channel := range t.Channels {
			t.eachInLayer(axis, t.Sides[axis]-1, func(at [3]int) { t.State[1+k][channel*t.Pixels()+m.index(at)] = 0 })
		}
	}
	host := b.onHost(b.u, id)
	u := device.Row[T](host, 0)
	pack(pool, u, t)
	t.gradient.eachRow(pool, func(r row) {
		eachInRow(u[r.onDevice:][:r.width], t.State[0][r.inTask:], r.stride, func(lane []T, state []float32, stride int) {
			for i := range lane {
				lane[i] += T(unit * float64(state[i*stride]))
			}
		})
	})
	b.device.Copy(b.u.RowRange(id, 1), host)
	host = b.onHost(b.noisy, id)
	pack(pool, device.Row[T](host, 0), t)
	holdEdges(t, device.Row[T](host, 0))
	b.device.Copy(b.noisy.RowRange(id, 1), host)
	host = b.x.RowRange(id, 1)
	if !b.device.OnHost() {
		host = device.Of(make([]T, host.Cols), 1)
	}
	eachOfX(pool, t, device.Row[T](host, 0), func(lane []T, state []float32, stride int) {
		for i := range lane {
			lane[i] = T(unit * float64(state[i*stride]))
		}
	})
	b.device.Copy(b.x.RowRange(id, 1), host)
}

// holdEdges changes b at the edges of a tile's margins, so that the first resolvent still holds there. That stands for the dual which was cut off.
func holdEdges[T arith.Float](t *task, noisy []T) {
	m, scale, step := t.laneMap(), t.scaling(), t.Leg.Step
	if given := t.Model.Parameters.Step; given != 0 {
		step = given
	}
	pull := (1 + t.proximalWeight()) / step
	u := func(i int) float64 { return t.Noisy.At(i) - scale.shift + t.Weight*float64(t.State[0][i]) }
	hold := func(at [3]int) {
		for channel := range t.Channels {
			i, adjoint := channel*t.Pixels()+m.index(at), 0.0
			for k, axis := range m.axes {
				weight, stride := t.gradient.weights[axis], m.strides[axis]
				flux := func(i int) float64 {
					if excess := t.Weight*float64(t.State[1+k][i]) - weight*(u(i+stride)-u(i)); excess == excess {
						return weight * excess
					}
					return 0
				}
				if at[axis] > 0 {
					adjoint += flux(i - stride)
				}
				if at[axis]+1 < t.Sides[axis] {
					adjoint -= flux(i)
				}
			}
			noisy[channel*t.Pixels()+m.place(0, at[0])+m.place(1, at[1])+m.place(2, at[2])] = T((u(i) - pull*adjoint) * scale.factor)
		}
	}
	for _, axis := range m.axes {
		if t.Piece.From[axis] > t.Origin[axis] {
			t.eachInLayer(axis, 0, hold)
		}
		if t.Piece.To[axis] < t.Origin[axis]+t.Sides[axis] {
			t.eachInLayer(axis, t.Sides[axis]-1, hold)
		}
	}
}

// pause keeps the state at which a leg has ended. The task must have its output.
func pause[T arith.Float](pool *parallel.Pool, t *task, x []T) {
	u, unit := t.Output(), 1/(t.Weight*t.scaling().factor)
	pool.InRanges(len(u), 1<<15, func(from, to int) {
		for i := from; i < to; i++ {
			t.State[0][i] = 0
			if !t.Noisy.IsMissing(i) {
				t.State[0][i] = float32((u[i] - t.Noisy.Stored(i)) / t.Weight)
			}
		}
	})
	eachOfX(pool, t, x, func(lane []T, state []float32, stride int) {
		for i, value := range lane {
			state[i*stride] = float32(unit * float64(value))
		}
	})
}

// eachOfX visits the runs of a lane of gradients, each with its entries of the State, which are a stride apart.
func eachOfX[T arith.Float](pool *parallel.Pool, t *task, x []T, visit func(lane []T, state []float32, stride int)) {
	m, pixels := t.laneMap(), t.Pixels()
	t.gradient.eachRow(pool, func(r row) {
		for k, axis := range m.axes {
			start := (r.onDevice/pixels*len(m.axes)+m.inLane[axis])*pixels + r.onDevice%pixels
			eachInRow(x[start:][:r.width], t.State[1+k][r.inTask:], r.stride, visit)
		}
	})
}

// eachInRow visits the even columns of a row, and then the odd ones.
func eachInRow[T arith.Float](lane []T, state []float32, stride int, visit func(lane []T, state []float32, stride int)) {
	evens := (len(lane) + 1) / 2
	visit(lane[:evens], state, 2*stride)
	visit(lane[evens:], state[stride:], 2*stride)
}

func (t *task) eachInLayer(axis, layer int, visit func(at [3]int)) {
	var from [3]int
	to := t.Sides
	from[axis], to[axis] = layer, layer+1
	for z := from[0]; z < to[0]; z++ {
		for y := from[1]; y < to[1]; y++ {
			for x := from[2]; x < to[2]; x++ {
				visit([3]int{z, y, x})
			}
		}
	}
}
