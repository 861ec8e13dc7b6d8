package images

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
)

func TestNarrowerFormatsWarnAndClamp(t *testing.T) {
	for _, c := range []struct {
		img       *Image
		extension string
		stored    SampleType
		want      []float32
		warning   string
	}{
		{row[float32](Uint8, -0.2, 0.5, 1.7), ".png", Uint8, []float32{0, 128.0 / 255, 1}, ""},
		{row[float64](Uint16, -0.2, 124.4/65535, 1.7), ".tif", Uint16, []float32{0, 124.0 / 65535, 1}, ""},
		{row[float32](Uint8, -0.2, 0.5, 1.7), ".npy", Float32, []float32{-0.2, 0.5, 1.7}, ""},
		{row[float32]("", -0.2, 500), ".TIFF", Float32, []float32{-0.2, 500}, ""},
		{row[float32](Float32, 0, 0.2), ".png", Uint16, []float32{0, 0.2}, "loses depth"},
		{row[float32](Float32, -3, 500), ".png", Uint16, []float32{0, 1}, "from -3 to 500"},
		{row[float32]("int16", -0.5, 1000.0/32767), ".png", Uint16, []float32{0, 1000.0 / 65535}, "clamps"},
		{row[float32]("uint12", 1), ".png", Uint16, []float32{4095.0 / 65535}, ""},
		{row[float32](Uint16, 1), ".jpg", Uint8, []float32{1}, "loses depth"},
	} {
		path := filepath.Join(t.TempDir(), "a"+c.extension)
		warnings := strings.Join(must(Write(path, c.img)), "\n")
		if !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%s as %s: the warnings are %q, want %q", c.img.Type, c.extension, warnings, c.warning)
		}
		if back := must(Read(path, Options{})); back.Type != c.stored || !slices.Equal(back.Float32, c.want) {
			t.Errorf("%s as %s: read back %s %v, want %s %v", c.img.Type, c.extension, back.Type, back.Float32, c.stored, c.want)
		}
	}
}

func TestFailedWriteKeepsTheEarlierFile(t *testing.T) {
	folder := t.TempDir()
	short, spaced := row[float32](Uint8, 1, 2), row[float32](Uint8, 1)
	short.Width, spaced.Spacing[0] = 3, math.NaN()
	for _, c := range []struct {
		name string
		img  *Image
		want string
	}{
		{"a.png", small("volume", 2, Uint8), "use .tif or .npy"},
		{"a.jpg", row(Uint8, make([]float32, 65501)...), "at most 65500"},
		{"a.bmp", short, "needs 3 samples"},
		{"a.gif", row[float32](Uint8, 1), "names no image format"},
		{"a.tif", row(Uint8, 1, math.NaN()), "column 1"},
		{"a.tif", row[float32]("uint99", 1), "not a sample type"},
		{"a.tif", spaced, "spacing"},
		{"a.tif", &Image{}, "no samples"},
		{"a.tif", nil, "no image"},
	} {
		path := filepath.Join(folder, c.name)
		must(0, os.WriteFile(path, []byte("earlier"), 0o644))
		_, err := Write(path, c.img)
		wantError(t, c.name, err, c.want)
		if string(must(os.ReadFile(path))) != "earlier" {
			t.Errorf("%s was changed", c.name)
		}
	}
}

func TestNewSamplesKeepAlpha(t *testing.T) {
	img := must(decoded(pngFile(2, 1, 8, 4, 0, pngChunk("IDAT", deflated([]byte{0, 10, 51, 20, 255}, 1))), Options{}))
	if img.Channels != 1 || img.SampleBytes() != 16 {
		t.Fatalf("read %v in %d bytes", img.Shape, img.SampleBytes())
	}
	for _, extension := range []string{".png", ".tif"} {
		back := must(decoded(encoded(WithSamples(img, []float64{1, 0}), extension), Options{}))
		if !slices.Equal(back.Float32, []float32{1, 0}) || !slices.Equal(back.kept.Alpha.F32, []float32{0.2, 1}) {
			t.Errorf("%s: samples %v and alpha %v", extension, back.Float32, back.kept.Alpha.F32)
		}
	}
	wantWarning(t, img, "a.jpg", "alpha")
	premultiplied := must(decoded(tiffFile(1, 1, []byte{17, 51}, []ifd.Entry{long(277, 2), long(338, 1)}), Options{}))
	if got := must(decoded(encoded(premultiplied, ".png"), Options{})).Float32[0]; got != 85.0/255 {
		t.Errorf("17 with premultiplied alpha 51 became %v in PNG", 255*got)
	}
}

func TestNewStacksAreDescribed(t *testing.T) {
	for _, c := range []struct {
		stored          SampleType
		extension, mark string
	}{{Uint16, ".tif", "ImageJ="}, {Uint16, "a.ome.tif", "<OME"}, {Float64, ".tif", "<OME"}, {"float16", ".tif", `"axes"`}} {
		img := WithSamples(&Image{Shape: Shape{2, 3, 4, 5, 6}, Type: c.stored}, make([]float32, 720))
		if c.stored != "float16" {
			img.Spacing, img.Unit = [3]float64{3, 0.5, 0.125}, "µm"
		}
		file := encoded(img, c.extension)
		if back := must(decoded(file, Options{})); back.Shape != img.Shape || back.Spacing != img.Spacing || back.Unit != img.Unit || !bytes.Contains(file, []byte(c.mark)) {
			t.Errorf("%s as %s came back as %v with spacing %v %s", c.stored, c.extension, back.Shape, back.Spacing, back.Unit)
		}
	}
}

func TestRelabelledStackKeepsItsCalibration(t *testing.T) {
	file := tiffFile(1, 1, []byte{1, 2}, append(described("ImageJ=1\nslices=2\nc0=-32768.0\n"), ifd.Text(315, "an artist")), nil)
	img := must(decoded(file, Options{Pages: "time"}))
	img.Spacing, img.Unit = [3]float64{1, 2, 2}, "nm"
	output := encoded(img, ".tif")
	for _, want := range []string{"frames=2\n", "unit=nm\n", "c0=-32768.0\n", "an artist"} {
		if !bytes.Contains(output, []byte(want)) || bytes.Contains(output, []byte("slices")) {
			t.Errorf("the output lacks %q, or still has slices", want)
		}
	}
}

func TestFilesDoNotDependOnThreads(t *testing.T) {
	build := func(threads int) []byte {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
		return encoded(must(AddNoise(must(Generate("shading", 1, 600, 500, 3)), 0.1, 4)), ".png")
	}
	if !bytes.Equal(build(1), build(5)) {
		t.Error("one thread and five give different files")
	}
}
