package tiff

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"sort"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// bandBytes is roughly how much of an uncompressed block is read at once, and the size of the strips that are written.
const bandBytes = 256 << 10

type blockScratch struct {
	decompressor
	packed, plain, row []byte
}

func (d *decoder) load() error {
	if err := d.loadPages(); err != nil {
		return err
	}
	return d.loadMasks()
}

func (d *decoder) loadPages() error {
	ends := make([]int, len(d.pages)) // of each page's blocks, counted through the file
	total := 0
	for i, p := range d.pages {
		total += len(p.sizes)
		ends[i] = total
	}
	return raster.Parallel(total, func(s *blockScratch, job int) error {
		n := sort.SearchInts(ends, job+1)
		p := d.pages[n]
		i := job - ends[n] + len(p.sizes)
		if err := d.loadBlock(s, p, i, d.stack.places[n]); err != nil {
			return fmt.Errorf("page %d, %s %d at byte %d: %w", p.number, p.blockName(), i, p.offsets[i], err)
		}
		return nil
	})
}

func (d *decoder) loadBlock(s *blockScratch, p *page, i int, at place) error {
	if p.isSparse(i) {
		return nil
	}
	read := func(buffer []byte, skip, n int) ([]byte, error) {
		buffer = raster.Resize(buffer, n)
		_, err := d.source.ReadAt(buffer, int64(p.offsets[i]+skip))
		if p.reversed && p.compression != jpegCoded {
			for k, b := range buffer {
				buffer[k] = bits.Reverse8(b)
			}
		}
		return buffer, err
	}
	b := p.block(i)
	var err error
	if p.compression != uncompressed {
		s.packed, err = read(s.packed, 0, p.sizes[i])
		if err != nil {
			return err
		}
		s.plain = raster.Resize(s.plain, b.bytes)
		err = s.decompress(s.plain, s.packed, p)
		if err == nil {
			d.storeRows(s, p, b, at)
		}
		return err
	}
	rows := raster.Pieces(bandBytes, p.rowBytes())
	for done := 0; done < b.height; done += rows {
		band := b
		band.y, band.height = b.y+done, min(rows, b.height-done)
		s.plain, err = read(s.plain, done*p.rowBytes(), band.height*p.rowBytes())
		if err != nil {
			return err
		}
		d.storeRows(s, p, band, at)
	}
	return nil
}

// storeRows moves the rows in s.plain to their planes.
func (d *decoder) storeRows(s *blockScratch, p *page, b block, at place) {
	e, size, step := p.stored.Stored(d.BigEndian), p.rowBytes(), p.interleaved()
	for y := range b.height {
		row, start := s.plain[y*size:][:size], (b.y+y)*p.width+b.x
		switch p.predictor {
		case integerPredictor:
			accumulate(row, e, step)
		case floatPredictor:
			s.row = raster.Resize(s.row, size)
			gatherFloats(s.row, row, e.Bits/8, step)
			row, e.BigEndian = s.row, true
		}
		if !d.expand {
			for k := range step {
				e.Decode(d.pixel.plane(d.Raster, at, b.sample+k).Part(start, b.width), row, k, step)
			}
			continue
		}
		for k := range d.pixel.samples {
			target, colours := d.pixel.plane(d.Raster, at, k).F32[start:][:b.width], p.colourMap[k<<e.Bits:]
			for x := range target {
				target[x] = float32(colours[e.Word(row, x)]) / 255
			}
		}
	}
}

// accumulate undoes horizontal differencing.
func accumulate(row []byte, e raster.Encoding, step int) {
	switch {
	case e.Bits == 8:
		for i := step; i < len(row); i++ {
			row[i] += row[i-step]
		}
	case e.Bits == 16 && !e.BigEndian:
		for i := 2 * step; i < len(row); i += 2 {
			le := binary.LittleEndian
			le.PutUint16(row[i:], le.Uint16(row[i:])+le.Uint16(row[i-2*step:]))
		}
	default:
		for i := step; i < len(row)/(e.Bits/8); i++ {
			e.PutWord(row, i, e.Word(row, i)+e.Word(row, i-step))
		}
	}
}

// gatherFloats undoes the floating-point predictor, which differences a row's bytes after
// sorting them by significance. The result is big-endian.
func gatherFloats(dst, row []byte, size, step int) {
	accumulate(row, raster.Uint8.Stored(true), step)
	n := len(row) / size
	for k := range size {
		for i, b := range row[k*n:][:n] {
			dst[i*size+k] = b
		}
	}
}
