package png

import (
	"bufio"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/zlib"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// pass is a lattice of pixels that is stored as an image of its own.
type pass struct{ x, y, dx, dy int }

var adam7 = []pass{{0, 0, 8, 8}, {4, 0, 8, 8}, {0, 4, 4, 8}, {2, 0, 4, 4}, {0, 2, 2, 4}, {1, 0, 2, 2}, {0, 1, 1, 2}}

func (d *decoder) load() error {
	data := &dataReader{file: io.NewSectionReader(d.source, d.dataStart, d.source.Size()), offset: d.dataStart}
	inflater, err := zlib.NewReader(bufio.NewReaderSize(data, 1<<16))
	if err != nil {
		return fmt.Errorf("the pixel data at byte %d: %w", d.dataStart, describe(err))
	}
	passes := []pass{{0, 0, 1, 1}}
	if d.interlaced {
		passes = adam7
	}
	for _, p := range passes {
		if err := d.loadPass(inflater, p); err != nil {
			return err
		}
	}
	// One more read reaches the checksum. Surplus data is never inflated.
	if _, err := inflater.Read(make([]byte, 1)); err != nil && err != io.EOF {
		return fmt.Errorf("after the last row: %w", describe(err))
	}
	_, err = io.Copy(io.Discard, data)
	return err
}

func describe(err error) error {
	if err == io.EOF || err == io.ErrUnexpectedEOF {
		return errors.New("the pixel data ends early: the file is cut short or damaged")
	}
	return err
}

func (d *decoder) loadPass(inflater io.Reader, p pass) error {
	width := raster.Pieces(d.Width-p.x, p.dx)
	if width <= 0 {
		return nil
	}
	size := 1 + d.stored.RowBytes(width*d.storedSamples())
	row, above := make([]byte, size), make([]byte, size)
	var sparse raster.Samples
	if p.dx > 1 {
		sparse = raster.NewSamples(width, false)
	}
	for y := p.y; y < d.Height; y += p.dy {
		_, err := io.ReadFull(inflater, row)
		if err == nil {
			err = unfilter(row[0], row[1:], above[1:], d.stored.RowBytes(d.storedSamples()))
		}
		for c := 0; c < d.Channels+d.AlphaChannels && err == nil; c++ {
			target := d.Row(c, y)
			if p.dx == 1 {
				err = d.extract(target, row[1:], c)
				continue
			}
			err = d.extract(sparse, row[1:], c)
			for i, v := range sparse.F32 {
				target.F32[p.x+i*p.dx] = v
			}
		}
		if err != nil {
			return fmt.Errorf("row %d: %w", y, describe(err))
		}
		row, above = above, row
	}
	return nil
}

// extract takes one channel out of a stored row.
func (d *decoder) extract(dst raster.Samples, row []byte, channel int) error {
	samples := d.storedSamples()
	switch {
	case d.colourType&hasPalette != 0:
		for i := range dst.F32 {
			index, value := int(d.stored.Word(row, i)), byte(255)
			if 3*index >= len(d.palette) {
				return fmt.Errorf("a pixel has colour %d, and the palette has only %d", index, len(d.palette)/3)
			}
			if channel < d.Channels {
				value = d.palette[3*index+channel]
			} else if index < len(d.transparency) {
				value = d.transparency[index]
			}
			dst.F32[i] = float32(value) / 255
		}
	case channel < samples:
		d.stored.Decode(dst, row, channel, samples)
	default: // tRNS names the one transparent colour
		for i := range dst.F32 {
			dst.F32[i] = 0
			for c := range samples {
				if d.stored.Word(row, i*samples+c) != uint64(be.Uint16(d.transparency[2*c:])) {
					dst.F32[i] = 1
				}
			}
		}
	}
	return nil
}

const (
	filterNone = iota
	filterSub
	filterUp
	filterAverage
	filterPaeth
)

// unfilter undoes a row's prediction in place. A pixel takes step bytes.
func unfilter(filter byte, row, above []byte, step int) error {
	above = above[:len(row)]
	switch filter {
	case filterNone:
	case filterSub:
		for i := step; i < len(row); i++ {
			row[i] += row[i-step]
		}
	case filterUp:
		for i, b := range above {
			row[i] += b
		}
	case filterAverage:
		for lane := range step {
			left := 0
			for i := lane; i < len(row); i += step {
				row[i] += byte((left + int(above[i])) >> 1)
				left = int(row[i])
			}
		}
	case filterPaeth:
		for lane := range step {
			left, corner := 0, 0
			for i := lane; i < len(row); i += step {
				up := int(above[i])
				row[i] += byte(paeth(left, up, corner))
				left, corner = int(row[i]), up
			}
		}
	default:
		return fmt.Errorf("PNG has no filter %d: the file is damaged", filter)
	}
	return nil
}

// paeth returns the neighbour nearest to left + up − corner. Comparing one threshold with the
// lesser and the greater neighbour gives the standard's choice without branches, which are mispredicted on noisy images.
func paeth(left, up, corner int) int {
	lo, hi, threshold := min(left, up), max(left, up), 3*corner-left-up
	if hi <= threshold {
		corner = lo
	}
	if threshold <= lo {
		corner = hi
	}
	return corner
}

// dataReader joins consecutive IDAT chunks, checking each.
type dataReader struct {
	file      io.Reader
	offset    int64 // of the current chunk
	size      int64
	left      int64
	checksum  uint32
	exhausted bool
}

func (r *dataReader) Read(p []byte) (int, error) {
	var field [8]byte
	for r.left == 0 {
		if r.exhausted {
			return 0, io.EOF
		}
		if _, err := io.ReadFull(r.file, field[:]); err != nil {
			return 0, err
		}
		r.exhausted = string(field[4:]) != "IDAT"
		if !r.exhausted {
			r.size, r.checksum = int64(be.Uint32(field[:])), crc32.ChecksumIEEE(field[4:])
			r.left = r.size
			if r.left == 0 {
				if err := r.endChunk(); err != nil {
					return 0, err
				}
			}
		}
	}
	n, err := r.file.Read(p[:min(int64(len(p)), r.left)])
	r.checksum = crc32.Update(r.checksum, crc32.IEEETable, p[:n])
	r.left -= int64(n)
	if r.left == 0 && err == nil {
		err = r.endChunk()
		if err != nil {
			n = 0 // a buffered reader would hold the error back, and might never be asked for it
		}
	}
	return n, err
}

func (r *dataReader) endChunk() error {
	var stored [4]byte
	if _, err := io.ReadFull(r.file, stored[:]); err != nil {
		return err
	}
	if be.Uint32(stored[:]) != r.checksum {
		return fmt.Errorf("chunk \"IDAT\" at byte %d: %w", r.offset, errChecksum)
	}
	r.offset += r.size + 12
	return nil
}
