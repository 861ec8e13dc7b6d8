package regress

import (
	"math"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// denseStorage is the caller's own array, in its own order and precision.
type denseStorage struct {
	*datasets.Dense
	stored device.Matrix // X, or its transpose when ColumnMajor
}

func newDenseStorage(x *datasets.Dense) *denseStorage {
	lines := x.Rows
	if x.ColumnMajor {
		lines = x.Cols
	}
	if x.Values32 != nil {
		return &denseStorage{x, device.Of(x.Values32, lines)}
	}
	return &denseStorage{x, device.Of(x.Values, lines)}
}

func (s *denseStorage) entries() int              { return s.Rows * s.Cols }
func (s *denseStorage) centred(_, _ float64) bool { return true }

// stretch returns part of a stored line in float64, with the help of a buffer of that length.
func (s *denseStorage) stretch(line, from int, buffer []float64) []float64 {
	if s.stored.Kind == device.Float64 {
		return device.Row[float64](s.stored, line)[from:][:len(buffer)]
	}
	for k, v := range device.Row[float32](s.stored, line)[from:][:len(buffer)] {
		buffer[k] = float64(v)
	}
	return buffer
}

// moments takes one pass, measuring from the heaviest row so that little cancels.
func (s *denseStorage) moments(pool *parallel.Pool, weights, mean, spread []float64) {
	origin := indexOfLargest(weights)
	finish := func(j int, first, second float64) {
		variance := second - first*first
		if mean[j], spread[j] = s.At(origin, j)+first, math.Sqrt(variance); !(variance > 1e-280 && variance < 1e280) {
			column := make([]float64, s.Rows)
			for i := range column {
				column[i] = s.At(i, j)
			}
			mean[j], spread[j] = carefulMoments(column, weights, 0)
		}
	}
	if s.ColumnMajor {
		inRanges(pool, s.Cols, 1+(1<<16)/s.Rows, func(from, to int) {
			buffer := make([]float64, s.Rows)
			for j := from; j < to; j++ {
				column := s.stretch(j, 0, buffer)
				var first, second float64
				for i, v := range column {
					v -= column[origin]
					first, second = first+weights[i]*v, second+weights[i]*v*v
				}
				finish(j, first, second)
			}
		})
		return
	}
	// Narrow data is cut across the rows as well. The sums are padded, so that no
	// vector of one is stored over part of another.
	const width = 1024
	across := (s.Cols + width - 1) / width
	down := max(1, min(8/across, s.Rows/256))
	sums := make([][2][]float64, across*down)
	pool.Run(len(sums), parallel.Func(func(task, _ int) {
		from, part := task/down*width, task%down
		n := min(width, s.Cols-from)
		vector := func() []float64 { return hugepage.Make[float64](n + 8)[:n] }
		first, second, buffer, shift := vector(), vector(), vector(), s.stretch(origin, from, vector())
		for i := part * s.Rows / down; i < (part+1)*s.Rows/down; i++ {
			if weights[i] > 0 {
				simd.Moments(s.stretch(i, from, buffer), shift, first, second, weights[i])
			}
		}
		sums[task] = [2][]float64{first, second}
	}))
	inRanges(pool, s.Cols, width, func(from, to int) {
		for j := from; j < to; j++ {
			var first, second float64
			for _, part := range sums[from/width*down:][:down] {
				first, second = first+part[0][j-from], second+part[1][j-from]
			}
			finish(j, first, second)
		}
	})
}

// carefulMoments is for columns whose squares overflow or vanish. Zeros that are
// not listed have the weight absent.
func carefulMoments(values, weights []float64, absent float64) (mean, spread float64) {
	size := 0.0
	for i, v := range values {
		if weights[i] > 0 {
			size = max(size, math.Abs(v))
		}
	}
	if size == 0 {
		return 0, 0
	}
	for range 2 {
		correction := -absent * mean
		for i, v := range values {
			if weights[i] > 0 {
				correction += weights[i] * (v/size - mean)
			}
		}
		mean += correction
	}
	variance := absent * mean * mean
	for i, v := range values {
		if weights[i] > 0 {
			variance += weights[i] * (v/size - mean) * (v/size - mean)
		}
	}
	return mean * size, math.Sqrt(variance) * size
}

type denseDesign struct {
	*denseStorage
	device device.Device
	x      device.Matrix
}

func (s *denseStorage) on(arena *device.Arena) design {
	return &denseDesign{s, arena.Device, arena.Share(s.stored)}
}

func (x *denseDesign) correlate(dst, slopes device.Matrix) {
	if x.x.Kind == device.Float64 {
		x.device.Product(device.Product{Dst: dst, A: slopes, B: x.x, TransB: x.ColumnMajor, Scale: 1})
		return
	}
	// Single-precision data is widened a few lines at a time, never all at once.
	lines := min(x.x.Rows, max(16, (1<<18)/x.x.Cols))
	wide := x.device.New(device.Float64, lines, x.x.Cols)
	defer x.device.Release(wide)
	for from := 0; from < x.x.Rows; from += lines {
		part := wide.RowRange(0, min(lines, x.x.Rows-from))
		x.device.Gather(device.Gather{Dst: part, Src: x.x.RowRange(from, part.Rows)})
		if x.ColumnMajor {
			x.device.Product(device.Product{Dst: dst.ColRange(from, part.Rows), A: slopes, B: part, TransB: true, Scale: 1})
		} else {
			x.device.Product(device.Product{Dst: dst, A: slopes.ColRange(from, part.Rows), B: part, Scale: 1, Add: from > 0})
		}
	}
}

// gramDepth is the number of rows that enter a Gram matrix at a time.
const gramDepth = 1024

func (x *denseDesign) gram(dst device.Matrix, f *frame, rows []int32, weights []float64) {
	arena := device.Arena{Device: x.device}
	defer arena.Release()
	roots := make([]float64, len(weights))
	for i, weight := range weights {
		roots[i] = math.Sqrt(weight)
	}
	op := device.Gather{Src: x.x, Transpose: !x.ColumnMajor, Shift: arena.Share(row(f.center)), Scale: arena.Share(row(f.inverse))}
	picks, scales, buffer := arena.Share(row(rows)), arena.Share(row(roots)), arena.New(device.Float64, x.Cols, min(gramDepth, len(roots))+8)
	for from := 0; from < len(roots); from += gramDepth {
		count := min(gramDepth, len(roots)-from)
		switch op.Dst, op.Weights = buffer.ColRange(0, count), scales.ColRange(from, count); {
		case rows != nil:
			op.Cols = picks.ColRange(from, count)
		case x.ColumnMajor:
			op.Src = x.x.ColRange(from, count)
		default:
			op.Src = x.x.RowRange(from, count)
		}
		x.device.Gather(op)
		x.device.Product(device.Product{Dst: dst, A: op.Dst, B: op.Dst, TransB: true, Scale: 1, Add: true, Lower: true})
	}
	x.device.Mirror(dst)
}

func upTo(n int) []int32 {
	all := make([]int32, n)
	for i := range all {
		all[i] = int32(i)
	}
	return all
}

// A denseBlock keeps each column of Z as a row, so that growing it moves nothing.
type denseBlock struct {
	*denseDesign
	frame  *frame
	rows   []int32
	n      int
	room   device.Matrix
	copies [2]device.Matrix // the part in use, by kind
}

func (x *denseDesign) block(f *frame, rows []int32) block {
	b := &denseBlock{denseDesign: x, frame: f, rows: rows, n: x.Rows}
	if rows != nil {
		b.n = len(rows)
	}
	return b
}

func (b *denseBlock) assign(columns, kept []int32) {
	d := b.device
	if len(columns) > b.room.Rows {
		const mostSpare = 8 << 20 // entries
		room := len(columns)
		if !b.room.Empty() {
			room = min(b.frame.roomFor(room), room*5/4+mostSpare/b.n)
		}
		larger := d.New(device.Float64, room, (b.n+7)&^7)
		if old := b.copies[device.Float64]; !old.Empty() {
			d.Copy(larger.Block(0, 0, old.Rows, b.n), old)
		}
		d.Release(b.room)
		b.room = larger
	}
	z := b.room.ColRange(0, b.n)
	for to, from := range kept {
		if int(from) != to {
			d.Copy(z.RowRange(to, 1), z.RowRange(int(from), 1))
		}
	}
	if added := columns[len(kept):]; len(added) > 0 {
		arena := device.Arena{Device: d}
		defer arena.Release()
		d.Gather(device.Gather{
			Dst: z.RowRange(len(kept), len(added)), Src: b.x, Transpose: !b.ColumnMajor, Rows: arena.Share(row(added)), Cols: arena.Share(row(b.rows)),
			Shift: arena.Share(row(pick(b.frame.center, added))), Scale: arena.Share(row(pick(b.frame.inverse, added))),
		})
	}
	d.Release(b.copies[device.Float32])
	b.copies = [2]device.Matrix{device.Float64: z.RowRange(0, len(columns))}
}

func (b *denseBlock) prepare(kind device.Kind) {
	if z := b.copies[device.Float64]; b.copies[kind].Empty() {
		b.copies[kind] = b.device.New(kind, z.Rows, z.Cols)
		b.device.Gather(device.Gather{Dst: b.copies[kind], Src: z})
	}
}

func (b *denseBlock) times(dst, src device.Matrix, lanes device.Lanes) {
	b.device.Product(device.Product{Dst: dst, A: src, B: b.copies[dst.Kind], Scale: 1, Lanes: lanes})
}

func (b *denseBlock) transposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	b.device.Product(device.Product{Dst: dst, A: src, B: b.copies[dst.Kind], TransB: true, Scale: 1, Lanes: lanes})
}

