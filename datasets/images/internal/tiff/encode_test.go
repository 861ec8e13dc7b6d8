package tiff

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

func TestStackTooLargeForClassicTIFF(t *testing.T) {
	r := &raster.Raster{Shape: raster.Shape{Frames: 2, Channels: 1, Depth: 6, Height: 20, Width: 30}, Type: raster.Float32}
	r.Allocate()
	for i := range r.Data.F32 {
		r.Data.F32[i] = float32(i)
	}
	for _, ome := range []bool{false, true} {
		var file bytes.Buffer
		e := newEncoder(r, ome)
		e.mostBytes = 10000
		if err := e.encode(&file); err != nil {
			t.Fatal(err)
		}
		back, err := Open(raster.Source{SectionReader: io.NewSectionReader(bytes.NewReader(file.Bytes()), 0, int64(file.Len()))})
		if err != nil {
			t.Fatal(err)
		}
		back.Allocate()
		if err := back.Load(); err != nil || back.Shape != r.Shape || !slices.Equal(back.Data.F32, r.Data.F32) {
			t.Errorf("OME %t: read back %v, or other samples: %v", ome, back.Shape, err)
		}
		// ImageJ needs a classic header, whose one directory comes before the pixels.
		if forImageJ := bytes.HasPrefix(file.Bytes(), []byte("II*\x00\x08\x00\x00\x00")); forImageJ == ome {
			t.Errorf("OME %t: the file starts with %q", ome, file.Bytes()[:8])
		}
	}
}

func TestDraftTooLargeForClassicTIFFGivesTheSameFile(t *testing.T) {
	r := &raster.Raster{Shape: raster.Shape{Frames: 2, Channels: 1, Depth: 6, Height: 20, Width: 30}, Type: raster.Uint16}
	r.Allocate()
	random := rand.New(rand.NewPCG(1, 2))
	for i := range r.Data.F32 {
		r.Data.F32[i] = random.Float32()
	}
	temporary := func() *os.File {
		file, err := os.CreateTemp(t.TempDir(), "")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { file.Close() })
		return file
	}
	for _, c := range []struct {
		ome, compressed bool
		start           string
	}{{false, false, "II*"}, {false, true, "II*"}, {true, false, "II+"}, {true, true, "II+"}} {
		e := newEncoder(r, c.ome)
		e.mostBytes = 10000
		if c.compressed {
			e.compressed, e.page.compression, e.page.predictor = true, deflate, integerPredictor
		}
		var want, got bytes.Buffer
		draft, file := e.draft(), temporary()
		err := errors.Join(e.encode(&want), file.Truncate(draft.Size), draft.Put(file, r, r.All()))
		if c.compressed {
			err = errors.Join(err, draft.Pack(&got, file, temporary()))
		} else {
			err = errors.Join(err, draft.Seal(file))
			_, _ = got.ReadFrom(file)
		}
		if err != nil || !bytes.Equal(got.Bytes(), want.Bytes()) || !bytes.HasPrefix(got.Bytes(), []byte(c.start)) {
			t.Errorf("%+v: the draft gives %d bytes that start %.4q, and encode %d: %v", c, got.Len(), got.Bytes(), want.Len(), err)
		}
	}
}
