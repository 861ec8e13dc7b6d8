package tiff

import (
	"encoding/binary"
	"fmt"
	"io"
	"math/bits"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// bandBytes is roughly how much of a block is decoded at once, and the size of the strips that are written.
const bandBytes = 256 << 10

type blockScratch struct {
	decompressor
	band, row []byte
}

// A window is a box on its way from the pages to part.
type window struct {
	*decoder
	part  *raster.Raster
	box   raster.Box
	cache *raster.Cache // nil if no other box follows
}

// A piece is what a box takes from one block, or from some of its rows.
type piece struct {
	page  *page
	at    place // in the box
	index int
	block
}

func (d *decoder) load() error { return d.read(d.Raster, d.All(), nil) }

func (d *decoder) read(part *raster.Raster, box raster.Box, cache *raster.Cache) error {
	w := window{d, part, box, cache}
	if err := w.readPages(); err != nil {
		return err
	}
	return w.readMasks()
}

func (d *decoder) grain() raster.Box {
	p := d.pages[0]
	grain := raster.Box{Frames: 1, Depth: 1, Height: min(p.blockHeight, p.height), Width: min(p.blockWidth, p.width)}
	if p.compression == uncompressed && !p.tiled {
		grain.Height = 1
	}
	return grain
}

// within returns the part of a block that a box covers.
func (b block) within(box raster.Box) block {
	right, bottom := min(b.x+b.width, box.X+box.Width), min(b.y+b.height, box.Y+box.Height)
	b.x, b.y = max(b.x, box.X), max(b.y, box.Y)
	b.width, b.height = right-b.x, bottom-b.y
	return b
}

// within returns where a page belongs in a box.
func (at place) within(box raster.Box) place {
	return place{at.frame - box.Frame, at.group, at.z - box.Z}
}

func (w window) readPages() error {
	const batch, pieceBytes = 1 << 12, 4 << 20
	var pieces []piece
	for n, p := range w.pages {
		at := w.stack.places[n]
		if !w.box.Crosses(at.frame, at.z) {
			continue
		}
		for i := range p.blocksIn(w.box) {
			if p.isSparse(i) {
				continue
			}
			b := p.block(i).within(w.box)
			rows := b.height
			if p.compression == uncompressed {
				rows = raster.Pieces(pieceBytes, p.rowBytes())
			}
			for bottom := b.y + b.height; b.y < bottom; b.y += rows {
				b.height = min(rows, bottom-b.y)
				pieces = append(pieces, piece{p, at.within(w.box), i, b})
			}
			if len(pieces) >= batch {
				if err := w.readPieces(pieces); err != nil {
					return err
				}
				pieces = pieces[:0]
			}
		}
	}
	return w.readPieces(pieces)
}

func (w window) readPieces(pieces []piece) error {
	workers := len(pieces)
	if w.cache != nil {
		workers = raster.CacheWorkers
	}
	return raster.ParallelUpTo(workers, len(pieces), func(s *blockScratch, job int) error {
		c := pieces[job]
		if err := w.readPiece(s, c); err != nil {
			return fmt.Errorf("page %d, %s %d at byte %d: %w", c.page.number, c.page.blockName(), c.index, c.page.offsets[c.index], err)
		}
		return nil
	})
}

func (w window) readPiece(s *blockScratch, c piece) (err error) {
	p, b := c.page, c.page.block(c.index)
	var file io.ReaderAt = w.source
	if p.reversed && p.compression != jpegCoded {
		file = bitsReversed{file}
	}
	stored := io.NewSectionReader(file, int64(p.offsets[c.index]), int64(p.sizes[c.index]))
	size := p.rowBytes()
	switch {
	case p.compression == uncompressed:
		file = stored
	case w.cache == nil:
		return w.decode(s, p, b, stored, func(y int, band []byte) error {
			for row := y; row < y+len(band)/size; row++ {
				w.store(c, raster.Run{Row: row, Pixels: b.width, Data: band[(row-y)*size:][:size]})
			}
			return nil
		})
	default:
		file, err = w.cache.Get(raster.Key{File: w.source.Name, Page: p.number, Block: c.index}, int64(b.bytes), func(to io.Writer) error {
			return w.decode(s, p, b, stored, func(_ int, band []byte) error {
				_, err := to.Write(band)
				return err
			})
		})
		if err != nil {
			return err
		}
	}
	return p.rows(0, b, c.block).Read(file, func(run raster.Run) { w.store(c, run) })
}

// decode passes on the plain rows of a compressed block, a band at a time.
func (d *decoder) decode(s *blockScratch, p *page, b block, stored *io.SectionReader, use func(y int, band []byte) error) error {
	e, size, step := p.stored.Stored(d.BigEndian), p.rowBytes(), p.interleaved()
	if err := s.start(stored, p, b.bytes); err != nil {
		return err
	}
	for y, rows := 0, raster.Pieces(bandBytes, size); y < b.height; y += rows {
		s.band = raster.Resize(s.band, min(rows, b.height-y)*size)
		if err := s.fill(s.band); err != nil {
			return err
		}
		for at := 0; at < len(s.band); at += size {
			switch row := s.band[at:][:size]; p.predictor {
			case integerPredictor:
				accumulate(row, e, step)
			case floatPredictor:
				s.row = append(s.row[:0], row...)
				gatherFloats(row, s.row, e.Bits/8, step)
			}
		}
		if err := use(y, s.band); err != nil {
			return err
		}
	}
	return s.finish()
}

// store moves a run of a piece's plain pixels to their planes.
func (w window) store(c piece, run raster.Run) {
	p := c.page
	e, step := p.stored.Stored(w.BigEndian || p.predictor == floatPredictor), p.interleaved()
	start := (c.y+run.Row-w.box.Y)*w.box.Width + c.x + run.X - w.box.X
	if !w.expand {
		for k := range step {
			e.Decode(w.pixel.plane(w.part, c.at, c.sample+k).Part(start, run.Pixels), run.Data, run.Skip*step+k, step)
		}
		return
	}
	for k := range w.pixel.samples {
		target, colours := w.pixel.plane(w.part, c.at, k).F32[start:][:run.Pixels], p.colourMap[k<<e.Bits:]
		for x := range target {
			target[x] = float32(colours[e.Word(run.Data, run.Skip+x)]) / 255
		}
	}
}

// bitsReversed reads a file whose bytes are filled from the least significant bit.
type bitsReversed struct{ io.ReaderAt }

func (r bitsReversed) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.ReaderAt.ReadAt(p, offset)
	for i, b := range p[:n] {
		p[i] = bits.Reverse8(b)
	}
	return n, err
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
