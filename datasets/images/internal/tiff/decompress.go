package tiff

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	tifflzw "golang.org/x/image/tiff/lzw"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/jpeg"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

const (
	uncompressed = 1
	lzw          = 5
	jpegCoded    = 7
	deflate      = 8
	packBits     = 32773
	oldDeflate   = 32946
	zstandard    = 50000
)

// expansion is the most that each scheme can expand its input.
var expansion = map[int]int{
	uncompressed: 1, packBits: 64, lzw: 2731, deflate: raster.MaxInflation, oldDeflate: raster.MaxInflation,
	jpegCoded: 2048, zstandard: 32768,
}

var otherSchemes = map[int]string{
	2: "CCITT", 3: "CCITT fax", 4: "CCITT fax", 6: "old-style JPEG", 33003: "JPEG 2000", 33004: "JPEG 2000", 33005: "JPEG 2000", 34712: "JPEG 2000",
	34887: "LERC", 34892: "lossy DNG", 34925: "LZMA", 34933: "PNG", 34934: "JPEG XR", 50001: "WebP", 50002: "JPEG XL", 52546: "JPEG XL",
}

var errEndsEarly = errors.New("the compressed data ends early: the file is cut short or damaged")

const zstdWindow = 1 << 27

// decompressor reads a block as a stream, so that its size does not matter. It keeps the tables and windows of the schemes between blocks.
type decompressor struct {
	scheme        int
	plain         io.Reader
	packed        bufio.Reader
	inflater      io.ReadCloser
	zstd          *zstd.Decoder
	coded, pixels []byte // of JPEG, which is decoded whole
}

// start begins a block of which so many bytes are wanted.
func (d *decompressor) start(stored *io.SectionReader, p *page, size int) (err error) {
	d.scheme = p.compression
	d.packed.Reset(stored)
	switch p.compression {
	case lzw:
		d.plain = tifflzw.NewReader(&d.packed, tifflzw.MSB, 8)
	case packBits:
		d.plain = &bitsUnpacker{packed: &d.packed}
	case jpegCoded:
		return d.decodeJPEG(stored, p, size)
	case zstandard:
		if d.zstd == nil {
			d.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(zstdWindow))
			if err != nil {
				return err
			}
		}
		d.plain, err = d.zstd, d.zstd.Reset(&d.packed)
	default:
		if d.inflater == nil {
			d.inflater, err = zlib.NewReader(&d.packed)
		} else {
			err = d.inflater.(zlib.Resetter).Reset(&d.packed, nil)
		}
		d.plain = d.inflater
	}
	return d.explain(err)
}

// jpegScratch returns the memory that it takes to decode a block of that stored size.
func (p *page) jpegScratch(stored int) int {
	return 2*stored + p.block(0).bytes + jpeg.ScratchPerSample*p.samples*(p.blockWidth+32)*(p.blockHeight+32)
}

func (d *decompressor) decodeJPEG(stored *io.SectionReader, p *page, size int) error {
	if need := p.jpegScratch(int(stored.Size())); need > 16<<20 {
		if err := memory.Check("a JPEG "+p.blockName()+", which is decoded whole,", int64(need)); err != nil {
			return fmt.Errorf("%w; save the file in small tiles, as by gdal_translate -co TILED=YES", err)
		}
	}
	d.coded, d.pixels = raster.Resize(d.coded, int(stored.Size())), raster.Resize(d.pixels, size)
	if _, err := io.ReadFull(stored, d.coded); err != nil {
		return d.explain(err)
	}
	coded := d.coded
	if len(p.jpegTables) > 4 && len(coded) > 2 { // join them, without the end and start markers between
		coded = slices.Concat(p.jpegTables[:len(p.jpegTables)-2], coded[2:])
	}
	d.plain = bytes.NewReader(d.pixels)
	return jpeg.DecodeBlock(d.pixels, coded, raster.Flat(p.interleaved(), p.blockHeight, p.blockWidth), p.photometric != yCbCr)
}

// fill reads the next bytes, and never expands more than those.
func (d *decompressor) fill(dst []byte) error {
	_, err := io.ReadFull(d.plain, dst)
	return d.explain(err)
}

// finish reaches the checksum. It does not look for LZW's end code, which some writers leave out.
func (d *decompressor) finish() error {
	if d.scheme == lzw || d.scheme == packBits {
		return nil
	}
	if _, err := d.plain.Read(make([]byte, 1)); err != io.EOF {
		return d.explain(err)
	}
	return nil
}

func (d *decompressor) explain(err error) error {
	_, unread := err.(*fs.PathError)
	switch {
	case err == io.EOF || err == io.ErrUnexpectedEOF:
		return errEndsEarly
	case err != nil && d.scheme == lzw && !unread:
		return errors.New("the LZW data is damaged")
	}
	return err
}

// bitsUnpacker undoes PackBits.
type bitsUnpacker struct {
	packed  *bufio.Reader
	left    int // of the present run
	literal bool
	value   byte
}

func (u *bitsUnpacker) Read(dst []byte) (n int, err error) {
	for u.left == 0 {
		code, err := u.packed.ReadByte()
		switch count := int(int8(code)); {
		case err != nil || count == -128:
		case count >= 0:
			u.left, u.literal = count+1, true
		default:
			u.left, u.literal = 1-count, false
			u.value, err = u.packed.ReadByte()
		}
		if err != nil {
			return 0, err
		}
	}
	n = min(u.left, len(dst))
	if u.literal {
		n, err = u.packed.Read(dst[:n])
	} else {
		for i := range n {
			dst[i] = u.value
		}
	}
	u.left -= n
	return n, err
}
