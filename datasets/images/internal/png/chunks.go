// Package png reads and writes PNG. Unlike image/png it keeps the depth and the metadata,
// streams rows straight into planes, and compresses in parallel.
package png

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/klauspost/compress/zlib"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

// Magic begins every PNG file.
const Magic = "\x89PNG\r\n\x1a\n"

// The bits of a colour type.
const hasPalette, hasColour, hasAlpha = 1, 2, 4

const (
	metresPerInch = 0.0254
	xmpPrefix     = "XML:com.adobe.xmp\x00\x00\x00\x00\x00"
)

var (
	be           = binary.BigEndian
	depthsByType = map[byte][]int{0: {1, 2, 4, 8, 16}, 2: {8, 16}, 3: {1, 2, 4, 8}, 4: {8, 16}, 6: {8, 16}}
)

type chunk struct {
	name string
	data []byte
}

// native holds the chunks that stay true of the denoised image and that only PNG can hold.
type native struct {
	colour, text []chunk
}

// Name is the format's, as in [raster.Extra].
const Name = "PNG"

// nameExtras records the chunks whose loss would matter.
func (d *decoder) nameExtras() {
	if d.ICC == nil && len(d.colour) > 0 && !slices.ContainsFunc(d.colour, func(c chunk) bool { return c.name == "sRGB" }) {
		d.Has("the gamma and chromaticities", Name)
	}
	if len(d.text) > 0 {
		d.Has("the PNG text", Name)
	}
}

type decoder struct {
	*raster.Raster
	native
	source       raster.Source
	stored       raster.Encoding
	colourType   byte
	interlaced   bool
	palette      []byte
	transparency []byte
	dataStart    int64
	dataBytes    int64
	metadata     int64
}

// Open reads everything but the pixels.
func Open(source raster.Source) (raster.Opened, error) {
	d := &decoder{Raster: new(raster.Raster), source: source}
	d.Native = &d.native
	if err := d.readChunks(); err != nil {
		return raster.Opened{}, err
	}
	if err := d.chooseLayout(); err != nil {
		return raster.Opened{}, err
	}
	rowBytes := d.stored.RowBytes(d.Width * d.storedSamples())
	if memory.Product(rowBytes, d.Height)/raster.MaxInflation > d.dataBytes {
		return raster.Opened{}, fmt.Errorf("the header claims %v, more than the file's %d bytes of pixel data can hold", d.Shape, d.dataBytes)
	}
	ifd.ReadEXIF(d.Raster)
	d.nameExtras()
	return raster.Opened{Raster: d.Raster, Scratch: int64(2*rowBytes + 8*d.Width), Load: d.load}, nil
}

func (d *decoder) readChunks() error {
	for offset := int64(len(Magic)); ; {
		head, err := d.source.Bytes("the next chunk", offset, 8)
		if err != nil {
			return err
		}
		name, size := string(head[4:]), int64(be.Uint32(head))
		if err := d.source.Holds(fmt.Sprintf("chunk %q", name), offset, size+12); err != nil {
			return err
		}
		switch {
		case (name == "IHDR") != (offset == int64(len(Magic))):
			return fmt.Errorf("chunk %q at byte %d is out of place", name, offset)
		case name == "IEND":
			return nil
		case name == "IDAT":
			d.dataBytes += size
			if d.dataStart == 0 {
				d.dataStart = offset
			}
		default:
			if err := d.readChunk(name, offset, size); err != nil {
				return fmt.Errorf("chunk %q at byte %d: %w", name, offset, err)
			}
		}
		offset += size + 12
	}
}

