package images

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zlib"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/png"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/datasets/internal/npy"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// These helpers assemble files that no well-behaved writer would make.

var be = binary.BigEndian

func pngChunk(name string, data []byte) []byte {
	body := append([]byte(name), data...)
	return be.AppendUint32(append(be.AppendUint32(nil, uint32(len(data))), body...), crc32.ChecksumIEEE(body))
}

func pngFile(width, height int, bits, colourType, interlace byte, chunks ...[]byte) []byte {
	header := append(be.AppendUint32(be.AppendUint32(nil, uint32(width)), uint32(height)), bits, colourType, 0, 0, interlace)
	return slices.Concat([]byte(png.Magic), pngChunk("IHDR", header), slices.Concat(chunks...), pngChunk("IEND", nil))
}

func deflated(data []byte, times int) []byte {
	var out bytes.Buffer
	w := zlib.NewWriter(&out)
	for range times {
		must(w.Write(data))
	}
	must(0, w.Close())
	return out.Bytes()
}

// tiffFile returns a little-endian file with the data at byte 8, and a directory for each page.
// A page's entries take precedence over those of one grey 8-bit strip.
func tiffFile(width, height int, data []byte, pages ...[]ifd.Entry) []byte {
	var f ifd.Format
	file := slices.Concat(f.Header(8+len(data)), data)
	for i, entries := range pages {
		entries = slices.Concat(entries, []ifd.Entry{long(256, width), long(257, height), long(258, 8), long(273, 8), long(279, len(data))})
		file = append(file, f.Directory(entries, len(file), i == len(pages)-1)...)
	}
	return file
}

func long(tag uint16, values ...int) ifd.Entry { return ifd.Format{}.Ints(tag, ifd.Long, values...) }

func described(text string) []ifd.Entry { return []ifd.Entry{ifd.Text(270, text)} }

func npyFile(values []float64, shape ...int) []byte {
	var out bytes.Buffer
	must(0, npy.WriteHeader(&out, npy.Header{Type: npy.Float64, Shape: shape}))
	return must(binary.Append(out.Bytes(), binary.LittleEndian, values))
}

func encoded(img *Image, extension string) []byte {
	var out bytes.Buffer
	must(0, must(planOutput(extension, must(img.raster()))).encode(&out))
	return out.Bytes()
}

func section(data []byte) raster.Source {
	return raster.Source{SectionReader: io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))}
}

func decoded(data []byte, options Options) (*Image, error) {
	opened, err := open(section(data), options)
	if err == nil {
		err = load(opened, options)
	}
	if err != nil {
		return nil, err
	}
	return fromRaster(opened.Raster), nil
}

func saved(t testing.TB, data []byte) string {
	path := filepath.Join(t.TempDir(), "image")
	must(0, os.WriteFile(path, data, 0o644))
	return path
}

func asFlag(option, value string) string { return strings.TrimSpace("--" + option + " " + value) }

func wantError(t *testing.T, what string, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(message.Of(err).Spell(asFlag), text) {
		t.Errorf("%s: the error is %v; want one with %q", what, err, text)
	}
}

func row[T float32 | float64](stored SampleType, samples ...T) *Image {
	return WithSamples(&Image{Shape: Shape{1, 1, 1, 1, len(samples)}, Type: stored}, samples)
}

func typed(img *Image, stored SampleType) *Image {
	img.Type = stored
	return img
}
