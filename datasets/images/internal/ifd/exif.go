package ifd

import (
	"bytes"
	"io"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// The tags of an image's placement, which TIFF and EXIF share.
const (
	TagOrientation    = 274
	TagXResolution    = 282
	TagYResolution    = 283
	TagResolutionUnit = 296
)

const unitNone, unitInch, unitCentimetre = 1, 2, 3

// ReadPlacement sets the orientation, and the resolution unless a physical one is known.
func (d *Directory) ReadPlacement(r *raster.Raster) {
	if orientation := d.Int(TagOrientation, 0); orientation <= 8 {
		r.Orientation = orientation
	}
	x, y, unit := d.Ratio(TagXResolution), d.Ratio(TagYResolution), d.Int(TagResolutionUnit, unitInch)
	if unit == unitCentimetre {
		x, y = x*2.54, y*2.54
	}
	if x > 0 && y > 0 && (r.Resolution.X == 0 || r.Resolution.Relative) {
		r.Resolution = raster.Resolution{X: x, Y: y, Relative: unit == unitNone}
	}
}

// Placement returns the entries for an orientation and a resolution, where they are known.
func (f Format) Placement(orientation int, resolution raster.Resolution) []Entry {
	var entries []Entry
	if orientation != 0 {
		entries = append(entries, f.Ints(TagOrientation, Short, orientation))
	}
	if resolution.X > 0 {
		unit := unitInch
		if resolution.Relative {
			unit = unitNone
		}
		entries = append(entries, f.Ratio(TagXResolution, resolution.X), f.Ratio(TagYResolution, resolution.Y),
			f.Ints(TagResolutionUnit, Short, unit))
	}
	return entries
}

// ReadEXIF takes the placement from r.EXIF. Damage there does not spoil the pixels, so it earns only a note.
func ReadEXIF(r *raster.Raster) {
	if r.EXIF == nil {
		return
	}
	if first, err := firstDirectory(r.EXIF); err == nil {
		first.ReadPlacement(r)
		return
	}
	r.EXIF = nil
	r.Notef("the EXIF data is damaged and was left out")
}

func firstDirectory(exif []byte) (*Directory, error) {
	reader, err := NewReader(raster.Source{SectionReader: io.NewSectionReader(bytes.NewReader(exif), 0, int64(len(exif)))})
	if err != nil {
		return nil, err
	}
	return reader.Directory(reader.First)
}

// FromEXIF returns the portable entries of an EXIF block, in f's byte order.
func (f Format) FromEXIF(exif []byte, lose func(what string)) []Entry {
	first, err := firstDirectory(exif)
	if err != nil {
		return nil
	}
	if first.Next != 0 {
		lose("the EXIF thumbnail")
	}
	entries := first.Portable(lose)
	if first.reader.BigEndian != f.BigEndian {
		return Swapped(entries)
	}
	return entries
}

// ToEXIF returns entries in f's byte order as an EXIF block.
func (f Format) ToEXIF(entries []Entry) []byte {
	f.BigTIFF = false
	return append(f.Header(8), f.Directory(entries, 8, true)...)
}

// EXIF returns the image's own EXIF block if it has at most limit bytes, or else one that
// gives only the orientation, or nil if that is the usual one.
func EXIF(r *raster.Raster, limit int) []byte {
	if r.EXIF != nil && len(r.EXIF) <= limit {
		return r.EXIF
	}
	if r.Orientation <= 1 {
		return nil
	}
	f := Format{BigEndian: true}
	return f.ToEXIF(f.Placement(r.Orientation, raster.Resolution{}))
}
