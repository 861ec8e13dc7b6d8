package cpu

import (
	"math/bits"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

const (
	// The bytes that may be in use at once, if they are to stay in a core's
	// first cache, its second, and the one that cores share.
	firstCache, secondCache, sharedCache = 32 << 10, 768 << 10, 6 << 20
	// leap is the number of slabs that one iteration covers before the next follows it.
	leap = 16
	// bandsPerWorker leaves room to even out cores that run at different speeds.
	bandsPerWorker = 8
)

// A smoother runs Smooth as stages: the step on x, then each pass over u, then
// the next iteration's. A stage at one row needs only the stage before it at that
// row and its neighbours. So many stages cross the image together as a wavefront,
// one slab apart, and the image crosses the memory bus once for all of them.
// The planes of a volume are too large for that, and are cut into strips, which
// lean back by one row at each stage.
//
// Each band of slabs is a task. Its stages draw back by one slab each from the
// borders with other bands, and the wedges left there are filled afterwards. Where
// that gives too few tasks, the rows of a volume's planes are cut in the same way.
// Every sample sees the same arithmetic however the image is cut.
type smoother[T arith.Float] struct {
	base[T]
	op      device.Smooth
	lattice lattice
	plans   rowPlans[T]
	workers []padded[smoothScratch[T]]

	stripRows    int
	stride       int // slabs that a stage does at a time
	first, count int // the iterations in this wavefront
	slabs, rows  banding
}

// A banding cuts an axis into bands, or says that the wedges between them are next.
type banding struct {
	length, bands int
	wedges        bool
}

func (b *banding) pieces() int { return b.bands - flag(b.wedges) }

func (b *banding) piece(k int) span {
	end := (k + 1) * b.length / b.bands
	if b.wedges {
		return span{end, end, -1, 1}
	}
	return span{k * b.length / b.bands, end, min(k, 1), -min(b.bands-1-k, 1)}
}

// A span is the indices from low + k·lowSlope up to high + k·highSlope, at stage k.
type span struct{ low, high, lowSlope, highSlope int }

// at returns the part of a span, at a stage, that lies between two indices.
func (s *span) at(stage, from, to int) (int, int) {
	return max(from, s.low+stage*s.lowSlope), min(to, s.high+stage*s.highSlope)
}

type smoothScratch[T arith.Float] struct {
	noisy, u, x *T
	numbers     []iterationNumbers[T]
	groups      arith.Groups[T, T]
	samples     arith.Samples[T, T]
}

type iterationNumbers[T arith.Float] struct {
	arith.GroupNumbers[T]
	gain, pull T
}

func (s *smoother[T]) stagesEach() int { return 2*s.op.Relaxations + 2 }

func (s *smoother[T]) smooth(op device.Smooth) {
	s.op, s.lattice, s.workers = op, latticeOf(op.Stencil), resize(s.workers, s.pool.Size())
	l, lanes := &s.lattice, op.Lanes.Count(op.U.Rows)
	s.plans.fill(l, l.wholeGradient())
	shard := lanes*op.U.Cols >= shardEntries/2 && s.pool.Size() > 1

	rowBytes := (2 + l.axes) * l.Channels * l.Width * op.U.Kind.Size()
	s.stripRows = min(l.slabRows, max(8, secondCache/(s.stagesEach()*rowBytes)))
	s.stride = 1 << (bits.Len(uint(min(max(firstCache/(s.stripRows*rowBytes), 1), leap))) - 1)
	depth := min(max(sharedCache/(s.stagesEach()*s.stripRows*rowBytes), 1), leap)
	needed := 1
	if shard && lanes%s.pool.Size() != 0 && 2*lanes < bandsPerWorker*s.pool.Size() {
		// A shallower wavefront leaves room for more bands.
		needed = s.pool.Size()
		depth = max(1, min(depth, l.slabs/(8*needed*s.stagesEach())))
	}
	for s.first = 0; s.first < op.Iterations; s.first += s.count {
		left := op.Iterations - s.first
		s.count = ceilDiv(left, ceilDiv(left, depth))
		room := l.slabs / (2 * s.count * s.stagesEach())
		bands := max(1, min(needed, room))
		if needed > 1 {
			bands *= min(bandsPerWorker, max(1, room/needed))
		}
		s.slabs, s.rows = banding{length: l.slabs, bands: bands}, banding{length: l.slabRows, bands: 1}
		if room < 2*needed && needed > 1 {
			s.rows.bands = max(1, min(ceilDiv(2*needed, lanes*bands), l.slabRows/(2*s.count*s.stagesEach())))
		}
		for phase := range 4 {
			s.slabs.wedges, s.rows.wedges = phase&1 != 0, phase&2 != 0
			s.pool.RunIf(shard, lanes*s.slabs.pieces()*s.rows.pieces(), s)
		}
	}
}

func (s *smoother[T]) Do(task, worker int) {
	w, l, stages := &s.workers[worker].scratch, &s.lattice, s.count*s.stagesEach()
	across, down := s.rows.pieces(), s.slabs.pieces()
	s.bind(w, s.op.Lanes.At(task/across/down))
	slabs, rows := s.slabs.piece(task/across%down), s.rows.piece(task%across)
	strip, end := span{high: s.stripRows}, l.slabRows
	if s.stripRows < l.slabRows {
		strip, end = span{rows.low, rows.low + s.stripRows, -1, -1}, rows.high+(1+rows.highSlope)*(stages-1)
	}
	for ; strip.low < end; strip.low, strip.high = strip.high, strip.high+s.stripRows {
		for start := slabs.low; start < slabs.high+(1+slabs.highSlope)*stages; start += leap {
			for iteration := range s.count {
				for front := start; front < start+leap; front += s.stride {
					s.advance(w, iteration, front, &slabs, &rows, &strip)
				}
			}
		}
	}
}

// advance moves the stages of one iteration on by a stride.
func (s *smoother[T]) advance(w *smoothScratch[T], iteration, front int, slabs, rows, strip *span) {
	for step := range s.stagesEach() {
		stage := iteration*s.stagesEach() + step
		from, to := rows.at(stage, 0, s.lattice.slabRows)
		from, to = strip.at(stage, from, to)
		for slab, end := slabs.at(stage, front-stage, front-stage+s.stride); slab < end; slab++ {
			if step == 0 {
				s.shrink(w, &w.numbers[iteration], slab, from, to)
			} else {
				s.relax(w, &w.numbers[iteration], slab, from, to, step-1)
			}
		}
	}
}

// bind readies a worker for a lane.
func (s *smoother[T]) bind(w *smoothScratch[T], lane int) {
	op, l := &s.op, &s.lattice
	w.noisy, w.u, w.x = &device.Row[T](op.Noisy, lane)[0], &device.Row[T](op.U, lane)[0], &device.Row[T](op.X, lane)[0]
	w.groups.Runs, w.groups.Count, w.numbers = len(s.plans.differences[0])/l.groupSize, l.groupSize, resize(w.numbers, s.count)
	penalty := arith.PenaltyIn(device.Row[float64](op.Penalties, lane))
	for i := range w.numbers {
		row := device.Row[float64](op.Schedule, lane)[(s.first+i)*device.ScheduleCols:]
		sigma := 1 / (row[device.Gamma] * row[device.Rescale])
		gain := 1 / (1 + sigma*l.NormSquared()/2)
		w.numbers[i] = iterationNumbers[T]{groupNumbers[T](penalty, row, row[device.Rescale]), T(gain), T(gain * sigma)}
	}
}

func (s *smoother[T]) shrink(w *smoothScratch[T], n *iterationNumbers[T], slab, from, to int) {
	l, g := &s.lattice, &w.groups
	kernel := s.kernels.Shrink[l.form()]
	for row := from; row < to; row++ {
		at := (slab*l.slabRows + row) * l.Width
		g.Numbers, g.Differences, g.U, g.X = &n.GroupNumbers, &s.plans.differences[l.border(slab, row)][0], address(w.u, at), address(w.x, at)
		kernel(g)
	}
}

func (s *smoother[T]) relax(w *smoothScratch[T], n *iterationNumbers[T], slab, from, to, pass int) {
	l, samples := &s.lattice, &w.samples
	kernel := s.kernels.Relax[2*l.masked+l.axes/3]
	samples.Gain, samples.Pull = n.gain, n.pull
	for row := from; row < to; row++ {
		at, parity := (slab*l.slabRows+row)*l.Width, (pass+slab+row)&1
		for channel := 0; channel < l.Channels && parity < l.parities; channel++ {
			samples.Run, samples.X = &s.plans.runs[l.border(slab, row)][parity], address(w.x, channel*l.axes*l.pixels+at)
			samples.U, samples.Noisy = address(w.u, channel*l.pixels+at), unsafe.Pointer(address(w.noisy, channel*l.pixels+at))
			kernel(samples)
		}
	}
}
