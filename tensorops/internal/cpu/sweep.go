package cpu

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

const (
	// prefetchAhead is enough entries to cover the latency of memory.
	prefetchAhead = 32
	// cachedRows is the size of a bundle's rows, in bytes, below which nothing is prefetched.
	cachedRows = 1 << 18
)

// A sweeper gives each bundle to one thread, so threads share nothing that they write.
type sweeper struct {
	base[float32]
	op      device.Sweep
	bundles []listedBundle
	records []padded[arith.Sweep]
}

// A listedBundle has the lanes from first to end, as positions in the list.
type listedBundle struct{ number, first, end int }

func (s *sweeper) sweep(op device.Sweep) {
	s.op, s.bundles, s.records = op, s.bundles[:0], resize(s.records, s.pool.Size())
	for k := range op.Lanes.Count(op.X.Rows) {
		if number := op.Lanes.At(k) / arith.BundleLanes; k == 0 || s.bundles[len(s.bundles)-1].number != number {
			s.bundles = append(s.bundles, listedBundle{number: number, first: k})
		}
		s.bundles[len(s.bundles)-1].end = k + 1
	}
	if op.Z.Rows > 0 {
		s.pool.Run(len(s.bundles), s)
	}
}

func (s *sweeper) Do(task, worker int) {
	op, bundle, r, form := &s.op, s.bundles[task], &s.records[worker].scratch, s.op.Form
	coordinates := unsafe.Slice((*arith.Coordinate)(op.Coordinates.RowRange(bundle.number, 1).Host), op.Z.Rows)
	*r = arith.Sweep{
		Indices: (*int32)(op.Z.Indices.Host), Values: (*float32)(op.Z.Values.Host), Rows: (*arith.Bundle)(op.Rows.RowRange(bundle.number, 1).Host),
		Weight: 1 / float32(op.Z.Cols), Relaxation: float32(op.Relaxation),
	}
	if op.Centred {
		r.Centred = 1
	}
	if op.Fresh && form != arith.GramRows {
		s.pass(s.kernels.Weigh[form], r, coordinates)
	}
	// Lanes that are not listed go along unseen.
	for j := 0; j < len(coordinates) && bundle.end-bundle.first < arith.BundleLanes; j++ {
		coordinates[j].Target = coordinates[j].Move
	}
	s.exchange(bundle, &coordinates[0].Target, true)
	s.pass(s.kernels.Load[form], r, coordinates)
	for range op.Count {
		r.Largest = arith.Bundle{}
		s.pass(s.kernels.Sweep[form], r, coordinates)
	}
	s.exchange(bundle, &coordinates[0].Move, false)
	for k := bundle.first; k < bundle.end; k++ {
		lane := op.Lanes.At(k)
		// Any NaN has reached the shift.
		largest := float64(r.Largest[lane%arith.BundleLanes] + 0*r.Shift[lane%arith.BundleLanes])
		device.Row[float64](op.Sums, lane)[device.SumResidual] = largest * largest
	}
}

// exchange moves the listed lanes of X into, or out of, one field of every coordinate.
func (s *sweeper) exchange(bundle listedBundle, first *arith.Bundle, into bool) {
	const run = 64 // coordinates that stay in cache
	x, lanes := s.op.X, &s.op.Lanes
	field := unsafe.Slice(&first[0], (x.Cols-1)*arith.CoordinateEntries+arith.BundleLanes)
	for from := 0; from < x.Cols; from += run {
		for k := bundle.first; k < bundle.end; {
			lane, count := lanes.At(k), lanes.Neighbours(k, bundle.end)
			block := x.Block(lane, from, count, min(run, x.Cols-from))
			if part := field[from*arith.CoordinateEntries+lane%arith.BundleLanes:]; into {
				s.kernels.Transpose(part, arith.CoordinateEntries, device.Values[float32](block), x.Stride, count, block.Cols)
			} else {
				s.kernels.Transpose(device.Values[float32](block), x.Stride, part, arith.CoordinateEntries, block.Cols, count)
			}
			k += count
		}
	}
}

// pass runs a kernel over all the columns. The last few cannot look ahead.
func (s *sweeper) pass(kernel func(*arith.Sweep), r *arith.Sweep, coordinates []arith.Coordinate) {
	starts, early := device.Values[int64](s.op.Z.Starts), 0
	if 4*s.op.Rows.Cols > cachedRows && s.op.Form != arith.GramRows {
		for early = len(coordinates) - 1; early > 0 && starts[early]+prefetchAhead > starts[len(coordinates)]; {
			early--
		}
	}
	r.Columns, r.Starts, r.Coordinates, r.Ahead, r.Own = early, &starts[0], &coordinates[0], prefetchAhead, r.Rows
	kernel(r)
	r.Columns, r.Starts, r.Coordinates, r.Ahead = len(coordinates)-early, &starts[early], &coordinates[early], 0
	kernel(r)
}
