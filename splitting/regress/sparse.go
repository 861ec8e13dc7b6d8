package regress

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// sparseStorage is X by columns.
type sparseStorage struct{ compressed }

func newSparseStorage(x *datasets.Sparse, pool *parallel.Pool) *sparseStorage {
	stored := storedForm(x)
	if !x.ColumnMajor {
		stored = stored.transposed(pool, compressed{})
	}
	return &sparseStorage{stored}
}

func (s *sparseStorage) entries() int { return len(s.values) }

// centred is true only of columns that are mostly nonzero, where centring costs
// little and leaving the mean in would cost digits.
func (s *sparseStorage) centred(mean, spread float64) bool { return math.Abs(mean) > 2*spread }

func (s *sparseStorage) moments(pool *parallel.Pool, weights, mean, spread []float64) {
	counted := 0
	for _, weight := range weights {
		if weight > 0 {
			counted++
		}
	}
	inRanges(pool, s.lines, 1024, func(from, to int) {
		for j := from; j < to; j++ {
			rows, values := s.line(j)
			var first, second float64
			for k, i := range rows {
				weighted := weights[i] * values[k]
				first, second = first+weighted, second+weighted*values[k]
			}
			variance := second - first*first
			if mean[j], spread[j] = first, math.Sqrt(variance); len(rows) == 0 || variance > max(1e-280, second/100) && variance < 1e280 {
				continue
			}
			present, absent, seen := pick(weights, rows), 1.0, 0
			for _, weight := range present {
				if weight > 0 {
					absent, seen = absent-weight, seen+1
				}
			}
			if seen == counted {
				absent = 0
			}
			mean[j], spread[j] = carefulMoments(values, present, max(absent, 0))
		}
	})
}

type sparseDesign struct {
	*sparseStorage
	device  device.Device
	columns device.Sparse
}

func (s *sparseStorage) on(arena *device.Arena) design {
	return &sparseDesign{s, arena.Device, arena.ShareSparse(device.Float64, s.seam())}
}

func (x *sparseDesign) correlate(dst, slopes device.Matrix) {
	x.device.SparseProduct(device.SparseProduct{Dst: dst, Src: slopes, S: x.columns})
}

func (x *sparseDesign) gram(dst device.Matrix, f *frame, rows []int32, weights []float64) {
	b := x.block(f, rows)
	defer b.release()
	b.assign(upTo(x.lines), nil)
	b.gram(dst, 0, weights)
	x.device.Mirror(dst)
}

// A sparseBlock keeps Z both ways, so that each product reads along lines.
type sparseBlock struct {
	*sparseDesign
	frame           *frame
	position        []int32 // of each row of X among those in use, or -1; nil when all are
	byColumn, byRow compressed
	arena           device.Arena
	resident        [2]struct{ byColumn, byRow device.Sparse } // by kind
}

func (x *sparseDesign) block(f *frame, rows []int32) block {
	b := &sparseBlock{sparseDesign: x, frame: f, arena: device.Arena{Device: x.device}}
	if b.byColumn.width = x.width; rows != nil {
		b.byColumn.width, b.position = len(rows), slices.Repeat([]int32{-1}, x.width)
		for k, i := range rows {
			b.position[i] = int32(k)
		}
	}
	return b
}

func (b *sparseBlock) assign(columns, _ []int32) {
	b.release()
	z, pool := &b.byColumn, b.device.Pool()
	z.lines, z.starts = len(columns), resized(z.starts, len(columns)+1)
	for k, j := range columns {
		z.starts[k+1] = z.starts[k] + int64(b.columnLength(int(j)))
	}
	total := int(z.starts[z.lines])
	z.indices, z.values = resized(z.indices, total), resized(z.values, total)
	inRanges(pool, z.lines, 1+(1<<15)*z.lines/max(total, 1), func(from, to int) {
		for k := from; k < to; k++ {
			b.copyColumn(k, int(columns[k]))
		}
	})
	b.byRow = z.transposed(pool, b.byRow)
	b.prepare(device.Float64)
}

// columnLength returns the number of entries that a column of X has in Z.
func (b *sparseBlock) columnLength(j int) int {
	if b.frame.center[j] != 0 {
		return b.byColumn.width
	}
	rows, _ := b.line(j)
	length := len(rows)
	for k := 0; k < len(rows) && b.position != nil; k++ {
		if b.position[rows[k]] < 0 {
			length--
		}
	}
	return length
}

// copyColumn fills column k of Z from column j of X.
func (b *sparseBlock) copyColumn(k, j int) {
	center, inverse := b.frame.center[j], b.frame.inverse[j]
	indices, scaled := b.byColumn.line(k)
	for i := 0; i < len(indices) && center != 0; i++ {
		indices[i], scaled[i] = int32(i), -center*inverse
	}
	rows, values := b.line(j)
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

func (b *sparseBlock) prepare(kind device.Kind) {
	if r := &b.resident[kind]; r.byRow.Rows == 0 {
		r.byColumn, r.byRow = b.arena.ShareSparse(kind, b.byColumn.seam()), b.arena.ShareSparse(kind, b.byRow.seam())
	}
}

func (b *sparseBlock) times(dst, src device.Matrix, lanes device.Lanes) {
	b.device.SparseProduct(device.SparseProduct{Dst: dst, Src: src, S: b.resident[dst.Kind].byRow, Lanes: lanes})
}

func (b *sparseBlock) transposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	b.device.SparseProduct(device.SparseProduct{Dst: dst, Src: src, S: b.resident[dst.Kind].byColumn, Lanes: lanes})
}

func (b *sparseBlock) gram(dst device.Matrix, first int, weights []float64) {
	b.byColumn.products(b.device, dst, &b.byRow, first, weights)
}

func (b *sparseBlock) outer(dst device.Matrix) { b.byRow.products(b.device, dst, &b.byColumn, 0, nil) }

func (b *sparseBlock) cost() float64 {
	return 3*float64(len(b.byRow.values)) + 20*float64(b.byRow.lines+b.byRow.width)
}

func (b *sparseBlock) release() {
	b.arena.Release()
	clear(b.resident[:])
}
