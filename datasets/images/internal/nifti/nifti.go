// Package nifti reads and writes NIfTI-1 in one file. An output has its input's header, and so its geometry and scaling.
package nifti

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/array"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

// Name is the format's, as in [raster.Extra].
const Name = "NIfTI"

// Magic is at byte MagicAt.
const Magic, MagicAt = "n+1\x00", 344

const (
	headerSize   = 348
	codeRGB      = 128
	intentVector = 1007
)

// header names the fields that matter here. The others are carried along.
type header struct {
	Size                     int32
	Legacy                   [36]byte
	Dim                      [8]int16
	IntentParameters         [3]float32
	Intent, Datatype, Bitpix int16
	SliceStart               int16
	Pixdim                   [8]float32
	Offset, Slope, Intercept float32
	Slices                   [3]byte
	Units                    byte
	Display                  [128]byte
	QformCode, SformCode     int16
	Transforms               [88]byte
	Magic                    [4]byte
}

var types = map[int16]raster.Type{
	2: raster.Uint8, 4: {Kind: 'i', Bits: 16}, 8: {Kind: 'i', Bits: 32}, 16: raster.Float32, 64: raster.Float64, codeRGB: raster.Uint8,
	256: {Kind: 'i', Bits: 8}, 512: raster.Uint16, 768: {Kind: 'u', Bits: 32}, 1024: {Kind: 'i', Bits: 64}, 1280: {Kind: 'u', Bits: 64},
}

var units = [8]string{1: "m", 2: "mm", 3: "µm"}

type native struct {
	header
	order      binary.ByteOrder
	extensions []byte
	shape      raster.Shape
	spacing    [3]float64
}

func (n *native) layout() array.Layout {
	if n.Datatype == codeRGB {
		return array.Layout{Axes: "TZYXC"}
	}
	return array.Layout{Axes: "CTZYX"}
}

// Open reads the header and its extensions.
func Open(source raster.Source) (raster.Opened, error) {
	stream, err := source.Stream()
	if err != nil {
		return raster.Opened{}, err
	}
	n, err := readHeader(stream)
	if err != nil {
		return raster.Opened{}, err
	}
	r, err := n.describe(source.Pages)
	if err != nil {
		return raster.Opened{}, err
	}
	err = stream.Holds("an image of "+r.Shape.String(), memory.Product(r.PerChannel(), r.Channels, r.Type.Bits/8))
	return n.layout().Opened(stream, r, r.Type.Stored(n.order == binary.BigEndian)), err
}

func readHeader(stream *raster.Stream) (*native, error) {
	data, err := stream.Next("the NIfTI header", headerSize)
	if err != nil {
		return nil, err
	}
	n := &native{order: binary.LittleEndian}
	if binary.BigEndian.Uint32(data) == headerSize {
		n.order = binary.BigEndian
	}
	if _, err := binary.Decode(data, n.order, &n.header); err != nil || n.Size != headerSize {
		return nil, errors.New("the NIfTI header is damaged at byte 0")
	}
	if !(n.Offset >= 0 && n.Offset <= raster.MaxMetadata) {
		return nil, fmt.Errorf("the NIfTI header puts the samples at byte %v, and the limit is %d", n.Offset, raster.MaxMetadata)
	}
	n.extensions, err = stream.Next("the header's extension", max(int64(n.Offset)-headerSize, 4))
	return n, err
}

