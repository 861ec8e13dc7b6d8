package design

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A denseSource returns a matrix that has some columns of X, and their places in it.
type denseSource func(arena *device.Arena, columns []int32) (x *denseDesign, at []int32)

// A denseBlock keeps each column of Z as a row, so that growing it moves nothing.
type denseBlock struct {
	device  device.Device
	source  denseSource
	size    Size
	scaling Scaling
	rows    device.Matrix // left out for all
	n       int
	room    device.Matrix
	copies  [2]device.Matrix // the part in use, by kind
}

func newDenseBlock(d device.Device, size Size, s Scaling, rows []int32, source denseSource) *denseBlock {
	b := &denseBlock{device: d, source: source, size: size, scaling: s, n: size.Rows}
	if rows != nil {
		b.n, b.rows = len(rows), d.Share(vec.Row(rows))
	}
	return b
}

func (b *denseBlock) Assign(columns, kept []int32) {
	d := b.device
	if len(columns) > b.room.Rows {
		const mostSpare = 8 << 20 // entries
		room := len(columns)
		if !b.room.Empty() {
			room = min(b.size.Capacity(room), room*5/4+mostSpare/b.n)
		}
		larger := d.New(device.Float64, room, (b.n+7)&^7)
		if old := b.copies[device.Float64]; !old.Empty() {
			d.Copy(larger.Block(0, 0, old.Rows, b.n), old)
		}
		d.Release(b.room)
		b.room = larger
	}
	z := b.room.ColRange(0, b.n)
	arena := device.Arena{Device: d}
	defer arena.Release()
	compact(&arena, z, kept)
	if added := columns[len(kept):]; len(added) > 0 {
		x, at := b.source(&arena, added)
		op := device.Gather{Dst: z.RowRange(len(kept), len(added)), Src: x.x, Transpose: !x.ColumnMajor, Rows: arena.Share(vec.Row(at)), Cols: b.rows}
		op.Shift, op.Scale = b.scaling.of(&arena, added)
		d.Gather(op)
	}
	d.Release(b.copies[device.Float32])
	b.copies = [2]device.Matrix{device.Float64: z.RowRange(0, len(columns))}
}

// compact moves the rows kept to the top. A GPU gathers them in one launch, where the CPU saves the copy.
func compact(arena *device.Arena, z device.Matrix, kept []int32) {
	for to, from := range kept {
		switch d := arena.Device; {
		case int(from) == to:
		case d.OnHost():
			d.Copy(z.RowRange(to, 1), z.RowRange(int(from), 1))
		default:
			d.Copy(z.RowRange(to, len(kept)-to), arena.Pick(z, arena.Share(vec.Row(kept[to:])), device.Matrix{}))
			return
		}
	}
}

func (b *denseBlock) Prepare(kind device.Kind) {
	if z := b.copies[device.Float64]; b.copies[kind].Empty() {
		b.copies[kind] = b.device.New(kind, z.Rows, z.Cols)
		b.device.Gather(device.Gather{Dst: b.copies[kind], Src: z})
	}
}

func (b *denseBlock) Times(dst, src device.Matrix, lanes device.Lanes) {
	b.device.Product(device.Product{Dst: dst, A: src, B: b.copies[dst.Kind], Scale: 1, Lanes: lanes})
}

func (b *denseBlock) TransposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	b.device.Product(device.Product{Dst: dst, A: src, B: b.copies[dst.Kind], TransB: true, Scale: 1, Lanes: lanes})
}

// A Gram matrix of up to thinColumns is too small to share among threads. So more rows enter it at a time, and those are shared.
const thinColumns, thinEntries = 128, 1 << 21

func (b *denseBlock) Gram(dst device.Matrix, first int, weights Weights) {
	b.Prepare(dst.Kind)
	z, depth := b.copies[dst.Kind], gramDepth
	if z.Rows <= thinColumns {
		depth = thinEntries / z.Rows &^ 7
	}
	gramInRuns(b.device, dst, first, weights, b.n, depthOn(b.device, depth, z.Rows), z.ColRange)
}

// gramInRuns is Block.Gram for n rows of Z, of which run gives at most depth at a time.
func gramInRuns(d device.Device, dst device.Matrix, first int, weights Weights, n, depth int, run func(from, count int) device.Matrix) {
	arena := device.Arena{Device: d}
	defer arena.Release()
	added, scale := dst.Rows-first, weights.Scale
	var buffer, resident device.Matrix
	if !weights.Row.Empty() {
		buffer, resident = arena.New(dst.Kind, added, (min(depth, n)+7)&^7), arena.As(dst.Kind, weights.Row)
	}
	for from := 0; from < n; from += depth {
		z := run(from, min(depth, n-from))
		fresh := z.RowRange(first, added)
		weighted := fresh
		if !buffer.Empty() {
			weighted = buffer.ColRange(0, z.Cols)
			d.Combine(device.Combine{Dst: weighted, Weights: resident.ColRange(from, z.Cols), Terms: device.Terms{{Src: fresh, Scale: 1}}})
		}
		d.Product(device.Product{Dst: dst.Block(first, 0, added, first), A: weighted, B: z.RowRange(0, first), TransB: true, Scale: scale, Add: from > 0})
		d.Product(device.Product{Dst: dst.Block(first, first, added, added), A: weighted, B: fresh, TransB: true, Scale: scale, Add: from > 0, Lower: true})
	}
}

func (b *denseBlock) Outer(dst device.Matrix) {
	z := b.copies[device.Float64]
	b.device.Product(device.Product{Dst: dst, A: z, TransA: true, B: z, Scale: 1, Lower: true})
}

func (b *denseBlock) Cost() float64 { return float64(b.copies[device.Float64].Rows) * float64(b.n) }

func (b *denseBlock) Release() {
	for _, m := range [...]device.Matrix{b.room, b.rows, b.copies[device.Float32]} {
		b.device.Release(m)
	}
}
