package images

import (
	"bytes"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
)

func TestEveryTruncationIsRefused(t *testing.T) {
	place := regexp.MustCompile(`byte \d+|cut short|NIfTI, MRC`)
	for extension, img := range map[string]*Image{
		".png": small("colour", 1, Uint16), ".jpg": small("colour", 1, Uint8), ".tif": small("volume", 3, Uint16), ".npy": small("volume", 3, Uint8),
		".nii.gz": small("volume", 3, Uint8), ".nii": small("volume", 3, Uint8), ".mrc": small("volume", 3, Uint16),
	} {
		file := encoded(img, extension)
		for n := range len(file) {
			if _, err := decoded(file[:n], Options{}); err == nil || !place.MatchString(err.Error()) {
				t.Errorf("%s cut to %d of %d bytes: the error is %v", extension, n, len(file), err)
			}
		}
	}
}

func TestEveryFlippedPixelBitInPNGIsRefused(t *testing.T) {
	file := encoded(must(Generate("photo", 1, 6, 7, 1)), ".png")
	for bit := 8 * (bytes.Index(file, []byte("IDAT")) + 4); bit < 8*(len(file)-12); bit++ {
		damaged := bytes.Clone(file)
		damaged[bit/8] ^= 1 << (bit % 8)
		if _, err := decoded(damaged, Options{}); err == nil {
			t.Errorf("flipping bit %d went unnoticed", bit)
		}
	}
}

func TestBadInputNamesItsCause(t *testing.T) {
	nan := make([]float64, 24)
	nan[1*12+2*4+3] = math.NaN()
	pixel := []byte{1, 2}
	for _, c := range []struct {
		file    []byte
		options Options
		want    string
	}{
		{nil, Options{}, "empty"},
		{[]byte("GIF89a\x1b[0m"), Options{}, `not a PNG, JPEG, TIFF, NIfTI, MRC or .npy file: it starts with "GIF89a\x1b["`},
		{npyFile(nan, 2, 3, 4), Options{}, "slice 1, row 2, column 3 (counting from 0) is NaN"},
		{npyFile(nan, 2, 3, 4), Options{ChannelAxis: new(2)}, "channel 3, row 1, column 2"},
		{tiffFile(2, 1, []byte{0, 0, 0, 0, 0, 0, 0x80, 0xff}, []ifd.Entry{long(258, 32), long(339, 3)}), Options{}, "column 1 (counting from 0) is -Inf"},
		{npyFile(nan, 2, 3, 2, 2), Options{}, "--channel-axis"},
		{npyFile(nan, 24), Options{ChannelAxis: new(1)}, "no axis 1"},
		{npyFile(nan, 24), Options{ChannelAxis: new(0)}, "no axis of space"},
		{npyFile(nan, 24), Options{Pages: "colour"}, "depth, channels or time"},
		{npyFile(nil, 0, 4), Options{}, "no samples"},
		{pngFile(1, 1, 3, 0, 0), Options{}, "no colour type 0 of 3 bits"},
		{pngFile(1, 1, 8, 3, 0), Options{}, "palette is missing"},
		{pngFile(1, 2, 8, 3, 0, pngChunk("PLTE", []byte{1, 2, 3}), pngChunk("IDAT", deflated([]byte{0, 0, 0, 5}, 1))), Options{}, "row 1: a pixel has colour 5"},
		{pngFile(1, 3, 8, 0, 0, pngChunk("IDAT", deflated([]byte{0}, 4))), Options{}, "row 2: the pixel data ends early"},
		{tiffFile(1, 1, pixel, []ifd.Entry{long(259, 34712)}), Options{}, "page 0: compression scheme 34712"},
		{tiffFile(1, 1, pixel, []ifd.Entry{long(339, 6)}), Options{}, "real numbers"},
		{tiffFile(2, 9, pixel, []ifd.Entry{long(259, 5)}), Options{}, "page 0, strip 0 at byte 8: the compressed data ends early"},
		{tiffFile(1, 1, pixel, described("ImageJ=1\nimages=6\nchannels=3\nslices=2"), nil), Options{}, "claims 6 pages and the file holds 2"},
		{tiffFile(1, 1, pixel, []ifd.Entry{long(259, 34887)}), Options{}, "LERC"},
		{append(make([]byte, 128), "DICM"...), Options{}, "DICOM, which is not supported; convert it to NIfTI with dcm2niix"},
		{[]byte("SIMPLE  =   T"), Options{}, "FITS"},
		{[]byte("\x89HDF\r\n\x1a\n"), Options{}, "HDF5"},
		{[]byte("ZISRAWFILE\x00\x00"), Options{}, "CZI"},
		{[]byte("\xda\xce\xbe\x0a\x00\x00\x00\x00"), Options{}, "ND2"},
		{npyFile(nan, 24), Options{NoData: new(-9999.0)}, "--nodata nan"},
		{tiffFile(1, 1, pixel, described(`<OME><Image>`), nil), Options{}, "OME metadata is damaged"},
	} {
		path := saved(t, c.file)
		_, err := Read(path, c.options)
		wantError(t, c.want, err, c.want)
		wantError(t, c.want, err, path+": ")
	}
	_, err := Read(t.TempDir(), Options{})
	wantError(t, "a folder", err, "folder")
	_, err = Stat(filepath.Join(t.TempDir(), "absent.png"), Options{})
	wantError(t, "a missing file", err, "absent.png: ")
}

