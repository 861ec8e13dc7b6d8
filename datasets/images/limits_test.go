package images

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

const childFile = "RESOLVENT_TEST_READ_IMAGE"

// TestMain lets a test read one file in a process of its own, whose time and memory can be measured.
func TestMain(m *testing.M) {
	if path := os.Getenv(childFile); path != "" {
		_, err := Read(path, Options{})
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		fmt.Println(stats.Sys, err)
		return
	}
	m.Run()
}

func readUnderCap(t *testing.T, path string) (outcome string, bytes int) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	child := exec.CommandContext(ctx, must(os.Executable()))
	child.Env = append(os.Environ(), childFile+"="+path, "GOMEMLIMIT=1000000000")
	out, err := child.Output()
	if err != nil {
		t.Fatal(err)
	}
	must(fmt.Sscan(string(out), &bytes))
	// Processor time does not depend on what else the machine is doing.
	if used := child.ProcessState.UserTime() + child.ProcessState.SystemTime(); used > 5*time.Second || bytes > 1e9 {
		t.Errorf("reading took %v and %d bytes", used, bytes)
	}
	return string(out), bytes
}

func jpegClaiming(side uint16, scans int) []byte {
	file := encoded(must(Generate("photo", 1, 8, 8, 1)), ".jpg")
	frame, scan := bytes.Index(file, []byte{0xff, 0xc0}), bytes.Index(file, []byte{0xff, 0xda})
	be.PutUint16(file[frame+5:], side)
	be.PutUint16(file[frame+7:], side)
	return slices.Concat(file[:scan], bytes.Repeat(file[scan:len(file)-2], scans), file[len(file)-2:])
}

// emptyPages returns a TIFF of n directories that say only that they are thumbnails.
func emptyPages(n int) []byte {
	var f ifd.Format
	file, entries := f.Header(8), []ifd.Entry{long(254, 1)}
	for i := range n {
		file = append(file, f.Directory(entries, len(file), i == n-1)...)
	}
	return file
}