func (d *decoder) readChunk(name string, offset, size int64) error {
	// The allowance for each chunk bounds the number of empty ones.
	d.metadata += size + 256
	if d.metadata > raster.MaxMetadata {
		return fmt.Errorf("the metadata is above the limit of %d bytes", raster.MaxMetadata)
	}
	body, err := d.source.Bytes("the chunk", offset+4, size+8)
	if err != nil {
		return err
	}
	data, critical := body[4:4+size], name[0]&0x20 == 0
	if crc32.ChecksumIEEE(body[:4+size]) != be.Uint32(body[4+size:]) {
		if critical || name == "tRNS" {
			return errChecksum
		}
		d.Notef("a damaged chunk of metadata was left out")
		return nil
	}
	switch name {
	case "IHDR":
		return d.readHeader(data)
	case "PLTE":
		d.palette = data
	case "tRNS":
		d.transparency = data
	case "iCCP":
		return d.readProfile(data)
	case "eXIf":
		d.EXIF = data
	case "pHYs":
		if len(data) == 9 && be.Uint32(data) > 0 && be.Uint32(data[4:]) > 0 {
			d.Resolution = raster.Resolution{X: float64(be.Uint32(data)), Y: float64(be.Uint32(data[4:])), Relative: data[8] == 0}
			if !d.Resolution.Relative {
				d.Resolution.X *= metresPerInch
				d.Resolution.Y *= metresPerInch
			}
		}
	case "gAMA", "cHRM", "sRGB", "cICP", "mDCV", "cLLI":
		d.colour = append(d.colour, chunk{name, data})
	case "tEXt", "zTXt", "iTXt", "sCAL", "oFFs", "pCAL":
		if xmp, ok := bytes.CutPrefix(data, []byte(xmpPrefix)); ok && name == "iTXt" {
			d.XMP = xmp
		} else {
			d.text = append(d.text, chunk{name, data})
		}
	case "acTL":
		d.Notef("only the still image of this animated PNG was read")
	default:
		if critical {
			return errors.New("it is needed to read the image, and is not part of the PNG standard")
		}
	}
	return nil
}

var errChecksum = errors.New("the checksum is wrong: the file is damaged")

func (d *decoder) readHeader(data []byte) error {
	if len(data) != 13 || data[10] != 0 || data[11] != 0 || data[12] > 1 {
		return errors.New("the header is damaged")
	}
	d.Shape = raster.Flat(1, int(be.Uint32(data[4:])), int(be.Uint32(data)))
	d.stored = raster.Type{Kind: 'u', Bits: int(data[8])}.Stored(true)
	d.colourType, d.interlaced = data[9], data[12] == 1
	if !slices.Contains(depthsByType[d.colourType], d.stored.Bits) {
		return fmt.Errorf("PNG has no colour type %d of %d bits", d.colourType, d.stored.Bits)
	}
	return d.Check()
}

func (d *decoder) readProfile(data []byte) error {
	if d.ICC != nil {
		return nil
	}
	_, packed, _ := bytes.Cut(data, []byte{0, 0})
	inflater, err := zlib.NewReader(bytes.NewReader(packed))
	var profile []byte
	if err == nil {
		profile, err = io.ReadAll(io.LimitReader(inflater, raster.MaxMetadata+1))
	}
	d.metadata += int64(len(profile)) + 1<<16
	if d.metadata > raster.MaxMetadata {
		return fmt.Errorf("the colour profile expands above the limit of %d bytes", raster.MaxMetadata)
	}
	if err != nil {
		d.Notef("the colour profile is damaged and was left out")
	} else if len(profile) > 0 {
		d.ICC = profile
	}
	return nil
}

func (d *decoder) storedSamples() int {
	return [...]int{0: 1, 2: 3, 3: 1, 4: 2, 6: 4}[d.colourType]
}

// chooseLayout decides the channels and the type that the stored samples become.
func (d *decoder) chooseLayout() error {
	d.Type = d.stored.Type
	colour := d.colourType&hasColour != 0
	if d.colourType&hasPalette != 0 {
		if len(d.palette) == 0 || len(d.palette)%3 != 0 || len(d.palette) > 3*256 {
			return errors.New("the palette is missing or damaged")
		}
		d.Type, colour = raster.Uint8, d.ICC != nil
		for entry := range slices.Chunk(d.palette, 3) {
			colour = colour || entry[0] != entry[1] || entry[1] != entry[2]
		}
		d.Notef("the palette was expanded to 8-bit samples")
	} else if d.colourType&hasAlpha != 0 || len(d.transparency) != 2*d.storedSamples() {
		d.transparency = nil
	}
	if colour {
		d.Model, d.Channels = raster.RGB, 3
	}
	if d.colourType&hasAlpha != 0 || len(d.transparency) > 0 {
		d.AlphaChannels = 1
		d.Type.Bits = max(d.Type.Bits, 8)
	}
	return nil
}