func TestStackLayouts(t *testing.T) {
	file := func(description string, pages int) []byte {
		entries := make([][]ifd.Entry, pages)
		for i := range entries {
			entries[i] = []ifd.Entry{long(273, 8+i), long(279, 1)}
		}
		entries[0] = append(entries[0], described(description)...)
		return tiffFile(1, 1, []byte{0, 1, 2, 3}, entries...)
	}
	const other = `<UUID FileName="b.ome.tif">urn:uuid:b</UUID>`
	for _, c := range []struct {
		name  string
		file  []byte
		pages string
		shape Shape
		order []float32 // the pages, in the order of the samples
	}{
		{"ImageJ's order", file("ImageJ=1\nchannels=2\nslices=2", 4), "", Shape{1, 2, 2, 1, 1}, []float32{0, 2, 1, 3}},
		{"a stated order", file("ImageJ=1\nchannels=2\nslices=2\norder=zct", 4), "", Shape{1, 2, 2, 1, 1}, []float32{0, 1, 2, 3}},
		{"channels survive an override", file("ImageJ=1\nchannels=2\nframes=2", 4), "depth", Shape{1, 2, 2, 1, 1}, []float32{0, 2, 1, 3}},
		{"wrong metadata overridden", file("ImageJ=1\nchannels=7", 2), "time", Shape{2, 1, 1, 1, 1}, []float32{0, 1}},
		{"OME planes out of order", file(omeWith(`<TiffData IFD="2" PlaneCount="2"/><TiffData IFD="0" FirstC="1" FirstZ="1"/><TiffData IFD="1" FirstC="1"/>`), 4),
			"", Shape{1, 2, 2, 1, 1}, []float32{2, 3, 1, 0}},
		{"one file of an OME set", file(omeWith(`<TiffData PlaneCount="2">`+other+`</TiffData><TiffData FirstC="1" PlaneCount="2"><UUID>urn:uuid:a</UUID></TiffData>`), 2),
			"", Shape{1, 1, 2, 1, 1}, []float32{0, 1}},
	} {
		img := must(decoded(c.file, Options{Pages: c.pages}))
		output := encoded(img, ".tif")
		for i := range c.order {
			c.order[i] /= 255
		}
		for _, got := range []*Image{img, must(decoded(output, Options{}))} {
			if got.Shape != c.shape || !slices.Equal(got.Float32, c.order) || got.Notes != nil {
				t.Errorf("%s: %v with %v and notes %q", c.name, got.Shape, got.Float32, got.Notes)
			}
		}
		if bytes.Contains(output, []byte("urn:uuid")) {
			t.Errorf("%s: the output still points at the input", c.name)
		}
	}
}

func TestDamagedMetadataSparesThePixels(t *testing.T) {
	pixels := pngChunk("IDAT", deflated([]byte{0, 255}, 1))
	for _, chunk := range [][]byte{pngChunk("eXIf", []byte("MM\x00*\xff\xff\xff\xff")), pngChunk("iCCP", []byte("p\x00\x00junk")), []byte("\x00\x00\x00\x00tEXt1234")} {
		img := must(decoded(pngFile(1, 1, 8, 0, 0, chunk, pixels), Options{}))
		if img.Float32[0] != 1 || !strings.Contains(strings.Join(img.Notes, ""), "damaged") {
			t.Errorf("%s: read %v with notes %q", chunk[4:8], img.Float32, img.Notes)
		}
	}
}
