// Package jpeg adds to image/jpeg the metadata, a check of the header's claims,
// and the smooth chroma interpolation that other readers use.
package jpeg

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/ifd"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

// Magic begins every JPEG file.
const Magic = "\xff\xd8\xff"

// maxScans bounds the time of decoding, since a scan of a few bytes can visit the whole image.
const maxScans = 100

// ScratchPerSample bounds the decoder's memory, which is greatest for progressive files.
const ScratchPerSample = 7

const (
	markerBaseline    = 0xc0
	markerProgressive = 0xc2
	markerHuffman     = 0xc4
	markerEnd         = 0xd9
	markerScan        = 0xda
	markerJFIF        = 0xe0
	markerEXIF        = 0xe1 // and XMP
	markerICC         = 0xe2
	markerPhotoshop   = 0xed
	markerAdobe       = 0xee
	markerComment     = 0xfe

	jfifPrefix = "JFIF\x00"
	exifPrefix = "Exif\x00\x00"
	xmpPrefix  = "http://ns.adobe.com/xap/1.0/\x00"
	iccPrefix  = "ICC_PROFILE\x00"
)

var be = binary.BigEndian

// Open reads everything but the pixels.
func Open(source raster.Source) (raster.Opened, error) {
	if err := memory.Check("the JPEG file", source.Size()); err != nil {
		return raster.Opened{}, err
	}
	data, err := source.Bytes("the file", 0, source.Size())
	if err != nil {
		return raster.Opened{}, err
	}
	h, err := readSegments(data)
	if err != nil {
		return raster.Opened{}, err
	}
	r := new(h.Raster) // a copy, so that the image does not keep the file's bytes alive
	ifd.ReadEXIF(r)
	load := func() error {
		return h.decodeRows(data, false, func(y int, row []byte) {
			for c := range r.Channels {
				r.Type.Stored(true).Decode(r.Row(c, y), row, c, r.Channels)
			}
		})
	}
	return raster.Opened{Raster: r, Scratch: memory.Product(ScratchPerSample, r.Channels, r.Height+32, r.Width+32), Load: load}, nil
}

type header struct {
	raster.Raster
	profile              [256][]byte
	scans, scanned       int
	hasHuffman, hasAdobe bool
}

// readSegments walks the whole stream, so that one cut short is refused before it is decoded.
func readSegments(data []byte) (*header, error) {
	h := new(header)
	for at := 2; ; {
		start := at
		at = nextMarker(data, at)
		if h.scans > 0 {
			h.scanned += at - start
		}
		if at+2 <= len(data) && data[at+1] == markerEnd {
			h.readTrailer(data[at+2:])
			return h, h.finish()
		}
		if at+4 > len(data) || at+2+int(be.Uint16(data[at+2:])) > len(data) {
			return nil, fmt.Errorf("the JPEG data ends at byte %d, before the image does: it is cut short", len(data))
		}
		end := at + 2 + max(2, int(be.Uint16(data[at+2:])))
		if err := h.readSegment(data[at+1], data[at+4:end]); err != nil {
			return nil, fmt.Errorf("the segment at byte %d: %w", at, err)
		}
		at = end
	}
}

// nextMarker skips coded data, with its stuffed bytes and restart markers.
func nextMarker(data []byte, at int) int {
	for at < len(data) {
		skip := bytes.IndexByte(data[at:], 0xff)
		at += skip
		if skip < 0 || at+1 == len(data) {
			break
		}
		if next := data[at+1]; next != 0 && next != 0xff && next&0xf8 != 0xd0 {
			return at
		}
		at++
	}
	return len(data)
}

func (h *header) readSegment(marker byte, body []byte) error {
	after := func(want byte, prefix string, least int) []byte {
		if rest, ok := bytes.CutPrefix(body, []byte(prefix)); ok && marker == want && len(rest) >= least {
			return rest
		}
		return nil
	}
	if jfif := after(markerJFIF, jfifPrefix, 7); jfif != nil {
		x, y, unit := float64(be.Uint16(jfif[3:])), float64(be.Uint16(jfif[5:])), jfif[2]
		if unit == 2 {
			x, y = x*2.54, y*2.54
		}
		if x > 0 && y > 0 && (unit != 0 || x != y) {
			h.Resolution = raster.Resolution{X: x, Y: y, Relative: unit == 0}
		}
	}
	if exif := after(markerEXIF, exifPrefix, 1); h.EXIF == nil {
		h.EXIF = bytes.Clone(exif)
	}
	if xmp := after(markerEXIF, xmpPrefix, 1); h.XMP == nil {
		h.XMP = bytes.Clone(xmp)
	}
	if part := after(markerICC, iccPrefix, 3); part != nil {
		h.profile[part[0]] = part[2:]
	}
	switch {
	case marker == markerHuffman:
		h.hasHuffman = h.hasHuffman || h.scans == 0
	case marker == markerAdobe:
		h.hasAdobe = h.hasAdobe || bytes.HasPrefix(body, []byte("Adobe"))
	case marker == markerPhotoshop:
		h.Has("the IPTC and Photoshop records", "")
	case marker == markerComment:
		h.Has("the JPEG comment", "")
	case marker == markerScan:
		h.scans++
		if h.scans > maxScans {
			return fmt.Errorf("the image is above the limit of %d scans", maxScans)
		}
	case marker >= markerBaseline && marker <= markerProgressive:
		if len(body) < 6 || h.Channels != 0 || !slices.Contains([]byte{1, 3, 4}, body[5]) {
			return errors.New("the frame header is damaged")
		}
		if body[0] != 8 {
			return fmt.Errorf("JPEG of %d bits is not supported; convert it to TIFF or PNG", body[0])
		}
		h.Shape = raster.Flat(int(body[5]), int(be.Uint16(body[1:])), int(be.Uint16(body[3:])))
	case marker&0xf0 == markerBaseline && marker&3 != 0:
		return errors.New("lossless, hierarchical and arithmetic-coded JPEG are not supported; convert it to TIFF or PNG")
	}
	return nil
}

// readTrailer names what phones put after the image.
func (h *header) readTrailer(rest []byte) {
	if bytes.Contains(rest, []byte(Magic)) {
		h.Has("the second picture (often an HDR gain map or a depth map)", "")
	} else if len(bytes.Trim(rest, "\x00\xff\r\n ")) > 0 {
		h.Has(fmt.Sprintf("the %d bytes that follow the picture", len(rest)), "")
	}
}

func (h *header) finish() error {
	r := &h.Raster
	if r.Channels == 0 || h.scans == 0 {
		return errors.New("the JPEG data holds no image")
	}
	// Each block of 8×8 pixels takes at least one bit.
	if r.Width*r.Height/64 > 8*h.scanned {
		return fmt.Errorf("the header claims %v, more than the file's %d bytes of pixel data can hold", r.Shape, h.scanned)
	}
	r.Type, r.ICC = raster.Uint8, slices.Concat(h.profile[:]...)
	r.Model = [...]raster.Model{3: raster.RGB, 4: raster.CMYK}[r.Channels]
	return r.Check()
}
