package array

import (
	"io"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

// Layout is the order of an array's axes, as letters of "TCZYX" from the slowest, or if Fortran from the fastest.
type Layout struct {
	Axes    string
	Fortran bool
}

const frameAxis, channelAxis, depthAxis, heightAxis, widthAxis = 0, 1, 2, 3, 4

func extents(r *raster.Raster) [5]int {
	return [...]int{r.Frames, r.Channels + r.AlphaChannels, r.Depth, r.Height, r.Width}
}

// A Body is the elements of an array in a file.
type Body struct {
	raster.Encoding
	offset int64
	extent [5]int
	// order has the axes, fastest first, and begins with those of a row and of the step to the next row.
	// Channels that vary fastest are not among them, but make up a pixel.
	order       []int
	interleaved int
}

// At returns the body that holds an image from that byte.
func (n Layout) At(offset int64, r *raster.Raster, stored raster.Encoding) Body {
	b := Body{Encoding: stored, offset: offset, extent: extents(r), interleaved: 1}
	for _, axis := range n.Axes {
		if k := strings.IndexRune(allAxes, axis); b.extent[k] > 1 {
			b.order = append(b.order, k)
		}
	}
	if !n.Fortran {
		slices.Reverse(b.order)
	}
	if len(b.order) > 0 && b.order[0] == channelAxis {
		b.interleaved, b.order = b.extent[channelAxis], b.order[1:]
	}
	for k := widthAxis; len(b.order) < 2; k-- {
		if b.extent[k] == 1 {
			b.order = append(b.order, k)
		}
	}
	return b
}

// End returns the offset of the byte after the last element.
func (b Body) End() int64 {
	size := int64(b.Bits / 8)
	for _, n := range b.extent {
		size *= int64(n)
	}
	return b.offset + size
}

// Grain returns the shape of a row of the file.
func (b Body) Grain() raster.Box {
	size := [5]int{1, 1, 1, 1, 1}
	size[b.order[0]] = b.extent[b.order[0]]
	return raster.Box{Frames: size[frameAxis], Depth: size[depthAxis], Height: size[heightAxis], Width: size[widthAxis]}
}

// Read fills part from a box. It reads a whole array from start to end.
func (b Body) Read(file io.ReaderAt, part *raster.Raster, box raster.Box) error {
	var gathered raster.Samples
	return b.walk(part, box, func(rows raster.Rows, lines func(raster.Run, int) line) error {
		return rows.Read(file, func(run raster.Run) {
			for c := range b.interleaved {
				to := lines(run, c)
				b.Decode(to.together(&gathered), run.Data, c, b.interleaved)
				if to.step > 1 {
					spread(to.F32, to.step, gathered.F32, 1, to.n)
					spread(to.F64, to.step, gathered.F64, 1, to.n)
				}
			}
		})
	})
}

// Write is the inverse of Read.
func (b Body) Write(file raster.File, part *raster.Raster, box raster.Box) error {
	var gathered raster.Samples
	return b.walk(part, box, func(rows raster.Rows, lines func(raster.Run, int) line) error {
		return rows.Write(file, func(run raster.Run) {
			for c := range b.interleaved {
				from := lines(run, c)
				samples := from.together(&gathered)
				if from.step > 1 {
					spread(samples.F32, 1, from.F32, from.step, from.n)
					spread(samples.F64, 1, from.F64, from.step, from.n)
				}
				b.Encode(run.Data, samples, c, b.interleaved)
			}
		})
	})
}

// A line is n samples, step apart.
type line struct {
	raster.Samples
	n, step int
}

// together returns the samples if they are adjacent, and otherwise room for them in spare.
func (l line) together(spare *raster.Samples) raster.Samples {
	if l.step == 1 {
		return l.Part(0, l.n)
	}
	if spare.Len() < l.n {
		*spare = raster.NewSamples(l.n, l.F64 != nil)
	}
	return spare.Part(0, l.n)
}

func spread[T any](to []T, toStep int, from []T, fromStep, n int) {
	for i := 0; i < n && to != nil; i++ {
		to[i*toStep] = from[i*fromStep]
	}
}

// walk goes through a box in the file's order. With each set of rows comes the line of part that a run has in each channel of its pixels.
func (b Body) walk(part *raster.Raster, box raster.Box, visit func(raster.Rows, func(run raster.Run, c int) line) error) error {
	origin, size := [5]int{box.Frame, 0, box.Z, box.Y, box.X}, extents(part)
	var strides [5]int64
	stride := int64(b.interleaved * b.Bits / 8)
	for _, k := range b.order {
		strides[k], stride = stride, stride*int64(b.extent[k])
	}
	along, across, outer := b.order[0], b.order[1], b.order[2:]
	var at [5]int
	lines := func(run raster.Run, c int) line {
		at := at
		at[along], at[across] = run.X, run.Row
		at[channelAxis] += c
		samples, shape := part.Data, size
		shape[channelAxis] = part.Channels
		if at[channelAxis] >= part.Channels {
			samples, shape[channelAxis] = part.Alpha, part.AlphaChannels
			at[channelAxis] -= part.Channels
		}
		start, step := 0, 1
		for k, n := range shape {
			start = start*n + at[k]
			if k > along {
				step *= n
			}
		}
		return line{samples.Part(start, samples.Len()-start), run.Pixels, step}
	}
	for more := true; more; {
		rows := raster.Rows{
			Offset: b.offset + int64(origin[across])*strides[across], Stride: strides[across], Count: size[across],
			Bits: b.interleaved * b.Bits, First: origin[along], Pixels: size[along],
		}
		for _, k := range outer {
			rows.Offset += int64(origin[k]+at[k]) * strides[k]
		}
		if err := visit(rows, lines); err != nil {
			return err
		}
		more = false
		for i := 0; i < len(outer) && !more; i++ {
			k := outer[i]
			at[k] = (at[k] + 1) % size[k]
			more = at[k] > 0
		}
	}
	return nil
}
