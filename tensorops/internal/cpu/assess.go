package cpu

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// A task of Assess has mostSlabs rows of an image, or as many planes of a volume as leave assessTasks.
// It also computes p for the slab before its first.
const leastSlabs, mostSlabs, assessTasks = 8, 32, 64

// An assessor keeps p for two slabs of each difference, which take turns.
type assessor[T arith.Float] struct {
	base[T]
	op               device.Assess
	lattice          lattice
	plans            [2]rowPlans[float64] // for each turn
	slabSize, stride int                  // of one slab of p, and of one difference
	pieces, each     int                  // of the slabs
	sums             []assessSums         // by task
	workers          []padded[assessScratch[T]]
}

type assessSums = [device.AssessCols]float64

type assessScratch[T arith.Float] struct {
	groups   arith.Groups[T, float64]
	numbers  arith.GroupNumbers[float64]
	samples  arith.Samples[T, float64]
	p, norms []float64
}

func (a *assessor[T]) assess(op device.Assess) {
	a.op, a.lattice, a.workers = op, latticeOf(op.Stencil), resize(a.workers, a.pool.Size())
	l, lanes := &a.lattice, op.Lanes.Count(op.U.Rows)
	a.each = mostSlabs
	if l.slabRows > 1 {
		a.each = min(max(l.slabs/assessTasks, leastSlabs), mostSlabs)
	}
	a.slabSize, a.pieces = l.slabRows*l.Width, ceilDiv(l.slabs, a.each)
	a.stride, a.sums = min(2, l.slabs)*a.slabSize, resize(a.sums, lanes*a.pieces)
	a.plans[0].fill(l, gradientLayout{a.stride, -a.slabSize})
	a.plans[1].fill(l, gradientLayout{a.stride, a.slabSize})
	a.pool.RunIf(lanes*op.U.Cols >= shardEntries/2, len(a.sums), a)
	for k := range lanes {
		totals := device.Row[float64](op.Sums, op.Lanes.At(k))[:device.AssessCols]
		clear(totals)
		for _, piece := range a.sums[k*a.pieces:][:a.pieces] {
			for i, sum := range piece {
				totals[i] += sum
			}
		}
	}
}

func (a *assessor[T]) Do(task, worker int) {
	op, l, w := &a.op, &a.lattice, &a.workers[worker].scratch
	lane, first := op.Lanes.At(task/a.pieces), task%a.pieces*a.each
	penalty, differences := arith.PenaltyIn(device.Row[float64](op.Penalties, lane)), l.Channels*l.axes
	w.numbers = groupNumbers[float64](penalty, device.Row[float64](op.Schedule, lane), 1)
	w.p, w.norms = resize(w.p, differences*a.stride), resize(w.norms, differences/l.groupSize*l.Width)
	g := &w.groups
	*g = arith.Groups[T, float64]{Runs: l.parities * differences / l.groupSize, Count: l.groupSize, Norms: &w.norms[0], Numbers: &w.numbers}
	u, x := device.Row[T](op.U, lane), device.Row[T](op.X, lane)

	var sums assessSums
	for slab := max(0, first-1); slab < min(first+a.each, l.slabs); slab++ {
		for row := range l.slabRows {
			at := slab*a.slabSize + row*l.Width
			g.Differences, g.U, g.X = &a.plans[0].differences[l.border(slab, row)][0], &u[at], &x[at]
			g.P = &w.p[slab%2*a.slabSize+row*l.Width]
			a.kernels.Subgradient[l.form()](g)
			if slab < first {
				continue
			}
			if penalty.Soft() {
				sums[device.AssessPenalty] += penalty.Level * g.Sums[0]
			} else {
				sums[device.AssessPenalty] += penalty.Total(w.norms)
			}
			sums[device.AssessPairing] += g.Sums[1]
			sums[device.AssessResidual] += g.Sums[2]
			a.stationarity(w, &sums, &a.plans[slab%2].runs[l.border(slab, row)], lane*op.Noisy.Stride+at)
		}
	}
	a.sums[task] = sums
}

// stationarity adds up the row for which p has just been found.
func (a *assessor[T]) stationarity(w *assessScratch[T], sums *assessSums, runs *[2]arith.Run[float64], noisyAt int) {
	l, s, size := &a.lattice, &w.samples, a.op.Noisy.Kind.Size()
	s.WideNoisy = size - a.op.U.Kind.Size()
	for channel := range l.Channels {
		s.U, s.X = address(w.groups.U, channel*l.pixels), address(w.groups.P, channel*l.axes*a.stride)
		s.Noisy = unsafe.Add(a.op.Noisy.Host, (noisyAt+channel*l.pixels)*size)
		for parity := range l.parities {
			s.Run = &runs[parity]
			a.kernels.Stationarity[l.masked](s)
			sums[device.AssessFidelity] += s.Sums[0]
			sums[device.AssessStationarity] += s.Sums[1]
		}
	}
}
