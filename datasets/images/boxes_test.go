package images

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// tiling cuts a shape into uneven boxes, in a random order.
func tiling(s Shape, random *rand.Rand) (boxes []Box) {
	cuts := func(n int) (spans [][2]int) {
		ends := []int{0, random.IntN(n), random.IntN(n), n}
		slices.Sort(ends)
		ends = slices.Compact(ends)
		for i := 1; i < len(ends); i++ {
			spans = append(spans, [2]int{ends[i-1], ends[i] - ends[i-1]})
		}
		return spans
	}
	for _, t := range cuts(s.Frames) {
		for _, z := range cuts(s.Depth) {
			for _, y := range cuts(s.Height) {
				for _, x := range cuts(s.Width) {
					boxes = append(boxes, Box{t[0], z[0], y[0], x[0], t[1], z[1], y[1], x[1]})
				}
			}
		}
	}
	random.Shuffle(len(boxes), func(i, j int) { boxes[i], boxes[j] = boxes[j], boxes[i] })
	return boxes
}

func cut[T any](values []T, s Shape, b Box) (part []T) {
	if len(values) == 0 {
		return nil
	}
	channels := len(values) / (s.Len() / s.Channels)
	for plane := range b.Frames * channels * b.Depth {
		t, c, z := b.Frame+plane/b.Depth/channels, plane/b.Depth%channels, b.Z+plane%b.Depth
		for y := range b.Height {
			part = append(part, values[(((t*channels+c)*s.Depth+z)*s.Height+b.Y+y)*s.Width+b.X:][:b.Width]...)
		}
	}
	return part
}

// cropped has only what a caller outside the package could copy.
func cropped(img *Image, b Box) *Image {
	return &Image{
		Shape:   Shape{b.Frames, img.Channels, b.Depth, b.Height, b.Width},
		Float32: cut(img.Float32, img.Shape, b), Float64: cut(img.Float64, img.Shape, b), Missing: cut(img.Missing, img.Shape, b),
	}
}

func sameBits[T float32 | float64](a, b []T) bool {
	return slices.EqualFunc(a, b, func(a, b T) bool { return math.Float64bits(float64(a)) == math.Float64bits(float64(b)) })
}

// checkBoxes reads all the boxes of a tiling at once, and compares them with the whole image.
func checkBoxes(t *testing.T, name string, source *Source, img *Image, random *rand.Rand) {
	t.Helper()
	if h := source.Header(); h.Shape != img.Shape || h.Type != img.Type || h.Colour != img.Colour || h.Spacing != img.Spacing || h.Float32 != nil || h.Float64 != nil {
		t.Errorf("%s: the header is %v of %s", name, h.Shape, h.Type)
	}
	var group sync.WaitGroup
	for _, box := range append(tiling(img.Shape, random), Box(raster.Shape(img.Shape).All())) {
		group.Go(func() {
			got, err := source.Read(box)
			if err != nil {
				t.Errorf("%s: %+v: %v", name, box, err)
				return
			}
			want, alpha := cropped(img, box), img.kept.Alpha
			if !slices.Contains(want.Missing, true) {
				want.Missing = nil
			}
			if got.Shape != want.Shape || !sameBits(got.Float32, want.Float32) || !sameBits(got.Float64, want.Float64) || !slices.Equal(got.Missing, want.Missing) ||
				!sameBits(got.kept.Alpha.F32, cut(alpha.F32, img.Shape, box)) || !sameBits(got.kept.Alpha.F64, cut(alpha.F64, img.Shape, box)) {
				t.Errorf("%s: the box %+v is not a crop of the whole", name, box)
			}
		})
	}
	group.Wait()
}

// writeInTwoRuns first writes wrong samples everywhere, then half of the boxes, and the rest after it has reopened the file.
func writeInTwoRuns(create func() (*Sink, error), img *Image, random *rand.Rand) error {
	boxes := tiling(img.Shape, random)
	for run, part := range [][]Box{boxes[:len(boxes)/2], boxes[len(boxes)/2:]} {
		sink, err := create()
		if err != nil {
			return err
		}
		if sink.Resumed() != (run == 1) {
			return fmt.Errorf("in run %d, Resumed is %t", run, sink.Resumed())
		}
		if run == 0 {
			ones := WithSamples(&Image{Shape: img.Shape}, slices.Repeat([]float32{1}, img.Len()))
			err = sink.Write(Box(raster.Shape(img.Shape).All()), ones)
		}
		for _, box := range part {
			err = errors.Join(err, sink.Write(box, cropped(img, box)))
		}
		if run == 1 {
			err = errors.Join(err, sink.Commit())
		}
		if err := errors.Join(err, sink.Close()); err != nil {
			return err
		}
	}
	return nil
}

func checkSameFile(t *testing.T, name, got, want string) {
	t.Helper()
	if !bytes.Equal(must(os.ReadFile(got)), must(os.ReadFile(want))) {
		t.Errorf("%s: %s differs from what Write makes", name, filepath.Base(got))
	}
}

// checkStreaming holds a file's boxes to Read, and its outputs to Write byte for byte. Other tests hold those to the peers.
func checkStreaming(t *testing.T, path string, options Options) {
	t.Helper()
	name, random := filepath.Base(path), rand.New(rand.NewPCG(1, uint64(crc32.ChecksumIEEE([]byte(filepath.Base(path))))))
	img := must(Read(path, options))
	source, err := Open(path, options)
	if start := must(os.ReadFile(path))[0]; start == 0x89 || start == 0xff {
		if !errors.Is(err, ErrNotStreamable) {
			t.Errorf("%s: Open gives %v", name, err)
		}
		return
	} else if err != nil {
		t.Fatal(err)
	}
	defer source.Close()
	folder := t.TempDir()
	for _, cache := range []int64{0, 40000, defaultCache} {
		source.SetCache(cache, folder)
		checkBoxes(t, name, source, img, random)
	}
	partial := filepath.Join(folder, "partial")
	for _, extension := range []string{".tif", ".npy", ".mrc", []string{".nii", ".nii.gz", ".ome.tif"}[random.IntN(3)], ".float.tif"} {
		like, result := source.Header(), widened(img)
		if extension == ".float.tif" || extension == ".npy" && img.Type == Float32 {
			like, result = must(AsFloat(like)), must(AsFloat(result))
		}
		got, want := filepath.Join(folder, "boxes"+extension), filepath.Join(folder, "whole"+extension)
		_, refusal := Write(want, result)
		err := writeInTwoRuns(func() (*Sink, error) { return Create(partial, got, like) }, result, random)
		if (err == nil) != (refusal == nil) {
			t.Errorf("%s to %s: Write gives %v, and the sink %v", name, extension, refusal, err)
		} else if err == nil {
			checkSameFile(t, name, got, want)
		}
		if _, err := os.Stat(partial); err == nil {
			t.Errorf("%s to %s: the partial file is left", name, extension)
		}
	}
}
