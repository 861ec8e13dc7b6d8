// Package design gives the solver standardised columns of X on a device. Each kind of matrix has a file.
package design

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// A Storage is X on the host.
type Storage interface {
	Size() Size
	// ColumnBytes returns about what a column takes in a Block on the host.
	ColumnBytes(j int32) int64
	// On puts X on a device if it fits there, for as long as the arena lasts.
	On(arena *device.Arena) Design
}

// New returns the storage for a matrix that has passed Check. A solve has so much memory beside it.
func New(x matrix.Matrix, pool *parallel.Pool, memory int64) (Storage, error) {
	switch x := x.(type) {
	case *matrix.Dense:
		s := newDenseStorage(x)
		if sparse, worth := s.sparseCopy(pool, memory); worth {
			return sparse, nil
		}
		s.packed = s.packedCopy(pool)
		s.compact = denseEntryBytes*int64(x.Rows)*int64(min(x.Cols, 2*x.Rows)) > memory
		return s, nil
	case *matrix.Sparse:
		return newSparseStorage(x, pool), nil
	}
	return newExternalStorage(x.(matrix.Columns))
}

// Size is what the solver's choices need to know of X.
type Size struct {
	Rows, Cols int
	// Entries is how many a pass over X reads, and Bytes what X takes on a device.
	Entries int
	Bytes   int64
	Sparse  bool
	// External says that X stays off the device, behind a matrix.Columns, and is never to be gathered whole.
	External bool
	// Banded says that it is so narrow that its rows are better read in bands than its columns gathered.
	Banded bool
	// Reducible says that it can form its own Gram matrix, and that this is far smaller than it.
	Reducible bool
}

// Centres reports whether working copies of a column have its mean taken out. Where they do not, the
// intercept makes up for it. A sparse column is centred only if it is mostly nonzero, where that
// costs little and leaving the mean in would cost digits.
func (s Size) Centres(mean, deviation float64) bool { return !s.Sparse || math.Abs(mean) > 2*deviation }

// Capacity returns the room to make for n columns, in a matrix that grows with the working set.
// Each move touches fresh pages, so a set that has outgrown the cache doubles, up to what a lasso's support can come to.
func (s Size) Capacity(n int) int {
	const cached, leap = 200, 2048
	room := n + min(n/2, 200+n/8) + 32
	if n > cached {
		room = max(room, min(s.Rows+s.Rows/2, 2*n, leap))
	}
	return (min(room, max(n, s.Cols))+7)&^7 | 8
}

// A Scaling makes a working column (x − Center)·Inverse. The zero value leaves it as it is.
type Scaling struct{ Center, Inverse []float64 }

// of puts on a device the part for some columns. A shift of zeros is left out.
func (s *Scaling) of(arena *device.Arena, columns []int32) (shift, scale device.Matrix) {
	if center := vec.Pick(s.Center, columns); slices.ContainsFunc(center, func(c float64) bool { return c != 0 }) {
		shift = arena.Share(vec.Row(center))
	}
	return shift, arena.Share(vec.Row(vec.Pick(s.Inverse, columns)))
}

// Weights are Scale times a resident Row, which is left out if they are equal.
type Weights struct {
	Row   device.Matrix
	Scale float64
	// Across is that of a loss.Coupling, for a Stacked block.
	Across device.Matrix
}

// A Design is X on a device. As there, a failure is kept until Sync reports it.
type Design interface {
	Size() Size
	// Moments sets each column's weighted mean and standard deviation, on the host. The weights cover all rows and add up to 1.
	Moments(weights, mean, deviation []float64) error
	// Times sets each lane of dst to some rows, or with nil all, of some columns times that lane of w.
	Times(dst, w device.Matrix, columns, rows []int32)
	// TransposeTimes sets each lane of dst to Xᵀ times that of src, on the original scale.
	TransposeTimes(dst, src device.Matrix, lanes device.Lanes)
	// Block returns an empty working copy of some rows, or with nil of all.
	Block(s Scaling, rows []int32) Block
	// Gram sets dst, which is zero, to the Gram matrix of all working columns over some
	// rows. It has one weight for each of those rows.
	Gram(dst device.Matrix, s Scaling, rows []int32, weights []float64)
	// Sync waits for the device, and returns its first failure or that of reading X.
	Sync() error
	// Through returns the same resident X, for another stream of the device.
	Through(stream device.Device) Design
}

// A Run is some neighbouring rows.
type Run struct{ First, Count int }

// A Sliced design can leave whole runs of rows unread, as those that scikit-learn's folds hold out.
type Sliced interface {
	// TransposeTimesRuns is TransposeTimes for a src that has only the rows of the runs.
	TransposeTimesRuns(dst, src device.Matrix, runs []Run, lanes device.Lanes)
}

// An InPlace design is a dense X that is read where it lies.
type InPlace interface {
	Design
	// TimesAll sets each lane of dst to X times that of w.
	TimesAll(dst, w device.Matrix)
	// RoughGram is Gram over all rows, with sums in float32.
	RoughGram(dst device.Matrix, s Scaling, weights []float64)
}

// Runs returns those of rising rows, or nil if they are too many to be worth a product each.
func Runs(rows []int32) (runs []Run) {
	const most = 3
	for k, i := range rows {
		if k == 0 || i != rows[k-1]+1 {
			runs = append(runs, Run{First: int(i)})
			if len(runs) > most {
				return nil
			}
		}
		runs[len(runs)-1].Count++
	}
	return runs
}

// A Block is Z: some working columns, on the device.
type Block interface {
	// Assign changes the columns. The first ones are those that stood at the positions kept.
	Assign(columns, kept []int32)
	// Prepare readies the two products for operands of that kind.
	Prepare(kind device.Kind)
	// Times sets each lane of dst to Z times that of src, and TransposeTimes to Zᵀ times it.
	Times(dst, src device.Matrix, lanes device.Lanes)
	TransposeTimes(dst, src device.Matrix, lanes device.Lanes)
	// Gram sets the lower triangle of Zᵀ·diag(weights)·Z, from row first on. If X is dense, dst may be Float32.
	Gram(dst device.Matrix, first int, weights Weights)
	// Cost returns the time of one product on one lane, in dense multiplications.
	Cost() float64
	Release()
}

// A Plain block is that of one predictor.
type Plain interface {
	// Outer sets the lower triangle of Z·Zᵀ.
	Outer(dst device.Matrix)
}

// gramOfBlock is Design.Gram by way of a working copy of every column.
func gramOfBlock(d device.Device, b Block, dst device.Matrix, weights []float64) {
	arena := device.Arena{Device: d}
	defer arena.Release()
	defer b.Release()
	b.Assign(vec.UpTo(dst.Rows), nil)
	b.Gram(dst, 0, Weights{Row: vec.Resident(&arena, weights), Scale: 1})
	d.Mirror(dst)
}

// timesOfBlock is Design.Times by way of a working copy.
func timesOfBlock(b Block, dst, w device.Matrix, columns []int32) {
	defer b.Release()
	b.Assign(columns, nil)
	b.Times(dst, w, device.Lanes{})
}
