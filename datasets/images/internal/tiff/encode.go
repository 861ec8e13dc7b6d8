package tiff

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

type encoder struct {
	*raster.Raster
	native
	page page // the form and the strips of every page
	lost []string
	// mostBytes is the size of the largest classic file.
	mostBytes int
}

// Plan returns what writes an image, whole or a box at a time, and the names of what that loses. The layout is the input's, if that was TIFF.
// Otherwise a stack is described for ImageJ, or in OME-XML if ome is set or ImageJ lacks its type.
func Plan(r *raster.Raster, ome bool) (encode func(io.Writer) error, draft func() raster.Draft, lost []string, err error) {
	if max(r.Width, r.Height) > math.MaxUint32 {
		return nil, nil, nil, fmt.Errorf("TIFF holds at most %d pixels a side, not %v; use .npy", math.MaxUint32, r.Shape)
	}
	e := newEncoder(r, ome)
	return e.encode, e.draft, e.lost, nil
}

func (e *encoder) encode(w io.Writer) error { return e.write(w, e.inMemory()) }

func (e *encoder) write(w io.Writer, from contents) error {
	sizes, stored, err := e.compress(from)
	if err != nil {
		return err
	}
	header, directories, plain := e.frame(sizes)
	if plain != nil {
		stored = func(buffer []byte, i int) ([]byte, error) { return plain.strip(buffer, i, from) }
	}
	if _, err := w.Write(header); err != nil {
		return err
	}
	var buffer []byte
	for i := range sizes {
		buffer, err = stored(buffer, i)
		if err == nil {
			_, err = w.Write(buffer)
		}
		if err != nil {
			return err
		}
	}
	_, err = w.Write(directories)
	return err
}

// frame returns what precedes and what follows strips of the given sizes: the pixels come first and unbroken, as ImageJ requires.
// If the file is so large that they have to be uncompressed, it also returns the encoder of those.
func (e *encoder) frame(sizes []int) (header, directories []byte, plain *encoder) {
	header, directories, size := e.directories(sizes)
	if size <= e.mostBytes || e.BigTIFF {
		return header, directories, nil
	}
	large := *e
	if e.suitsLongImageJ() {
		large.page.compression, large.page.predictor = uncompressed, 0
		return large.longImageJHeader(), nil, &large
	}
	large.BigTIFF = true
	header, directories, _ = large.directories(sizes)
	return header, directories, nil
}

func (e *encoder) suitsLongImageJ() bool {
	return strings.HasPrefix(e.stack.description, "ImageJ=") && !e.Masked && !e.planar && e.Height*e.page.rowBytes() < e.mostBytes/2
}

// longImageJHeader returns the start of a stack above 4 GB. ImageJ cannot read BigTIFF,
// and its own such files have one directory, which all the pages follow uncompressed.
func (e *encoder) longImageJHeader() []byte {
	header, whole := e.Header(8), e.Ints(tagRowsPerStrip, ifd.Long, e.Height)
	directory := func(offset int) []byte {
		strip := []ifd.Entry{whole, e.Offsets(tagStripOffsets, []int{offset}), e.Offsets(tagStripByteCounts, []int{e.Height * e.page.rowBytes()})}
		return e.Directory(slices.Concat(strip, e.ownEntries(0), e.commonEntries()), len(header), true)
	}
	return append(header, directory(len(header)+len(directory(0)))...)
}

