package design

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/plain"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A sparseSource returns a matrix that has some columns of X, and their places in it.
type sparseSource func(arena *device.Arena, columns []int32) (x *sparseDesign, at []int32)

// A sparseBlock keeps Z both ways, so that each product reads along lines. The host knows only the lengths of its columns.
type sparseBlock struct {
	device   device.Device
	source   sparseSource
	scaling  Scaling
	n        int
	position []int32       // of each row of X among those in use, or -1; nil when all are
	resident device.Matrix // that, on the device

	columns, lengths []int32
	entries          int
	// The columns came from these places of this storage.
	from *sparseStorage
	at   []int32

	rooms        [3]sparseRoom                              // by column, by row, and for epochs
	copies       [2]struct{ byColumn, byRow device.Sparse } // by kind
	order        []int32                                    // of an epoch, or nil
	epochColumns EpochColumns
	arena        device.Arena // until the next Assign
}

func newSparseBlock(d device.Device, allRows int, s Scaling, rows []int32, source sparseSource) *sparseBlock {
	b := &sparseBlock{device: d, source: source, scaling: s, n: allRows, arena: device.Arena{Device: d}}
	if rows != nil {
		b.n, b.position = len(rows), slices.Repeat([]int32{-1}, allRows)
		for k, i := range rows {
			b.position[i] = int32(k)
		}
		b.resident = d.Share(vec.Row(b.position))
	}
	return b
}

func (b *sparseBlock) Assign(columns, kept []int32) {
	b.arena.Release()
	clear(b.copies[:])
	d, arena := b.device, device.Arena{Device: b.device}
	defer arena.Release()
	x, at := b.source(&arena, columns)
	same := b.from == x.storage
	b.columns, b.from, b.at, b.order, b.epochColumns = columns, x.storage, at, nil, EpochColumns{}
	b.measure(kept, same)
	z := &b.copies[device.Float64]
	z.byColumn, z.byRow = b.rooms[0].fit(d, device.Float64, len(columns), b.n, b.entries), b.rooms[1].fit(d, device.Float64, b.n, len(columns), b.entries)
	op := device.SparseGather{Dst: z.byColumn, Src: x.columns, Picks: arena.Share(vec.Row(at)), Positions: b.resident}
	op.Shift, op.Scale = b.scaling.of(&arena, columns)
	blocks := d.(device.SparseBlocks)
	blocks.SparseGather(op)
	blocks.SparseTranspose(device.SparseTranspose{Dst: z.byRow, Src: z.byColumn})
}

// measure finds the lengths of the columns in Z. Those that are kept are known, if they come from the same storage.
func (b *sparseBlock) measure(kept []int32, same bool) {
	lengths := make([]int32, len(b.columns))
	b.device.Pool().InRanges(len(lengths), 1024, func(from, to int) {
		for k := from; k < to; k++ {
			switch rows, _ := b.from.line(int(b.at[k])); {
			case b.centred(k):
				lengths[k] = int32(b.n)
			case k < len(kept) && b.position != nil && same:
				lengths[k] = b.lengths[kept[k]]
			default:
				lengths[k] = int32(plain.Kept(rows, b.position))
			}
		}
	})
	b.lengths, b.entries = lengths, 0
	for _, length := range lengths {
		b.entries += int(length)
	}
}

// centred reports whether a column of the block is full, for that reason.
func (b *sparseBlock) centred(k int) bool { return vec.At(b.scaling.Center, int(b.columns[k]), 0) != 0 }

func (b *sparseBlock) Prepare(kind device.Kind) {
	if z := &b.copies[kind]; z.byRow.Rows == 0 {
		*z = b.copies[device.Float64]
		z.byColumn.Values, z.byRow.Values = b.arena.As(kind, z.byColumn.Values), b.arena.As(kind, z.byRow.Values)
	}
}

func (b *sparseBlock) Times(dst, src device.Matrix, lanes device.Lanes) {
	b.device.SparseProduct(device.SparseProduct{Dst: dst, Src: src, S: b.copies[dst.Kind].byRow, Lanes: lanes})
}

func (b *sparseBlock) TransposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	b.device.SparseProduct(device.SparseProduct{Dst: dst, Src: src, S: b.copies[dst.Kind].byColumn, Lanes: lanes})
}

func (b *sparseBlock) Gram(dst device.Matrix, first int, weights Weights) {
	z := &b.copies[device.Float64]
	b.device.(device.SparseBlocks).SparseSquare(device.SparseSquare{Dst: dst, S: z.byColumn, T: z.byRow, First: first, Weights: weights.Row, Scale: weights.Scale})
}

func (b *sparseBlock) Outer(dst device.Matrix) {
	z := &b.copies[device.Float64]
	b.device.(device.SparseBlocks).SparseSquare(device.SparseSquare{Dst: dst, S: z.byRow, T: z.byColumn, Scale: 1})
}

func (b *sparseBlock) Cost() float64 { return 3*float64(b.entries) + 20*float64(b.n+len(b.columns)) }

func (b *sparseBlock) Release() {
	b.arena.Release()
	b.device.Release(b.resident)
	for k := range b.rooms {
		b.rooms[k].release(b.device)
	}
}
