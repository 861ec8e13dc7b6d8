package denoise

import (
	"fmt"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
)

func importBox(b images.Box) tile.Box {
	return tile.Box{From: [4]int{b.Frame, b.Z, b.Y, b.X}, To: [4]int{b.Frame + b.Frames, b.Z + b.Depth, b.Y + b.Height, b.X + b.Width}}
}

func exportBox(b tile.Box) images.Box {
	sides := b.Sides()
	return images.Box{Frame: b.From[0], Z: b.From[1], Y: b.From[2], X: b.From[3], Frames: sides[0], Depth: sides[1], Height: sides[2], Width: sides[3]}
}

func wholeBox(s images.Shape) tile.Box {
	return tile.Box{To: [4]int{s.Frames, s.Depth, s.Height, s.Width}}
}

func boxShape(b tile.Box, channels int) images.Shape {
	sides := b.Sides()
	return images.Shape{Frames: sides[0], Channels: channels, Depth: sides[1], Height: sides[2], Width: sides[3]}
}

// checkBox refuses an image that does not fill a box with finite samples.
func checkBox(img *images.Image, box tile.Box, channels int) error {
	if err := checkSamples(img); err != nil {
		return err
	}
	if want := boxShape(box, channels); img.Shape != want {
		return fmt.Errorf("a box of %v was given samples of %v", want, img.Shape)
	}
	all := plane.Part{Grid: plane.Grid{Channels: 1, Sides: [3]int{1, 1, img.Len()}}, Noisy: samplesOf(img)}
	all.Least, all.Most = all.Noisy.Extremes()
	if at := all.FirstNotFinite(); at >= 0 && all.Least != all.Least {
		return notFinite(img, at, box.From)
	}
	return nil
}

// cut returns the part of an image in an inner box, without any transparency.
func cut(img *images.Image, outer, inner tile.Box) *images.Image {
	if inner == outer {
		return img
	}
	part := *img
	part.Shape, part.Missing = boxShape(inner, img.Channels), tile.Append(nil, img.Missing, outer, inner)
	part.Float32, part.Float64 = tile.Append(nil, img.Float32, outer, inner), tile.Append(nil, img.Float64, outer, inner)
	return &part
}
