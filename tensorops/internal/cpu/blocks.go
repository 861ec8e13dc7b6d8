package cpu

import (
	"math/bits"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

// blocks recycles released matrices. A path makes hundreds of short solves, and
// memory that is still in cache is far cheaper than fresh pages.
type blocks struct {
	lent   map[unsafe.Pointer]int
	spare  map[int][]unsafe.Pointer // by size
	held   int
	most   int // that may be held
	pool   *parallel.Pool
	zeroed zeroing
}

// zeroing is the job of clearing some memory.
type zeroing []byte

const zeroTask = 256 << 10

func (z *zeroing) Do(task, _ int) { clear((*z)[task*zeroTask : min(len(*z), (task+1)*zeroTask)]) }

func (b *blocks) New(kind device.Kind, rows, cols int) device.Matrix {
	m := device.Matrix{Rows: rows, Cols: cols, Stride: cols, Kind: kind}
	bytes := max(64, rows*cols*kind.Size())
	if bytes > b.most/3 {
		m.Host = unsafe.Pointer(&hugepage.Make[byte](bytes)[0])
		return m
	}
	grain := 1 << (bits.Len(uint(bytes)) - 2)
	size := ceilDiv(bytes, grain) * grain
	if spare := b.spare[size]; len(spare) > 0 {
		m.Host, b.spare[size], b.held = spare[len(spare)-1], spare[:len(spare)-1], b.held-size
		spare[len(spare)-1] = nil
		b.zeroed = unsafe.Slice((*byte)(m.Host), bytes)
		b.pool.Run(ceilDiv(bytes, zeroTask), &b.zeroed)
		b.zeroed = nil
	} else {
		m.Host = unsafe.Pointer(&hugepage.Make[byte](size)[0])
	}
	b.lent[m.Host] = size
	return m
}

func (b *blocks) Release(m device.Matrix) {
	size, lent := b.lent[m.Host]
	if !lent {
		return
	}
	delete(b.lent, m.Host)
	b.held += size
	if b.held > b.most {
		clear(b.spare)
		b.held = size
	}
	b.spare[size] = append(b.spare[size], m.Host)
}

// Reset leaves to the garbage collector whatever a job did not release.
func (b *blocks) Reset() { clear(b.lent) }
