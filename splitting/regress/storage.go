package regress

import (
	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// A storage is X on the host, dense or sparse.
type storage interface {
	// moments sets each column's weighted mean and standard deviation. The
	// weights cover all rows and add up to 1.
	moments(pool *parallel.Pool, weights, mean, spread []float64)
	// entries returns the number that are stored.
	entries() int
	// centred reports whether working copies of a column have its mean taken out.
	// Where they do not, the intercept makes up for it.
	centred(mean, spread float64) bool
	on(arena *device.Arena) design
}

// A design is X on a device.
type design interface {
	// correlate sets dst to slopes·X, on the original scale.
	correlate(dst, slopes device.Matrix)
	// block returns an empty working copy of some rows, or with nil of all.
	block(f *frame, rows []int32) block
	// gram sets dst, which is zero, to the Gram matrix of all columns over some rows, centred
	// and scaled by f. It has one weight for each of those rows.
	gram(dst device.Matrix, f *frame, rows []int32, weights []float64)
}

// A block is Z: some columns of X, centred and scaled, on the device.
type block interface {
	// assign changes the columns. The first ones are those that stood at the positions kept.
	assign(columns, kept []int32)
	// prepare readies the two products for operands of that kind.
	prepare(kind device.Kind)
	// times sets each lane of dst to Z times that of src, and transposeTimes to Zᵀ times it.
	times(dst, src device.Matrix, lanes device.Lanes)
	transposeTimes(dst, src device.Matrix, lanes device.Lanes)
	// gram sets the lower triangle of Zᵀ·diag(weights)·Z, from row first on.
	gram(dst device.Matrix, first int, weights []float64)
	// outer sets the lower triangle of Z·Zᵀ.
	outer(dst device.Matrix)
	// cost returns the time of one product on one lane, in dense multiplications.
	cost() float64
	release()
}

func newStorage(x datasets.Matrix, pool *parallel.Pool) storage {
	if dense, ok := x.(*datasets.Dense); ok {
		return newDenseStorage(dense)
	}
	return newSparseStorage(x.(*datasets.Sparse), pool)
}

// inRanges calls body on consecutive ranges that cover 0 to n, in parallel.
func inRanges(pool *parallel.Pool, n, size int, body func(from, to int)) {
	pool.Run((n+size-1)/size, parallel.Func(func(task, _ int) { body(task*size, min(n, (task+1)*size)) }))
}

// pick returns the values at some positions, or with nil all of them.
func pick[T any](values []T, at []int32) []T {
	if values == nil || at == nil {
		return values
	}
	picked := make([]T, len(at))
	for k, i := range at {
		picked[k] = values[i]
	}
	return picked
}

// row views a slice as a matrix of one row.
func row[T device.Element](values []T) device.Matrix { return device.Of(values, 1) }

// roomFor returns a capacity for n columns of X, for a matrix that grows with the working set.
// Each move touches fresh pages, while rows that are never reached cost nothing. So a set
// that has outgrown the cache gets at once the room that a lasso's support can come to.
func (p *Problem) roomFor(n int) int {
	const cached, leap = 200, 2048
	room := n + min(n/2, 200+n/8) + 32
	if n > cached {
		room = max(room, min(p.rows+p.rows/2, 8*n, leap))
	}
	return (min(room, max(n, p.cols))+7)&^7 | 8
}

// resized returns a slice of length n with any contents, in the memory of s if that is enough.
func resized[T device.Element](s []T, n int) []T {
	if n <= cap(s) {
		return s[:n]
	}
	return hugepage.Make[T](max(n, 2*cap(s)))[:n]
}
