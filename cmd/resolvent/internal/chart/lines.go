package chart

import (
	"cmp"
	"image/color"
	"slices"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Lines are curves on shared axes. A series with a name has a colour, as has a lone one, and the others are grey.
type Lines struct {
	Title  string
	X, Y   Axis
	Series []Series
	Marks  []Mark
	// NameEnds puts each name at the end of its curve, in place of a legend.
	NameEnds bool
}

// A Series is one curve. Error, if given, is half the height of a bar at each point.
type Series struct {
	Name           string
	X, Y, Error    []float64
	Dashed, Points bool
}

// A Mark is a labelled vertical line.
type Mark struct {
	X     float64
	Label string
}

// A curve is a series in the plot's coordinates.
type curve struct {
	name   string
	points []point
	line   draw.LineStyle
	dots   bool
}

type point struct{ x, y, low, high float64 }

var dashes = []vg.Length{4, 3}

// curves returns the grey ones first, so that they lie underneath.
func (l Lines) curves() []curve {
	var grey, coloured []curve
	for _, s := range l.Series {
		c := curve{name: label(s.Name, 40), line: draw.LineStyle{Color: faint, Width: 0.6}}
		for i := range min(len(s.X), len(s.Y)) {
			p := point{x: l.X.place(s.X[i]), y: l.Y.place(s.Y[i])}
			p.low, p.high = p.y, p.y
			if i < len(s.Error) {
				if low, high := l.Y.place(s.Y[i]-s.Error[i]), l.Y.place(s.Y[i]+s.Error[i]); drawable(low) && drawable(high) {
					p.low, p.high = low, high
				}
			}
			if drawable(p.x) && drawable(p.y) {
				c.points = append(c.points, p)
			}
		}
		c.dots = s.Points || len(c.points) == 1
		if s.Dashed {
			c.line.Dashes = dashes
		}
		if s.Name == "" && len(l.Series) > 1 {
			grey = append(grey, c)
		} else {
			c.line.Color, c.line.Width = palette[len(coloured)%len(palette)], 1.5
			coloured = append(coloured, c)
		}
	}
	return append(grey, coloured...)
}

func (l Lines) draw(c draw.Canvas) {
	c = heading(c, l.Title)
	curves := l.curves()
	var xs, ys extent
	var named []curve
	for _, curve := range curves {
		for _, p := range curve.points {
			xs.include(p.x)
			ys.include(p.low)
			ys.include(p.high)
		}
		if curve.name != "" && len(curve.points) > 0 {
			named = append(named, curve)
		}
	}
	if !slices.ContainsFunc(curves, func(k curve) bool { return len(k.points) > 0 }) {
		c.FillText(style(11, muted, text.XCenter, text.YCenter), c.Center(), "nothing to draw")
		return
	}
	if l.NameEnds {
		room := vg.Length(0)
		for i := range named {
			named[i].name = label(named[i].name, 18)
			room = max(room, nameStyle(ink).Width(named[i].name)+4)
		}
		c = draw.Crop(c, 0, -room, 0, 0)
	} else {
		c = legend(c, named)
	}
	if len(l.Marks) > 0 {
		c = draw.Crop(c, 0, 0, 0, -markRoom)
	}
	p := newPlot(l.X.Label, l.Y.Label)
	l.X.apply(&p.X, xs, 0.015)
	l.Y.apply(&p.Y, ys, 0.05)
	p.Add(grid(true, true), painter(func(c draw.Canvas, x, y func(float64) vg.Length) {
		for _, curve := range curves {
			curve.draw(c, x, y)
		}
		l.drawMarks(c, x)
		if l.NameEnds {
			nameEnds(c, named, y)
		}
	}))
	p.Draw(c)
}

func (k curve) draw(c draw.Canvas, x, y func(float64) vg.Length) {
	r, g, b, _ := k.line.Color.RGBA()
	bar := draw.LineStyle{Color: color.NRGBA{uint8(r >> 8), uint8(g >> 8), uint8(b >> 8), 0x60}, Width: 0.9}
	line := make([]vg.Point, len(k.points))
	for i, p := range k.points {
		line[i] = (vg.Point{X: x(p.x), Y: y(p.y)})
		if p.low != p.high {
			c.StrokeLine2(bar, line[i].X, y(p.low), line[i].X, y(p.high))
		}
	}
	c.StrokeLines(k.line, line)
	if k.dots {
		radius := min(2.4, max(1.2, c.Size().X/vg.Length(3*len(line)+1)))
		for _, at := range line {
			c.DrawGlyph(draw.GlyphStyle{Color: k.line.Color, Radius: radius, Shape: draw.CircleGlyph{}}, at)
		}
	}
}

// drawMarks puts the labels above the axes. The leftmost of several is to the left of its line, so that two never meet.
func (l Lines) drawMarks(c draw.Canvas, x func(float64) vg.Length) {
	marks := slices.DeleteFunc(slices.Clone(l.Marks), func(m Mark) bool { return !c.ContainsX(x(l.X.place(m.X))) })
	slices.SortFunc(marks, func(a, b Mark) int { return cmp.Compare(x(l.X.place(a.X)), x(l.X.place(b.X))) })
	limit := c.Max.X
	for i, mark := range slices.Backward(marks) {
		at, name := x(l.X.place(mark.X)), label(mark.Label, 30)
		left, width := at+3, nameStyle(ink).Width(name)
		if i == 0 && len(marks) > 1 || left+width > limit {
			left = min(at-3, limit) - width
		}
		c.StrokeLine2(draw.LineStyle{Color: muted, Width: 0.7, Dashes: dashes}, at, c.Min.Y, at, c.Max.Y+markRoom-2)
		c.FillText(nameStyle(ink), vg.Point{X: left, Y: c.Max.Y + markRoom/2 + 1}, name)
		limit = left - 6
	}
}

const markRoom vg.Length = 14

func nameStyle(c color.Color) text.Style { return style(9.5, c, text.XLeft, text.YCenter) }

// legend lists the curves in up to four rows, and returns the canvas below them.
func legend(c draw.Canvas, named []curve) draw.Canvas {
	if len(named) == 0 {
		return c
	}
	at := vg.Point{X: c.Min.X, Y: c.Max.Y - 3}
	for _, curve := range named {
		width := 20 + nameStyle(ink).Width(curve.name)
		if at.X > c.Min.X && at.X+width > c.Max.X {
			at = (vg.Point{X: c.Min.X, Y: at.Y - 13})
			if at.Y < c.Max.Y-50 {
				break
			}
		}
		c.StrokeLine2(curve.line, at.X, at.Y, at.X+16, at.Y)
		c.FillText(nameStyle(ink), vg.Point{X: at.X + 20, Y: at.Y}, curve.name)
		at.X += width + 14
	}
	return draw.Crop(c, 0, 0, 0, at.Y-c.Max.Y-12)
}

// nameEnds writes names to the right of the axes, moved apart where they would overlap.
func nameEnds(c draw.Canvas, named []curve, y func(float64) vg.Length) {
	const leading = 10.5
	end := func(k curve) vg.Length { return y(k.points[len(k.points)-1].y) }
	slices.SortStableFunc(named, func(a, b curve) int { return cmp.Compare(end(a), end(b)) })
	heights := make([]vg.Length, len(named))
	floor, ceiling := c.Min.Y, c.Max.Y
	for i, curve := range named {
		heights[i] = max(end(curve), floor)
		floor = heights[i] + leading
	}
	for i, curve := range slices.Backward(named) {
		height := min(heights[i], ceiling)
		c.FillText(nameStyle(curve.line.Color), vg.Point{X: c.Max.X + 2, Y: height}, curve.name)
		ceiling = height - leading
	}
}

// Sorted returns the series in the order of X, which must be as long as Y.
func (s Series) Sorted() Series {
	order := make([]int, len(s.X))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(s.X[a], s.X[b]) })
	arrange := func(values []float64) (arranged []float64) {
		for _, i := range order[:min(len(order), len(values))] {
			arranged = append(arranged, values[i])
		}
		return arranged
	}
	s.X, s.Y, s.Error = arrange(s.X), arrange(s.Y), arrange(s.Error)
	return s
}
