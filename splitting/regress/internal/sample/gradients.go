package sample

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// Gradients takes a sample's slopes to gradients over all columns, on a device.
type Gradients struct {
	device                    device.Device
	x                         design.Design
	allRows, predictors       int
	rows, ones, scales, means device.Matrix
	runs                      []design.Run
}

// NewGradients returns those that are multiplied by some scales, or with nil on the original scale. They last as long as the arena.
func (s *Sample) NewGradients(arena *device.Arena, x design.Design, scales []float64) *Gradients {
	cols := s.Problem.Size.Cols
	scales = scales[:min(len(scales), cols)]
	g := &Gradients{device: arena.Device, x: x, allRows: s.Problem.Size.Rows, predictors: s.Problem.Predictors, rows: arena.Share(vec.Row(s.Rows)), scales: arena.Share(vec.Row(scales))}
	g.runs = design.Runs(s.Rows)
	if s.Problem.Intercept && s.HasLargeMean() {
		means := s.Mean[:cols]
		if scales != nil {
			means = make([]float64, len(scales))
			vec.SIMD.Multiply(means, s.Mean, scales)
		}
		g.ones, g.means = vec.Resident(arena, s.Ones), arena.Share(vec.Row(means)).Repeated()
	}
	return g
}

// HasLargeMean reports whether some column's would cost its products digits.
func (s *Sample) HasLargeMean() bool {
	for j, mean := range s.Mean {
		if math.Abs(mean) > 2*s.Deviation[j] && s.ToPenalised[j] != 0 {
			return true
		}
	}
	return false
}

// Of sets some lanes of dst, in one pass over X.
func (g *Gradients) Of(dst, slopes device.Matrix, lanes device.Lanes) {
	arena := device.Arena{Device: g.device}
	defer arena.Release()
	lanes, dst, slopes = design.UnstackedLanes(&arena, lanes, dst.Rows, g.predictors), design.Unstacked(dst, g.predictors), design.Unstacked(slopes, g.predictors)
	switch sliced, is := g.x.(design.Sliced); {
	case g.rows.Empty():
		g.x.TransposeTimes(dst, slopes, lanes)
	case is && g.runs != nil:
		sliced.TransposeTimesRuns(dst, slopes, g.runs, lanes)
	default:
		padded := arena.New(device.Float64, slopes.Rows, g.allRows)
		g.device.Scatter(device.Scatter{Dst: padded, Src: slopes, Lanes: lanes, Cols: g.rows})
		g.x.TransposeTimes(dst, padded, lanes)
	}
	op := device.Combine{Dst: dst, Lanes: lanes, Weights: g.scales, Terms: device.Terms{{Src: dst, Scale: 1}}}
	// The slopes add up to zero only to rounding error, which a large mean magnifies.
	if !g.means.Empty() {
		op.Table, op.Terms[1] = arena.New(device.Float64, slopes.Rows, 1), device.Term{Src: g.means, Scale: -1, Times: device.Col(0)}
		g.device.Dots(device.Dots{Table: op.Table, Lanes: lanes, Src: slopes, With: device.Operands{g.ones.Repeated()}})
	}
	if !g.means.Empty() || !g.scales.Empty() {
		g.device.Combine(op)
	}
}
