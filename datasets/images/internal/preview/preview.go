// Package preview lays out an input, its result and their difference, with labels.
package preview

import (
	"fmt"
	"image"
	"image/color"
	"image/draw"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"
)

// The layout, in pixels.
const (
	Gap, Line = 10, 24 // between the panels, and for a label
	Side      = 512    // of the box that holds a panel
	cropRows  = 320
	barRows   = 12
)

// A Row is one grey plane or three of colour, before and after. NaN is a missing sample.
type Row struct {
	Input, Result []float64
	Width, Height int
	Signal        bool
	Unit          float64 // what a sample of 1 is in the file's units
	Where         string  // follows "input" in its label
}

// sizes returns those of a whole panel, of the part that is enlarged, and of that part's panel.
func (r *Row) sizes() (whole, part, enlarged image.Point) {
	if r.Signal {
		return image.Pt(Side, Side/2), image.Pt(min(max(r.Width/8, 2), Side/4), 1), image.Pt(Side, Side/2)
	}
	longest := max(r.Width, r.Height)
	factor := Side / longest
	whole = image.Pt(r.Width, r.Height).Mul(factor)
	if factor == 0 {
		whole = image.Pt(max(r.Width*Side/longest, 1), max(r.Height*Side/longest, 1))
	}
	zoom := max(4, 2*factor)
	part = image.Pt(min(max(Side/zoom, 1), r.Width), min(max(cropRows/zoom, 1), r.Height))
	return whole, part, part.Mul(min(zoom, Side))
}

type sheet struct {
	*image.RGBA
	face font.Face
}

// Draw returns the rows one above another.
func Draw(rows []Row) (*image.RGBA, error) {
	typeface, err := opentype.Parse(goregular.TTF)
	if err != nil {
		return nil, err
	}
	face, err := opentype.NewFace(typeface, &opentype.FaceOptions{Size: 15, DPI: 72, Hinting: font.HintingFull})
	if err != nil {
		return nil, err
	}
	whole, _, enlarged := rows[0].sizes()
	height := 3*Line + whole.Y + enlarged.Y + Gap + barRows
	s := sheet{image.NewRGBA(image.Rect(0, 0, 3*Side+4*Gap, len(rows)*height)), face}
	s.fill(s.Rect, color.White)
	for i := range rows {
		s.draw(&rows[i], i*height)
	}
	return s.RGBA, nil
}

func (s sheet) draw(r *Row, top int) {
	panels, removed := r.panels()
	whole, size, enlarged := r.sizes()
	part, show := r.busiest(size, panels[1]), r.paint
	zoomed := fmt.Sprintf("%d × %d pixels from column %d, row %d", size.X, size.Y, part.Min.X, part.Min.Y)
	if r.Signal {
		show, zoomed = r.plot, fmt.Sprintf("samples %d to %d", part.Min.X, part.Max.X-1)
	}
	titles := [...]string{"input" + r.Where, "result", fmt.Sprintf("removed: root mean square %.3g", removed*r.Unit)}
	for n, p := range panels {
		upper := image.Rectangle{Max: whole}.Add(image.Pt(Gap+n*(Side+Gap), top+Line))
		lower := image.Rectangle{Max: enlarged}.Add(image.Pt(upper.Min.X, upper.Max.Y+Line))
		s.write(upper.Min, titles[n], 0)
		show(s.RGBA, upper, p, image.Rect(0, 0, r.Width, r.Height))
		show(s.RGBA, lower, p, part)
		switch n {
		case 0:
			s.write(lower.Min, zoomed, 0)
			shrink := func(p image.Point) image.Point { return image.Pt(p.X*whole.X/r.Width, p.Y*whole.Y/r.Height) }
			s.frame(image.Rectangle{shrink(part.Min), shrink(part.Max)}.Add(upper.Min))
		case 2:
			s.scale(image.Pt(lower.Min.X, lower.Max.Y+Gap), p.hi*r.Unit, r.Signal)
		}
	}
}

// scale draws the greys from −reach to reach, or for a curve gives its range.
func (s sheet) scale(corner image.Point, reach float64, curve bool) {
	foot := corner.Add(image.Pt(0, barRows+Line))
	if curve {
		s.write(foot, fmt.Sprintf("from −%.3g at the bottom to +%.3g at the top", reach, reach), 0)
		return
	}
	for x := range Side {
		s.fill(image.Rect(x, 0, x+1, barRows).Add(corner), color.Gray{byte(x * 256 / Side)})
	}
	for i, label := range []string{fmt.Sprintf("−%.3g", reach), "0", fmt.Sprintf("+%.3g", reach)} {
		s.write(foot.Add(image.Pt(i*Side/2, 0)), label, i)
	}
}

// write puts text above a point: starting there if halves is 0, centred if 1, and ending there if 2.
func (s sheet) write(at image.Point, text string, halves int) {
	const descent = 7
	pen := font.Drawer{Dst: s, Src: image.Black, Face: s.face, Dot: fixed.P(at.X, at.Y-descent)}
	pen.Dot.X -= pen.MeasureString(text) * fixed.Int26_6(halves) / 2
	pen.DrawString(text)
}

func (s sheet) fill(box image.Rectangle, c color.Color) {
	draw.Draw(s.RGBA, box, image.NewUniform(c), image.Point{}, draw.Src)
}

// frame outlines a box in white and black, so that it shows on anything.
func (s sheet) frame(box image.Rectangle) {
	for i, c := range []color.Color{color.White, color.Black} {
		b := box.Inset(-i)
		for _, edge := range [][4]int{
			{b.Min.X, b.Min.Y, b.Max.X, b.Min.Y + 1}, {b.Min.X, b.Max.Y - 1, b.Max.X, b.Max.Y},
			{b.Min.X, b.Min.Y, b.Min.X + 1, b.Max.Y}, {b.Max.X - 1, b.Min.Y, b.Max.X, b.Max.Y},
		} {
			s.fill(image.Rect(edge[0], edge[1], edge[2], edge[3]), c)
		}
	}
}
