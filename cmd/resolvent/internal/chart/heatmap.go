package chart

import (
	"image/color"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A HeatMap shows a score for each pair of a column and a row. Better is brighter, and the best is ringed.
type HeatMap struct {
	Title, X, Y, Score string
	Columns, Rows      []string
	// Values has a slice for each row. A cell that is NaN is left grey.
	Values   [][]float64
	Maximise bool
}

// A ranking colours a score by its place among all the scores. A linear scale would spend
// its colours on a few bad cells, and leave the good ones alike.
type ranking struct {
	sorted   []float64
	maximise bool
}

var ramp = []color.RGBA{rgb(0x1b1b4d), rgb(0x2b4c8c), rgb(0x26828e), rgb(0x4cb878), rgb(0xb8de55), rgb(0xfdf3a0)}

// shade takes a place from 0, the least score, to 1.
func (r ranking) shade(place float64) color.RGBA {
	if !r.maximise {
		place = 1 - place
	}
	at := place * float64(len(ramp)-1)
	i := min(int(at), len(ramp)-2)
	mix := func(a, b uint8) uint8 { return uint8(float64(a) + (at-float64(i))*(float64(b)-float64(a))) }
	return color.RGBA{mix(ramp[i].R, ramp[i+1].R), mix(ramp[i].G, ramp[i+1].G), mix(ramp[i].B, ramp[i+1].B), 0xff}
}

func (r ranking) place(score float64) float64 {
	i, _ := slices.BinarySearch(r.sorted, score)
	return float64(i) / float64(max(len(r.sorted)-1, 1))
}

func (r ranking) best() float64 {
	if r.maximise {
		return r.sorted[len(r.sorted)-1]
	}
	return r.sorted[0]
}

// cellsWidth is about what the key and the rows' names leave of a panel.
const cellsWidth = panelWidth - 170

func (h HeatMap) draw(c draw.Canvas) {
	r := ranking{maximise: h.Maximise}
	for _, row := range h.Values {
		r.sorted = append(r.sorted, slices.DeleteFunc(slices.Clone(row), math.IsNaN)...)
	}
	slices.Sort(r.sorted)
	r.sorted = slices.Compact(r.sorted)

	p := newPlot(h.X, h.Y)
	columns, widest := tickNames(h.Columns), vg.Length(0)
	for _, name := range columns {
		widest = max(widest, p.X.Tick.Label.Width(name))
	}
	categories(&p.X, columns, min(8, max(1, int(cellsWidth/(widest+6)))))
	categories(&p.Y, tickNames(h.Rows), 16)
	p.Add(painter(func(c draw.Canvas, x, y func(float64) vg.Length) {
		h.cells(c, r, x, y)
		if len(r.sorted) > 0 {
			h.key(c, r)
		}
	}))
	p.Draw(draw.Crop(heading(c, h.Title), 0, -72, 0, 0))
}

func (h HeatMap) cells(c draw.Canvas, r ranking, x, y func(float64) vg.Length) {
	width, height := x(1)-x(0), y(1)-y(0)
	const overlap = 0.4 // hides the seams that smoothing leaves between cells
	var best *vg.Point
	for i, row := range h.Values {
		for j, score := range row {
			at := vg.Point{X: x(float64(j)), Y: y(float64(i))}
			shade := rgb(0xe4e4e4)
			if !math.IsNaN(score) {
				shade = r.shade(r.place(score))
				if best == nil && score == r.best() {
					best = &at
				}
			}
			fill(c, shade, at.X-width/2, at.Y-height/2, at.X+width/2+overlap, at.Y+height/2+overlap)
			if width > 34 && height > 14 && !math.IsNaN(score) {
				s := style(8.5, ink, text.XCenter, text.YCenter)
				if shade.G < 0x98 {
					s.Color = color.White
				}
				c.FillText(s, at, number(score, 4))
			}
		}
	}
	if best != nil {
		x0, x1, y0, y1 := best.X-width/2, best.X+width/2, best.Y-height/2, best.Y+height/2
		c.StrokeLines(draw.LineStyle{Color: palette[1], Width: 1.8},
			[]vg.Point{{X: x0, Y: y0}, {X: x1, Y: y0}, {X: x1, Y: y1}, {X: x0, Y: y1}, {X: x0, Y: y0}, {X: x1, Y: y0}})
	}
}

// key draws the scale to the right of the axes, with the quartiles of the scores.
func (h HeatMap) key(c draw.Canvas, r ranking) {
	const steps = 64
	left, height := c.Max.X+10, c.Size().Y
	for i := range steps {
		fill(c, r.shade((float64(i)+0.5)/steps), left, c.Min.Y+height*vg.Length(i)/steps, left+10, c.Max.Y)
	}
	last := len(r.sorted) - 1
	for _, i := range slices.Compact([]int{0, last / 4, last / 2, 3 * last / 4, last}) {
		at := vg.Point{X: left + 13, Y: c.Min.Y + 4 + (height-8)*vg.Length(r.place(r.sorted[i]))}
		c.FillText(nameStyle(ink), at, number(r.sorted[i], 4))
	}
	s := style(11, ink, text.XCenter, text.YBottom)
	s.Rotation = math.Pi / 2
	c.FillText(s, vg.Point{X: left + 64, Y: c.Center().Y}, label(h.Score, 40))
}

func tickNames(values []string) (names []string) {
	for _, value := range values {
		name := label(value, 12)
		if x, err := strconv.ParseFloat(value, 64); err == nil {
			name = number(x, 3)
		}
		names = append(names, name)
	}
	return names
}

// categories puts a cell at each whole number, and names at most so many.
func categories(axis *plot.Axis, names []string, most int) {
	var ticks plot.ConstantTicks
	for i := 0; i < len(names); i += (len(names) + most - 1) / most {
		ticks = append(ticks, plot.Tick{Value: float64(i), Label: names[i]})
	}
	axis.Min, axis.Max, axis.Tick.Marker = -0.5, float64(max(len(names), 1))-0.5, ticks
}
