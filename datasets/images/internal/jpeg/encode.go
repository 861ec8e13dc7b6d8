package jpeg

import (
	"bytes"
	"image"
	"image/jpeg"
	"io"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

const (
	// MaxSide is the largest width or height that libjpeg will read.
	MaxSide = 65500
	// MaxProfile is the size of the largest colour profile.
	MaxProfile = 255 * profilePart
	// MaxMetadata is a size of EXIF or XMP data that surely fits.
	MaxMetadata = maxSegment - len(xmpPrefix)

	quality     = 95
	maxSegment  = math.MaxUint16 - 2
	profilePart = maxSegment - len(iccPrefix) - 2
)

// Encode writes a grey or RGB image in an encoding of 8 bits, without its alpha.
func Encode(w io.Writer, r *raster.Raster, e raster.Encoding) error {
	bounds, step := image.Rect(0, 0, r.Width, r.Height), 1+r.Channels/3*3
	pixels := bytes.Repeat([]byte{255}, r.Width*r.Height*step)
	for c := range r.Channels {
		e.Encode(pixels, r.Plane(0, c, 0), c, step)
	}
	var picture image.Image = &image.Gray{Pix: pixels, Stride: r.Width, Rect: bounds}
	if r.Channels == 3 {
		picture = &image.RGBA{Pix: pixels, Stride: 4 * r.Width, Rect: bounds}
	}
	var coded bytes.Buffer
	if err := jpeg.Encode(&coded, picture, &jpeg.Options{Quality: quality}); err != nil {
		return err
	}
	if _, err := w.Write(slices.Concat(coded.Next(2), metadata(r))); err != nil {
		return err
	}
	_, err := coded.WriteTo(w)
	return err
}

func metadata(r *raster.Raster) (segments []byte) {
	add := func(marker byte, prefix string, body []byte) {
		if size := len(prefix) + len(body); len(body) > 0 && size <= maxSegment {
			segments = be.AppendUint16(append(segments, 0xff, marker), uint16(size+2))
			segments = append(append(segments, prefix...), body...)
		}
	}
	add(markerJFIF, jfifPrefix, jfif(r.Resolution))
	add(markerEXIF, exifPrefix, ifd.EXIF(r, maxSegment-len(exifPrefix)))
	add(markerEXIF, xmpPrefix, r.XMP)
	if len(r.ICC) <= MaxProfile {
		parts := slices.Collect(slices.Chunk(r.ICC, profilePart))
		for i, part := range parts {
			add(markerICC, iccPrefix, append([]byte{byte(i + 1), byte(len(parts))}, part...))
		}
	}
	return segments
}

// jfif returns the body of a JFIF 1.01 segment without a thumbnail.
func jfif(res raster.Resolution) []byte {
	x, y, unit := math.Round(res.X), math.Round(res.Y), byte(1)
	if res.X == 0 {
		x, y, unit = 1, 1, 0
	} else if res.Relative || min(x, y) < 1 || max(x, y) > math.MaxUint16 {
		scale := 10000 / max(res.X, res.Y)
		x, y, unit = max(1, math.Round(res.X*scale)), max(1, math.Round(res.Y*scale)), 0
	}
	return append(be.AppendUint16(be.AppendUint16([]byte{1, 1, unit}, uint16(x)), uint16(y)), 0, 0)
}
