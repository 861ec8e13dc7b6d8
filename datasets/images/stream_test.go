package images

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/testenv"
)

func TestSharedFilesStream(t *testing.T) {
	t.Parallel()
	for _, pattern := range []string{"*/*.tif", "*/*.npy"} {
		for _, path := range must(filepath.Glob(filepath.Join(testenv.Shared(t, "data"), pattern))) {
			if img := must(Read(path, Options{})); img.Len() < 300000 {
				checkStreaming(t, path, Options{})
			} else {
				source := must(Open(path, Options{}))
				checkBoxes(t, path, source, img, rand.New(rand.NewPCG(1, 2)))
				must(0, source.Close())
			}
		}
	}
}

// holed returns a colour image of 21×13 with alpha, or with a mask, and with samples of zero.
func holed(seed uint64, masked bool) *Image {
	img, random := typed(must(Generate("colour", 1, 13, 21, seed)), Uint8), rand.New(rand.NewPCG(seed, 1))
	area := img.Height * img.Width
	if masked {
		img.Missing = make([]bool, img.Len())
	} else {
		img.kept.Shape, img.kept.AlphaChannels, img.kept.Alpha = raster.Shape(img.Shape), 1, raster.NewSamples(area, false)
	}
	for i := range area {
		level := random.IntN(4)
		img.Float32[random.IntN(img.Len())] = 0
		for c := 0; c < 3 && masked; c++ {
			img.Missing[c*area+i] = level == 0
		}
		if !masked {
			img.kept.Alpha.F32[i] = float32(level) / 3
		}
	}
	return img
}

func TestMissingSamplesStream(t *testing.T) {
	for _, file := range [][]byte{maskedFile(), encoded(holed(1, true), ".tif"), encoded(holed(2, false), ".tif")} {
		for _, options := range []Options{{}, {Alpha: "denoise"}, {NoData: new(0.0)}} {
			checkStreaming(t, saved(t, file), options)
		}
	}
	notes := must(Open(saved(t, maskedFile()), Options{NoData: new(0.0)})).Header().Notes
	if text := strings.Join(notes, "\n"); !strings.Contains(text, "its mask hides") || !strings.Contains(text, "any samples of 0") {
		t.Errorf("the header's notes are %q", notes)
	}
}

func TestRowsLongerThanABandStream(t *testing.T) {
	for _, stored := range []SampleType{"uint12", Float64} {
		checkStreaming(t, saved(t, encoded(typed(must(Generate("shading", 1, 2, 180001, 1)), stored), ".tif")), Options{})
	}
}

func TestFoldersOfSlicesStream(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, c := range []struct {
		from, to string
		options  Options
	}{
		{".tif", ".tif", Options{}}, {".png", ".png", Options{Pages: "time"}}, {".png", ".tif", Options{Alpha: "denoise"}},
		{".jpg", ".jpg", Options{}}, {".nii.gz", ".nii.gz", Options{NoData: new(0.0)}}, {".tif", ".npy", Options{Pages: "time"}},
	} {
		in, out := t.TempDir(), t.TempDir()
		var paths, names []string
		for i := range 11 {
			part := holed(uint64(i), c.from == ".tif")
			part.kept.XMP = fmt.Append(nil, i)
			paths, names = append(paths, filepath.Join(in, fmt.Sprint("z", i, c.from))), append(names, filepath.Join(out, fmt.Sprint("z", i, c.to)))
			must(Write(paths[i], part))
		}
		stack, source := widened(must(ReadStack(paths, c.options))), must(Open(in, c.options))
		for _, cache := range []int64{0, defaultCache} {
			source.SetCache(cache, out)
			checkBoxes(t, c.from, source, must(ReadStack(paths, c.options)), random)
		}
		partial, got, want := filepath.Join(out, "partial"), filepath.Join(out, "boxes.tif"), filepath.Join(out, "whole.tif")
		must(0, writeInTwoRuns(func() (*Sink, error) { return Create(partial, got, source.Header()) }, stack, random))
		must(Write(want, stack))
		checkSameFile(t, c.from, got, want)

		must(0, writeInTwoRuns(func() (*Sink, error) { return CreateStack(partial, names, source.Header()) }, stack, random))
		for i, name := range names {
			must(Write(want+c.to, must(Slice(stack, i))))
			checkSameFile(t, c.from, name, want+c.to)
		}
		must(0, source.Close())
	}
}

func TestOneGiantStripIsReadInLittleMemory(t *testing.T) {
	const side = 6000
	pattern := make([]byte, side)
	for i := range pattern {
		pattern[i] = byte(i % 251)
	}
	source := must(Open(saved(t, tiffFile(side, side, deflated(pattern, side), []ifd.Entry{long(259, 8)})), Options{}))
	defer source.Close()
	source.SetCache(4<<20, t.TempDir())
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for y := side - 10; y >= 0; y -= 500 {
		if got := must(source.Read(Box{0, 0, y, y, 1, 1, 10, 10})).Float32[90]; got != float32(y%251)/255 {
			t.Errorf("column %d has %v", y, got)
		}
	}
	runtime.ReadMemStats(&after)
	if taken := after.TotalAlloc - before.TotalAlloc; taken > side*side/4 {
		t.Errorf("it allocated %d bytes", taken)
	}
	source.SetCache(4<<20, filepath.Join(t.TempDir(), "absent"))
	_, err := source.Read(Box{0, 0, 0, 0, 1, 1, 1, 1})
	wantError(t, "no scratch folder", err, "--scratch names another folder")
}

