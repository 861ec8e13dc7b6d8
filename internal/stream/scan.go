package stream

import (
	"cmp"
	"hash/crc32"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/kernels"
	"github.com/resolvent-solver/resolvent/tensorops"
)

var simd = kernels.Active[float64]()

const (
	// A tile has about tileBytes, from stretches of at most stretchBytes of the file's lines.
	tileBytes, stretchBytes = 2 << 20, 16 << 10
	// workerBytes is about what a worker needs for a tile and its arithmetic.
	workerBytes = 4 * tileBytes
)

// lineRegions cuts lines of some length into regions, as if the lines were rows. Entries take so many bits.
func lineRegions(lines, length, bits int) (regions []region) {
	const grain = 32
	roundUp := func(n, parts int) int { return ((n+parts-1)/parts + grain - 1) / grain * grain }
	width := roundUp(length, (length*bits/8)/stretchBytes+1)
	height := roundUp(8*tileBytes, min(width, length)*bits)
	height = min(height, 1<<13)
	for line := 0; line < lines; line += height {
		for from := 0; from < length; from += width {
			regions = append(regions, region{line, from, min(height, lines-line), min(width, length-from)})
		}
	}
	return regions
}

func (r region) transposed() region { return region{r.col, r.row, r.cols, r.rows} }

func transposed(regions []region) []region {
	for k, r := range regions {
		regions[k] = r.transposed()
	}
	return regions
}

// A worker reads one tile at a time, and has one thread for it.
type worker struct {
	device   device.Device
	checksum uint32 // of what it has read for this tile
	// These are memory that it uses again and again.
	raw           []byte
	single        []float32
	double        []float64
	indices       []int32
	results, work []float64
}

var (
	workers    = sync.Pool{New: func() any { return new(worker) }}
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// sized returns n entries of a buffer, with any values.
func sized[T float64 | float32 | int32 | byte](buffer *[]T, n int) []T {
	if len(*buffer) < n {
		*buffer = hugepage.Make[T](n)
	}
	return (*buffer)[:n]
}

// readLines fills dst with count stretches that are stride apart in the file.
func (w *worker) readLines(f *File, dst []byte, offset, stride int64, count int) error {
	length := len(dst) / count
	if int64(length) == stride {
		length = len(dst)
	}
	for stretch := range slices.Chunk(dst, max(length, 1)) {
		if err := f.readAt(stretch, offset); err != nil {
			return err
		}
		offset += stride
		if f.own != nil {
			w.checksum = crc32.Update(w.checksum, castagnoli, stretch)
		}
	}
	return nil
}

// A stop is a region that a scan visits.
type stop struct {
	part *part
	region
	checksum *atomic.Uint64 // or nil
}

// first returns its first column in the matrix.
func (s stop) first() int { return s.part.first + s.col }

func (s stop) read(w *worker) (tile, error) {
	w.checksum = 0
	t, err := s.part.read(s.region, w)
	if seen := uint64(w.checksum) + 1; err == nil && s.checksum != nil && !s.checksum.CompareAndSwap(0, seen) && s.checksum.Load() != seen {
		err = cmp.Or(s.part.file().check(), s.part.file().changed())
	}
	return t, err
}

func (p *part) stop(k int) stop { return stop{p, p.grid[k], &p.checksums[k]} }

// A visitor works on a tile. What it returns, unless that is nil, is called in the order of the stops, one at a time, so that sums do not depend on the threads.
type visitor func(w *worker, at stop, t tile) (commit func())

// pass visits every tile.
func (m *Matrix) pass(visit visitor) error {
	var stops []stop
	for i := range m.parts {
		for k := range m.parts[i].grid {
			stops = append(stops, m.parts[i].stop(k))
		}
	}
	defer m.meter.count()
	return m.scan(stops, visit)
}

// OnHost runs a job on a host device of so many threads, or with 0 of all.
func OnHost(threads int, job func(device.Device) error) error {
	return tensorops.ProviderOf(nil).Run(device.Work{HostOnly: "it reads the data where they are", Quiet: true, Threads: threads}, job)
}

// workerCount is twice that of the threads, so that some workers compute while others wait for the disk.
func workerCount() int {
	return int(max(2, min(2*int64(runtime.GOMAXPROCS(0)), memory.Limit()/8/workerBytes)))
}

// Buffers returns about the memory that a pass takes.
func Buffers() int64 { return int64(workerCount()) * workerBytes }

func (m *Matrix) scan(stops []stop, visit visitor) error {
	var (
		mutex          sync.Mutex
		next, finished int
		failure        error
		group          sync.WaitGroup
	)
	turn := sync.NewCond(&mutex)
	work := func(d device.Device) error {
		w := workers.Get().(*worker)
		defer workers.Put(w)
		w.device = d
		mutex.Lock()
		defer mutex.Unlock()
		for ; next < len(stops) && failure == nil; turn.Broadcast() {
			k := next
			next++
			mutex.Unlock()
			var commit func()
			t, err := stops[k].read(w)
			if err == nil {
				commit = visit(w, stops[k], t)
			}
			for mutex.Lock(); finished < k; {
				turn.Wait()
			}
			failure = cmp.Or(failure, err)
			if failure == nil && commit != nil {
				commit()
			}
			finished++
		}
		return nil
	}
	faults := make([]error, min(len(stops), workerCount()))
	for k := range faults {
		group.Go(func() { faults[k] = OnHost(1, work) })
	}
	group.Wait()
	return cmp.Or(failure, cmp.Or(faults...), m.check())
}

func (m *Matrix) check() (err error) {
	for _, p := range m.parts {
		err = cmp.Or(err, p.file().check())
	}
	return err
}
