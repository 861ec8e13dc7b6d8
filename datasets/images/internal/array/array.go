// Package array maps the axes of a NumPy array to those of an image, and back.
package array

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
	"github.com/resolvent-solver/resolvent/datasets/internal/npy"
	"github.com/resolvent-solver/resolvent/internal/message"
)

// allAxes names the image's axes in the order of raster.Shape.
const allAxes = "TCZYX"

func sizes(s *raster.Shape) [5]*int {
	return [...]*int{&s.Frames, &s.Channels, &s.Depth, &s.Height, &s.Width}
}

// Open reads the header.
func Open(source raster.Source) (raster.Opened, error) {
	stream, err := source.Stream()
	if err != nil {
		return raster.Opened{}, err
	}
	header, err := npy.ReadHeader(stream.Plainly(), source.Size())
	if err != nil {
		return raster.Opened{}, err
	}
	r := &raster.Raster{Shape: raster.Flat(1, 1, 1), Type: raster.Type{Kind: header.Type.Kind, Bits: 8 * header.Type.Size}}
	stored := r.Type.Stored(header.Type.BigEndian)
	if r.Type.Kind == 'b' {
		r.Type, stored = raster.Type{Kind: 'u', Bits: 1}, raster.Encoding{Type: raster.Uint8, Scale: 1}
	}
	if !r.Type.Valid() {
		return raster.Opened{}, fmt.Errorf("an array of type %c%d is no image; convert it with .astype(float)", header.Type.Kind, header.Type.Size)
	}
	axes, err := nameAxes(header.Shape, source)
	if err != nil {
		return raster.Opened{}, err
	}
	for i, axis := range axes {
		*sizes(&r.Shape)[strings.IndexRune(allAxes, axis)] = header.Shape[i]
	}
	if r.Channels == 3 && source.ChannelAxis != nil {
		r.Model = raster.RGB
	}
	if axes == "ZYX" && source.Pages == raster.AsDeclared && (r.Width == 3 || r.Width == 4) {
		r.Notef("the array of shape %v was read as a volume; if its last axis is colour, give {channel-axis -1}", header.Shape)
	}
	layout := Layout{axes, header.Fortran}
	r.Native = layout
	return layout.Opened(stream, r, stored), nil
}

// nameAxes returns a letter of allAxes for each axis of the array.
func nameAxes(shape []int, source raster.Source) (string, error) {
	rank, channel := len(shape), -1
	if source.ChannelAxis != nil {
		channel = *source.ChannelAxis
		if channel < -rank || channel >= rank {
			return "", message.Errorf("an array of shape %v has no axis %d for {channel-axis}", shape, channel)
		}
		channel = (channel + rank) % rank
		rank--
	}
	axes := ""
	switch {
	case rank == 1 || rank == 2:
		axes = "YX"[2-rank:]
	case rank == 3 && source.Pages == raster.AsTime:
		axes = "TYX"
	case (rank == 3 || rank == 4) && source.Pages == raster.AsChannels:
		if channel >= 0 {
			return "", message.Errorf("{pages channels} contradicts {channel-axis} for an array of shape %v", shape)
		}
		axes = "C" + "ZYX"[4-rank:]
	case rank == 3:
		axes = "ZYX"
	case rank == 4 && source.Pages == raster.AsTime:
		axes = "TZYX"
	case rank > 3:
		return "", message.Errorf("an array of shape %v has more than three axes of space; name its channels with {channel-axis}, or give {pages time} if its first axis is time", shape)
	default:
		return "", fmt.Errorf("an array of shape %v has no axis of space", shape)
	}
	if channel >= 0 {
		axes = axes[:channel] + "C" + axes[channel:]
	}
	return axes, nil
}

// layoutOf returns the layout that the image came in, or else the one that scikit-image and tifffile would give it.
func layoutOf(r *raster.Raster) Layout {
	needed := ""
	for i, size := range sizes(&r.Shape) {
		if *size > 1 || i == 1 && r.AlphaChannels > 0 {
			needed += allAxes[i : i+1]
		}
	}
	if n, ok := r.Native.(Layout); ok && strings.Trim(needed, n.Axes) == "" {
		return n
	}
	order := "TZCYX"
	if r.Model.Coloured() || r.AlphaChannels > 0 {
		order = "TZYXC"
	}
	return Layout{Axes: strings.Map(func(axis rune) rune {
		if strings.ContainsRune(needed+"YX", axis) {
			return axis
		}
		return -1
	}, order)}
}

// Plan returns the file that holds the samples as floats, in the precision that they have.
// If there are none yet, it is float32 only for that type. Alpha follows the other channels.
func Plan(r *raster.Raster) (Output, error) {
	layout, stored := layoutOf(r), raster.Float64.Stored(false)
	if r.Data.F32 != nil || r.Data.F64 == nil && r.Type == raster.Float32 {
		stored = raster.Float32.Stored(false)
	}
	header := npy.Header{Type: npy.Type{Kind: 'f', Size: stored.Bits / 8}, Fortran: layout.Fortran}
	for _, axis := range layout.Axes {
		header.Shape = append(header.Shape, extents(r)[strings.IndexRune(allAxes, axis)])
	}
	var start bytes.Buffer
	err := npy.WriteHeader(&start, header)
	return layout.Output(start.Bytes(), r, stored), err
}