func TestAnInputThatChangesIsRefused(t *testing.T) {
	img, box := small("photo", 1, Uint8), Box{0, 0, 0, 0, 1, 1, 2, 2}
	for _, c := range []struct {
		want   string
		change func(path string) error
	}{
		{"changed", func(path string) error { return os.Chtimes(path, time.Time{}, time.Unix(1e9, 0)) }},
		{"changed", func(path string) error { return os.Truncate(path, 10) }},
		{"was removed", os.Remove},
	} {
		folder := t.TempDir()
		path := filepath.Join(folder, "a.tif")
		must(Write(path, img))
		sources := []*Source{must(Open(path, Options{})), must(Open(folder, Options{}))}
		must(0, c.change(path))
		for _, source := range sources {
			_, err := source.Read(box)
			wantError(t, c.want, err, "a.tif: the file "+c.want)
			must(0, source.Close())
		}
	}
}

func TestStampFollowsTheFileAndTheOptions(t *testing.T) {
	path := saved(t, encoded(small("volume", 3, Uint8), ".npy"))
	stamp := func(options Options) string {
		source := must(Open(path, options))
		defer source.Close()
		return source.Stamp()
	}
	stamps := []string{stamp(Options{}), stamp(Options{Pages: "time"}), stamp(Options{NoData: new(0.0)}), stamp(Options{ChannelAxis: new(0)})}
	if again := stamp(Options{ChannelAxis: new(0)}); again != stamps[3] {
		t.Errorf("the same file has the stamps %s and %s", stamps[3], again)
	}
	must(0, os.Chtimes(path, time.Time{}, time.Unix(1e9, 0)))
	if stamps = append(stamps, stamp(Options{})); len(slices.Compact(slices.Sorted(slices.Values(stamps)))) != 5 {
		t.Errorf("the stamps %q are not distinct", stamps)
	}
}

func TestWhatCannotBeStreamedSaysWhatCan(t *testing.T) {
	img, folder := small("photo", 1, Uint8), t.TempDir()
	for _, extension := range []string{".png", ".jpg"} {
		_, opening := Open(saved(t, encoded(img, extension)), Options{})
		_, creating := Create(filepath.Join(folder, "partial"), "out"+extension, img)
		for _, err := range []error{opening, creating} {
			if !errors.Is(err, ErrNotStreamable) || !strings.Contains(err.Error(), "TIFF") {
				t.Errorf("%s: %v", extension, err)
			}
		}
	}
	for _, name := range []string{".zarray", ".zgroup", "zarr.json"} {
		folder := t.TempDir()
		must(0, os.WriteFile(filepath.Join(folder, name), []byte("{}"), 0o644))
		_, opening := Open(folder, Options{})
		_, reading := Stat(folder, Options{})
		wantError(t, name, opening, "da.from_zarr")
		wantError(t, name, reading, "da.from_zarr")
	}
}

func TestBadBoxesAreNamed(t *testing.T) {
	values := make([]float64, 4*5*6)
	values[2*30+3*6+4] = math.NaN()
	source := must(Open(saved(t, npyFile(values, 4, 5, 6)), Options{}))
	defer source.Close()
	if grain := source.Grain(); grain != (Box{0, 0, 0, 0, 1, 1, 1, 6}) {
		t.Errorf("the grain is %+v", grain)
	}
	_, err := source.Read(Box{0, 2, 1, 3, 1, 1, 4, 2})
	wantError(t, "a NaN", err, "slice 2, row 3, column 4")
	folder := t.TempDir()
	sink := must(Create(filepath.Join(folder, "partial"), filepath.Join(folder, "out.mrc"), source.Header()))
	defer sink.Close()
	for _, box := range []Box{{}, {0, 0, 0, 5, 1, 1, 1, 2}, {0, -1, 0, 0, 1, 1, 1, 2}, {0, 0, 0, 1, 1, 1, 1, math.MaxInt}} {
		_, err := source.Read(box)
		wantError(t, "reading", err, "not within")
		wantError(t, "writing", sink.Write(box, row(Float64, 1.0, 2)), "not within")
	}
	wantError(t, "another shape", sink.Write(Box{0, 0, 0, 0, 1, 1, 2, 1}, row(Float64, 1.0, 2)), "needs an image of 1×2")
	wantError(t, "a NaN", sink.Write(Box{0, 1, 2, 3, 1, 1, 1, 2}, row(Float64, 1, math.NaN())), "slice 1, row 2, column 4")
}