func newEncoder(r *raster.Raster, ome bool) *encoder {
	e := &encoder{Raster: r, mostBytes: math.MaxUint32}
	if n, ok := r.Native.(*native); ok && n.read == propertiesOf(r) {
		e.native = *n
	} else if ok && r.Type == raster.Float32 && n.read.storedAs(r.Type) == propertiesOf(r) {
		e.native = *n
		e.changeToFloats()
	} else {
		e.pixel = usualPixel(r)
		e.tags = map[place][]ifd.Entry{{}: e.FromEXIF(r.EXIF, func(what string) { e.lost = append(e.lost, what) })}
		for _, extra := range r.Extras {
			if extra.KeptBy == Name {
				e.lost = append(e.lost, extra.What)
			}
		}
	}
	e.page = page{form: form{e.pixel, r.Width, r.Height}, planar: e.planar, blockWidth: r.Width, compression: uncompressed}
	e.page.blockHeight = min(raster.Pieces(bandBytes, e.page.rowBytes()), r.Height)
	if e.compressed {
		e.page.compression = deflate
		if e.predicted && e.Type.Kind != 'f' && (e.Type.Bits == 8 || e.Type.Bits == 16) {
			e.page.predictor = integerPredictor
		}
	}
	ome = ome || isOME(e.stack.description)
	if !e.stack.verbatim || e.stack.spacing != r.Spacing || e.stack.unit != r.Unit || ome != isOME(e.stack.description) {
		e.describe(ome)
	} else if ome && !e.BigEndian {
		e.stack.description = strings.ReplaceAll(e.stack.description, ` BigEndian="true"`, ` BigEndian="false"`)
	}
	return e
}

// changeToFloats adapts the input's layout to an output of floats, and keeps what still holds.
func (e *encoder) changeToFloats() {
	e.pixel.stored = raster.Float32
	if e.pixel.photometric == paletted {
		e.pixel.photometric, e.lookupTable, e.lost = blackIsZero, ifd.Entry{}, append(e.lost, "the lookup table")
	}
	switch text := e.stack.description; {
	case isOME(text):
		e.stack.description = omeBits.ReplaceAllString(omeType.ReplaceAllString(text, `${1}"float"`), "")
	case strings.HasPrefix(text, "ImageJ=") && !suitsImageJ(e.pixel):
		e.stack.verbatim = false
	}
}

var (
	omeType = regexp.MustCompile(`(<(?:\w+:)?Pixels\s(?:[^>]*\s)?(?:Pixel)?Type=)["']\w+["']`)
	omeBits = regexp.MustCompile(`\sSignificantBits=["']\d+["']`)
)

func usualPixel(r *raster.Raster) pixel {
	p := pixel{stored: r.Type, samples: 1, photometric: [...]int{
		raster.Intensity: blackIsZero, raster.Inverted: whiteIsZero, raster.RGB: rgb, raster.CMYK: separated,
	}[r.Model]}
	if r.Model.Coloured() {
		p.samples = r.Channels
	}
	if r.AlphaChannels > 0 {
		p.alpha, p.alphaKind = r.Channels/r.AlphaChannels, straightAlpha
		p.samples = p.alpha + 1
		if r.Premultiplied {
			p.alphaKind = premultipliedAlpha
		}
	}
	return p
}

// describe puts the pages in ImageJ's order, and says so in a new description.
func (e *encoder) describe(ome bool) {
	earlier := e.stack.description
	if len(e.stackTags) > 0 && len(e.stackTags[0].Data) > 0 {
		e.lost = append(e.lost, "ImageJ's labels and lookup tables")
	}
	e.stack, e.stackTags = stack{spacing: e.Spacing, unit: e.Unit}, nil
	e.stack.arrange(axis{'T', e.Frames}, axis{'Z', e.Depth}, axis{'C', e.Channels / e.pixel.channels()})
	switch {
	case !ome && len(e.stack.places) == 1 && e.Spacing == [3]float64{}:
		if isFreeText(earlier) && !strings.Contains(earlier, "shape") && !strings.HasPrefix(earlier, "SCIFIO=") {
			e.stack.description = earlier
		}
	case !ome && !e.planar && suitsImageJ(e.pixel):
		e.stack.description = describeImageJ(e.stack, earlier)
		if e.Spacing != [3]float64{} {
			e.stackTags = e.Placement(0, raster.Resolution{X: 1 / cmp.Or(e.Spacing[2], 1), Y: 1 / cmp.Or(e.Spacing[1], 1), Relative: true})
		}
	case omeTypes[e.Type.String()] != "":
		e.stack.description = describeOME(e.stack, e.page.form, e.BigEndian)
	default:
		e.stack.description = describeShaped(e.stack, e.page)
	}
	if isFreeText(earlier) && earlier != e.stack.description {
		e.lost = append(e.lost, "the input's description")
	}
}

