package cpu

import (
	"slices"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

const (
	// prefetchAhead is enough entries to cover the latency of memory.
	prefetchAhead = 32
	// cachedRows is the size of a bundle's rows, in bytes, below which nothing is prefetched.
	cachedRows = 1 << 18
	// exchanged is the number of coordinates in a task that moves X.
	exchanged = 1024
)

// An epochRun gives each bundle to one thread, so threads share nothing that they write. Given
// stages it shares out each large one instead, and every number sees the same arithmetic.
type epochRun struct {
	base[float32]
	op      device.Epochs
	plan    epochPlan
	bundles []padded[bundle]
	workers []padded[arith.Epochs]
	shared  phase // the job in progress, when stages are shared out
}

// A bundle has the lanes from first to end, as positions in the list.
type bundle struct {
	number, first, end int
	coordinates        []arith.Coordinate
	parts              []arith.Coordinate // for the sums of long columns
	record             arith.Epochs       // keeps the shift from run to run
}

// A phase is some tasks on each of some bundles.
type phase struct {
	*epochRun
	first, tasks int
	do           func(p phase, b *bundle, task, worker int)
	kernel       func(*arith.Epochs)
	run          *run
}

func (p *phase) Do(task, worker int) {
	p.do(*p, &p.bundles[p.first+task/p.tasks].scratch, task%p.tasks, worker)
}

func (s *epochRun) epoch(op device.Epochs) {
	s.op, s.workers = op, resize(s.workers, s.pool.Size())
	if op.Z.Rows == 0 {
		return
	}
	if op.Fresh {
		s.plan.fill(&op.Z, op.Stages)
	}
	s.listBundles()
	if op.Stages == nil {
		s.pool.Run(len(s.bundles), s)
	} else {
		s.passes(-1, 0)
	}
	for k := range s.bundles {
		b := &s.bundles[k].scratch
		for k := b.first; k < b.end; k++ {
			lane := op.Lanes.At(k)
			// Any NaN has reached the shift.
			largest := float64(b.record.Largest[lane%arith.BundleLanes] + 0*b.record.Shift[lane%arith.BundleLanes])
			device.Row[float64](op.Sums, lane)[device.SumResidual] = largest * largest
		}
	}
}

func (s *epochRun) listBundles() {
	op, count := &s.op, 0
	for k := range op.Lanes.Count(op.X.Rows) {
		if number := op.Lanes.At(k) / arith.BundleLanes; k == 0 || s.bundles[count-1].scratch.number != number {
			count++
			s.bundles = slices.Grow(s.bundles[:count-1], 1)[:count]
			b := &s.bundles[count-1].scratch
			*b = bundle{number: number, first: k, parts: resize(b.parts, len(s.plan.parts)), record: arith.Epochs{
				Indices: (*int32)(op.Z.Indices.Host), Values: (*float32)(op.Z.Values.Host), Rows: (*arith.Bundle)(op.Rows.RowRange(number, 1).Host),
				Weight: 1 / float32(op.Z.Cols), Centred: float32(flag(op.Centred)), Relaxation: float32(op.Relaxation),
			}}
			b.coordinates = unsafe.Slice((*arith.Coordinate)(op.Coordinates.RowRange(number, 1).Host), op.Z.Rows)
		}
		s.bundles[count-1].scratch.end = k + 1
	}
	s.bundles = s.bundles[:count]
}

func (s *epochRun) Do(task, worker int) { s.passes(task, worker) }

// passes does the whole operation, on one bundle or with −1 on all of them, by the pool.
func (s *epochRun) passes(only, worker int) {
	each := func(tasks int, do func(phase, *bundle, int, int), kernel func(*arith.Epochs), r *run) {
		p := phase{s, max(only, 0), tasks, do, kernel, r}
		if only < 0 {
			s.shared = p
			s.pool.Run(len(s.bundles)*tasks, &s.shared)
		}
		for task := 0; task < tasks && only >= 0; task++ {
			p.Do(task, worker)
		}
	}
	pass := func(fused, before, inOrder, after func(*arith.Epochs), join func(phase, *bundle, int, int)) {
		for k := range s.plan.runs {
			r := &s.plan.runs[k]
			if r.pieces == nil || before == nil && inOrder == nil {
				each(1, phase.inTurn, fused, r)
				continue
			}
			if before != nil {
				each(len(r.pieces), phase.sumPiece, before, r)
			}
			each(1, join, inOrder, r)
			if after != nil {
				each(len(r.pieces), phase.scatterPiece, after, r)
			}
		}
	}
	k, form := s.kernels, s.op.Form
	var reach, scatter func(*arith.Epochs)
	if form != arith.GramRows {
		reach, scatter = k.Reach[form], k.Scatter[form]
		if s.op.Fresh {
			pass(k.Weigh[form], k.Weigh[form], nil, nil, phase.joinWeights)
		}
	}
	each(ceilDiv(s.op.Z.Rows, exchanged), phase.takeTargets, nil, nil)
	pass(k.Load[form], nil, reach, scatter, phase.inTurn)
	for range s.op.Count {
		for k := range s.bundles {
			if only < 0 || k == only {
				s.bundles[k].scratch.record.Largest = arith.Bundle{}
			}
		}
		pass(k.Epochs[form], k.Sums[form], k.Settle[form], scatter, phase.joinSums)
	}
	each(ceilDiv(s.op.Z.Rows, exchanged), phase.giveMoves, nil, nil)
}

// call runs the phase's kernel on some columns. The last few of Z cannot look ahead.
func (p *phase) call(r *arith.Epochs, starts []int64, coordinates []arith.Coordinate) {
	early, total := 0, int64(p.op.Z.Indices.Cols)
	if 4*p.op.Rows.Cols > cachedRows && p.op.Form != arith.GramRows {
		for early = len(coordinates); early > 0 && starts[early]+prefetchAhead > total; {
			early--
		}
	}
	if early > 0 {
		r.Columns, r.Starts, r.Coordinates, r.Ahead = early, &starts[0], &coordinates[0], prefetchAhead
		p.kernel(r)
	}
	if early < len(coordinates) {
		r.Columns, r.Starts, r.Coordinates, r.Ahead = len(coordinates)-early, &starts[early], &coordinates[early], 0
		p.kernel(r)
	}
}

func (p phase) inTurn(b *bundle, _, _ int) {
	if p.op.Form == arith.GramRows {
		b.record.Own = &unsafe.Slice(b.record.Rows, len(b.coordinates))[p.run.from]
	}
	p.call(&b.record, p.plan.starts[p.run.from:], b.coordinates[p.run.from:p.run.to])
}

// sumPiece leaves the sums of a part apart, for a join.
func (p phase) sumPiece(b *bundle, task, worker int) {
	if own := &p.run.pieces[task]; own.part > 0 {
		b.parts[own.part-1] = arith.Coordinate{}
		p.onPiece(b, own, b.parts[own.part-1:own.part], worker)
	} else {
		p.onPiece(b, own, b.coordinates[own.from:own.to], worker)
	}
}

func (p phase) scatterPiece(b *bundle, task, worker int) {
	own := &p.run.pieces[task]
	p.onPiece(b, own, b.coordinates[own.from:own.to], worker)
}

func (p *phase) onPiece(b *bundle, own *piece, coordinates []arith.Coordinate, worker int) {
	r, starts := &p.workers[worker].scratch, p.plan.starts[own.from:]
	*r = b.record
	if own.part > 0 {
		starts = own.entries[:]
	}
	p.call(r, starts, coordinates)
}

// addParts sets the Target of each long column to the sum of its parts', and with means its Mean too.
func (p *phase) addParts(b *bundle, means bool, finish func(*arith.Coordinate)) {
	for k := 0; k < len(p.run.cut); {
		j := p.run.cut[k].from
		var mean, target arith.Bundle
		for ; k < len(p.run.cut) && p.run.cut[k].from == j; k++ {
			part := &b.parts[p.run.cut[k].part-1]
			for lane := range target {
				mean[lane], target[lane] = mean[lane]+part.Mean[lane], target[lane]+part.Target[lane]
			}
		}
		b.coordinates[j].Target = target
		if means {
			b.coordinates[j].Mean = mean
		}
		finish(&b.coordinates[j])
	}
}

func (p phase) joinWeights(b *bundle, _, _ int) {
	p.addParts(b, true, func(c *arith.Coordinate) {
		for lane, squares := range c.Target {
			c.Step[lane] = b.record.Relaxation / arith.Curvature(squares, c.Mean[lane], c.Ridge[lane])
		}
	})
}

func (p phase) joinSums(b *bundle, _, _ int) {
	p.addParts(b, false, func(c *arith.Coordinate) {
		for lane, move := range c.Move {
			c.Target[lane] += c.Ridge[lane] * move
		}
	})
	p.inTurn(b, 0, 0)
}

func (p phase) takeTargets(b *bundle, task, _ int) {
	own := b.coordinates[task*exchanged : min((task+1)*exchanged, len(b.coordinates))]
	// Lanes that are not listed go along unseen.
	for j := 0; j < len(own) && b.end-b.first < arith.BundleLanes; j++ {
		own[j].Target = own[j].Move
	}
	p.exchange(b, task, &own[0].Target, true)
}

func (p phase) giveMoves(b *bundle, task, _ int) {
	p.exchange(b, task, &b.coordinates[task*exchanged].Move, false)
}

// exchange moves a task's part of the listed lanes of X into, or out of, one field of each coordinate.
func (s *epochRun) exchange(b *bundle, task int, first *arith.Bundle, into bool) {
	const cached = 64 // coordinates
	x, lanes := s.op.X.ColRange(task*exchanged, min(exchanged, s.op.X.Cols-task*exchanged)), &s.op.Lanes
	field := unsafe.Slice(&first[0], (x.Cols-1)*arith.CoordinateEntries+arith.BundleLanes)
	for from := 0; from < x.Cols; from += cached {
		for k := b.first; k < b.end; {
			lane, count := lanes.At(k), lanes.Neighbours(k, b.end)
			block := x.Block(lane, from, count, min(cached, x.Cols-from))
			if part := field[from*arith.CoordinateEntries+lane%arith.BundleLanes:]; into {
				s.kernels.Transpose(part, arith.CoordinateEntries, device.Values[float32](block), x.Stride, count, block.Cols)
			} else {
				s.kernels.Transpose(device.Values[float32](block), x.Stride, part, arith.CoordinateEntries, block.Cols, count)
			}
			k += count
		}
	}
}