func TestNothingAppearsBeforeCommitAndAFailedOneResumes(t *testing.T) {
	img := small("volume", 3, Uint16)
	for _, extension := range []string{".tif", ".nii.gz"} {
		folder := t.TempDir()
		partial, final := filepath.Join(folder, "partial"), filepath.Join(folder, "later", "out"+extension)
		must(0, must(Create(partial, final, small("volume", 3, Uint8))).Close())
		sink := must(Create(partial, final, img))
		if sink.Resumed() {
			t.Error("the partial file of another type was taken up")
		}
		must(0, errors.Join(sink.Write(Box(raster.Shape(img.Shape).All()), img), sink.Sync()))
		wantError(t, extension, sink.Commit(), "does not exist")
		must(0, os.Mkdir(filepath.Dir(final), 0o755))
		sink = must(Create(partial, final, img))
		if left := must(os.ReadDir(filepath.Dir(final))); !sink.Resumed() || len(left) > 0 {
			t.Errorf("%s: resumed %t, beside %v", extension, sink.Resumed(), left)
		}
		must(0, errors.Join(sink.Commit(), sink.Close()))
		if !bytes.Equal(must(os.ReadFile(final)), encoded(img, extension)) {
			t.Errorf("%s: the second Commit wrote another file", extension)
		}
	}
}

func TestAFullDiskIsNamed(t *testing.T) {
	full, err := os.OpenFile("/dev/full", os.O_RDWR, 0)
	if err != nil {
		t.Skip("this system has no /dev/full")
	}
	img, folder := small("photo", 1, Uint8), t.TempDir()
	sink := must(Create(filepath.Join(folder, "partial"), filepath.Join(folder, "out.tif"), img))
	must(0, sink.Close())
	sink.file = full
	wantError(t, "Write", sink.Write(Box(raster.Shape(img.Shape).All()), img), "partial: the disk is full")
	wantError(t, "Commit", sink.Commit(), "partial: the disk is full")
	if left := must(os.ReadDir(folder)); len(left) != 1 || left[0].Name() != "partial" {
		t.Errorf("it left %v", left)
	}
	_, err = Create(folder, "out.tif", img)
	wantError(t, "a folder", err, "it is a folder")
}

func TestATerabyteHasBoxesToo(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("files may not be sparse here")
	}
	folder, corner := t.TempDir(), Box{0, 3999, 11999, 11998, 1, 1, 1, 2}
	path, like := filepath.Join(folder, "out.nii"), &Image{Shape: Shape{1, 1, 4000, 12000, 12000}, Type: Uint16}
	sink, err := Create(filepath.Join(folder, "partial"), path, like)
	if err != nil && strings.Contains(err.Error(), "disk is full") {
		t.Skip("this disk may not hold so large a sparse file")
	}
	must(0, err)
	must(0, errors.Join(sink.Write(corner, row(Uint16, 0.2, 1)), sink.Commit()))
	source := must(Open(path, Options{}))
	defer source.Close()
	if got := must(source.Read(corner)).Float32; !slices.Equal(got, []float32{0.2, 1}) {
		t.Errorf("read back %v", got)
	}
}

// BenchmarkBoxes copies a volume and a mosaic in boxes of about a million samples, as a run in tiles does.
func BenchmarkBoxes(b *testing.B) {
	for _, c := range []struct{ size, box [3]int }{{[3]int{100, 1000, 1000}, [3]int{100, 100, 100}}, {[3]int{1, 5000, 20000}, [3]int{1, 1000, 1000}}} {
		img := &Image{Shape: Shape{1, 1, c.size[0], c.size[1], c.size[2]}, Type: Uint16}
		img.Float32 = make([]float32, img.Len())
		for i := range img.Float32 {
			img.Float32[i] = rand.Float32() / 100
		}
		each := func(use func(Box)) {
			for z := 0; z < img.Depth; z += c.box[0] {
				for y := 0; y < img.Height; y += c.box[1] {
					for x := 0; x < img.Width; x += c.box[2] {
						use(Box{0, z, y, x, 1, c.box[0], c.box[1], c.box[2]})
					}
				}
			}
		}
		for _, extension := range []string{".tif", ".mrc", ".npy", ".nii.gz"} {
			folder, tile := b.TempDir(), cropped(img, Box{0, 0, 0, 0, 1, c.box[0], c.box[1], c.box[2]})
			path := filepath.Join(folder, "image"+extension)
			measure := func(verb string, work func()) {
				b.Run(fmt.Sprint(verb, extension, "/", img.Shape), func(b *testing.B) {
					for b.Loop() {
						work()
					}
					b.ReportMetric(float64(b.Elapsed())/float64(b.N*img.Len()), "ns/sample")
				})
			}
			measure("write", func() {
				sink := must(Create(filepath.Join(folder, "partial"), path, img))
				each(func(box Box) { must(0, sink.Write(box, tile)) })
				must(0, sink.Commit())
			})
			must(Write(path, img))
			measure("read", func() {
				source := must(Open(path, Options{}))
				each(func(box Box) { must(source.Read(box)) })
				must(0, source.Close())
			})
		}
	}
}