// directories returns what precedes and what follows strips of the given sizes, and the size of the file.
func (e *encoder) directories(sizes []int) (header, directories []byte, fileSize int) {
	end, offsets := len(e.Header(0)), make([]int, len(sizes))
	for i, size := range sizes {
		offsets[i], end = end, end+size
	}
	header, directories = e.Header(end+end%2), make([]byte, end%2)
	common, perPage := e.commonEntries(), e.page.blocks()
	for at := 0; at < len(sizes); {
		var entries []ifd.Entry
		if n := at / perPage; n < len(e.stack.places) {
			strips := []ifd.Entry{e.Offsets(tagStripOffsets, offsets[at:][:perPage]), e.Offsets(tagStripByteCounts, sizes[at:][:perPage])}
			entries, at = slices.Concat(e.ownEntries(n), common, strips), at+perPage
		} else {
			entries, at = e.maskEntries(offsets[at], sizes[at]), at+1
		}
		directories = append(directories, e.Directory(entries, end+len(directories), at == len(sizes))...)
	}
	return header, directories, end + len(directories)
}

func (e *encoder) commonEntries() []ifd.Entry {
	p := &e.page
	short := func(tag uint16, value, times int) ifd.Entry {
		return e.Ints(tag, ifd.Short, slices.Repeat([]int{value}, times)...)
	}
	extra := make([]int, p.samples-colourSamples[p.photometric])
	if p.alpha > 0 {
		extra[p.alpha-colourSamples[p.photometric]] = p.alphaKind
	}
	planar := 1
	if p.planar {
		planar = 2
	}
	return append(e.Placement(e.Orientation, e.Resolution),
		e.Ints(tagWidth, ifd.Long, p.width), e.Ints(tagHeight, ifd.Long, p.height), e.Ints(tagRowsPerStrip, ifd.Long, p.blockHeight),
		short(tagBitsPerSample, p.stored.Bits, p.samples), short(tagSampleFormat, 1+strings.IndexByte(sampleKinds, p.stored.Kind), p.samples),
		short(tagSamplesPerPixel, p.samples, 1), short(tagPhotometric, p.photometric, 1), short(tagPlanar, planar, 1),
		short(tagCompression, p.compression, 1), short(tagPredictor, p.predictor, min(p.predictor, 1)),
		e.Ints(tagExtraSamples, ifd.Short, extra...), e.lookupTable)
}

// ownEntries are those of one page alone. They take precedence over the common ones.
func (e *encoder) ownEntries(n int) []ifd.Entry {
	tags := e.tags[e.stack.places[n]]
	if n > 0 {
		return tags
	}
	entries := append(slices.Clone(e.stackTags), ifd.Entry{Tag: tagICC, Type: ifd.Undefined, Data: e.ICC}, ifd.Entry{Tag: tagXMP, Type: ifd.Byte, Data: e.XMP})
	if e.stack.description != "" {
		entries = append(entries, ifd.Text(tagDescription, e.stack.description))
	}
	if e.NoData != nil {
		entries = append(entries, ifd.Text(tagGDALNoData, noDataText(*e.NoData)))
	}
	return append(entries, tags...)
}

// noDataText spells a number as GDAL does.
func noDataText(value float64) string {
	if value == math.Trunc(value) && math.Abs(value) < 1e20 {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strings.ToLower(strings.TrimPrefix(strconv.FormatFloat(value, 'g', -1, 64), "+"))
}
