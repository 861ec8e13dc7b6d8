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
	count := len(rows)
	if rows == nil {
		count = p.Size.Rows
	}
	links := arena.NewTwin(len(fits), count)
	if len(columns) > 0 {
		w := arena.Scratch(len(fits), len(columns))
		for k, fit := range fits {
			for at, j := range fit.Columns {
				w.Row(k)[place[j]-1] = fit.Coefficients[at]
			}
		}
		w.Push()
		x.Times(links.Resident, w.Resident, columns, rows)
		links.Pull()
	}
	all, offset := make([][]float64, len(fits)), vec.Pick(p.Offset, rows)
	for k, fit := range fits {
		all[k] = links.Row(k)
		for i := range all[k] {
			all[k][i] += fit.Intercept + vec.At(offset, i, 0)
		}
	}
	return all
}
