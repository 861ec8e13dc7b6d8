package sample

import (
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Linear is a fit's coefficients, on the original scale.
type Linear struct {
	Intercept    float64
	Columns      []int
	Coefficients []float64
}

// Links returns each fit's linear predictor, offset included, on some rows or with nil on all.
func (p *Problem) Links(d device.Device, x design.Design, fits []Linear, rows []int32) [][]float64 {
	arena := device.Arena{Device: d}
	defer arena.Release()
	count := len(rows)
	if rows == nil {
		count = p.Size.Rows
	}
	links, all := arena.NewTwin(len(fits), count), make([][]float64, len(fits))
	p.SetLinks(d, x, links.Resident, fits, rows)
	links.Pull()
	for k := range all {
		all[k] = links.Row(k)
	}
	return all
}

// SetLinks puts those in the rows of a resident matrix.
func (p *Problem) SetLinks(d device.Device, x design.Design, links device.Matrix, fits []Linear, rows []int32) {
	place, columns := make([]int32, p.Size.Cols), []int32(nil) // places count from 1
	for _, fit := range fits {
		for _, j := range fit.Columns {
			if place[j] == 0 {
				columns = append(columns, int32(j))
				place[j] = int32(len(columns))
			}
		}
	}
	arena := device.Arena{Device: d}
	defer arena.Release()
	intercepts, w := make([]float64, len(fits)), arena.Scratch(len(fits), len(columns))
	for k, fit := range fits {
		intercepts[k] = fit.Intercept
		for at, j := range fit.Columns {
			w.Row(k)[place[j]-1] = fit.Coefficients[at]
		}
	}
	if len(columns) > 0 {
		w.Push()
		x.Times(links, w.Resident, columns, rows)
	}
	d.Combine(device.Combine{Dst: links, Table: arena.Share(device.Of(intercepts, len(fits))), Terms: device.Terms{
		{Src: links, Scale: float64(min(1, len(columns)))},
		{Src: vec.Resident(&arena, vec.Filled(links.Cols, 1)).Repeated(), Scale: 1, Times: device.Col(0)},
		{Src: arena.Share(vec.Row(vec.Pick(p.Offset, rows))).Repeated(), Scale: 1},
	}})
}
