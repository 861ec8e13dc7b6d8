package cuda

import (
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

const (
	// idleBytes bounds the memory that stays pooled between jobs.
	idleBytes = 256 << 20
	// spareShare of a GPU's memory is the most that stays pooled when the stream is empty.
	spareShare = 8
	// nowhere is the address of a matrix that could not be made. Views of it work, and nothing reads it.
	nowhere = 1 << 16
)

// blocks pools device memory, since cuMemAlloc is slow and cuMemFree waits for
// the GPU. With one stream, a block can be lent again as soon as it is released.
type blocks struct {
	lent       map[uintptr]int64
	spare      map[int64][]uintptr // by size
	spareBytes int64
}

func newBlocks() blocks { return blocks{lent: map[uintptr]int64{}, spare: map[int64][]uintptr{}} }

// sizeClass rounds up, by a sixteenth at most once past the smallest sizes.
func sizeClass(bytes int64) int64 {
	grain := max(256, int64(1)<<bits.Len64(uint64(bytes))>>5)
	return max(1, (bytes+grain-1)/grain) * grain
}

// take returns a matrix whose entries are not set. The context is current.
func (e *Engine) take(kind device.Kind, rows, cols int) device.Matrix {
	m := device.Matrix{Address: nowhere, Rows: rows, Cols: cols, Stride: cols, Kind: kind}
	if m.Empty() || e.failure != nil {
		return m
	}
	size := sizeClass(min(memory.Product(rows, cols, kind.Size()), 1<<60))
	if address := e.reuse(size); address != 0 {
		m.Address = address
	} else if address, err := e.allocate(size); err != nil {
		e.fail(fmt.Errorf("allocating %s on the GPU: %w", memory.Format(size), err))
		return m
	} else {
		m.Address = address
	}
	e.lent[m.Address] = size
	return m
}

// reuse takes a block from the pool, or returns 0.
func (b *blocks) reuse(size int64) (address uintptr) {
	if spare := b.spare[size]; len(spare) > 0 {
		address, b.spare[size], b.spareBytes = spare[len(spare)-1], spare[:len(spare)-1], b.spareBytes-size
	}
	return address
}

// maySpare reports whether the pool has memory that can go back to the driver. That waits for every stream, so a streamGroup keeps it.
func (e *Engine) maySpare() bool { return e.spareBytes > 0 && e.streamGroup == nil }

// allocate asks the driver, and if need be asks again with the pool emptied.
func (e *Engine) allocate(size int64) (uintptr, error) {
	if e.streamGroup != nil {
		if address := e.streamGroup.reuse(size); address != 0 {
			return address, nil
		}
	}
	var address uint64
	err := e.api.call(cuMemAlloc, uintptr(unsafe.Pointer(&address)), uintptr(size))
	if IsOutOfMemory(err) && e.maySpare() {
		e.wait()
		e.freeSpare()
		err = e.api.call(cuMemAlloc, uintptr(unsafe.Pointer(&address)), uintptr(size))
	}
	return uintptr(address), err
}

// freeSpare returns the pool to the driver. The context is current, and the stream is empty.
func (e *Engine) freeSpare() {
	for _, addresses := range e.spare {
		for _, address := range addresses {
			e.fail(e.api.call(cuMemFree, address))
		}
	}
	clear(e.spare)
	e.spareBytes = 0
}

// trim frees the largest blocks until the pool is within its share. The context is current, and the stream is empty.
func (e *Engine) trim() {
	most := e.gpu.Memory / spareShare
	if e.spareBytes <= most || !e.maySpare() {
		return
	}
	for _, size := range slices.Backward(slices.Sorted(maps.Keys(e.spare))) {
		for len(e.spare[size]) > 0 && e.spareBytes > most {
			e.fail(e.api.call(cuMemFree, e.reuse(size)))
		}
	}
}

// reclaim releases every block that is lent.
func (b *blocks) reclaim() {
	for address := range b.lent {
		b.Release(device.Matrix{Address: address})
	}
}

func (b *blocks) Release(m device.Matrix) {
	if size, lent := b.lent[m.Address]; lent {
		delete(b.lent, m.Address)
		b.spare[size] = append(b.spare[size], m.Address)
		b.spareBytes += size
	}
}

func (e *Engine) New(kind device.Kind, rows, cols int) device.Matrix {
	if e.enter() {
		defer e.leave()
	}
	m := e.take(kind, rows, cols)
	e.zero(m)
	return m
}

// zero clears a matrix without gaps. The context is current.
func (e *Engine) zero(m device.Matrix) {
	if !m.Empty() {
		e.enqueue(cuMemsetD8Async, m.Address, 0, uintptr(m.Rows*m.Cols*m.Kind.Size()), e.stream)
	}
}

func (e *Engine) Share(host device.Matrix) device.Matrix {
	if host.Host == nil {
		// The result will be released, so it cannot be the resident matrix itself.
		resident := e.New(host.Kind, host.Rows, host.Cols)
		e.Copy(resident, host)
		return resident
	}
	if e.enter() {
		defer e.leave()
	}
	if host.Stride == 0 && host.Rows > 0 {
		resident := e.take(host.Kind, 1, host.Cols)
		e.transfer(resident, host.RowRange(0, 1), up)
		resident.Rows = host.Rows
		return resident.Repeated()
	}
	resident := e.take(host.Kind, host.Rows, host.Cols)
	e.transfer(resident, host, up)
	return resident
}

// Capacity holds back an eighth, for size classes and for the scratch of
// operations. The driver does not promise all of its free memory either.
func (e *Engine) Capacity() int64 {
	if e.streamGroup != nil {
		return e.streamGroup.capacity
	}
	var free, total uint64
	if e.enter() {
		e.fail(e.api.call(cuMemGetInfo, uintptr(unsafe.Pointer(&free)), uintptr(unsafe.Pointer(&total))))
		e.leave()
	}
	return (int64(free) + e.spareBytes) / 8 * 7
}
