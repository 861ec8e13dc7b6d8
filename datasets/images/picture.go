package images

import (
	"fmt"
	"io"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/array"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/jpeg"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/png"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

func (o *output) planPNG(r *raster.Raster) error {
	stored := raster.Uint16
	if r.Type.Bits <= 8 {
		stored = raster.Uint8
	}
	if bits := r.Type.Bits; (bits == 1 || bits == 2 || bits == 4) && r.Channels+r.AlphaChannels == 1 {
		stored = r.Type
	}
	shown, encoding, err := o.fitPicture(r, "PNG", stored, png.MaxSide)
	o.encodePicture(shown, encoding, png.Encode)
	return err
}

func (o *output) planJPEG(r *raster.Raster) error {
	shown, encoding, err := o.fitPicture(r, "JPEG", raster.Uint8, jpeg.MaxSide)
	o.warnIf(len(r.ICC) > jpeg.MaxProfile, "the colour profile is too large for JPEG and is lost")
	o.warnIf(len(r.EXIF) > jpeg.MaxMetadata || len(r.XMP) > jpeg.MaxMetadata, "the EXIF or XMP data is too large for JPEG and is lost")
	o.warnIf(true, "JPEG compression changes the samples; .png and .tif keep them")
	o.encodePicture(shown, encoding, jpeg.Encode)
	return err
}

// encodePicture sets how a picture is written. Its draft, which serves the slices of a stack, keeps the rounded samples until it can take them all.
func (o *output) encodePicture(shown *raster.Raster, encoding raster.Encoding, encode func(io.Writer, *raster.Raster, raster.Encoding) error) {
	o.encode = func(w io.Writer) error { return encode(w, shown, encoding) }
	o.draft = func() raster.Draft {
		kept := encoding
		kept.Bits = max(kept.Bits, 8)
		body := array.Layout{Axes: "CYX"}.At(0, shown, kept)
		return raster.Draft{
			Size: body.End(), Identity: fmt.Append(nil, shown.Shape, shown.AlphaChannels, encoding.Type, encoding.Scale),
			Put: func(file raster.File, part *raster.Raster, box raster.Box) error {
				return body.Write(file, part.Displayed(), box)
			},
			Pack: func(w io.Writer, file, _ raster.File) error {
				whole := shown.Blank(shown.All())
				if err := body.Read(file, whole, whole.All()); err != nil {
					return err
				}
				return encode(w, whole, encoding)
			},
		}
	}
}

// fitPicture adapts an image to a format that holds one grey or RGB picture of unsigned integers.
func (o *output) fitPicture(r *raster.Raster, format string, stored raster.Type, maxSide int) (*raster.Raster, raster.Encoding, error) {
	encoding := stored.Stored(true)
	if r.Frames > 1 || r.Depth > 1 || r.AlphaChannels > 1 || r.Channels != 1 && r.Channels != 3 && r.Model != raster.CMYK {
		return nil, encoding, fmt.Errorf("%s holds one grey or colour picture, not %v; use .tif or .npy", format, r.Shape)
	}
	if max(r.Width, r.Height) > maxSide {
		return nil, encoding, fmt.Errorf("%s holds at most %d pixels a side, not %v; use .tif or .npy", format, maxSide, r.Shape)
	}
	o.warnIf(r.Channels == 3 && !r.Model.Coloured(), "%s holds the three channels as red, green and blue; .tif keeps them apart", format)
	o.warnIf(r.Model == raster.CMYK, "CMYK is converted to RGB without a colour profile; .tif keeps it")
	if r.Type.Kind == 'f' || r.Type.Bits > stored.Bits {
		o.warnIf(true, "%s loses depth: %v samples are stored in %d bits; .tif and .npy keep them", format, r.Type, stored.Bits)
	} else if r.Type.Bits >= 8 {
		encoding.Scale = r.Type.Max() // the numbers fit as they are
	}
	o.encoding = encoding
	shown := r.Displayed()
	if r.Type.Kind != 'u' {
		lo, hi := shown.Data.Extremes(shown.Missing)
		o.warnIf(lo*encoding.Scale < -0.5 || hi*encoding.Scale > stored.Max()+0.5,
			"samples run from %.6g to %.6g, and %s clamps them to between 0 and 1", lo, hi, format)
	}
	return shown, encoding, nil
}
