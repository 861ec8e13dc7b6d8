package plain

import (
	"math"
	"sort"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// Compressed is a device.Sparse on the host, with values of kind T.
type Compressed[T arith.Float] struct {
	Starts  []int64
	Indices []int32
	Values  []T
}

// CompressedOf views a matrix that is on the host.
func CompressedOf[T arith.Float](s *device.Sparse) Compressed[T] {
	return Compressed[T]{device.Values[int64](s.Starts), device.Values[int32](s.Indices), device.Values[T](s.Values)}
}

// Line returns a row.
func (c *Compressed[T]) Line(k int) ([]int32, []T) {
	return c.Indices[c.Starts[k]:c.Starts[k+1]], c.Values[c.Starts[k]:c.Starts[k+1]]
}

// TaskEntries is the number of nonzeros and rows in a task.
const TaskEntries = 1 << 14

// FirstRow returns where such a task starts.
func FirstRow(starts []int64, task int) int {
	return sort.Search(len(starts)-1, func(row int) bool { return starts[row]+int64(row) >= int64(task)*TaskEntries })
}

// ByEntries calls body on the rows of each task.
func ByEntries(pool *parallel.Pool, starts []int64, body func(first, last int)) {
	rows := len(starts) - 1
	pool.Run((int(starts[rows])+rows+TaskEntries-1)/TaskEntries, parallel.Func(func(task, _ int) { body(FirstRow(starts, task), FirstRow(starts, task+1)) }))
}

// Kept counts the indices that have a place, among positions that may be nil.
func Kept(indices, positions []int32) int {
	count := len(indices)
	for k := 0; k < len(indices) && positions != nil; k++ {
		count += int(positions[indices[k]] >> 31)
	}
	return count
}

// GatherLengths puts in Dst.Starts[a+1] the length of each row a, from first to last.
func GatherLengths(op *device.SparseGather, first, last int) {
	src, lengths, shift := CompressedOf[float64](&op.Src), device.Values[int64](op.Dst.Starts)[1:], row(op.Shift, 0)
	picks, positions := device.Values[int32](op.Picks), device.Values[int32](op.Positions)
	for a := first; a < last; a++ {
		indices, _ := src.Line(int(picks[a]))
		lengths[a] = int64(op.Dst.Cols)
		if entry(shift, a, 0) == 0 {
			lengths[a] = int64(Kept(indices, positions))
		}
	}
}

// Accumulate turns lengths, which follow a first entry of any value, into starts.
func Accumulate(starts []int64) {
	starts[0] = 0
	for k := range starts[1:] {
		starts[k+1] += starts[k]
	}
}

// GatherRows fills rows first to last of a Dst whose kind is T, and whose Starts are set.
func GatherRows[T arith.Float](op *device.SparseGather, first, last int) {
	src, dst, shifts, scales := CompressedOf[float64](&op.Src), CompressedOf[T](&op.Dst), row(op.Shift, 0), row(op.Scale, 0)
	picks, positions, largest := device.Values[int32](op.Picks), device.Values[int32](op.Positions), device.Values[float32](op.Largest)
	for a := first; a < last; a++ {
		shift, scale := entry(shifts, a, 0), entry(scales, a, 1)
		from, values := src.Line(int(picks[a]))
		indices, scaled := dst.Line(a)
		if shift == 0 && positions == nil {
			copy(indices, from)
			for k, v := range values[:len(scaled)] {
				scaled[k] = T(v * scale)
			}
		} else {
			place(indices, scaled, from, values, positions, shift, scale)
		}
		if largest != nil {
			most := 0.0
			for _, v := range scaled {
				if size := math.Abs(float64(v)); size > most {
					most = size
				}
			}
			largest[a] = float32(most)
		}
	}
}

func place[T arith.Float](indices []int32, scaled []T, from []int32, values []float64, positions []int32, shift, scale float64) {
	for i := 0; i < len(indices) && shift != 0; i++ {
		indices[i], scaled[i] = int32(i), T(-shift*scale)
	}
	next := 0
	for at, i := range from {
		if positions != nil {
			i = positions[i]
		}
		switch {
		case i < 0:
		case shift != 0:
			scaled[i] = T((values[at] - shift) * scale)
		default:
			indices[next], scaled[next] = i, T(values[at]*scale)
			next++
		}
	}
}

// SparseSquare does rows first to last.
func SparseSquare(op *device.SparseSquare, first, last int) {
	s, t, weights := CompressedOf[float64](&op.S), CompressedOf[float64](&op.T), row(op.Weights, 0)
	for a := first; a < last; a++ {
		out := row(op.Dst, a)[:a+1]
		clear(out)
		indices, values := s.Line(a)
		for k, i := range indices {
			weighted := op.Scale * values[k] * entry(weights, int(i), 1)
			others, theirs := t.Line(int(i))
			for at, b := range others {
				if int(b) > a {
					break
				}
				out[b] += weighted * theirs[at]
			}
		}
	}
}
