package tiff

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

const (
	tagNewSubfileType  = 254
	tagSubfileType     = 255
	tagWidth           = 256
	tagHeight          = 257
	tagBitsPerSample   = 258
	tagCompression     = 259
	tagPhotometric     = 262
	tagFillOrder       = 266
	tagDescription     = 270
	tagStripOffsets    = 273
	tagSamplesPerPixel = 277
	tagRowsPerStrip    = 278
	tagStripByteCounts = 279
	tagPlanar          = 284
	tagPredictor       = 317
	tagColourMap       = 320
	tagTileWidth       = 322
	tagTileHeight      = 323
	tagTileOffsets     = 324
	tagTileByteCounts  = 325
	tagSubIFDs         = 330
	tagExtraSamples    = 338
	tagSampleFormat    = 339
	tagJPEGTables      = 347
	tagXMP             = 700
	tagImageDepth      = 32997
	tagICC             = 34675
)

const (
	whiteIsZero  = 0
	blackIsZero  = 1
	rgb          = 2
	paletted     = 3
	transparency = 4
	separated    = 5
	yCbCr        = 6

	premultipliedAlpha, straightAlpha = 1, 2
	reducedFile, maskFile             = 1, 4
	integerPredictor, floatPredictor  = 2, 3

	sampleKinds = "uif" // SampleFormat 1, 2 and 3
)

var colourSamples = map[int]int{whiteIsZero: 1, blackIsZero: 1, rgb: 3, paletted: 1, separated: 4, yCbCr: 3}

// pixel is what a page stores at each position.
type pixel struct {
	stored      raster.Type
	photometric int
	samples     int
	alpha       int // which sample is alpha, or 0 for none
	alphaKind   int
}

// channels returns the number of samples that are not alpha.
func (p pixel) channels() int { return p.samples - min(p.alpha, 1) }

// plane returns the part of the image that one sample of a page holds.
func (p pixel) plane(r *raster.Raster, at place, sample int) raster.Samples {
	if p.alpha > 0 && sample == p.alpha {
		return r.Plane(at.frame, r.Channels+at.group, at.z)
	}
	if p.alpha > 0 && sample > p.alpha {
		sample--
	}
	return r.Plane(at.frame, at.group*p.channels()+sample, at.z)
}

// form is what the pages of a stack have in common.
type form struct {
	pixel
	width, height int
}

// page is one directory's image. It is stored in blocks, which are strips or tiles.
type page struct {
	form
	directory               *ifd.Directory
	number                  int // counting all directories from 0
	planar, tiled, reversed bool
	compression, predictor  int
	blockWidth, blockHeight int
	offsets, sizes          []int
	jpegTables              []byte
	colourMap               []int
}

// isAuxiliary reports whether a directory holds a reduced copy or a mask of another's image.
func isAuxiliary(d *ifd.Directory) bool {
	return d.Int(tagNewSubfileType, 0)&(reducedFile|maskFile) != 0 || d.Int(tagSubfileType, 1) == 2
}

