package design

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A sparseSource returns a matrix whose lines include some columns of X, and their places in it.
type sparseSource func(columns []int32) (x *compressed, at []int32)

// A sparseBlock keeps Z both ways, so that each product reads along lines.
type sparseBlock struct {
	device          device.Device
	source          sparseSource
	scaling         Scaling
	position        []int32 // of each row of X among those in use, or -1; nil when all are
	columns         []int32
	byColumn, byRow compressed
	swept           Swept
	arena           device.Arena
	resident        [2]struct{ byColumn, byRow device.Sparse } // by kind
}

func newSparseBlock(d device.Device, allRows int, s Scaling, rows []int32, source sparseSource) *sparseBlock {
	b := &sparseBlock{device: d, source: source, scaling: s, arena: device.Arena{Device: d}}
	b.byColumn.width = allRows
	if rows != nil {
		b.byColumn.width, b.position = len(rows), slices.Repeat([]int32{-1}, allRows)
		for k, i := range rows {
			b.position[i] = int32(k)
		}
	}
	return b
}

func (b *sparseBlock) Assign(columns, _ []int32) {
	b.Release()
	z, pool := &b.byColumn, b.device.Pool()
	x, at := b.source(columns)
	b.columns = columns
	z.lines, z.starts = len(columns), resized(z.starts, len(columns)+1)
	for k, j := range columns {
		rows, _ := x.line(int(at[k]))
		z.starts[k+1] = z.starts[k] + int64(b.columnLength(int(j), rows))
	}
	total := int(z.starts[z.lines])
	z.indices, z.values = resized(z.indices, total), resized(z.values, total)
	vec.InRanges(pool, z.lines, 1+(1<<15)*z.lines/max(total, 1), func(from, to int) {
		for k := from; k < to; k++ {
			rows, values := x.line(int(at[k]))
			b.copyColumn(k, int(columns[k]), rows, values)
		}
	})
	b.byRow = z.transposed(pool, b.byRow)
	b.Prepare(device.Float64)
}

// columnLength returns the number of entries that a column of X has in Z.
func (b *sparseBlock) columnLength(j int, rows []int32) int {
	if b.scaling.Center[j] != 0 {
		return b.byColumn.width
	}
	length := len(rows)
	for k := 0; k < len(rows) && b.position != nil; k++ {
		if b.position[rows[k]] < 0 {
			length--
		}
	}
	return length
}

// copyColumn fills column k of Z from column j of X.
func (b *sparseBlock) copyColumn(k, j int, rows []int32, values []float64) {
	center, inverse := b.scaling.Center[j], b.scaling.Inverse[j]
	indices, scaled := b.byColumn.line(k)
	for i := 0; i < len(indices) && center != 0; i++ {
		indices[i], scaled[i] = int32(i), -center*inverse
	}
	next := 0
	for at, i := range rows {
		if b.position != nil {
			i = b.position[i]
		}
		switch {
		case i < 0:
		case center != 0:
			scaled[i] = (values[at] - center) * inverse
		default:
			indices[next], scaled[next] = i, values[at]*inverse
			next++
		}
	}
}

func (b *sparseBlock) Prepare(kind device.Kind) {
	if r := &b.resident[kind]; r.byRow.Rows == 0 {
		r.byColumn, r.byRow = b.arena.ShareSparse(kind, b.byColumn.seam()), b.arena.ShareSparse(kind, b.byRow.seam())
	}
}

func (b *sparseBlock) Times(dst, src device.Matrix, lanes device.Lanes) {
	b.device.SparseProduct(device.SparseProduct{Dst: dst, Src: src, S: b.resident[dst.Kind].byRow, Lanes: lanes})
}

func (b *sparseBlock) TransposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	b.device.SparseProduct(device.SparseProduct{Dst: dst, Src: src, S: b.resident[dst.Kind].byColumn, Lanes: lanes})
}

func (b *sparseBlock) Gram(dst device.Matrix, first int, weights []float64) {
	b.byColumn.products(b.device, dst, &b.byRow, first, weights)
}

func (b *sparseBlock) Outer(dst device.Matrix) { b.byRow.products(b.device, dst, &b.byColumn, 0, nil) }

func (b *sparseBlock) Cost() float64 {
	return 3*float64(len(b.byRow.values)) + 20*float64(b.byRow.lines+b.byRow.width)
}

func (b *sparseBlock) Release() {
	b.arena.Release()
	clear(b.resident[:])
	b.swept.Z = device.Sparse{}
}
