package raster

import "fmt"

// A Box is a part of an image, with all its channels.
type Box struct {
	Frame, Z, Y, X               int
	Frames, Depth, Height, Width int
}

// All returns the box that covers a shape.
func (s Shape) All() Box { return Box{0, 0, 0, 0, s.Frames, s.Depth, s.Height, s.Width} }

// Of returns the shape of a box of an image.
func (b Box) Of(whole Shape) Shape {
	return Shape{b.Frames, whole.Channels, b.Depth, b.Height, b.Width}
}

// Check refuses a box that is empty or reaches outside an image.
func (b Box) Check(whole Shape) error {
	within := func(first, n, size int) bool { return first >= 0 && n > 0 && n <= size-first }
	if within(b.Frame, b.Frames, whole.Frames) && within(b.Z, b.Depth, whole.Depth) && within(b.Y, b.Height, whole.Height) && within(b.X, b.Width, whole.Width) {
		return nil
	}
	return fmt.Errorf("the box %+v is empty, or not within an image of %v", b, whole)
}

// Crosses reports whether the box has a part of that plane.
func (b Box) Crosses(frame, z int) bool {
	return frame >= b.Frame && frame < b.Frame+b.Frames && z >= b.Z && z < b.Z+b.Depth
}

// Blank returns an image like r, with the shape of a box and samples of zero.
func (r *Raster) Blank(box Box) *Raster {
	part := *r
	part.Shape, part.Missing = box.Of(r.Shape), nil
	part.Allocate()
	return &part
}
