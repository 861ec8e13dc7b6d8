package design

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A columnStore lends raw columns, over all the rows.
type columnStore interface {
	borrow(columns []int32) []*stream.Column
	giveBack(columns []int32)
}

// A compactBlock is on the host, for when memory is short. It keeps its columns as their file has them, in as
// little as two bits an entry, and standardises a panel at a time in the cache. Folds can so share the same columns.
type compactBlock struct {
	device  device.Device
	store   columnStore
	scaling Scaling
	n       int     // all the rows
	rows    []int32 // those in use, or nil
	numbers []int32
	columns []*stream.Column
}

// A panel has so many columns and rows. Shorter stretches of a column would wait for memory.
const panelCols, panelRows = 12, 4096

func (b *compactBlock) Assign(columns, kept []int32) {
	stays, next := make([]bool, len(b.columns)), make([]*stream.Column, 0, len(columns))
	for _, k := range kept {
		stays[k], next = true, append(next, b.columns[k])
	}
	var leaving []int32
	for k, j := range b.numbers {
		if !stays[k] {
			leaving = append(leaving, j)
		}
	}
	b.store.giveBack(leaving)
	b.columns = nil
	b.numbers, b.columns = slices.Clone(columns), append(next, b.store.borrow(columns[len(kept):])...)
}

func (b *compactBlock) Prepare(device.Kind) {}
func (b *compactBlock) Release()            { b.Assign(nil, nil) }

// Cost allows for the expanding.
func (b *compactBlock) Cost() float64 { return 1.2 * float64(len(b.columns)) * float64(b.n) }

// expand fills each row of dst with a column of Z, from entry (row, col) on.
func (b *compactBlock) expand(dst device.Matrix, row, col int) {
	if dst.Kind == device.Float32 {
		expand[float32](b, dst, row, col)
	} else {
		expand[float64](b, dst, row, col)
	}
}

func expand[T arith.Float](b *compactBlock, dst device.Matrix, row, col int) {
	var expander stream.Expander[T]
	for k := range dst.Rows {
		j := int(b.numbers[col+k])
		expander.Expand(device.Row[T](dst, k), b.columns[col+k], row, vec.At(b.scaling.Center, j, 0), vec.At(b.scaling.Inverse, j, 1))
	}
}

// inPanels shares out tasks, each with a device of one thread and room for a panel.
func (b *compactBlock) inPanels(kind device.Kind, n, size int, task func(d device.Device, panel func(row, col int) device.Matrix, from int)) {
	b.device.Pool().InRanges(n, size, func(from, _ int) {
		_ = stream.OnHost(1, func(d device.Device) error {
			room := d.New(kind, panelCols, min(panelRows, b.n)&^15+32)
			defer d.Release(room)
			task(d, func(row, col int) device.Matrix {
				panel := room.Block(0, 0, min(panelCols, len(b.columns)-col), min(panelRows, b.n-row))
				b.expand(panel, row, col)
				return panel
			}, from)
			return nil
		})
	})
}

func (b *compactBlock) Times(dst, src device.Matrix, lanes device.Lanes) {
	const leastTasks = 8
	arena := device.Arena{Device: b.device}
	defer arena.Release()
	// Few rows are too little to share out, so the columns are cut into parts too, whose results are added in order.
	down, panels := (b.n+panelRows-1)/panelRows, (len(b.columns)+panelCols-1)/panelCols
	parts := max(1, min(leastTasks/down, panels/16))
	results := arena.New(dst.Kind, parts*dst.Rows, b.n)
	result := func(part int) device.Matrix { return results.RowRange(part*dst.Rows, dst.Rows) }
	b.inPanels(dst.Kind, down*parts, 1, func(d device.Device, panel func(row, col int) device.Matrix, task int) {
		row, part := task%down*panelRows, task/down
		for k := part * panels / parts; k < (part+1)*panels/parts; k++ {
			z := panel(row, k*panelCols)
			d.Product(device.Product{Dst: result(part).ColRange(row, z.Cols), A: src.ColRange(k*panelCols, z.Rows), B: z, Scale: 1, Add: true, Lanes: lanes})
		}
	})
	sum := device.Combine{Dst: dst, Lanes: lanes}
	for part := range parts {
		sum.Terms[part] = device.Term{Src: result(part), Scale: 1}
	}
	if b.rows != nil {
		sum.Dst = result(0)
	}
	b.device.Combine(sum)
	for k := 0; k < lanes.Count(dst.Rows) && b.rows != nil; k++ {
		b.device.Gather(device.Gather{Dst: dst.RowRange(lanes.At(k), 1), Src: results.RowRange(lanes.At(k), 1), Cols: vec.Row(b.rows)})
	}
}

// overAll returns some lanes with zeros in the rows that are not in use.
func (b *compactBlock) overAll(arena *device.Arena, src device.Matrix, lanes device.Lanes) device.Matrix {
	if b.rows == nil {
		return src
	}
	all := arena.New(device.Float64, src.Rows, b.n)
	b.device.Scatter(device.Scatter{Dst: all, Src: src, Lanes: lanes, Cols: vec.Row(b.rows)})
	return arena.As(src.Kind, all)
}

func (b *compactBlock) TransposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	arena := device.Arena{Device: b.device}
	defer arena.Release()
	all := b.overAll(&arena, src, lanes)
	// A task goes down the rows for several panels at once, so that the lanes stay in cache.
	width := panelCols * min(8, 1+len(b.columns)/256)
	b.inPanels(dst.Kind, len(b.columns), width, func(d device.Device, panel func(row, col int) device.Matrix, first int) {
		for row := 0; row < b.n; row += panelRows {
			for col := first; col < min(first+width, len(b.columns)); col += panelCols {
				z := panel(row, col)
				d.Product(device.Product{Dst: dst.ColRange(col, z.Rows), A: all.ColRange(row, z.Cols), B: z, TransB: true, Scale: 1, Add: row > 0, Lanes: lanes})
			}
		}
	})
}

// expandAll is expand on every thread.
func (b *compactBlock) expandAll(dst device.Matrix, row, col int) device.Matrix {
	b.device.Pool().InRanges(dst.Rows, panelCols, func(from, to int) { b.expand(dst.RowRange(from, to-from), row, col+from) })
	return dst
}

func (b *compactBlock) Gram(dst device.Matrix, first int, weights Weights) {
	arena := device.Arena{Device: b.device}
	defer arena.Release()
	if b.rows != nil && weights.Row.Empty() {
		weights.Row = vec.Row(vec.Filled(len(b.rows), 1))
	}
	weights.Row = b.overAll(&arena, weights.Row, device.Lanes{})
	const depth = 256
	room := arena.New(dst.Kind, len(b.columns), max(depth, min(b.n, 1<<18/len(b.columns))&^15)+16)
	gramInRuns(b.device, dst, first, weights, b.n, room.Cols-16, func(from, count int) device.Matrix { return b.expandAll(room.ColRange(0, count), from, 0) })
}

func (b *compactBlock) Outer(dst device.Matrix) {
	const depth = 256
	arena := device.Arena{Device: b.device}
	defer arena.Release()
	for col := 0; col < len(b.columns); col += depth {
		z := b.expandAll(arena.New(device.Float64, min(depth, len(b.columns)-col), b.n), 0, col)
		if b.rows != nil {
			z = arena.Pick(z, device.Matrix{}, vec.Row(b.rows))
		}
		b.device.Product(device.Product{Dst: dst, A: z, TransA: true, B: z, Scale: 1, Add: col > 0, Lower: true})
		arena.Release()
	}
}