func (b *denseBlock) gram(dst device.Matrix, first int, weights []float64) {
	d, z := b.device, b.copies[device.Float64]
	arena := device.Arena{Device: d}
	defer arena.Release()
	added, scale := z.Rows-first, weights[0]
	var buffer, resident device.Matrix
	if extent(weights) > 0 {
		buffer, resident, scale = arena.New(device.Float64, added, (min(gramDepth, b.n)+7)&^7), arena.Share(row(weights)), 1
	}
	for from := 0; from < b.n; from += gramDepth {
		count := min(gramDepth, b.n-from)
		fresh := z.Block(first, from, added, count)
		weighted := fresh
		if !buffer.Empty() {
			weighted = buffer.ColRange(0, count)
			d.Combine(device.Combine{Dst: weighted, Weights: resident.ColRange(from, count), Terms: device.Terms{{Src: fresh, Scale: 1}}})
		}
		d.Product(device.Product{Dst: dst.Block(first, 0, added, first), A: weighted, B: z.Block(0, from, first, count), TransB: true, Scale: scale, Add: from > 0})
		d.Product(device.Product{Dst: dst.Block(first, first, added, added), A: weighted, B: fresh, TransB: true, Scale: scale, Add: from > 0, Lower: true})
	}
}

func (b *denseBlock) outer(dst device.Matrix) {
	z := b.copies[device.Float64]
	b.device.Product(device.Product{Dst: dst, A: z, TransA: true, B: z, Scale: 1, Lower: true})
}

func (b *denseBlock) cost() float64 { return float64(b.copies[device.Float64].Rows) * float64(b.n) }

func (b *denseBlock) release() {
	b.device.Release(b.room)
	b.device.Release(b.copies[device.Float32])
}