func readForm(d *ifd.Directory) (form, error) {
	f := form{width: d.Int(tagWidth, 0), height: d.Int(tagHeight, 0)}
	f.samples, f.photometric = d.Int(tagSamplesPerPixel, 1), d.Int(tagPhotometric, blackIsZero)
	if f.photometric == transparency {
		f.photometric = blackIsZero
	}
	format, bits := d.Int(tagSampleFormat, 1), d.Ints(tagBitsPerSample)
	if format == 4 { // undefined, which readers take as unsigned
		format = 1
	}
	if format < 1 || format > len(sampleKinds) {
		return f, fmt.Errorf("sample format %d is not supported: samples must be real numbers", format)
	}
	f.stored = raster.Type{Kind: sampleKinds[format-1], Bits: d.Int(tagBitsPerSample, 1)}
	colours := colourSamples[f.photometric]
	switch {
	case d.Err != nil:
		return f, d.Err
	case !f.stored.Valid() || len(slices.Compact(bits[:min(len(bits), f.samples)])) > 1:
		return f, fmt.Errorf("samples of %v bits are not supported for this kind of number", d.Ints(tagBitsPerSample)[:min(len(bits), 4)])
	case colours == 0:
		return f, fmt.Errorf("photometric interpretation %d is not supported; convert the image to grey or RGB", f.photometric)
	case f.samples < colours || f.samples > 1<<16-1 || f.photometric == paletted && (f.samples > 1 || f.stored.Bits > 16 || format != 1):
		return f, fmt.Errorf("%d samples of %v do not suit photometric interpretation %d", f.samples, f.stored, f.photometric)
	case d.Int(tagImageDepth, 1) != 1:
		return f, errors.New("volumes within one page are not supported; save the slices as pages")
	}
	extra := d.Ints(tagExtraSamples)
	if extra == nil && f.photometric == rgb && f.samples == 4 {
		extra = []int{straightAlpha}
	}
	isAlpha := func(kind int) bool { return kind == premultipliedAlpha || kind == straightAlpha }
	if i := slices.IndexFunc(extra, isAlpha); i >= 0 && colours+i < f.samples {
		f.alpha, f.alphaKind = colours+i, extra[i]
	}
	return f, raster.Flat(f.samples, f.height, f.width).Check()
}

func readPage(d *ifd.Directory, f form, source raster.Source) (*page, error) {
	p := &page{
		form: f, directory: d, planar: d.Int(tagPlanar, 1) == 2 && f.samples > 1, reversed: d.Int(tagFillOrder, 1) == 2,
		compression: d.Int(tagCompression, uncompressed), predictor: d.Int(tagPredictor, 1),
		blockWidth: f.width, blockHeight: min(d.Int(tagRowsPerStrip, f.height), f.height),
		offsets: d.Ints(tagStripOffsets), sizes: d.Ints(tagStripByteCounts), jpegTables: d.Entry(tagJPEGTables).Data,
	}
	p.tiled = d.Int(tagTileWidth, 0) > 0
	if p.tiled {
		p.blockWidth, p.blockHeight = d.Int(tagTileWidth, 0), d.Int(tagTileHeight, 0)
		if offsets := d.Ints(tagTileOffsets); offsets != nil {
			p.offsets, p.sizes = offsets, d.Ints(tagTileByteCounts)
		}
	} else if p.blockHeight == 0 {
		p.blockHeight = f.height
	}
	if f.photometric == paletted {
		p.colourMap = d.Ints(tagColourMap)
		if d.Err == nil && len(p.colourMap) != 3<<f.stored.Bits {
			return nil, errors.New("the colour map is missing or damaged")
		}
	}
	if d.Err != nil {
		return nil, d.Err
	}
	if err := p.checkCoding(); err != nil {
		return nil, err
	}
	if err := p.checkBlocks(source); err != nil {
		return nil, err
	}
	if total := p.contiguousBytes(); total > 0 { // many small strips would cost memory, and a read each
		p.offsets, p.sizes, p.blockHeight = []int{p.offsets[0]}, []int{total}, p.height
	}
	return p, nil
}

func (p *page) checkCoding() error {
	bits := p.stored.Bits
	if p.compression == uncompressed || p.compression == jpegCoded {
		p.predictor = 1
	}
	switch {
	case expansion[p.compression] == 0:
		return fmt.Errorf("compression scheme %d (%s) is not supported; save the file with LZW, Deflate or none, as in gdal_translate -co COMPRESS=DEFLATE",
			p.compression, cmp.Or(otherSchemes[p.compression], "unknown"))
	case p.compression == jpegCoded && p.stored != raster.Uint8:
		return fmt.Errorf("JPEG compression of %v samples is not supported", p.stored)
	case p.photometric == yCbCr && (p.compression != jpegCoded || p.planar):
		return errors.New("YCbCr is supported only with JPEG compression; convert the image to RGB")
	case p.predictor > floatPredictor || p.predictor > 1 && bits%8 != 0:
		return fmt.Errorf("predictor %d is not supported for %v samples", p.predictor, p.stored)
	}
	return nil
}

