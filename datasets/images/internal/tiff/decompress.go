package tiff

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	tifflzw "golang.org/x/image/tiff/lzw"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/jpeg"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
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

// decompressor keeps the tables and windows of the schemes between blocks.
type decompressor struct {
	inflater io.ReadCloser
	zstd     *zstd.Decoder
}

// decompress fills dst, and never expands more than that.
func (d *decompressor) decompress(dst, src []byte, p *page) (err error) {
	var stream io.Reader
	switch p.compression {
	case lzw:
		return unLZW(dst, src)
	case packBits:
		return unpackBits(dst, src)
	case jpegCoded:
		if len(p.jpegTables) > 4 && len(src) > 2 { // join them, without the end and start markers between
			src = slices.Concat(p.jpegTables[:len(p.jpegTables)-2], src[2:])
		}
		return jpeg.DecodeBlock(dst, src, raster.Flat(p.interleaved(), p.blockHeight, p.blockWidth), p.photometric != yCbCr)
	case zstandard:
		if d.zstd == nil {
			d.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(1<<27))
			if err != nil {
				return err
			}
		}
		stream, err = d.zstd, d.zstd.Reset(bytes.NewReader(src))
	default:
		if d.inflater == nil {
			d.inflater, err = zlib.NewReader(bytes.NewReader(src))
		} else {
			err = d.inflater.(zlib.Resetter).Reset(bytes.NewReader(src), nil)
		}
		stream = d.inflater
	}
	if err == nil {
		_, err = io.ReadFull(stream, dst)
	}
	if err == nil { // one more read reaches the checksum
		_, err = stream.Read(make([]byte, 1))
		if err == io.EOF {
			return nil
		}
	}
	if err == io.EOF || err == io.ErrUnexpectedEOF {
		return errEndsEarly
	}
	return err
}

func unpackBits(dst, src []byte) error {
	for len(dst) > 0 {
		if len(src) < 2 {
			return errEndsEarly
		}
		switch n := int(int8(src[0])); {
		case n >= 0:
			literal := src[1:min(n+2, len(src))]
			dst, src = dst[copy(dst, literal):], src[1+len(literal):]
		case n == -128:
			src = src[1:]
		default:
			run := dst[:min(1-n, len(dst))]
			for i := range run {
				run[i] = src[1]
			}
			dst, src = dst[len(run):], src[2:]
		}
	}
	return nil
}

// unLZW does not look for the end code, which some writers leave out.
func unLZW(dst, src []byte) error {
	switch _, err := io.ReadFull(tifflzw.NewReader(bytes.NewReader(src), tifflzw.MSB, 8), dst); err {
	case nil:
		return nil
	case io.EOF, io.ErrUnexpectedEOF:
		return errEndsEarly
	}
	return errors.New("the LZW data is damaged")
}
