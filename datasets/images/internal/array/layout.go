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

// Read fills an image from an array's elements.
func (n Layout) Read(file io.Reader, r *raster.Raster, stored raster.Encoding) error {
	return n.walk(r, stored, func(buffer []byte, transfer func(mover)) error {
		_, err := io.ReadFull(file, buffer)
		transfer(stored.Decode)
		return err
	})
}

// Write is the inverse of Read.
func (n Layout) Write(w io.Writer, r *raster.Raster, stored raster.Encoding) error {
	return n.walk(r, stored, func(buffer []byte, transfer func(mover)) error {
		transfer(func(samples raster.Samples, data []byte, first, step int) { stored.Encode(data, samples, first, step) })
		_, err := w.Write(buffer)
		return err
	})
}

func extents(r *raster.Raster) [5]int {
	return [...]int{r.Frames, r.Channels + r.AlphaChannels, r.Depth, r.Height, r.Width}
}

// mover copies, in either direction, between samples and elements first, first+step, ... of data.
type mover func(samples raster.Samples, data []byte, first, step int)

// walk goes through the array in the file's order, a buffer at a time.
func (n Layout) walk(r *raster.Raster, e raster.Encoding, visit func(buffer []byte, transfer func(mover)) error) error {
	const bufferElements = 1 << 16
	var order []int // of the axes longer than 1, fastest first
	extent := extents(r)
	for _, axis := range n.Axes {
		if k := strings.IndexRune(allAxes, axis); extent[k] > 1 {
			order = append(order, k)
		}
	}
	if !n.Fortran {
		slices.Reverse(order)
	}
	// Whole runs of a row move at once if only channels lie between its samples. Other orders move sample by sample.
	const channelAxis, rowAxis = 1, 4
	interleaved := 1
	if len(order) > 1 && order[0] == channelAxis && order[1] == rowAxis {
		interleaved, order = extent[channelAxis], order[1:]
	}
	var at [5]int
	transfer := func(buffer []byte, pixels int, move mover) {
		for done := 0; done < pixels; {
			run := 1
			if len(order) > 0 && order[0] == rowAxis {
				run = min(pixels-done, r.Width-at[rowAxis])
			}
			for c := range interleaved {
				move(r.Plane(at[0], at[1]+c, at[2]).Part(at[3]*r.Width+at[4], run), buffer, done*interleaved+c, interleaved)
			}
			done += run
			for _, k := range order {
				at[k] += run
				if at[k] < extent[k] {
					break
				}
				at[k], run = 0, 1
			}
		}
	}
	var buffer []byte
	for left := r.PerChannel() * extent[channelAxis] / interleaved; left > 0; {
		pixels := min(left, raster.Pieces(bufferElements, interleaved))
		buffer = raster.Resize(buffer, e.RowBytes(pixels*interleaved))
		if err := visit(buffer, func(move mover) { transfer(buffer, pixels, move) }); err != nil {
			return err
		}
		left -= pixels
	}
	return nil
}
