// Package mrc reads and writes the MRC2014 of electron microscopy. An output has its input's header, with new statistics.
package mrc

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/array"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

// Name is the format's, as in [raster.Extra].
const Name = "MRC"

// Magic is at byte MagicAt.
const Magic, MagicAt = "MAP", 208

const (
	headerSize = 1024
	imodStamp  = 1146047817
	// The space groups of a stack of images, of one volume, and of a stack of volumes.
	imageStack, volume, volumeStack = 0, 1, 401
	angstrom                        = "Å"
)

// header names the fields that matter here. The others are carried along.
type header struct {
	Sizes                [3]int32 // columns, rows and sections
	Mode                 int32
	Start, Grid          [3]int32
	Cell, Angles         [3]float32
	Axes                 [3]int32 // which of the cell's axes each of Sizes runs along
	Min, Max, Mean       float32
	SpaceGroup, Extended int32
	Extra                [12]byte
	Version              int32
	MoreExtra            [40]byte
	IMODStamp, IMODFlags int32
	LastExtra            [36]byte
	Origin               [3]float32
	Magic, Machine       [4]byte
	RMS                  float32
	LabelCount           int32
	Labels               [800]byte
}

var (
	modes  = map[int32]raster.Type{0: {Kind: 'i', Bits: 8}, 1: {Kind: 'i', Bits: 16}, 2: raster.Float32, 6: raster.Uint16, 12: {Kind: 'f', Bits: 16}}
	layout = array.Layout{Axes: "TZYX"}
)

type native struct {
	header
	order    binary.ByteOrder
	unsigned bool // the bytes of mode 0 are unsigned, contrary to the standard
	extended []byte
	shape    raster.Shape
	spacing  [3]float64
}

func (n *native) stored() raster.Type {
	if n.Mode == 0 && n.unsigned {
		return raster.Uint8
	}
	return modes[n.Mode]
}

// Open reads the header and its extension.
func Open(source raster.Source) (raster.Opened, error) {
	stream, err := source.Stream()
	if err != nil {
		return raster.Opened{}, err
	}
	data, err := stream.Next("the MRC header", headerSize)
	if err != nil {
		return raster.Opened{}, err
	}
	// Many writers get the machine stamp wrong. The mode and the first axis are small numbers, which tell the order too.
	n := &native{order: binary.LittleEndian}
	if n.order.Uint32(data[12:])|n.order.Uint32(data[64:]) >= 1<<24 {
		n.order = binary.BigEndian
	}
	if _, err := binary.Decode(data, n.order, &n.header); err != nil {
		return raster.Opened{}, err
	}
	n.extended, err = stream.Next("the extended header", int64(n.Extended))
	if err != nil {
		return raster.Opened{}, err
	}
	r, err := n.describe(source.Pages)
	if err != nil {
		return raster.Opened{}, err
	}
	err = stream.Holds("an image of "+r.Shape.String(), memory.Product(r.PerChannel(), r.Type.Bits/8))
	return layout.Opened(stream, r, r.Type.Stored(n.order == binary.BigEndian)), err
}

func (n *native) describe(pages raster.Meaning) (*raster.Raster, error) {
	// IMOD has a flag for signed bytes. In other programs' files, only the header's range shows unsigned ones.
	byRange := n.Mode == 0 && n.IMODStamp != imodStamp && n.Min >= 0 && n.Max > math.MaxInt8 && n.Max <= math.MaxUint8 && n.Min <= n.Max
	n.unsigned = byRange || n.IMODStamp == imodStamp && n.IMODFlags&1 == 0
	r := &raster.Raster{Shape: raster.Flat(1, int(n.Sizes[1]), int(n.Sizes[0])), Type: n.stored(), Native: n, Revised: byRange}
	if byRange {
		r.Notef("the header's range reaches %v, so its bytes were read as unsigned", n.Max)
	}
	if !r.Type.Valid() {
		return nil, fmt.Errorf("MRC mode %d is not supported: samples must be real numbers of 8 to 32 bits", n.Mode)
	}
	sections, each := int(n.Sizes[2]), int(n.Grid[2])
	switch {
	case pages == raster.AsChannels:
		return nil, fmt.Errorf("the sections of an MRC file can be depth or time, not %s", pages)
	case pages == raster.AsTime:
		r.Frames = sections
	case pages == raster.AsDeclared && n.SpaceGroup == imageStack:
		r.Frames = sections
		if sections > 1 {
			r.Notef("the header calls the %d sections a stack of images, so each is denoised alone; {pages depth} makes them a volume", sections)
		}
	case n.SpaceGroup >= volumeStack && each > 0 && sections%each == 0:
		r.Frames, r.Depth = sections/each, each
	default:
		r.Depth = sections
	}
	for i, axis := range n.Axes {
		if axis >= 1 && axis <= 3 && n.Grid[axis-1] > 0 {
			r.Spacing[2-i] = raster.Length(float64(n.Cell[axis-1])/float64(n.Grid[axis-1]), "", "")
		}
	}
	if r.Spacing != [3]float64{} {
		r.Unit = angstrom
	}
	if n.Origin != [3]float32{} || n.Start != [3]int32{} || n.Axes != [3]int32{1, 2, 3} {
		r.Has("the map's origin and axes", Name)
	}
	if n.Extended > 0 || n.LabelCount > 0 {
		r.Has("the MRC labels and extended header", Name)
	}
	n.shape, n.spacing = r.Shape, r.Spacing
	return r, r.Check()
}

