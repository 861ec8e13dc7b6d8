package cuda

import (
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
)

const (
	stagingBytes = 8 << 20
	// pieceBytes is the most that one transfer moves. The next piece is packed while it travels.
	pieceBytes = 1 << 20
	// packBytes is what one thread packs at a time.
	packBytes = 64 << 10
)

// staging is a ring of page-locked host memory that every transfer goes through.
// Transfers then wait for the stream only when it is full, and the driver never holds Go's memory.
type staging struct {
	pinned unsafe.Pointer
	// ring is its size, and staged the bytes in use since the stream was last empty.
	ring, staged int
	fetches      []fetch
}

// A fetch is a download that has yet to leave the ring.
type fetch struct{ host, pinned device.Matrix }

// unstage ends the downloads, once the stream is empty.
func (e *Engine) unstage() {
	for _, f := range e.fetches {
		e.copyOnHost(f.host, f.pinned)
	}
	clear(e.fetches)
	e.fetches, e.staged = e.fetches[:0], 0
}

type direction bool

const up, down direction = true, false

func (e *Engine) Copy(dst, src device.Matrix) {
	e.Fetch(dst, src)
	if dst.Host != nil && src.Host == nil {
		_ = e.Sync() // which goes on reporting a failure
	}
}

func (e *Engine) Fetch(dst, src device.Matrix) {
	if dst.Empty() || dst == src || !e.enter() {
		return
	}
	defer e.leave()
	src.Rows, src.Cols = dst.Rows, dst.Cols
	switch {
	case dst.Host != nil && src.Host != nil:
		e.copyOnHost(dst, src)
	case src.Host != nil:
		e.transfer(dst, src, up)
	case dst.Host != nil:
		e.transfer(src, dst, down)
	default:
		e.copyOnDevice(dst, src)
	}
}

func gapless(m device.Matrix) bool { return m.Rows == 1 || m.Stride == m.Cols }

// flattened views two matrices as single rows, if neither has gaps.
func flattened(a, b device.Matrix) (device.Matrix, device.Matrix) {
	if entries := a.Rows * a.Cols; gapless(a) && gapless(b) {
		return a.Reshaped(1, entries), b.Reshaped(1, entries)
	}
	return a, b
}

// copyOnHost shares a large copy among the threads, since one cannot keep up with the bus.
func (e *Engine) copyOnHost(dst, src device.Matrix) {
	dst, src = flattened(dst, src)
	if e.pool == nil || dst.Rows*dst.Cols*dst.Kind.Size() < 4*packBytes {
		copyRows(dst, src)
	} else {
		copyInParts(e.pool, dst, src)
	}
}

func copyInParts(pool *parallel.Pool, dst, src device.Matrix) {
	most := packBytes / dst.Kind.Size()
	if dst.Cols > most {
		pool.InRanges(dst.Cols, max(64, most/dst.Rows), func(from, to int) { copyRows(dst.ColRange(from, to-from), src.ColRange(from, to-from)) })
	} else {
		pool.InRanges(dst.Rows, most/dst.Cols, func(from, to int) { copyRows(dst.RowRange(from, to-from), src.RowRange(from, to-from)) })
	}
}

func copyRows(dst, src device.Matrix) {
	size := dst.Kind.Size()
	for i := range dst.Rows {
		to, from := unsafe.Add(dst.Host, i*dst.Stride*size), unsafe.Add(src.Host, i*src.Stride*size)
		copy(unsafe.Slice((*byte)(to), dst.Cols*size), unsafe.Slice((*byte)(from), dst.Cols*size))
	}
}

// copyOnDevice is a kernel because the driver's 2-D copies limit the pitch.
func (e *Engine) copyOnDevice(dst, src device.Matrix) {
	dst, src = flattened(dst, src)
	e.launch("copy", dst.Kind, byRows(dst.Rows, dst.Cols), dst, src)
}

// transfer moves a matrix between the device and the host, piece by piece.
func (e *Engine) transfer(resident, host device.Matrix, way direction) {
	if host.Empty() {
		return
	}
	resident, host = flattened(resident, host)
	most := pieceBytes / host.Kind.Size()
	width := min(host.Cols, most)
	for row, height := 0, most/width; row < host.Rows; row += height {
		for col := 0; col < host.Cols && e.failure == nil; col += width {
			rows, cols := min(height, host.Rows-row), min(width, host.Cols-col)
			e.transferPiece(resident.Block(row, col, rows, cols), host.Block(row, col, rows, cols), way)
		}
	}
}

func (e *Engine) transferPiece(resident, host device.Matrix, way direction) {
	bytes := host.Rows * host.Cols * host.Kind.Size()
	if e.staged+bytes > e.ring {
		e.wait()
	}
	packed := resident
	if !gapless(resident) {
		packed = e.take(host.Kind, host.Rows, host.Cols)
		defer e.Release(packed)
	}
	if e.failure != nil {
		return
	}
	pinned := device.Matrix{Host: unsafe.Add(e.pinned, e.staged), Rows: host.Rows, Cols: host.Cols, Stride: host.Cols, Kind: host.Kind}
	e.staged += ceilDiv(bytes, 64) * 64
	if way == up {
		e.copyOnHost(pinned, host)
		e.traffic.BytesUp += int64(bytes)
		e.enqueue(cuMemcpyHtoDAsync, packed.Address, uintptr(pinned.Host), uintptr(bytes), e.stream)
		if packed != resident {
			e.copyOnDevice(resident, packed)
		}
		return
	}
	if packed != resident {
		e.copyOnDevice(packed, resident)
	}
	e.enqueue(cuMemcpyDtoHAsync, uintptr(pinned.Host), packed.Address, uintptr(bytes), e.stream)
	e.fetches, e.traffic.BytesDown = append(e.fetches, fetch{host, pinned}), e.traffic.BytesDown+int64(bytes)
}
