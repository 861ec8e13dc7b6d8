package images

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
)

func firstPage(file []byte) *ifd.Directory {
	reader := must(ifd.NewReader(section(file)))
	return must(reader.Directory(reader.First))
}

func wantWarning(t *testing.T, img *Image, name string, texts ...string) {
	t.Helper()
	warnings := strings.Join(must(CheckOutput(name, img)), "\n")
	for _, text := range texts {
		if !strings.Contains(warnings, text) {
			t.Errorf("%s: the warnings are %q; want one with %q", name, warnings, text)
		}
	}
}

func taggedFile() []byte {
	return tiffFile(1, 1, []byte{1, 2}, []ifd.Entry{
		ifd.Text(33432, "a copyright"), ifd.Text(34682, "a microscope's settings"), long(34412, 7, 8), long(281, 9), {Tag: 60000, Type: 13, Data: []byte{8, 0, 0, 0}},
		ifd.Text(42112, `<GDALMetadata><Item name="STATISTICS_MEAN" sample="0">3</Item><Item name="UNIT">metre</Item></GDALMetadata>`),
		{Tag: ifd.TagEXIF, Children: []ifd.Entry{ifd.Text(42036, "a lens"), ifd.Text(37500, "a maker's offsets")}},
	}, []ifd.Entry{ifd.Text(51123, "the second page's time")})
}

func TestTagsAreKeptOrNamed(t *testing.T) {
	img := must(decoded(taggedFile(), Options{}))
	output := encoded(img, ".tif")
	for text, want := range map[string]bool{
		"a copyright": true, "a microscope's settings": true, "a lens": true, "the second page's time": true,
		`<GDALMetadata><Item name="UNIT">`: true, "STATISTICS": false, "a maker's offsets": false,
	} {
		if bytes.Contains(output, []byte(text)) != want {
			t.Errorf("whether the output has %q is not %t", text, want)
		}
	}
	if slices.ContainsFunc(firstPage(output).Tags(), func(tag uint16) bool { return tag == 281 || tag == 34412 || tag == 60000 }) {
		t.Errorf("the output has the tags %v", firstPage(output).Tags())
	}
	wantWarning(t, img, "a.tif", "LSM", "tag 60000", "maker note", "statistics")
	wantWarning(t, img, "a.npy", "tag 34682", "EXIF")
}

func TestEXIFMovesBetweenFormats(t *testing.T) {
	f, photo := ifd.Format{BigEndian: true}, small("colour", 1, Uint8)
	photo.kept.EXIF = f.ToEXIF([]ifd.Entry{ifd.Text(271, "a maker"), {Tag: ifd.TagEXIF, Children: []ifd.Entry{f.Ints(34855, ifd.Short, 6400)}}})
	for _, extension := range []string{".jpg", ".tif", ".png", ".tif"} {
		photo = must(decoded(encoded(photo, extension), Options{}))
	}
	reader := must(ifd.NewReader(section(encoded(photo, ".tif"))))
	first := must(reader.Directory(reader.First))
	if speed := must(reader.Directory(int64(first.Int(ifd.TagEXIF, 0)))).Int(34855, 0); speed != 6400 || first.Text(271) != "a maker" {
		t.Errorf("ISO %d, by %q", speed, first.Text(271))
	}
}

func metaMorphFile() []byte {
	planes := ifd.Entry{Tag: 33629, Type: ifd.Rational, Data: littleEndian([]uint32{1, 2, 0, 0, 0, 0, 0, 0, 0, 0})}
	return tiffFile(2, 1, []byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}, []ifd.Entry{long(279, 2), planes})
}

func TestMetaMorphHasEveryPlane(t *testing.T) {
	img := must(decoded(metaMorphFile(), Options{}))
	for _, got := range []*Image{img, must(decoded(encoded(img, ".tif"), Options{}))} {
		if got.Depth != 5 || got.Float32[9] != 9.0/255 || got.Spacing[0] != 0.5 {
			t.Errorf("read %v with spacing %v: %v", got.Shape, got.Spacing, got.Float32)
		}
	}
	wantWarning(t, img, "a.tif", "MetaMorph")
}

