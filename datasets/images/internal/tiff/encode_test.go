package tiff

import (
	"bytes"
	"io"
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