// Stored returns the type in which an image is written, or an error if MRC cannot hold it.
func Stored(r *raster.Raster) (raster.Type, error) {
	if r.Channels > 1 || max(r.Width, r.Height) > math.MaxInt32 {
		return raster.Type{}, fmt.Errorf("MRC holds one channel of at most %d samples a side, not %v; use .tif or .npy", math.MaxInt32, r.Shape)
	}
	return headerFor(r).stored(), nil
}

func headerFor(r *raster.Raster) *native {
	n := &native{order: binary.LittleEndian}
	if read, ok := r.Native.(*native); ok && read.shape == r.Shape {
		*n = *read
	} else {
		n.start(r)
	}
	if n.stored() != r.Type {
		n.Mode, n.IMODFlags, n.unsigned = 2, n.IMODFlags|1, false
		for mode, t := range modes {
			if t == r.Type || t == raster.Uint16 && r.Type.Kind == 'u' && r.Type.Bits < 16 {
				n.Mode = mode
			}
		}
	}
	for i, axis := range n.Axes {
		if r.Spacing != n.spacing && axis >= 1 && axis <= 3 {
			n.Cell[axis-1] = float32(raster.Length(r.Spacing[2-i], r.Unit, angstrom) * float64(n.Grid[axis-1]))
		}
	}
	return n
}

// start fills in the header for an image of another format.
func (n *native) start(r *raster.Raster) {
	n.header = header{
		Sizes: [3]int32{int32(r.Width), int32(r.Height), int32(r.Frames * r.Depth)}, Grid: [3]int32{int32(r.Width), int32(r.Height), int32(r.Depth)},
		Angles: [3]float32{90, 90, 90}, Axes: [3]int32{1, 2, 3}, Version: 20141, Magic: [4]byte([]byte(Magic + " ")), Machine: [4]byte{0x44, 0x44},
	}
	if r.Depth > 1 && r.Frames > 1 {
		n.SpaceGroup = volumeStack
	} else if r.Depth > 1 {
		n.SpaceGroup = volume
	}
}

// statistics are those of the finite numbers that are stored. The sums are taken from the first, so that an offset costs no digits.
type statistics struct{ lo, hi, origin, sum, squares, count float64 }

func (s *statistics) add(v float64) {
	if v*0 != 0 {
		return
	}
	if s.count == 0 {
		s.lo, s.hi, s.origin = v, v, v
	}
	if v < s.lo {
		s.lo = v
	} else if v > s.hi {
		s.hi = v
	}
	s.sum, s.squares, s.count = s.sum+(v-s.origin), s.squares+(v-s.origin)*(v-s.origin), s.count+1
}

func (n *native) encoding(r *raster.Raster) raster.Encoding {
	return raster.Encoding{Type: n.stored(), BigEndian: n.order == binary.BigEndian, Scale: r.Type.Max()}
}

// output returns the file whose header has those statistics.
func (n *native) output(r *raster.Raster, s statistics) array.Output {
	h, mean := n.header, s.sum/s.count
	h.Min, h.Max, h.Mean, h.RMS = float32(s.lo), float32(s.hi), float32(s.origin+mean), float32(math.Sqrt(max(s.squares/s.count-mean*mean, 0)))
	if s.count == 0 {
		h.Min, h.Max, h.Mean, h.RMS = 0, -1, -2, -1 // the standard's way to say that they are not known
	}
	start, _ := binary.Append(nil, n.order, h) // it has a fixed size, and so cannot fail
	return layout.Output(append(start, n.extended...), r, n.encoding(r))
}

// Encode writes an image of one channel that has no alpha.
func Encode(w io.Writer, r *raster.Raster) error {
	n := headerFor(r)
	var s statistics
	for i, encoding := 0, n.encoding(r); i < r.Data.Len(); i++ {
		s.add(encoding.Number(r.Data.At(i)))
	}
	return n.output(r, s).Encode(w, r)
}

// Draft is Encode for a box at a time. The statistics take a pass over the finished file, since a box may be written twice.
func Draft(r *raster.Raster) raster.Draft {
	n := headerFor(r)
	blank := n.output(r, statistics{})
	draft := blank.Draft()
	draft.Seal = func(file raster.File) error {
		var s statistics
		var numbers []float64
		stored := blank.Body.Encoding
		stored.Scale = 1
		err := raster.Rows{Offset: int64(len(blank.Header)), Bits: stored.Bits, Pixels: r.PerChannel(), Count: 1}.Read(file, func(run raster.Run) {
			numbers = slices.Grow(numbers[:0], run.Pixels)[:run.Pixels]
			stored.Decode(raster.Samples{F64: numbers}, run.Data, 0, 1)
			for _, v := range numbers {
				s.add(v)
			}
		})
		if err != nil {
			return err
		}
		return n.output(r, s).Draft().Seal(file)
	}
	return draft
}