func (n *native) describe(pages raster.Meaning) (*raster.Raster, error) {
	sizes := slices.Repeat([]int{1}, 8)
	if n.Dim[0] < 1 || n.Dim[0] > 7 {
		return nil, fmt.Errorf("the NIfTI header gives %d axes at byte 40: it is damaged", n.Dim[0])
	}
	for axis := 1; axis <= int(n.Dim[0]); axis++ {
		sizes[axis] = int(n.Dim[axis])
	}
	r := &raster.Raster{Shape: raster.Shape{Frames: sizes[4], Channels: sizes[5], Depth: sizes[3], Height: sizes[2], Width: sizes[1]}, ZeroMask: true, Native: n}
	var known bool
	r.Type, known = types[n.Datatype]
	if !known {
		return nil, fmt.Errorf("NIfTI datatype %d is not supported: samples must be real numbers or RGB", n.Datatype)
	}
	if sizes[6] != 1 || sizes[7] != 1 || n.Datatype == codeRGB && r.Channels != 1 {
		return nil, fmt.Errorf("the NIfTI axes %v go beyond space, time and channels", sizes[1:])
	}
	if n.Datatype == codeRGB {
		r.Channels, r.Model = 3, raster.RGB
	}
	if err := r.Check(); err != nil {
		return nil, err
	}
	if pages == raster.AsTime {
		r.Frames, r.Depth = r.Frames*r.Depth, 1
	}
	r.Unit = units[n.Units&7]
	for axis := range r.Spacing {
		r.Spacing[axis] = raster.Length(float64(n.Pixdim[3-axis]), "", "")
	}
	if slope, intercept := float64(n.Slope), float64(n.Intercept); slope != 0 && (slope+intercept)*0 == 0 && (slope != 1 || intercept != 0) {
		r.Slope, r.Intercept = slope, intercept
	}
	if n.QformCode > 0 || n.SformCode > 0 {
		r.Has("the position and direction in the scanner", Name)
	}
	if n.extensions[0] != 0 {
		r.Has("the NIfTI header's extensions", Name)
	}
	n.shape, n.spacing = r.Shape, r.Spacing
	return r, nil
}

func headerFor(r *raster.Raster) (*native, error) {
	n := &native{order: binary.LittleEndian, extensions: make([]byte, 4)}
	if read, ok := r.Native.(*native); ok && read.shape == r.Shape && (read.Datatype != codeRGB || r.Type == raster.Uint8) {
		*n = *read
		if r.Slope != 0 || n.Slope != 0 && n.Slope == n.Slope {
			n.Slope, n.Intercept = float32(cmp.Or(r.Slope, 1)), float32(r.Intercept)
		}
	} else if err := n.start(r); err != nil {
		return nil, err
	}
	// Samples of an odd depth go into the next type that holds their numbers.
	stored := raster.Type{Kind: r.Type.Kind, Bits: 8}
	for stored.Bits < r.Type.Bits || stored.Kind == 'f' && stored.Bits < 32 {
		stored.Bits *= 2
	}
	for code, t := range types {
		if t == stored && code != codeRGB && n.Datatype != codeRGB {
			n.Datatype, n.Bitpix = code, int16(t.Bits)
		}
	}
	if r.Spacing != n.spacing {
		unit := slices.Index(units[:], r.Unit)
		if unit < 0 && raster.Micrometres[r.Unit] > 0 {
			unit = slices.Index(units[:], "µm")
		}
		n.Units = n.Units&^7 | byte(max(unit, 0))
		for axis, size := range r.Spacing {
			n.Pixdim[3-axis] = float32(cmp.Or(raster.Length(size, r.Unit, units[n.Units&7]), 1))
		}
	}
	return n, nil
}

// start fills in the header for an image of another format.
func (n *native) start(r *raster.Raster) error {
	n.header = header{Size: headerSize, Offset: headerSize + 4, Magic: [4]byte([]byte(Magic)), Pixdim: [8]float32{1, 1, 1, 1, 1, 1, 1, 1}}
	n.Dim, n.Slope, n.Intercept = [8]int16{2, 1, 1, 1, 1, 1, 1, 1}, float32(cmp.Or(r.Slope, 1)), float32(r.Intercept)
	channels := r.Channels
	if r.Model == raster.RGB && r.Type == raster.Uint8 {
		n.Datatype, n.Bitpix, channels = codeRGB, 24, 1
	} else if channels > 1 {
		n.Intent = intentVector
	}
	for i, size := range []int{r.Width, r.Height, r.Depth, r.Frames, channels} {
		if size > math.MaxInt16 {
			return fmt.Errorf("NIfTI-1 holds at most %d samples along an axis, not %v", math.MaxInt16, r.Shape)
		}
		if size > 1 {
			n.Dim[0], n.Dim[i+1] = max(n.Dim[0], int16(i+1)), int16(size)
		}
	}
	return nil
}

// Plan returns the file that holds an image with no alpha, or an error if NIfTI-1 cannot.
func Plan(r *raster.Raster) (array.Output, error) {
	n, err := headerFor(r)
	if err != nil {
		return array.Output{}, fmt.Errorf("%w; use .tif or .npy", err)
	}
	start, err := binary.Append(nil, n.order, n.header)
	stored := raster.Encoding{Type: types[n.Datatype], BigEndian: n.order == binary.BigEndian, Scale: r.Type.Max()}
	return n.layout().Output(append(start, n.extensions...), r, stored), err
}
