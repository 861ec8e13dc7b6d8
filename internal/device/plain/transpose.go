package plain

import (
	"math/bits"
	"sort"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// SparseTranspose is a counting sort, in which each part of the entries has its own counts. If columns are so many
// that counts would outweigh entries, it sorts by blocks of them, and then within each block.
func SparseTranspose(op *device.SparseTranspose, pool *parallel.Pool) {
	s := sorting{pool: pool, src: CompressedOf[float64](&op.Src), dst: CompressedOf[float64](&op.Dst)}
	total, width := len(s.src.Indices), op.Src.Cols
	parts := min(pool.Size(), 1+total/(2*width+TaskEntries))
	if parts >= min(pool.Size(), 8) || width < 4*TaskEntries {
		s.byBlocks(parts, s.dst.Starts)
		return
	}
	s.shift, s.within = min(bits.Len(uint(width/256)), 16), make([]uint16, total)
	starts := make([]int64, (width-1)>>s.shift+2)
	s.byBlocks(min(4*pool.Size(), 1+total/TaskEntries), starts)
	scratch := make([]Compressed[float64], pool.Size())
	pool.Run(len(starts)-1, parallel.Func(func(block, worker int) {
		first := block << s.shift
		s.finish(&scratch[worker], s.dst.Starts[first:min(first+1<<s.shift, width)], starts[block], starts[block+1])
	}))
	s.dst.Starts[width] = int64(total)
}

type sorting struct {
	pool     *parallel.Pool
	src, dst Compressed[float64]
	// A block has 2^shift columns. Unless that is one, within has each sorted entry's column in its block.
	shift  int
	within []uint16
}

// byBlocks sorts the entries by their blocks, and sets where each of those starts.
func (s *sorting) byBlocks(parts int, starts []int64) {
	blocks, total, shift, next := len(starts)-1, len(s.src.Indices), s.shift&31, make([][]int64, parts)
	s.pool.Run(parts, parallel.Func(func(part, _ int) {
		counts := hugepage.Make[int64](blocks)
		for _, j := range s.src.Indices[total*part/parts : total*(part+1)/parts] {
			counts[j>>shift]++
		}
		next[part] = counts
	}))
	s.pool.InRanges(blocks, 1+TaskEntries/parts, func(from, to int) {
		for block := from; block < to; block++ {
			var before int64
			for _, counts := range next {
				before, counts[block] = before+counts[block], before
			}
			starts[block+1] = before
		}
	})
	Accumulate(starts)
	s.pool.Run(parts, parallel.Func(func(part, _ int) {
		next, at, end := next[part], int64(total*part/parts), int64(total*(part+1)/parts)
		for block := range next {
			next[block] += starts[block]
		}
		for row := sort.Search(len(s.src.Starts), func(k int) bool { return s.src.Starts[k] > at }) - 1; at < end; row++ {
			for stop := min(end, s.src.Starts[row+1]); at < stop; at++ {
				j := s.src.Indices[at]
				to := next[j>>shift]
				s.dst.Indices[to], s.dst.Values[to], next[j>>shift] = int32(row), s.src.Values[at], to+1
				if s.within != nil {
					s.within[to] = uint16(j & (1<<shift - 1))
				}
			}
		}
	}))
}

// finish sorts the entries of one block by their columns, and sets the starts of those.
func (s *sorting) finish(scratch *Compressed[float64], starts []int64, from, to int64) {
	within, indices, values := s.within[from:to], append(scratch.Indices[:0], s.dst.Indices[from:to]...), append(scratch.Values[:0], s.dst.Values[from:to]...)
	scratch.Indices, scratch.Values = indices, values
	clear(starts)
	for _, j := range within {
		starts[j]++
	}
	for j, count := range starts {
		from += count
		starts[j] = from
	}
	// Filling each column from its end leaves its start.
	for k := len(within) - 1; k >= 0; k-- {
		at := starts[within[k]] - 1
		s.dst.Indices[at], s.dst.Values[at], starts[within[k]] = indices[k], values[k], at
	}
}