func TestLookupTableOnlyTintsIntensities(t *testing.T) {
	for _, bits := range []int{8, 16} {
		table := make([]int, 3<<bits)
		for i := range 1 << bits {
			table[1<<bits+i] = i << (16 - bits)
		}
		green := ifd.Format{}.Ints(320, ifd.Short, table...)
		img := must(decoded(tiffFile(1, 1, []byte{7, 1}, []ifd.Entry{long(258, bits), long(262, 3), green}), Options{}))
		if img.Type != SampleType(fmt.Sprint("uint", bits)) || img.Channels != 1 || !bytes.Contains(encoded(img, ".tif"), green.Data) {
			t.Errorf("%d bits were read as %v of %s, or the table was lost", bits, img.Shape, img.Type)
		}
		wantWarning(t, img, "a.png", "lookup table")
	}
}

func TestWorldFileFollowsItsImage(t *testing.T) {
	folder, world := t.TempDir(), []byte("10\n0\n0\n-10\n5\n5\n")
	must(Write(filepath.Join(folder, "map.tif"), small("photo", 1, Uint8)))
	must(0, os.WriteFile(filepath.Join(folder, "map.tfw"), world, 0o644))
	img := must(Read(filepath.Join(folder, "map.tif"), Options{}))
	for output, sidecar := range map[string]string{"a.tiff": "a.tfw", "b.png": "b.pgw"} {
		must(Write(filepath.Join(folder, output), img))
		if got, err := os.ReadFile(filepath.Join(folder, sidecar)); !bytes.Equal(got, world) {
			t.Errorf("%s holds %q: %v", sidecar, got, err)
		}
	}
}

func TestUnusualJPEG(t *testing.T) {
	file := encoded(small("colour", 1, Uint8), ".jpg")
	whole := must(decoded(file, Options{}))
	wantWarning(t, must(decoded(slices.Concat(file, file), Options{})), "a.jpg", "second picture")
	tables := bytes.Index(file, []byte{0xff, 0xc4})
	if bare := must(decoded(slices.Concat(file[:tables], file[tables+2+int(be.Uint16(file[tables+2:])):]), Options{})); !sameSamples(bare, whole) {
		t.Error("without its Huffman tables, the picture differs")
	}
}

func TestBinaryOnlyOME(t *testing.T) {
	path := saved(t, tiffFile(1, 1, []byte{1, 2}, described(`<OME UUID="urn:uuid:a"><BinaryOnly MetadataFile="set.companion.ome"/></OME>`), nil))
	if img := must(Read(path, Options{})); img.Depth != 2 || len(img.Notes) != 1 {
		t.Errorf("alone it is %v, with notes %q", img.Shape, img.Notes)
	}
	companion := omeWith(`<TiffData FirstC="0" IFD="0"><UUID>urn:uuid:a</UUID></TiffData><TiffData FirstC="1" IFD="1"><UUID>urn:uuid:a</UUID></TiffData>`)
	must(0, os.WriteFile(filepath.Join(filepath.Dir(path), "set.companion.ome"), []byte(companion), 0o644))
	img := must(Read(path, Options{}))
	if output := encoded(img, ".tif"); img.Channels != 2 || img.Spacing[2] != 0.5 || bytes.Contains(output, []byte("BinaryOnly")) {
		t.Errorf("with its companion it is %v with spacing %v, or the output still points there", img.Shape, img.Spacing)
	}
}

func TestPredictorOnlyWhereTheInputHadItUnderDeflate(t *testing.T) {
	lzw := []byte{0x80, 0x01, 0xc1, 0x10, 0x10, 0}
	for want, file := range map[int][]byte{
		1: tiffFile(2, 1, lzw, []ifd.Entry{long(259, 5), long(317, 2)}),
		2: tiffFile(2, 1, deflated([]byte{1}, 2), []ifd.Entry{long(259, 8), long(317, 2)}),
	} {
		if got := firstPage(encoded(must(decoded(file, Options{})), ".tif")).Int(317, 1); got != want {
			t.Errorf("the predictor is %d, want %d", got, want)
		}
	}
}

func TestWideIntegersNameTheirDivisor(t *testing.T) {
	img := must(decoded(tiffFile(1, 1, littleEndian(int32(-70000)), []ifd.Entry{long(258, 32), long(339, 2)}), Options{}))
	if counts := must(InUnits(img)).Float64[0]; !strings.Contains(img.Notes[0], "2147483647") || counts != -70000 {
		t.Errorf("%v counts, with notes %q", counts, img.Notes)
	}
}
