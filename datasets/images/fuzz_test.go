package images

import (
	"bytes"
	"hash/crc32"
	"io"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
)

// roundTrip checks that whatever can be read can be written in each format, and that TIFF gives it back unchanged.
func roundTrip(t *testing.T, data []byte, options Options) {
	opened, err := open(section(data), options)
	if err != nil || opened.Bytes()+opened.Scratch > 1<<20 || load(opened, options) != nil {
		return
	}
	img := fromRaster(opened.Raster)
	r := must(img.raster())
	for _, extension := range []string{".png", ".jpg", ".npy", ".nii", ".mrc"} {
		if out, err := planOutput(extension, r); err == nil {
			must(0, out.encode(io.Discard))
		}
	}
	back, err := decoded(encoded(img, ".tif"), Options{})
	if err != nil {
		t.Fatalf("reading back %v of %s: %v", img.Shape, img.Type, err)
	}
	if back.Shape != img.Shape || back.Type != img.Type {
		t.Fatalf("%v of %s came back as %v of %s", img.Shape, img.Type, back.Shape, back.Type)
	}
	// A Boolean array may hold any byte, and float64 cannot tell all 64-bit integers apart.
	if bits := r.Type.Bits; bits > 1 && (bits < 64 || img.Type == Float64) &&
		!sameSamples(back, img) {
		t.Fatalf("%v of %s came back with other samples", img.Shape, img.Type)
	}
}

// sameSamples counts NaN as equal to itself.
func sameSamples(a, b *Image) bool {
	return slices.Compare(a.Float32, b.Float32) == 0 && slices.Compare(a.Float64, b.Float64) == 0
}

func small(kind string, depth int, stored SampleType) *Image {
	img := typed(must(Generate(kind, depth, 5, 9, 1)), stored)
	img.kept.Orientation, img.kept.ICC, img.kept.XMP = 6, []byte("profile"), []byte("<x/>")
	img.kept.Resolution.X, img.kept.Resolution.Y = 300, 72
	return img
}

func FuzzPNG(f *testing.F) {
	for _, img := range []*Image{small("colour", 1, Uint8), small("photo", 1, Uint16), small("cells", 1, "uint2")} {
		f.Add(encoded(img, ".png"))
	}
	for filter := range byte(5) {
		pixels := pngChunk("IDAT", deflated([]byte{filter}, 400))
		f.Add(pngFile(5, 4, 4, 3, filter%2, pngChunk("PLTE", bytes.Repeat([]byte{1, 2, 3}, 16)), pngChunk("tRNS", []byte{9}), pixels))
		f.Add(pngFile(3, 3, 16, filter%4*2, 1, pngChunk("tRNS", []byte{0, 0}), pngChunk("gAMA", []byte{0, 1, 0, 0}), pixels))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		// Mend the checksums, or few mutations would get past them.
		data = bytes.Clone(data)
		for at := 8; at+12 <= len(data) && at+12+int(be.Uint32(data[at:])) <= len(data); {
			end := at + 8 + int(be.Uint32(data[at:]))
			be.PutUint32(data[end:], crc32.ChecksumIEEE(data[at+4:end]))
			at = end + 4
		}
		roundTrip(t, data, Options{})
	})
}

func FuzzJPEG(f *testing.F) {
	f.Add(encoded(small("colour", 1, Uint8), ".jpg"))
	f.Add(encoded(small("photo", 1, Uint8), ".jpg"))
	f.Fuzz(func(t *testing.T, data []byte) { roundTrip(t, data, Options{}) })
}

var pageOptions = []string{"", "depth", "channels", "time"}

