package chart

import (
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Bars are horizontal, from the top down, each with its value beside it.
type Bars struct {
	Title, Label string
	Log          bool
	Names        []string
	Values       []float64
	// Reference, unless zero, is marked by a line. On a log axis the bars start from it.
	Reference float64
}

func (b Bars) draw(c draw.Canvas) {
	axis, count := Axis{Log: b.Log}, min(len(b.Names), len(b.Values))
	var span extent
	var names plot.ConstantTicks
	for i := range count {
		span.include(axis.place(b.Values[i]))
		names = append(names, plot.Tick{Value: float64(-i), Label: label(b.Names[i], 40)})
	}
	base, reference := 0.0, axis.place(b.Reference)
	marked := b.Reference != 0 && drawable(reference)
	if marked {
		span.include(reference)
	}
	if b.Log {
		base = math.Ceil(span.low) - 1
		if marked {
			base = reference
		}
	}
	span.include(base)

	digits := distinguishing(b.Values[:count])
	p := newPlot(b.Label, "")
	axis.apply(&p.X, span, 0.01)
	p.Y.Min, p.Y.Max = 0.4-float64(max(count, 1)), 0.6
	p.Y.Tick.Marker, p.Y.Tick.Length, p.Y.Width = names, 0, 0
	p.Y.Tick.Label.Font.Size = min(9.5, 230/vg.Length(count+1))
	p.Add(grid(true, false), painter(func(c draw.Canvas, x, y func(float64) vg.Length) {
		for i, value := range b.Values[:count] {
			row, end, shade := float64(-i), axis.place(value), palette[0]
			if !drawable(end) {
				continue
			} else if end < base {
				shade = palette[1]
			}
			fill(c, shade, x(base), y(row-0.35), x(end), y(row+0.35))
			s := nameStyle(ink)
			s.Font.Size = p.Y.Tick.Label.Font.Size
			c.FillText(s, vg.Point{X: x(max(base, end)) + 3, Y: y(row)}, number(value, digits))
		}
		if marked {
			c.StrokeLine2(draw.LineStyle{Color: ink, Width: 0.8, Dashes: dashes}, x(reference), c.Min.Y, x(reference), c.Max.Y)
		}
	}))
	p.Draw(draw.Crop(heading(c, b.Title), 0, -10*vg.Length(digits), 0, 0))
}

// distinguishing returns how many digits, from 3 to 5, it takes to tell different values apart.
func distinguishing(values []float64) (digits int) {
	spellings := func(digits int) int {
		seen := map[string]bool{}
		for _, value := range values {
			seen[number(value, digits)] = true
		}
		return len(seen)
	}
	for digits = 3; spellings(digits) < spellings(5); {
		digits++
	}
	return digits
}
