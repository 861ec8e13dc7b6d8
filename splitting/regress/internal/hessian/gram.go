package hessian

import (
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/cholesky"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/design"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/sample"
	"github.com/resolvent-solver/resolvent/splitting/regress/internal/vec"
)

// A Gram is the Hessian of a quadratic loss over all working columns. With it a tall
// problem never reads X again, for any level, penalty or target.
type Gram struct {
	device device.Device
	frame  *sample.Frame
	values device.Twin
	convex map[[2]float64]bool // by concavity and ridge
}

// Moments are Zᵀ·diag(weights)·Z over all the data, from which each fold's follow.
type Moments struct {
	frame  *sample.Frame
	values []float64
}

// MayHaveGram reports whether a sample's loss and shape allow one.
func MayHaveGram(s *sample.Sample) bool {
	p := s.Problem.Size.Cols
	return s.Problem.Loss.Quadratic && p < len(s.Weights) && p <= design.MostBanded && 2*sample.SquareBytes*int64(p*p) <= s.Problem.Memory
}

// WantsGram weighs one symmetric product against the passes over X that it saves, on paths with so many levels in all.
// Violators is about how many columns may enter them.
func WantsGram(s *sample.Sample, levels, violators int) bool {
	size := s.Problem.Size
	p := size.Cols
	many := 4*violators > p
	if !MayHaveGram(s) {
		return false
	} else if size.External {
		return size.Banded || size.Reducible && many
	} else if size.Sparse {
		return p <= 1024
	}
	// A few strong columns make most others look like violators, so one fit goes by them only if nearly all are.
	return p <= 200+20*levels || p <= 1024 && many && (levels > 1 || 10*violators > 9*p)
}

// NewGram takes the rows that a fold leaves out from the moments of all the data,
// if those are given and that is accurate. Otherwise it returns new moments too.
func NewGram(arena *device.Arena, x design.Design, f *sample.Frame, all *Moments) (*Gram, *Moments) {
	s, p := f.Sample, f.Sample.Problem.Size.Cols
	g := &Gram{device: arena.Device, frame: f, values: arena.NewTwin(p, p), convex: map[[2]float64]bool{}}
	values, rescale := device.Values[float64](g.values.Host), vec.Filled(p, 1)
	if all != nil && g.downdate(x, all) {
		for j := range rescale {
			rescale[j] = vec.Ratio(f.Scaling.Inverse[j], all.frame.Scaling.Inverse[j])
		}
	} else {
		x.Gram(g.values.Resident, f.Scaling, s.Rows, s.Weights)
		g.values.Pull()
		all = &Moments{f, slices.Clone(values)}
	}
	means := make([]float64, p)
	for j := 0; j < p && s.Problem.Intercept; j++ {
		means[j] = (s.Mean[j] - all.frame.Scaling.Center[j]) * all.frame.Scaling.Inverse[j]
	}
	g.device.Pool().InRanges(p, 64, func(from, to int) {
		for i := from; i < to; i++ {
			for j, v := range g.values.Row(i) {
				values[i*p+j] = (v - means[i]*means[j]) * (rescale[i] * rescale[j])
			}
		}
	})
	g.values.Push()
	return g, all
}

// Values returns a copy of the entries.
func (g *Gram) Values() []float64 { return slices.Clone(device.Values[float64](g.values.Host)) }

// GramOf returns the Gram matrix that has the Values of an earlier one, and only reads them.
func GramOf(arena *device.Arena, f *sample.Frame, values []float64) *Gram {
	g := &Gram{device: arena.Device, frame: f, values: arena.TwinOf(device.Of(values, f.Sample.Problem.Size.Cols)), convex: map[[2]float64]bool{}}
	g.values.Push()
	return g
}

// downdate sets the values to the moments of all the data less those of the rows left out. It does
// nothing, and says so, if a column is nearly constant in the fold or the fold is small, since that would cancel.
func (g *Gram) downdate(x design.Design, all *Moments) bool {
	fold, whole := g.frame.Sample, all.frame.Sample
	for j, inverse := range g.frame.Scaling.Inverse {
		if inverse > 100*all.frame.Scaling.Inverse[j] {
			return false
		}
	}
	var rows []int32
	var weights []float64
	kept := 1.0
	for k, weight := range whole.Weights {
		i := int32(k)
		if whole.Rows != nil {
			i = whole.Rows[k]
		}
		if _, inFold := slices.BinarySearch(fold.Rows, i); fold.Rows != nil && !inFold {
			rows, weights, kept = append(rows, i), append(weights, weight), kept-weight
		}
	}
	if kept < 0.1 {
		return false
	}
	if rows != nil {
		x.Gram(g.values.Resident, all.frame.Scaling, rows, weights)
		g.values.Pull()
	}
	values := device.Values[float64](g.values.Host)
	for k, total := range all.values {
		values[k] = (total - values[k]) / kept
	}
	return true
}

// fill copies the part for some columns, from row first on.
func (g *Gram) fill(dst device.Matrix, columns []int32, first int) {
	arena := device.Arena{Device: g.device}
	defer arena.Release()
	picks, added := arena.Share(vec.Row(columns)), dst.Rows-first
	g.device.Gather(device.Gather{Dst: dst.RowRange(first, added), Src: g.values.Resident, Rows: picks.ColRange(first, added), Cols: picks})
}

// Times sets lanes of dst to how far those of w, which are on some columns, move the gradient over all of them.
func (g *Gram) Times(dst, w, columns device.Matrix, lanes device.Lanes) {
	points := g.device.New(device.Float64, dst.Rows, dst.Cols)
	defer g.device.Release(points)
	g.device.Scatter(device.Scatter{Dst: points, Src: w, Lanes: lanes, Cols: columns})
	arena, predictors := device.Arena{Device: g.device}, g.frame.Sample.Problem.Predictors
	defer arena.Release()
	g.device.Product(device.Product{
		Dst: design.Unstacked(dst, predictors), A: design.Unstacked(points, predictors), B: g.values.Resident, TransB: true, Scale: 1,
		Lanes: design.UnstackedLanes(&arena, lanes, dst.Rows, predictors),
	})
}

// ProvesConvex reports whether the loss's curvature covers the penalty's concavity
// in every direction. A Cholesky factor, with a margin for rounding, is the proof.
func (g *Gram) ProvesConvex(p *arith.Penalty) bool {
	for known, convex := range g.convex {
		if convex && p.Concavity <= known[0] && p.Ridge >= known[1] || !convex && p.Concavity >= known[0] && p.Ridge <= known[1] {
			return convex
		}
	}
	factor := cholesky.Factor{Pool: g.device.Pool()}
	factor.Reset(g.values.Host.Cols)
	groups := g.frame.Penalty.Groups
	for group := range int32(groups.Count) {
		own := g.frame.Penalty.Of(p, group)
		for _, j := range groups.Columns(group) {
			if int(j) >= g.values.Host.Cols {
				continue // later predictors repeat the first
			}
			out := factor.Row(int(j))
			copy(out, g.values.Row(int(j)))
			out[j] += own.Modulus() - 1e-10*math.Abs(out[j])
			if g.frame.Scaling.Inverse[j] == 0 {
				out[j] = 1
			}
		}
	}
	convex := factor.Decompose()
	g.convex[[2]float64{p.Concavity, p.Ridge}] = convex
	return convex
}
