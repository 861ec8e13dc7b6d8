package tiff

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// A mask is a page whose zeros mark the missing pixels of another, as GDAL writes them.
type mask struct {
	*page
	follows int // the index of the page before it
}

func isMask(d *ifd.Directory) bool {
	return d.Int(tagNewSubfileType, 0)&(reducedFile|maskFile) == maskFile
}

func (d *decoder) addMask(directory *ifd.Directory) error {
	f, err := readForm(directory)
	if err != nil || d.first == nil || len(d.masks) == len(d.pages) || f.width != d.pages[0].width || f.height != d.pages[0].height ||
		f.samples != 1 || f.stored.Bits > 8 {
		d.Notef("page %d is a mask that fits no image, and was left out", d.directories)
		return nil
	}
	p, err := readPage(directory, f, d.source)
	if err != nil {
		return fmt.Errorf("the mask: %w", err)
	}
	p.number, d.Masked = d.directories, true
	d.masks = append(d.masks, mask{p, len(d.pages) - 1})
	return nil
}

func (w window) readMasks() error {
	for i, m := range w.masks {
		at := w.stack.places[m.follows]
		if len(w.masks) == len(w.pages) {
			at = w.stack.places[i]
		}
		if !w.box.Crosses(at.frame, at.z) {
			continue
		}
		one := &decoder{Raster: &raster.Raster{Shape: raster.Flat(1, w.Height, w.Width), Type: m.stored}, source: w.source, pages: []*page{m.page}}
		one.pixel = m.pixel
		one.stack.arrange()
		box := raster.Box{Y: w.box.Y, X: w.box.X, Frames: 1, Depth: 1, Height: w.box.Height, Width: w.box.Width}
		shown := one.Blank(box)
		if err := (window{one, shown, box, w.cache}).readPages(); err != nil {
			return err
		}
		at = at.within(w.box)
		for c := range w.pixel.channels() {
			start := w.part.PlaneStart(at.frame, at.group*w.pixel.channels()+c, at.z)
			for k, v := range shown.Data.F32 {
				if v == 0 {
					w.part.Mark(start + k)
				}
			}
		}
	}
	return nil
}

func (e *encoder) maskBytes() int64 { return int64(raster.Pieces(e.Width, 8)) * int64(e.Height) }

// encodeMask stores a bit for each pixel of a run. Where a value marks missing
// samples too, a pixel is hidden only if they all are.
func (e *encoder) encodeMask(run raster.Run, part *raster.Raster, at place) {
	channels := e.pixel.channels()
	for x := range run.Pixels {
		missing := 0
		for c := 0; c < channels && part.Missing != nil; c++ {
			if part.Missing[part.PlaneStart(at.frame, at.group*channels+c, at.z)+run.Row*part.Width+run.X+x] {
				missing++
			}
		}
		i := run.Skip + x
		run.Data[i/8] &^= 0x80 >> (i % 8)
		if missing == 0 || missing < channels && e.NoData != nil {
			run.Data[i/8] |= 0x80 >> (i % 8)
		}
	}
}

// maskEntries describe a mask of one compressed strip.
func (e *encoder) maskEntries(offset, size int) []ifd.Entry {
	return []ifd.Entry{
		e.Ints(tagNewSubfileType, ifd.Long, maskFile), e.Ints(tagWidth, ifd.Long, e.Width), e.Ints(tagHeight, ifd.Long, e.Height),
		e.Ints(tagBitsPerSample, ifd.Short, 1), e.Ints(tagCompression, ifd.Short, deflate), e.Ints(tagPhotometric, ifd.Short, transparency),
		e.Ints(tagSamplesPerPixel, ifd.Short, 1), e.Ints(tagRowsPerStrip, ifd.Long, e.Height),
		e.Offsets(tagStripOffsets, []int{offset}), e.Offsets(tagStripByteCounts, []int{size}),
	}
}
