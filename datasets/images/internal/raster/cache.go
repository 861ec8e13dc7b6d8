package raster

import (
	"bytes"
	"container/list"
	"io"
	"sync"

	"github.com/resolvent-solver/resolvent/internal/scratch"
)

// A Cache keeps decoded blocks of compressed files, so that a box need not decode what its neighbours did.
// The latest are in memory. A scratch file takes those that are too large for that, and those that keep coming back,
// as a wide strip does for every box along it.
type Cache struct {
	mu       sync.Mutex
	most     int64
	folder   string
	held     int64
	blocks   map[Key]*cached
	recent   list.List   // of the keys of the blocks in memory, latest first
	decodes  map[Key]int // of blocks that were in memory
	file     *scratch.File
	spilled  int   // blocks in that file
	largest  int64 // of those
	diskless bool  // the file has failed
}

// A Key names a block by its file and its place there.
type Key struct {
	File        string
	Page, Block int
}

type cached struct {
	ready   sync.WaitGroup
	data    io.ReaderAt
	err     error
	size    int64
	element *list.Element // in recent, if it is in memory
	file    *scratch.File // otherwise
}

const (
	// CacheWorkers is how many blocks one box decodes at once.
	CacheWorkers = 4
	// A block stays in memory if it is at most this part of the cache.
	cacheShares = 2 * CacheWorkers
	// A block goes to disk when it is decoded this often. Margins alone make it twice.
	mostDecodes = 3
	// The scratch file starts afresh at mostBlocks, or at mostSpill bytes unless its blocks are large.
	mostBlocks, mostSpill, leastBlocks = 1 << 15, 4 << 30, 512
	blockOverhead                      = 256
)

// NewCache returns a cache of about so many bytes, whose scratch file is in folder, or else the system's.
func NewCache(bytes int64, folder string) *Cache {
	return &Cache{most: bytes, folder: folder, blocks: map[Key]*cached{}, decodes: map[Key]int{}}
}

// Close frees the scratch file.
func (c *Cache) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.file != nil {
		c.file.Close()
	}
}

// Get returns a block of that size, which decode writes if the cache lacks it. Callers that ask at once share the work.
func (c *Cache) Get(key Key, size int64, decode func(io.Writer) error) (io.ReaderAt, error) {
	c.mu.Lock()
	b, found := c.blocks[key]
	if found {
		if b.element != nil {
			c.recent.MoveToFront(b.element)
		}
		c.mu.Unlock()
		b.ready.Wait()
		return b.data, b.err
	}
	b = &cached{size: size}
	b.ready.Add(1)
	defer b.ready.Done()
	c.blocks[key] = b
	frequent := c.decodes[key]+1 >= mostDecodes && !c.diskless
	c.mu.Unlock()

	var file *scratch.File
	if size > c.most/cacheShares {
		file, b.data, b.err = c.spill(size, decode)
	} else {
		plain := bytes.NewBuffer(make([]byte, 0, size))
		b.err = decode(plain)
		b.data = bytes.NewReader(plain.Bytes())
		if b.err == nil && frequent {
			if to, data, err := c.spill(size, func(w io.Writer) error { _, err := plain.WriteTo(w); return err }); err == nil {
				file, b.data = to, data
			}
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case b.err != nil || file != nil && file != c.file:
		delete(c.blocks, key)
	case file != nil:
		b.file = file
		delete(c.decodes, key)
	default:
		c.diskless = c.diskless || frequent
		c.keep(key, b)
	}
	return b.data, b.err
}

func (c *Cache) keep(key Key, b *cached) {
	if len(c.decodes) >= mostBlocks {
		clear(c.decodes)
	}
	c.decodes[key]++
	b.element, c.held = c.recent.PushFront(key), c.held+b.size+blockOverhead
	for c.held > c.most {
		oldest := c.recent.Remove(c.recent.Back()).(Key)
		c.held -= c.blocks[oldest].size + blockOverhead
		delete(c.blocks, oldest)
	}
}

func (c *Cache) spill(size int64, decode func(io.Writer) error) (*scratch.File, io.ReaderAt, error) {
	file, err := c.fileFor(size)
	if err != nil {
		return nil, nil, err
	}
	start := file.Reserve(size)
	return file, io.NewSectionReader(file, start, size), decode(&spillWriter{file, start})
}

// fileFor drops a file that is full. It goes when its last reader does.
func (c *Cache) fileFor(size int64) (_ *scratch.File, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.largest = max(c.largest, size)
	if c.file == nil || c.spilled >= mostBlocks || c.file.Size() > max(mostSpill, leastBlocks*c.largest) {
		for key, b := range c.blocks {
			if b.file != nil {
				delete(c.blocks, key)
			}
		}
		c.spilled = 0
		c.file, err = scratch.Create(c.folder)
	}
	c.spilled++
	return c.file, err
}

type spillWriter struct {
	file *scratch.File
	at   int64
}

func (w *spillWriter) Write(p []byte) (int, error) {
	if err := scratch.Put(w.file, p, w.at); err != nil {
		return 0, err
	}
	w.at += int64(len(p))
	return len(p), nil
}
