package design

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/moments"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/internal/stream"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// denseStorage is the caller's own array, in its own order and precision.
type denseStorage struct {
	*matrix.Dense
	stored device.Matrix // X, or its transpose when ColumnMajor
	// compact says that memory is too short for working copies in float64.
	compact bool
	packed  *packedColumns // or nil
}

func newDenseStorage(x *matrix.Dense) *denseStorage {
	return &denseStorage{Dense: x, stored: stream.Stored(x)}
}

func (s *denseStorage) Size() Size {
	return Size{Rows: s.Rows, Cols: s.Cols, Entries: s.Rows * s.Cols, Bytes: int64(s.stored.Kind.Size()) * int64(s.Rows*s.Cols)}
}

// denseEntryBytes is for a denseBlock: both precisions, and a second copy while it grows.
const denseEntryBytes = 20

func (s *denseStorage) ColumnBytes(int32) int64 {
	if s.compact {
		return int64(s.stored.Kind.Size() * s.Rows)
	}
	return denseEntryBytes * int64(s.Rows)
}

type denseDesign struct {
	*denseStorage
	device device.Device
	x      device.Matrix
}

func (s *denseStorage) On(arena *device.Arena) Design {
	if tooLarge(arena.Device, s) {
		return keptOnHost(arena.Device, s, s.Dense)
	} else if s.packed != nil && arena.Device.OnHost() {
		return &packedDesign{s.resident(arena), s.packed, arena.Device.Pool()}
	}
	return s.resident(arena)
}

func (s *denseStorage) resident(arena *device.Arena) *denseDesign {
	return &denseDesign{s, arena.Device, arena.Share(s.stored)}
}

func (x *denseDesign) Moments(weights, mean, deviation []float64) error {
	moments.Dense(x.device.Pool(), x.Dense, weights, mean, deviation)
	return nil
}

func (x *denseDesign) Sync() error { return x.device.Sync() }

func (x *denseDesign) Through(stream device.Device) Design {
	return &denseDesign{x.denseStorage, stream, x.x}
}

func (x *denseDesign) TransposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	x.device.Product(device.Product{Dst: dst, A: src, B: x.x, TransB: x.ColumnMajor, Scale: 1, Lanes: lanes})
}

func (x *denseDesign) TransposeTimesRuns(dst, src device.Matrix, runs []Run, lanes device.Lanes) {
	at := 0
	for k, run := range runs {
		part := x.x.RowRange
		if x.ColumnMajor {
			part = x.x.ColRange
		}
		x.device.Product(device.Product{Dst: dst, A: src.ColRange(at, run.Count), B: part(run.First, run.Count), TransB: x.ColumnMajor, Scale: 1, Add: k > 0, Lanes: lanes})
		at += run.Count
	}
}

// gramDepth is the number of rows that enter a Gram matrix at a time.
const gramDepth = 1024

// depthOn returns that number for some columns. The host's is given, and suits its cache. A GPU wants few launches.
func depthOn(d device.Device, onHost, columns int) int {
	if d.OnHost() {
		return onHost
	}
	const mostEntries = 1 << 24
	return max(onHost, int(min(mostEntries, d.Capacity()/128))/max(1, columns)&^7)
}

func (x *denseDesign) Gram(dst device.Matrix, s Scaling, rows []int32, weights []float64) {
	x.addGram(dst, s, rows, weights)
	x.device.Mirror(dst)
}

func (x *denseDesign) RoughGram(dst device.Matrix, s Scaling, weights []float64) {
	narrow := x.device.New(device.Float32, dst.Rows, dst.Cols)
	defer x.device.Release(narrow)
	x.Gram(narrow, s, nil, weights)
	x.device.Gather(device.Gather{Dst: dst, Src: narrow})
}

func (x *denseDesign) TimesAll(dst, w device.Matrix) {
	x.device.Product(device.Product{Dst: dst, A: w, B: x.x, TransB: !x.ColumnMajor, Scale: 1})
}

// addGram adds to the lower triangle, in its own precision.
func (x *denseDesign) addGram(dst device.Matrix, s Scaling, rows []int32, weights []float64) {
	arena := device.Arena{Device: x.device}
	defer arena.Release()
	roots := make([]float64, len(weights))
	for i, weight := range weights {
		roots[i] = math.Sqrt(weight)
	}
	op := device.Gather{Src: x.x, Transpose: !x.ColumnMajor, Shift: arena.Share(vec.Row(s.Center[:x.Cols])), Scale: arena.Share(vec.Row(s.Inverse[:x.Cols]))}
	depth := depthOn(x.device, gramDepth, x.Cols)
	picks, scales, buffer := arena.Share(vec.Row(rows)), vec.Resident(&arena, roots), arena.New(device.Float64, x.Cols, min(depth, len(roots))+8)
	var narrow device.Matrix
	if dst.Kind == device.Float32 {
		narrow = arena.New(dst.Kind, x.Cols, buffer.Cols+8)
	}
	for from := 0; from < len(roots); from += depth {
		count := min(depth, len(roots)-from)
		op.Dst, op.Weights = buffer.ColRange(0, count), scales.ColRange(from, count)
		switch {
		case rows != nil:
			op.Cols = picks.ColRange(from, count)
		case x.ColumnMajor:
			op.Src = x.x.ColRange(from, count)
		default:
			op.Src = x.x.RowRange(from, count)
		}
		x.device.Gather(op)
		z := op.Dst
		if !narrow.Empty() {
			z = narrow.ColRange(0, count)
			x.device.Gather(device.Gather{Dst: z, Src: op.Dst})
		}
		x.device.Product(device.Product{Dst: dst, A: z, B: z, TransB: true, Scale: 1, Add: true, Lower: true})
	}
}

func (x *denseDesign) Times(dst, w device.Matrix, columns, rows []int32) {
	timesOfBlock(x.Block(Scaling{}, rows), dst, w, columns)
}

func (x *denseDesign) borrow(columns []int32) []*stream.Column {
	return columnsOf(x.device.Pool(), x.Dense, columns)
}
func (x *denseDesign) giveBack([]int32) {}

func columnsOf(pool *parallel.Pool, x *matrix.Dense, columns []int32) []*stream.Column {
	copies := make([]*stream.Column, len(columns))
	pool.InRanges(len(columns), 16, func(from, to int) {
		for k := from; k < to; k++ {
			copies[k] = stream.ColumnOf(x, int(columns[k]))
		}
	})
	return copies
}

func (x *denseDesign) Block(s Scaling, rows []int32) Block {
	if x.compact && x.device.OnHost() {
		return &compactBlock{device: x.device, store: x, scaling: s, n: x.Rows, rows: rows}
	}
	return newDenseBlock(x.device, x.Size(), s, rows, func(_ *device.Arena, columns []int32) (*denseDesign, []int32) { return x, columns })
}
