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

func (d *decoder) loadMasks() error {
	for i, m := range d.masks {
		one := &decoder{Raster: &raster.Raster{Shape: raster.Flat(1, d.Height, d.Width), Type: m.stored}, source: d.source, pages: []*page{m.page}}
		one.pixel = m.pixel
		one.stack.arrange()
		one.Allocate()
		if err := one.loadPages(); err != nil {
			return err
		}
		at := d.stack.places[m.follows]
		if len(d.masks) == len(d.pages) {
			at = d.stack.places[i]
		}
		for c := range d.pixel.channels() {
			start := d.PlaneStart(at.frame, at.group*d.pixel.channels()+c, at.z)
			for k, shown := range one.Data.F32 {
				if shown == 0 {
					d.Mark(start + k)
				}
			}
		}
	}
	return nil
}

// maskBits returns a page's mask, a bit for each pixel. Where a value marks missing
// samples too, a pixel is hidden only if they all are.
func (e *encoder) maskBits(at place) []byte {
	rowBytes, channels := raster.Pieces(e.Width, 8), e.pixel.channels()
	bits := make([]byte, rowBytes*e.Height)
	for i := range e.Height * e.Width {
		missing := 0
		for c := 0; c < channels && e.Missing != nil; c++ {
			if e.Missing[e.PlaneStart(at.frame, at.group*channels+c, at.z)+i] {
				missing++
			}
		}
		if y, x := i/e.Width, i%e.Width; missing == 0 || missing < channels && e.NoData != nil {
			bits[y*rowBytes+x/8] |= 0x80 >> (x % 8)
		}
	}
	return bits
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