// checkBlocks refuses a page whose blocks are not all in the file, or are too small for their pixels.
func (p *page) checkBlocks(source raster.Source) error {
	if err := raster.Flat(p.samples, p.blockHeight, p.blockWidth).Check(); err != nil {
		return fmt.Errorf("the tile size: %w", err)
	}
	n := p.blocks()
	if p.sizes == nil && p.compression == uncompressed && len(p.offsets) >= n {
		for i := range n {
			p.sizes = append(p.sizes, p.block(i).bytes)
		}
	}
	if listed := min(len(p.offsets), len(p.sizes)); listed < n {
		return fmt.Errorf("an image of %d×%d needs %d %ss, and the file lists %d", p.width, p.height, n, p.blockName(), listed)
	}
	p.offsets, p.sizes = p.offsets[:n], p.sizes[:n]
	for i, size := range p.sizes {
		if p.isSparse(i) {
			continue
		}
		need := p.block(i).bytes
		if memory.Product(size, expansion[p.compression]) < int64(need) {
			return fmt.Errorf("%s %d has %d bytes, too few for the %d that the header claims", p.blockName(), i, size, need)
		}
		if p.compression == uncompressed {
			p.sizes[i] = need
		}
		if err := source.Holds("its data", int64(p.offsets[i]), int64(p.sizes[i])); err != nil {
			return fmt.Errorf("%s %d: %w", p.blockName(), i, err)
		}
	}
	return nil
}

// isSparse reports whether a block was left unwritten because it is all zeros.
func (p *page) isSparse(i int) bool { return p.offsets[i] == 0 && p.sizes[i] == 0 }

func (p *page) blockName() string {
	if p.tiled {
		return "tile"
	}
	return "strip"
}

// interleaved returns the number of samples that a block holds for each pixel.
func (p *page) interleaved() int {
	if p.planar {
		return 1
	}
	return p.samples
}

func (p *page) rowBytes() int { return p.stored.RowBytes(p.blockWidth * p.interleaved()) }

func (p *page) blocks() int {
	return raster.Pieces(p.width, p.blockWidth) * raster.Pieces(p.height, p.blockHeight) * (p.samples / p.interleaved())
}

// block is the part of a strip or tile that lies within the image.
type block struct{ sample, x, y, width, height, bytes int }

func (p *page) block(i int) block {
	across, down := raster.Pieces(p.width, p.blockWidth), raster.Pieces(p.height, p.blockHeight)
	b := block{sample: i / across / down, x: i % across * p.blockWidth, y: i / across % down * p.blockHeight}
	b.width, b.height = min(p.blockWidth, p.width-b.x), min(p.blockHeight, p.height-b.y)
	b.bytes = b.height * p.rowBytes()
	return b
}

// blocksIn yields the blocks that a box crosses.
func (p *page) blocksIn(box raster.Box) iter.Seq[int] {
	across, down := raster.Pieces(p.width, p.blockWidth), raster.Pieces(p.height, p.blockHeight)
	return func(yield func(int) bool) {
		for sample := range p.samples / p.interleaved() {
			for y := box.Y / p.blockHeight; y*p.blockHeight < box.Y+box.Height; y++ {
				for x := box.X / p.blockWidth; x*p.blockWidth < box.X+box.Width; x++ {
					if !yield((sample*down+y)*across + x) {
						return
					}
				}
			}
		}
	}
}

// rows returns where a part of a block is, if its plain rows begin at that offset.
func (p *page) rows(offset int64, b, part block) raster.Rows {
	size := int64(p.rowBytes())
	return raster.Rows{
		Offset: offset + int64(part.y-b.y)*size, Stride: size, Count: part.height,
		Bits: p.stored.Bits * p.interleaved(), First: part.x - b.x, Pixels: part.width,
	}
}
