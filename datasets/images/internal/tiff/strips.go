package tiff

import (
	"bytes"
	"io"
	"sync/atomic"

	"github.com/klauspost/compress/zlib"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// contents gives the uncompressed pixels of an output, from memory or from a draft.
type contents struct {
	strip func(buffer []byte, page int, b block) error
	mask  func(page int) io.Reader
	spool raster.File // holds the compressed strips until their sizes are known; nil keeps them in memory
}

func (e *encoder) inMemory() contents {
	return contents{
		strip: func(buffer []byte, page int, b block) error {
			clear(buffer)
			for y, size := 0, e.page.rowBytes(); y < b.height; y++ {
				e.encodeRun(raster.Run{Row: b.y + y, Pixels: e.Width, Data: buffer[y*size:][:size]}, e.Raster, e.stack.places[page], b.sample)
			}
			return nil
		},
		mask: func(page int) io.Reader {
			bits, size := make([]byte, e.maskBytes()), raster.Pieces(e.Width, 8)
			for y := range e.Height {
				e.encodeMask(raster.Run{Row: y, Pixels: e.Width, Data: bits[y*size:][:size]}, e.Raster, e.stack.places[page])
			}
			return bytes.NewReader(bits)
		},
	}
}

// encodeRun stores pixels of a page of part, or in a planar page one sample of each.
func (e *encoder) encodeRun(run raster.Run, part *raster.Raster, at place, sample int) {
	encoding, step := e.Type.Stored(e.BigEndian), e.page.interleaved()
	for k := range step {
		encoding.Encode(run.Data, e.page.plane(part, at, sample+k).Part(run.Row*part.Width+run.X, run.Pixels), run.Skip*step+k, step)
	}
}

// strip returns strip i, counted through the file, in the given buffer and ready to be compressed.
func (e *encoder) strip(buffer []byte, i int, from contents) ([]byte, error) {
	p := &e.page
	b := p.block(i % p.blocks())
	buffer = raster.Resize(buffer, b.bytes)
	err := from.strip(buffer, i/p.blocks(), b)
	encoding, size, step := e.Type.Stored(e.BigEndian), p.rowBytes(), p.interleaved()
	for y := 0; y < b.height && p.predictor == integerPredictor; y++ {
		row := buffer[y*size:][:size]
		for k := p.width*step - 1; k >= step; k-- {
			encoding.PutWord(row, k, encoding.Word(row, k)-encoding.Word(row, k-step))
		}
	}
	return buffer, err
}

func (e *encoder) plainSizes() []int {
	sizes := make([]int, len(e.stack.places)*e.page.blocks())
	for i := range sizes {
		sizes[i] = e.page.block(i % e.page.blocks()).bytes
	}
	return sizes
}

// compress returns the size of each strip, the pages' and then the masks', and a way to get each in a buffer as it is stored.
func (e *encoder) compress(from contents) (sizes []int, stored func(buffer []byte, i int) ([]byte, error), err error) {
	type scratch struct {
		deflater *zlib.Writer
		plain    []byte
		out      bytes.Buffer
	}
	sizes = e.plainSizes()
	strips, first := len(sizes), len(sizes) // the first that is compressed
	if e.compressed {
		first = 0
	}
	if e.Masked {
		sizes = append(sizes, make([]int, len(e.stack.places))...)
	}
	var (
		held    [][]byte
		offsets []int64
		end     atomic.Int64
	)
	workers := len(sizes)
	if from.spool == nil {
		held = make([][]byte, len(sizes))
	} else {
		offsets, workers = make([]int64, len(sizes)), 16
	}
	stored = func(buffer []byte, i int) ([]byte, error) {
		switch {
		case i < first:
			return e.strip(buffer, i, from)
		case held != nil:
			return append(buffer[:0], held[i]...), nil
		}
		buffer = raster.Resize(buffer, sizes[i])
		_, err := from.spool.ReadAt(buffer, offsets[i])
		return buffer, err
	}
	return sizes, stored, raster.ParallelUpTo(workers, len(sizes)-first, func(s *scratch, job int) (err error) {
		i := first + job
		var plain io.Reader
		if i >= strips {
			plain = from.mask(i - strips)
		} else {
			s.plain, err = e.strip(s.plain, i, from)
			plain = bytes.NewReader(s.plain)
		}
		if err == nil && s.deflater == nil {
			s.deflater, err = zlib.NewWriterLevel(nil, zlib.BestSpeed)
		}
		if err != nil {
			return err
		}
		s.out.Reset()
		s.deflater.Reset(&s.out)
		if _, err := io.Copy(s.deflater, plain); err != nil {
			return err
		}
		if err := s.deflater.Close(); err != nil {
			return err
		}
		sizes[i] = s.out.Len()
		if held != nil {
			held[i] = bytes.Clone(s.out.Bytes())
			return nil
		}
		offsets[i] = end.Add(int64(sizes[i])) - int64(sizes[i])
		_, err = from.spool.WriteAt(s.out.Bytes(), offsets[i])
		return err
	})
}
