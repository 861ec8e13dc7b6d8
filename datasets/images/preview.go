package images

import (
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/datasets/images/internal/preview"
	"github.com/resolvent-solver/resolvent/datasets/images/internal/raster"
)

const previewChannels = 8

// Preview returns a labelled 8-bit picture of the input, the result and what was removed, side
// by side, each above an enlarged crop. The scale of the third panel is in the file's own units.
//
// It shows the middle frame and slice. Independent channels get a row each, up to eight, and a signal
// is drawn as a curve. Samples that use little of their range, or exceed it, are stretched alike in the first two panels.
func Preview(input, result *Image) (*Image, error) {
	a, b, err := matching(input, result)
	if err != nil {
		return nil, err
	}
	where := ""
	if a.Frames > 1 {
		where += fmt.Sprintf(", frame %d of %d", a.Frames/2+1, a.Frames)
	}
	if a.Depth > 1 {
		where += fmt.Sprintf(", slice %d of %d", a.Depth/2+1, a.Depth)
	}
	a, b = middle(a).Displayed(), middle(b).Displayed()
	scale, _ := input.Units()
	whole := preview.Row{Width: a.Width, Height: a.Height, Signal: input.Height == 1 && input.Depth == 1 && input.Width > 1, Unit: math.Abs(scale)}
	colours, area := 1, a.Height*a.Width
	if a.Model == raster.RGB && !whole.Signal {
		colours = 3
	}
	var rows []preview.Row
	for c := 0; c < a.Channels; c += colours {
		row := whole
		row.Input, row.Result, row.Where = a.Data.Part(c*area, colours*area).F64, b.Data.Part(c*area, colours*area).F64, where
		if a.Channels > colours {
			row.Where = fmt.Sprintf(", channel %d%s", c+1, where)
		}
		rows = append(rows, row)
	}
	picture, err := preview.Draw(rows)
	if err != nil {
		return nil, err
	}
	out := &raster.Raster{Shape: raster.Flat(colours, picture.Rect.Dy(), picture.Rect.Dx()), Type: raster.Uint8}
	if colours == 3 {
		out.Model, out.ICC = raster.RGB, a.ICC
	}
	out.Allocate()
	for c := range colours {
		out.Type.Stored(true).Decode(out.Plane(0, c, 0), picture.Pix, c, 4)
	}
	return fromRaster(out), nil
}

// middle copies the part of an image that a preview shows, turned as a viewer would turn it. Missing samples become NaN.
func middle(r *raster.Raster) *raster.Raster {
	channels, height, width := min(r.Channels, previewChannels), r.Height, r.Width
	out := &raster.Raster{Shape: raster.Flat(channels, height, width), Type: raster.Float64, Model: r.Model, ICC: r.ICC}
	start, down, across := 0, r.Width, 1
	if o := r.Orientation; o == 3 || o == 4 || o == 6 || o == 7 {
		start, down = start+(height-1)*down, -down
	}
	if o := r.Orientation; o == 2 || o == 3 || o == 7 || o == 8 {
		start, across = start+width-1, -1
	}
	if r.Orientation >= 5 && r.Height > 1 {
		out.Height, out.Width, down, across = width, height, across, down
	}
	out.Allocate()
	for c := range channels {
		plane := r.PlaneStart(r.Frames/2, c, r.Depth/2)
		for y := range out.Height {
			row := out.Row(c, y).F64
			for x := range row {
				i := plane + start + y*down + x*across
				row[x] = r.Data.At(i)
				if r.Missing != nil && r.Missing[i] {
					row[x] = math.NaN()
				}
			}
		}
	}
	return out
}
