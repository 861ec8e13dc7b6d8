package design

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// denseStorage is the caller's own array, in its own order and precision.
type denseStorage struct {
	*matrix.Dense
	stored device.Matrix // X, or its transpose when ColumnMajor
}

func newDenseStorage(x *matrix.Dense) *denseStorage {
	lines := x.Rows
	if x.ColumnMajor {
		lines = x.Cols
	}
	if x.Values32 != nil {
		return &denseStorage{x, device.Of(x.Values32, lines)}
	}
	return &denseStorage{x, device.Of(x.Values, lines)}
}

func (s *denseStorage) Size() Size {
	return Size{Rows: s.Rows, Cols: s.Cols, Entries: s.Rows * s.Cols, Bytes: int64(s.stored.Kind.Size()) * int64(s.Rows*s.Cols)}
}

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

// Moments takes one pass, measuring from the heaviest row so that little cancels.
func (s *denseStorage) Moments(pool *parallel.Pool, weights, mean, deviation []float64) error {
	origin := vec.IndexOfLargest(weights)
	finish := func(j int, first, second float64) {
		variance := second - first*first
		if mean[j], deviation[j] = s.At(origin, j)+first, math.Sqrt(variance); !(variance > 1e-280 && variance < 1e280) {
			column := make([]float64, s.Rows)
			for i := range column {
				column[i] = s.At(i, j)
			}
			mean[j], deviation[j] = carefulMoments(column, weights, 0)
		}
	}
	// Narrow data is cut across the rows as well. The sums are padded, so that no
	// vector of one is stored over part of another.
	const mostTasks, leastEntries = 256, 1 << 16
	width := 1024
	if s.ColumnMajor {
		width = 1 + leastEntries/s.Rows
	}
	across := (s.Cols + width - 1) / width
	down := max(1, min(mostTasks/across, s.Rows*min(width, s.Cols)/leastEntries))
	sums := make([][2][]float64, across*down)
	pool.Run(len(sums), parallel.Func(func(task, _ int) {
		from, part := task/down*width, task%down
		n, top, bottom := min(width, s.Cols-from), part*s.Rows/down, (part+1)*s.Rows/down
		vector := func() []float64 { return hugepage.Make[float64](n + 8)[:n] }
		first, second := vector(), vector()
		if sums[task] = [2][]float64{first, second}; s.ColumnMajor {
			buffer := make([]float64, bottom-top)
			for k := range first {
				first[k], second[k] = columnSums(s.stretch(from+k, top, buffer), weights[top:bottom], s.At(origin, from+k))
			}
			return
		}
		buffer, shift := vector(), s.stretch(origin, from, vector())
		for i := top; i < bottom; i++ {
			if weights[i] > 0 {
				vec.SIMD.Moments(s.stretch(i, from, buffer), shift, first, second, weights[i])
			}
		}
	}))
	pool.InRanges(s.Cols, 1024, func(from, to int) {
		for j := from; j < to; j++ {
			var first, second float64
			for _, part := range sums[j/width*down:][:down] {
				first, second = first+part[0][j%width], second+part[1][j%width]
			}
			finish(j, first, second)
		}
	})
	return nil
}

func columnSums(column, weights []float64, shift float64) (first, second float64) {
	for i, v := range column {
		v -= shift
		first, second = first+weights[i]*v, second+weights[i]*v*v
	}
	return first, second
}

// carefulMoments is for columns whose squares overflow or vanish. Zeros that are
// not listed have the weight absent.
func carefulMoments(values, weights []float64, absent float64) (mean, deviation float64) {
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

func (s *denseStorage) On(arena *device.Arena) Design {
	return &denseDesign{s, arena.Device, arena.Share(s.stored)}
}

func (x *denseDesign) Sync() error { return x.device.Sync() }

func (x *denseDesign) Through(stream device.Device) Design {
	return &denseDesign{x.denseStorage, stream, x.x}
}

func (x *denseDesign) TransposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	x.device.Product(device.Product{Dst: dst, A: src, B: x.x, TransB: x.ColumnMajor, Scale: 1, Lanes: lanes})
}

// gramDepth is the number of rows that enter a Gram matrix at a time.
const gramDepth = 1024

func (x *denseDesign) Gram(dst device.Matrix, s Scaling, rows []int32, weights []float64) {
	arena := device.Arena{Device: x.device}
	defer arena.Release()
	roots := make([]float64, len(weights))
	for i, weight := range weights {
		roots[i] = math.Sqrt(weight)
	}
	op := device.Gather{Src: x.x, Transpose: !x.ColumnMajor, Shift: arena.Share(vec.Row(s.Center)), Scale: arena.Share(vec.Row(s.Inverse))}
	picks, scales, buffer := arena.Share(vec.Row(rows)), vec.Resident(&arena, roots), arena.New(device.Float64, x.Cols, min(gramDepth, len(roots))+8)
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

func (x *denseDesign) Block(s Scaling, rows []int32) Block {
	return newDenseBlock(x.device, x.Size(), s, rows, func(_ *device.Arena, columns []int32) (*denseDesign, []int32) { return x, columns })
}
