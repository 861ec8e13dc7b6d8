package jpeg

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/jpeg"
	"io"
	"slices"
	"sync"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// DecodeBlock fills dst with the interleaved samples of a stream that is a TIFF strip or tile.
// The stream may have more rows than dst, up to those of shape. If plain, its components are not YCbCr.
func DecodeBlock(dst, data []byte, shape raster.Shape, plain bool) error {
	r, err := readSegments(data)
	if err != nil {
		return err
	}
	size := shape.Width * shape.Channels
	if r.Width != shape.Width || r.Channels != shape.Channels || r.Height > shape.Height || r.Height*size < len(dst) {
		return fmt.Errorf("it holds a JPEG image of %v in place of %v", r.Shape, shape)
	}
	return r.decodeRows(data, plain, func(y int, row []byte) {
		if r.Channels == 4 { // the decoder inverts them, as is right for Adobe's files but not for TIFF
			for i := range row {
				row[i] = ^row[i]
			}
		}
		copy(dst[min(y*size, len(dst)):], row)
	})
}

// standardHuffman returns the segment with the tables of the standard's Annex K, which Motion JPEG leaves out.
var standardHuffman = sync.OnceValue(func() []byte {
	var coded bytes.Buffer
	_ = jpeg.Encode(&coded, image.NewRGBA(image.Rect(0, 0, 1, 1)), nil) // the encoder uses those tables, and writing to a buffer cannot fail
	segment := coded.Bytes()[bytes.Index(coded.Bytes(), []byte{0xff, markerHuffman}):]
	return segment[:2+be.Uint16(segment[2:])]
})

// implied returns the segments that libjpeg assumes and image/jpeg demands.
func (h *header) implied() (segments []byte) {
	if !h.hasHuffman {
		segments = append(segments, standardHuffman()...)
	}
	if h.Channels == 4 && !h.hasAdobe {
		segments = append(segments, "\xff\xee\x00\x0eAdobe\x00\x64\x00\x00\x00\x00\x00"...) // no colour transform
	}
	return segments
}

// decodeRows passes each row of interleaved samples to use, from several goroutines.
func (h *header) decodeRows(data []byte, plain bool, use func(y int, row []byte)) error {
	shape, stream := h.Shape, bytes.NewReader(data[2:])
	picture, err := jpeg.Decode(io.MultiReader(bytes.NewReader(slices.Concat(data[:2], h.implied())), stream))
	if err != nil {
		return fmt.Errorf("before byte %d: %w", len(data)-stream.Len(), err)
	}
	channels := 3
	switch picture.(type) {
	case *image.Gray:
		channels = 1
	case *image.CMYK:
		channels = 4
	}
	if found := raster.Flat(channels, picture.Bounds().Dy(), picture.Bounds().Dx()); found != shape {
		return fmt.Errorf("the JPEG data holds %v, and its header says %v", found, shape)
	}
	return raster.Parallel(shape.Height, func(row *[]byte, y int) error {
		*row = raster.Resize(*row, shape.Width*channels)
		switch p := picture.(type) {
		case *image.Gray:
			copy(*row, p.Pix[y*p.Stride:])
		case *image.CMYK:
			copy(*row, p.Pix[y*p.Stride:])
		case *image.RGBA:
			for x := range shape.Width {
				copy((*row)[3*x:3*x+3], p.Pix[y*p.Stride+4*x:])
			}
		case *image.YCbCr:
			colourRow(*row, p, y, plain)
		default:
			return fmt.Errorf("JPEG images of type %T are not supported", p)
		}
		use(y, *row)
		return nil
	})
}

// chromaShifts gives the logarithms of the subsampling across and down.
var chromaShifts = map[image.YCbCrSubsampleRatio][2]int{
	image.YCbCrSubsampleRatio422: {1, 0}, image.YCbCrSubsampleRatio420: {1, 1}, image.YCbCrSubsampleRatio440: {0, 1},
	image.YCbCrSubsampleRatio411: {2, 0}, image.YCbCrSubsampleRatio410: {2, 1},
}

// neighbours returns the nearest chroma sample to pixel i of n, and the next nearest. Only halved chroma is interpolated.
func neighbours(i, n, shift int) (near, far int) {
	near = i >> shift
	if shift != 1 {
		return near, near
	}
	return near, min(max(near+i&1*2-1, 0), (n-1)>>1)
}

// colourRow interpolates the chroma linearly. Repeating it would leave steps, which total variation takes for edges.
func colourRow(dst []byte, p *image.YCbCr, y int, plain bool) {
	shift, width := chromaShifts[p.SubsampleRatio], p.Rect.Dx()
	nearRow, farRow := neighbours(y, p.Rect.Dy(), shift[1])
	for c, plane := range [][]byte{p.Cb, p.Cr} {
		a, b := plane[nearRow*p.CStride:], plane[farRow*p.CStride:]
		for x := range width {
			near, far := neighbours(x, width, shift[0])
			dst[3*x+1+c] = byte((9*int(a[near]) + 3*(int(a[far])+int(b[near])) + int(b[far]) + 8 - x&1) >> 4)
		}
	}
	for x, luma := range p.Y[y*p.YStride:][:width] {
		pixel := dst[3*x:][:3]
		pixel[0] = luma
		if !plain {
			pixel[0], pixel[1], pixel[2] = color.YCbCrToRGB(luma, pixel[1], pixel[2])
		}
	}
}
