// Package tiff reads and writes the TIFF and BigTIFF of microscopes and cameras, with ImageJ's,
// OME's, ScanImage's and tifffile's descriptions of a stack. golang.org/x/image/tiff has no stacks, floats or planes.
package tiff

import (
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// Name is the format's, as in [raster.Extra].
const Name = "TIFF"

// native is how a file was laid out, so that an output can be laid out alike.
type native struct {
	ifd.Format
	planar, compressed bool
	predicted          bool // the input had a predictor under Deflate, so its readers can undo one
	pixel              pixel
	stack              stack
	read               properties // as read; the other fields hold only while the image still has them
	tags               map[place][]ifd.Entry
	stackTags          []ifd.Entry
	lookupTable        ifd.Entry
}

// properties are those of an image that a caller may change between reading and writing.
type properties struct {
	raster.Shape
	stored        raster.Type
	model         raster.Model
	alphaChannels int
}

func propertiesOf(r *raster.Raster) properties {
	return properties{r.Shape, r.Type, r.Model, r.AlphaChannels}
}

func (f properties) storedAs(t raster.Type) properties {
	f.stored = t
	return f
}

type decoder struct {
	*raster.Raster
	native
	source      raster.Source
	first       *ifd.Directory
	pages       []*page
	masks       []mask
	directories int
	unlike      int  // pages left out
	expand      bool // the palette's colours are the image
}

// Open reads everything but the pixels.
func Open(source raster.Source) (raster.Opened, error) {
	d := &decoder{Raster: new(raster.Raster), source: source}
	for _, step := range []func() error{d.readPages, d.readStack, d.chooseLayout, d.checkTotalSize} {
		if err := step(); err != nil {
			return raster.Opened{}, err
		}
	}
	d.readMetadata()
	return raster.Opened{Raster: d.Raster, Scratch: d.scratch(), Load: d.load, Window: d.read, Grain: d.grain()}, nil
}

// readPages collects the pages that are like the first full-sized one.
func (d *decoder) readPages() error {
	err := d.walk(false)
	if err == nil && d.first == nil { // some writers mark every page as reduced
		err = d.walk(true)
	}
	if err == nil && d.first == nil {
		err = errors.New("the file holds no image")
	}
	if d.unlike > 0 {
		d.Notef("%d of the %d pages differ from the first in size or type, and were left out", d.unlike, d.directories)
	}
	return err
}

func (d *decoder) walk(takeAuxiliary bool) error {
	reader, err := ifd.NewReader(d.source)
	if err != nil {
		return err
	}
	d.Format, d.directories = reader.Format, 0
	seen, reduced := map[int64]bool{}, false
	for offset := reader.First; offset != 0; d.directories++ {
		if seen[offset] {
			return fmt.Errorf("page %d leads back to the directory at byte %d: the file is damaged", d.directories-1, offset)
		}
		seen[offset] = true
		if d.directories == raster.MaxPlanes {
			return fmt.Errorf("the file is above the limit of %d pages", raster.MaxPlanes)
		}
		directory, err := reader.Directory(offset)
		if err == nil {
			offset = directory.Next
			directory, err = fullSized(reader, directory)
		}
		switch {
		case err != nil:
		case takeAuxiliary || !isAuxiliary(directory):
			err = d.addPage(directory)
		case isMask(directory):
			err = d.addMask(directory)
		default:
			reduced = true
		}
		if err != nil {
			return fmt.Errorf("page %d: %w", d.directories, err)
		}
	}
	if d.first != nil && (reduced || d.first.Int(tagSubIFDs, 0) != 0) {
		d.Has("the thumbnails or pyramid levels", "")
	}
	return nil
}

// fullSized looks below a thumbnail, where cameras and scanners put the image itself.
func fullSized(reader *ifd.Reader, directory *ifd.Directory) (*ifd.Directory, error) {
	if !isAuxiliary(directory) {
		return directory, nil
	}
	for _, offset := range directory.Ints(tagSubIFDs) {
		if child, err := reader.Directory(int64(offset)); err != nil || !isAuxiliary(child) {
			return child, err
		}
	}
	return directory, nil
}

func (d *decoder) addPage(directory *ifd.Directory) error {
	f, err := readForm(directory)
	if d.first != nil && directory.Err == nil && f != d.pages[0].form {
		d.unlike++
		return nil
	}
	if err != nil {
		return err
	}
	p, err := readPage(directory, f, d.source)
	if err != nil {
		return err
	}
	p.number, d.pages = d.directories, append(d.pages, p)
	if d.first == nil {
		d.first = directory
	}
	return nil
}

func (d *decoder) chooseLayout() error {
	first := d.pages[0]
	d.pixel, d.planar, d.compressed = first.pixel, first.planar, first.compression != uncompressed
	d.predicted = first.predictor > 1 && first.compression != lzw // ImageJ before 1.53v undoes it only under LZW
	switch d.pixel.photometric {
	case yCbCr:
		d.pixel.photometric = rgb
	case paletted:
		d.choosePalette()
	}
	d.Type, d.Premultiplied = d.pixel.stored, d.pixel.alphaKind == premultipliedAlpha
	d.Shape = raster.Shape{Frames: d.stack.frames, Channels: d.stack.groups * d.pixel.channels(), Depth: d.stack.depth, Height: first.height, Width: first.width}
	d.AlphaChannels = d.stack.groups * min(d.pixel.alpha, 1)
	if d.pixel.photometric == whiteIsZero || d.Channels == colourSamples[d.pixel.photometric] {
		d.Model = map[int]raster.Model{whiteIsZero: raster.Inverted, rgb: raster.RGB, separated: raster.CMYK}[d.pixel.photometric]
	}
	return d.Check()
}

// choosePalette tells a lookup table, which only tints measured intensities, from a palette of colours.
func (d *decoder) choosePalette() {
	colours := d.pages[0].colourMap
	n, travel, rising := len(colours)/3, 0.0, true
	for i := 1; i < len(colours); i++ {
		if i%n != 0 {
			travel += float64(max(colours[i]-colours[i-1], colours[i-1]-colours[i]))
			rising = rising && colours[i] >= colours[i-1]
		}
	}
	// A lookup table crosses each primary's range a few times at most. A palette jumps about, or leaves entries unused,
	// and never has more than 256.
	unusedEnd := colours[n-2]|colours[2*n-2]|colours[3*n-2] == 0 && colours[1]|colours[n+1]|colours[2*n+1] < 1<<15
	if n > 256 || (d.stack.scientific || rising && n == 256) && travel < 16*65535 && !unusedEnd {
		return
	}
	d.expand, d.stack.verbatim = true, false
	d.pixel = pixel{stored: raster.Uint8, photometric: blackIsZero, samples: 1}
	for _, p := range d.pages {
		if c := p.colourMap; !slices.Equal(c[:n], c[n:2*n]) || !slices.Equal(c[:n], c[2*n:]) {
			d.pixel.photometric, d.pixel.samples = rgb, 3
		}
		if slices.Max(p.colourMap) > 255 { // some writers fill only the low byte
			for i := range p.colourMap {
				p.colourMap[i] = min(p.colourMap[i]>>8, 255)
			}
		}
	}
	d.Notef("the palette was expanded to 8-bit samples")
}

// checkTotalSize refuses a file whose blocks overlap or are left out so often that decoding it would be out of all proportion to its size.
func (d *decoder) checkTotalSize() error {
	var stored, decoded, most float64
	for _, p := range d.pages {
		most = max(most, float64(expansion[p.compression]))
		for i, size := range p.sizes {
			stored += float64(size)
			decoded += float64(p.block(i).bytes)
			if p.isSparse(i) {
				most = max(most, raster.MaxInflation)
			}
		}
	}
	if size := float64(d.source.Size()); decoded > 2*most*size || stored > 2*size+decoded {
		return fmt.Errorf("the header claims %v, more than the file's %d bytes can hold", d.Shape, d.source.Size())
	}
	return nil
}

func (d *decoder) scratch() int64 {
	largest, blocks := 0, 0
	for _, p := range d.pages {
		need := 2 * min(bandBytes+p.rowBytes(), p.block(0).bytes)
		switch p.compression {
		case jpegCoded:
			need += p.jpegScratch(slices.Max(p.sizes))
		case zstandard:
			need += min(p.block(0).bytes, zstdWindow)
		}
		largest, blocks = max(largest, need), blocks+len(p.sizes)
	}
	masks := 0
	if len(d.masks) > 0 {
		masks = d.PerChannel()*d.Channels + 4*d.Height*d.Width
	}
	return int64(largest)*int64(raster.Workers(blocks)) + int64(masks)
}