func FuzzTIFF(f *testing.F) {
	for _, img := range []*Image{small("colour", 1, Uint8), small("volume", 2, Uint16), small("cells", 2, "int32"), small("photo", 2, "float16"), small("photo", 1, "uint12")} {
		f.Add(encoded(img, ".tif"), uint8(0))
	}
	noise := bytes.Repeat([]byte{3, 200, 17, 90}, 16)
	for _, file := range [][]byte{
		tiffFile(4, 2, deflated(noise, 1), []ifd.Entry{long(259, 8), long(317, 3), long(258, 32), long(339, 3)}),
		tiffFile(3, 3, noise, []ifd.Entry{long(322, 2), long(323, 2), long(324, 8, 12, 16, 0), long(325, 4, 4, 4, 0)}),
		tiffFile(2, 2, noise, []ifd.Entry{long(277, 2), long(284, 2), long(338, 1), long(273, 8, 20), long(279, 4, 4), long(262, 0)}),
		tiffFile(4, 2, []byte{0xf9, 7}, []ifd.Entry{long(259, 32773), long(262, 3), long(258, 1), long(320, 0, 65535, 0, 9, 0, 0)}),
		tiffFile(2, 1, []byte{0x80, 0x01, 0xc1, 0x10, 0x10, 0}, []ifd.Entry{long(259, 5), long(317, 2)}, []ifd.Entry{long(254, 1)}),
		tiffFile(9, 5, encoded(small("colour", 1, Uint8), ".jpg"), []ifd.Entry{long(259, 7), long(262, 6), long(277, 3)}),
		tiffFile(2, 2, noise, described("ImageJ=1\nimages=4\nchannels=2\nslices=2\nunit=um")),
		bigTIFF(), maskedFile(), metaMorphFile(), taggedFile(),
		tiffFile(2, 2, noise, []ifd.Entry{ifd.Text(42113, "17")}),
	} {
		must(decoded(file, Options{}))
		f.Add(file, uint8(len(file)))
	}
	f.Fuzz(func(t *testing.T, data []byte, pages uint8) {
		roundTrip(t, data, Options{Pages: pageOptions[pages%4]})
	})
}

func bigTIFF() []byte {
	f := ifd.Format{BigEndian: true, BigTIFF: true}
	entries := []ifd.Entry{f.Ints(256, ifd.Short, 8), f.Ints(257, ifd.Short, 2), f.Offsets(273, []int{16}), f.Ratio(282, 1.5)}
	return slices.Concat(f.Header(18), []byte{1, 2}, f.Directory(entries, 18, true))
}

// FuzzDescription covers the ImageJ, OME and tifffile descriptions of a stack.
func FuzzDescription(f *testing.F) {
	f.Add("ImageJ=1.54\nimages=4\nchannels=2\nframes=2\norder=tcz\nunit=\\u00B5m\nzunit=nm\nspacing=-3", uint8(3))
	f.Add(`{"shape": [2, 1, 2, 2, 3], "axes": "CZTYX", "truncated": true}`, uint8(0))
	f.Add(`{"shape": [2, 2, 3]}`, uint8(3))
	f.Add(omeWith(`<TiffData PlaneCount="4"/>`), uint8(3))
	f.Add(omeWith(`<TiffData IFD="1" FirstC="1"><UUID FileName="a">urn:uuid:a</UUID></TiffData><TiffData IFD="0" FirstC="1" FirstZ="1"/>`+
		`<TiffData><UUID>urn:uuid:b</UUID></TiffData>`), uint8(1))
	f.Fuzz(func(t *testing.T, text string, choice uint8) {
		pages := make([][]ifd.Entry, 1+choice%4)
		pages[0] = described(text)
		roundTrip(t, tiffFile(3, 2, make([]byte, 24), pages...), Options{Pages: pageOptions[choice/4%4]})
	})
}

func omeWith(runs string) string {
	return `<?xml version="1.0"?><!-- note --><OME UUID="urn:uuid:a"><Image><Pixels DimensionOrder="XYZCT" SizeZ="2" SizeC="2" SizeT="1" PhysicalSizeX="0.5">` +
		runs + `</Pixels></Image></OME>`
}

func FuzzArray(f *testing.F) {
	f.Add(npyFile(make([]float64, 12), 2, 3, 2), int8(-1), uint8(4))
	f.Add(npyFile(make([]float64, 6), 6), int8(0), uint8(0))
	f.Add(bytes.Replace(npyFile(make([]float64, 8), 2, 1, 2, 2), []byte("<f8', 'fortran_order': False"), []byte(">i2', 'fortran_order':  True"), 1), int8(0), uint8(3))
	f.Fuzz(func(t *testing.T, data []byte, axis int8, choice uint8) {
		options := Options{Pages: pageOptions[choice%4]}
		if choice&4 != 0 {
			options.ChannelAxis = new(int(axis))
		}
		roundTrip(t, data, options)
	})
}

func FuzzNIfTI(f *testing.F) {
	for _, img := range []*Image{small("volume", 2, "int16"), small("colour", 1, Uint8), small("colour", 1, Float32)} {
		f.Add(encoded(img, ".nii"))
		f.Add(encoded(img, ".nii.gz"))
	}
	f.Fuzz(func(t *testing.T, data []byte) { roundTrip(t, data, Options{}) })
}

func FuzzMRC(f *testing.F) {
	for _, img := range []*Image{small("volume", 2, "int8"), small("photo", 1, Float32), small("volume", 3, "float16")} {
		f.Add(encoded(img, ".mrc"), uint8(0))
	}
	f.Fuzz(func(t *testing.T, data []byte, pages uint8) { roundTrip(t, data, Options{Pages: pageOptions[pages%4]}) })
}