func TestLimits(t *testing.T) {
	if testing.Short() {
		t.Skip("the race detector multiplies time and memory")
	}
	t.Parallel()
	megabyte := make([]byte, 1<<20)
	bomb, tiny := deflated(megabyte, 300), pngChunk("IDAT", deflated([]byte{0}, 2))
	repeated := func(tag uint16, value, n int) ifd.Entry { return long(tag, slices.Repeat([]int{value}, n)...) }
	loop := tiffFile(1, 1, []byte{0, 0}, nil)
	loop[len(loop)-4] = 10
	// Each of these pages names the same megabyte as its table of strips.
	sharedTable := tiffFile(1, 1, megabyte, slices.Repeat([][]ifd.Entry{{long(273, 1)}}, 5000)...)
	sharedTable = bytes.ReplaceAll(sharedTable, []byte{17, 1, 4, 0, 1, 0, 0, 0, 1, 0, 0, 0}, []byte{17, 1, 4, 0, 0, 0, 4, 0, 8, 0, 0, 0})
	const accepted = "<nil>"
	for _, c := range []struct {
		name string
		file []byte
		want string
	}{
		{"PNG samples", pngFile(1<<22, 1<<22, 8, 0, 0, tiny), "limit of 4398046511104 samples"},
		{"PNG header claims more", pngFile(10000, 10000, 8, 0, 0, tiny), "more than the file's"},
		{"PNG chunk claims more", slices.Concat(pngFile(1, 1, 8, 0, 0)[:33], []byte("\x7f\xff\xff\xfftEXt")), "cut short"},
		{"PNG too large for memory", pngFile(17000, 17000, 8, 0, 0, pngChunk("IDAT", bomb)), "needs 1."},
		{"PNG surplus pixels", pngFile(2, 2, 8, 0, 0, pngChunk("IDAT", bomb)), accepted},
		{"PNG profile bomb", pngFile(1, 1, 8, 0, 0, pngChunk("iCCP", append([]byte("p\x00\x00"), bomb...)), tiny), "expands above the limit"},
		{"PNG metadata", pngFile(1, 1, 8, 0, 0, bytes.Repeat(pngChunk("tEXt", nil), 300000), tiny), "metadata is above the limit"},
		{"JPEG header claims more", jpegClaiming(65000, 1), "more than the file's"},
		{"JPEG scans", jpegClaiming(8, 101), "limit of 100 scans"},
		{"JPEG scans at the limit", jpegClaiming(8, 100), accepted},
		{"TIFF samples", tiffFile(1<<31, 1<<31, megabyte[:8], nil), "limit of 4398046511104 samples"},
		{"TIFF header claims more", tiffFile(10000, 10000, megabyte[:8], nil), "too few for the 100000000"},
		{"TIFF strip claims more", tiffFile(10000, 10000, megabyte[:8], []ifd.Entry{long(279, 1e8)}), "cut short"},
		{"TIFF compressed strip claims more", tiffFile(10000, 10000, megabyte[:80], []ifd.Entry{long(259, 5)}), "too few"},
		{"TIFF tile size", tiffFile(1, 1, megabyte[:8], []ifd.Entry{long(322, 1<<31), long(323, 1<<31)}), "tile size"},
		{"TIFF too large for memory", tiffFile(17000, 17000, bomb, []ifd.Entry{long(259, 8)}), "needs 1."},
		{"TIFF surplus pixels", tiffFile(2, 2, bomb, []ifd.Entry{long(259, 8)}), accepted},
		{"TIFF overlapping strips", tiffFile(1<<14, 1<<13, megabyte[:1<<14], []ifd.Entry{long(278, 1), repeated(273, 8, 1<<13), repeated(279, 1<<14, 1<<13)}), "more than the file's"},
		{"TIFF sparse strips", tiffFile(10000, 10000, nil, []ifd.Entry{long(273, 0)}), "more than the file's"},
		{"TIFF shared tables", sharedTable, "claim far more"},
		{"TIFF loop", loop, "leads back"},
		{"TIFF pages", emptyPages(raster.MaxPlanes + 1), "limit of 1048576 pages"},
		{"TIFF metadata", tiffFile(1, 1, megabyte[:2], []ifd.Entry{{Tag: 270, Type: ifd.ASCII, Data: make([]byte, raster.MaxMetadata+1)}}), "above the limit"},
		{"ImageJ claims more", tiffFile(1, 1, megabyte[:2], described("ImageJ=1\nslices=2000000000\nframes=9000000000000")), "ImageJ metadata claims"},
		{"OME claims more", tiffFile(1, 1, megabyte[:2], described(omeWith(`<TiffData PlaneCount="2000000000"/>`))), "OME metadata claims"},
		{"OME tags", tiffFile(1, 1, megabyte[:2], described(omeWith(strings.Repeat("<a>", 1<<21)))), "XML tags"},
		{"OME nesting", tiffFile(1, 1, megabyte[:2], described(omeWith(strings.Repeat("<a>", 1<<21-20)))), "OME metadata is damaged"},
		{"array claims more", npyFile(nil, 10000, 10000), "cut short"},
		{"array planes", npyFile(make([]float64, raster.MaxPlanes+1), raster.MaxPlanes+1, 1, 1), "limit of 1048576 planes"},
		{"array planes at the limit", npyFile(make([]float64, raster.MaxPlanes), raster.MaxPlanes, 1, 1), accepted},
	} {
		t.Run(c.name, func(t *testing.T) {
			outcome, bytes := readUnderCap(t, saved(t, c.file))
			if !strings.Contains(outcome, c.want) {
				t.Errorf("the outcome is %s; want %q", outcome, c.want)
			}
			if (strings.Contains(c.name, "claims") || strings.Contains(c.name, "large") || strings.Contains(c.name, "surplus")) && bytes > 64<<20 {
				t.Errorf("%d bytes were allocated", bytes)
			}
		})
	}
}

// TestMemoryBesideSamples holds reading and writing to one raw copy beyond the samples, and a constant.
func TestMemoryBesideSamples(t *testing.T) {
	if testing.Short() {
		t.Skip("the race detector multiplies memory")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	allocated := func(work func()) int {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		work()
		runtime.ReadMemStats(&after)
		return int(after.TotalAlloc - before.TotalAlloc)
	}
	const side, constant = 2048, 4 << 20
	img := must(AddNoise(WithSamples(&Image{Shape: Shape{1, 1, 1, side, side}, Type: Uint16}, slices.Repeat([]float32{0.5}, side*side)), 0.1, 1))
	for _, extension := range []string{".png", ".tif", ".npy"} {
		path := t.TempDir() + "/a" + extension
		if bytes := allocated(func() { must(Write(path, img)) }); bytes > 2*img.Len()+constant {
			t.Errorf("writing %s allocated %d bytes", extension, bytes)
		}
		if bytes := allocated(func() { must(Read(path, Options{})) }); bytes > 4*img.Len()+constant {
			t.Errorf("reading %s allocated %d bytes", extension, bytes)
		}
		if bytes := allocated(func() { must(Stat(path, Options{})) }); bytes > 1<<16 {
			t.Errorf("Stat of %s allocated %d bytes", extension, bytes)
		}
	}
}
