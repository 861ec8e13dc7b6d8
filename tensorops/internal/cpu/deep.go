package cpu

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

const (
	// A product is deep if its result has at most deepSide rows and columns, and it has at least deepParts parts of deepPart terms.
	deepSide, deepParts, deepPart = 128, 4, 2048
	// mostParts bounds the memory for their results.
	mostParts = 128
)

// A deepMultiplier shares out the depth of a product whose result is too small to share, as on a table of many rows and few columns.
// The parts depend on the shape alone, and are added in order.
type deepMultiplier[T arith.Float] struct {
	base[T]
	op          device.Product
	depth, each int
	results     []T
	alone       []*multiplier[T] // one for each worker
}

// deepProduct reports whether the product was deep, and so is done.
func (m *deepMultiplier[T]) deepProduct(op device.Product) bool {
	m.depth = op.A.Cols
	if op.TransA || m.depth < deepParts*deepPart || max(op.Dst.Rows, op.Dst.Cols) > deepSide || op.Dst.Empty() {
		return false
	}
	for len(m.alone) < m.pool.Size() {
		m.alone = append(m.alone, &multiplier[T]{base: base[T]{m.kernels, parallel.NewPool(1)}})
	}
	m.op, m.each = op, ceilDiv(m.depth, mostParts*deepPart)*deepPart
	parts, size := ceilDiv(m.depth, m.each), op.Dst.Rows*op.Dst.Cols
	m.results = resize(m.results, parts*size)
	m.pool.Run(parts, m)
	for k := range op.Lanes.Count(op.Dst.Rows) {
		lane := op.Lanes.At(k)
		dst := device.Row[T](op.Dst, lane)
		if !op.Add {
			clear(dst)
		}
		for part := range parts {
			m.kernels.Axpy(dst, m.results[part*size+lane*len(dst):], 1)
		}
	}
	return true
}

func (m *deepMultiplier[T]) Do(task, worker int) {
	op, from, size := m.op, task*m.each, m.op.Dst.Rows*m.op.Dst.Cols
	count := min(m.each, m.depth-from)
	op.Dst, op.A, op.Add = device.Of(m.results[task*size:][:size], op.Dst.Rows), op.A.ColRange(from, count), false
	if op.TransB {
		op.B = op.B.ColRange(from, count)
	} else {
		op.B = op.B.RowRange(from, count)
	}
	m.alone[worker].product(op)
}
