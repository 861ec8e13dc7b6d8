package design

import (
	"sync"
	"sync/atomic"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// leastPacked is the size of X, in entries, from which a pass waits for memory.
const leastPacked = 1 << 21

// packedColumns is a copy of a dense X in two bits an entry, where nearly all are 0, 1, 2 or 3, as indicators
// and genotypes are. It stays in cache, and its products are exact.
type packedColumns struct {
	codes  []byte
	stride int
	// others has by column the entries that are not, such as the means that fill gaps. Their codes are 0.
	others [][]otherEntry
}

type otherEntry struct {
	row   int
	value float64
}

// entriesPerOther bounds their share.
const entriesPerOther = 32

// unpacked has the four entries of each byte.
var unpacked = sync.OnceValue(func() []float64 {
	table := hugepage.Make[float64](4 * 256)
	for i := range table {
		table[i] = float64(i / 4 >> (i % 4 * 2) & 3)
	}
	return table
})

// packedCopy returns nil unless X has such columns, and is so large and wide that passes over it take much of a solve.
func (s *denseStorage) packedCopy(pool *parallel.Pool) *packedColumns {
	const strip = 64 // columns
	if s.Rows*s.Cols < leastPacked || 2*s.Cols < s.Rows {
		return nil
	}
	pack := packStrip[float64]
	if s.stored.Kind == device.Float32 {
		pack = packStrip[float32]
	}
	p := &packedColumns{stride: (s.Rows + 3) / 4}
	p.codes, p.others = make([]byte, strip*p.stride), make([][]otherEntry, strip)
	if !pack(p, s, 0, strip) {
		return nil
	}
	// The kernels read whole panels.
	cols := (s.Cols + arith.DotCols - 1) / arith.DotCols * arith.DotCols
	p.codes, p.others = make([]byte, cols*p.stride), make([][]otherEntry, cols)
	var failed atomic.Bool
	pool.InRanges(s.Cols, strip, func(from, to int) {
		if !failed.Load() && !pack(p, s, from, to) {
			failed.Store(true)
		}
	})
	if failed.Load() {
		return nil
	}
	return p
}

// packStrip reports whether some columns had few enough other entries.
func packStrip[T arith.Float](p *packedColumns, s *denseStorage, from, to int) bool {
	values, down, across := device.Values[T](s.stored), s.Cols, 1
	if s.ColumnMajor {
		down, across = 1, s.Rows
	}
	room, table := (to-from)*s.Rows/entriesPerOther, unpacked()
	for top := 0; top < s.Rows && room >= 0; top += 4 {
		for j := from; j < to; j++ {
			var v [4]float64
			if at := top*down + j*across; top+4 <= s.Rows {
				v = [4]float64{float64(values[at]), float64(values[at+down]), float64(values[at+2*down]), float64(values[at+3*down])}
			} else {
				for i := range s.Rows - top {
					v[i] = float64(values[at+i*down])
				}
			}
			codes := byte(int(v[0])&3 | int(v[1])&3<<2 | int(v[2])&3<<4 | int(v[3])&3<<6)
			if coded := (*[4]float64)(table[4*int(codes):]); coded[0] != v[0] || coded[1] != v[1] || coded[2] != v[2] || coded[3] != v[3] {
				for i, value := range v {
					if coded[i] != value {
						p.others[j], codes, room = append(p.others[j], otherEntry{top + i, value}), codes&^(3<<(2*i)), room-1
					}
				}
			}
			p.codes[j*p.stride+top/4] = codes
		}
	}
	return room >= 0
}

// A packedDesign is a dense one on the host, whose passes read the packed copy.
type packedDesign struct {
	Design
	*packedColumns
	pool *parallel.Pool
}

func (x *packedDesign) TransposeTimes(dst, src device.Matrix, lanes device.Lanes) {
	// A task's lanes and one panel stay in the first-level cache. With more lanes a pass no longer waits for memory.
	const width, depth, stride, mostLanes = 128, 256, 256 + 8, 32
	count, tiles, table := lanes.Count(dst.Rows), vec.SIMD.DotTiles, unpacked()
	if count > mostLanes {
		x.Design.TransposeTimes(dst, src, lanes)
		return
	}
	rooms := make([][]float64, x.pool.Size())
	x.pool.Run((dst.Cols+width-1)/width, parallel.Func(func(task, worker int) {
		if rooms[worker] == nil {
			rooms[worker] = hugepage.Make[float64](arith.DotCols*stride + count*width)
		}
		panel, sums := rooms[worker][:arith.DotCols*stride], rooms[worker][arith.DotCols*stride:]
		first, cols := task*width, min(width, dst.Cols-task*width)
		tile := &arith.DotTile[float64]{Panels: 1, B: &panel[0], Stride: stride, Scale: 1}
		for top := 0; top < src.Cols; top += depth {
			tile.Depth, tile.Add = min(depth, src.Cols-top), min(top, 1)
			var left [mostLanes]*float64
			for k := range count {
				left[k] = &device.Row[float64](src, lanes.At(k))[top]
			}
			for col := 0; col < cols; col += arith.DotCols {
				for k := range arith.DotCols {
					j := first + col + k
					vec.SIMD.UnpackBytes(panel[k*stride:], x.codes[j*x.stride+top/4:][:(tile.Depth+3)/4], table)
				}
				for done := 0; done < count; done += len(tiles) {
					height := min(len(tiles), count-done)
					for k := range height {
						tile.A[k], tile.C[k] = left[done+k], &sums[(done+k)*width+col]
					}
					tiles[height-1](tile)
				}
			}
		}
		for k := range count {
			out, lane := device.Row[float64](dst, lanes.At(k))[first:][:cols], device.Row[float64](src, lanes.At(k))
			copy(out, sums[k*width:])
			for col, others := range x.others[first:][:cols] {
				for _, other := range others {
					out[col] += other.value * lane[other.row]
				}
			}
		}
	}))
}
