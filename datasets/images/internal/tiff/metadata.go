package tiff

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
)

const (
	tagSoftware     = 305
	firstPrivateTag = 32768
	tagIPTC         = 33723
	tagGDALMetadata = 42112
	tagGDALNoData   = 42113
)

var (
	// imageJTags hold labels, display ranges and lookup tables for each page or channel.
	imageJTags = []uint16{50838, 50839}
	// ownTags are written from fields of the image.
	ownTags = append([]uint16{tagDescription, tagXMP, tagICC, tagGDALNoData}, imageJTags...)
	// exifTags are those that PNG and JPEG can hold too: make, model, date, artist, copyright and the rest of EXIF.
	exifTags = []uint16{271, 272, 306, 315, 33432, ifd.TagEXIF, ifd.TagGPS}
	geoTags  = []uint16{33550, 33922, 34264, 34735, 34736, 34737}
	// minorTags are those whose loss needs no warning, or is covered by another.
	minorTags = []uint16{ifd.TagXResolution, ifd.TagYResolution, ifd.TagResolutionUnit, 297, tagSoftware}

	gdalStatistics = regexp.MustCompile(`\s*<Item\s[^>]*name="STATISTICS_[^>]*>[^<]*</Item>`)
)

func (d *decoder) readMetadata() {
	d.first.ReadPlacement(d.Raster)
	d.ICC, d.XMP = d.first.Entry(tagICC).Data, d.first.Entry(tagXMP).Data
	d.Spacing, d.Unit = d.stack.spacing, d.stack.unit
	if text := d.first.Text(tagGDALNoData); text != "" {
		if value, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(text), "-nan", "nan", 1), 64); err == nil {
			d.NoData = &value
		} else {
			d.Notef("the value for missing samples, %.40q, is not a number, and was left out", text)
		}
	}
	layout := d.native // a copy, so that the image does not keep the decoder alive
	layout.tags = d.pageTags()
	for _, tag := range imageJTags {
		layout.stackTags = append(layout.stackTags, d.first.Entry(tag))
	}
	if d.pixel.photometric == paletted {
		layout.lookupTable = d.first.Entry(tagColourMap)
		d.Has("the lookup table", Name)
	}
	d.nameTags(layout.tags[d.stack.places[0]])
	if isFreeText(d.stack.description) {
		d.Has("the description", Name)
	}
	if d.first.Err != nil {
		d.Notef("damaged metadata was left out: %v", d.first.Err)
	}
	layout.simplifyFormat()
	layout.read, d.Native = propertiesOf(d.Raster), &layout
}

// isFreeText reports whether a description says more than how the pages are arranged.
func isFreeText(description string) bool {
	return description != "" && !strings.HasPrefix(description, `{"shape"`) && !strings.HasPrefix(description, "ImageJ=")
}

// pageTags returns what each page can pass on to an output.
func (d *decoder) pageTags() map[place][]ifd.Entry {
	tags := map[place][]ifd.Entry{}
	for i, p := range d.pages {
		if i > 0 && p.directory == d.first {
			break // the other pages have no directory
		}
		for _, e := range p.directory.Portable(func(what string) { d.Has(what, "") }) {
			if e.Tag == tagGDALMetadata && gdalStatistics.Match(e.Data) {
				e.Data = gdalStatistics.ReplaceAll(e.Data, nil)
				d.Has("GDAL's statistics, which no longer hold", "")
			}
			if !slices.Contains(ownTags, e.Tag) || i > 0 && e.Tag == tagDescription && isFreeText(string(e.Data)) && !isOME(string(e.Data)) {
				tags[d.stack.places[i]] = append(tags[d.stack.places[i]], e)
			}
		}
	}
	return tags
}

// nameTags copies the first page's EXIF tags to where other formats find them, and names the tags that those would lose.
func (d *decoder) nameTags(entries []ifd.Entry) {
	var exif []ifd.Entry
	for _, e := range entries {
		switch {
		case slices.Contains(exifTags, e.Tag):
			exif = append(exif, e)
		case slices.Contains(geoTags, e.Tag):
			d.Has("the georeferencing", Name)
		case !slices.Contains(minorTags, e.Tag):
			d.Has(fmt.Sprint("tag ", e.Tag), Name)
		}
	}
	if exif != nil {
		d.EXIF = d.ToEXIF(append(exif, d.Placement(d.Orientation, d.Resolution)...))
	}
}

// simplifyFormat changes to classic little-endian TIFF, which other programs read best, as far as the tags allow.
func (n *native) simplifyFormat() {
	opaque, wide := len(n.stackTags[0].Data) > 0, false
	for _, entries := range n.tags {
		for _, e := range entries {
			opaque = opaque || e.Tag == tagIPTC || e.Tag >= firstPrivateTag && (e.Type == ifd.Byte || e.Type == ifd.Undefined)
			wide = wide || e.Type >= ifd.Long8
		}
	}
	n.BigTIFF = n.BigTIFF && wide
	if !n.BigEndian || opaque {
		return
	}
	n.BigEndian, n.lookupTable, n.stackTags = false, n.lookupTable.Swapped(), ifd.Swapped(n.stackTags)
	for at, entries := range n.tags {
		n.tags[at] = ifd.Swapped(entries)
	}
}
