package devicetest

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// penalties returns a table with a random penalty for each lane, whose
// resolvent is single-valued at steps up to 1 and units up to 1.2.
func (f *fixture) penalties(lanes int, bounded bool) *operand {
	var row [arith.PenaltyCols]float64
	return f.fill(device.Float64, lanes, len(row), func(_, j int) float64 {
		if p := arith.PenaltyIn(row[:]); j == 0 {
			*p = []arith.Penalty{
				{Family: arith.Folded}, {Family: arith.Folded, Concavity: 0.3}, {Family: arith.Folded, Concavity: 0.4, Knee: 1},
				{Family: arith.LogSum, Concavity: 0.3}, {Family: arith.Huber, Knee: 1},
			}[f.random.IntN(5)]
			p.Level, p.Ridge = f.random.Float64()*float64(min(1, f.random.IntN(8))), f.random.Float64()*float64(f.random.IntN(2))
			p.Lower, p.Upper = math.Inf(-1), math.Inf(1)
			if bounded && f.coin() {
				p.Lower = f.random.NormFloat64()
				p.Upper = max(p.Lower, 0) + f.random.Float64()
			}
		}
		return row[j]
	})
}

// shrink returns the t ≥ 0 with t + step·unit·P′(unit·t) = v by bisection, and so
// owes nothing to the closed forms that the devices use.
func shrink(p *arith.Penalty, step, unit, v float64) float64 {
	low, high := 0.0, v
	for range 56 {
		t := (low + high) / 2
		if slope, _ := p.Derivatives(unit * t); t+step*unit*slope < v {
			low = t
		} else {
			high = t
		}
	}
	return low
}

// separable returns a random penalty, and its resolvent on one lane in place.
func (f *fixture) separable(lanes, cols int) (device.Separable, func(lane int, step float64, v []float64)) {
	uniform, grouped := f.coin(), f.coin()
	grouped = grouped && !uniform
	table := f.penalties(lanes, !grouped)
	s, starts := device.Separable{Table: table.Matrix}, []int32{0}
	for end := 0; end < cols; starts = append(starts, int32(end)) {
		end++
		if grouped {
			end = min(cols, end+f.random.IntN(5))
		}
	}
	row := func(wanted bool, low, high, otherwise float64) (device.Matrix, func(int) float64) {
		if !wanted {
			return device.Matrix{}, func(int) float64 { return otherwise }
		}
		return f.optional(len(starts)-1, low, high, otherwise)
	}
	var factor, ridgeFactor, unit, lower, upper func(int) float64
	s.Factors, factor = row(!uniform, 0, 2, 1)
	s.RidgeFactors, ridgeFactor = row(!uniform, 0, 2, 1)
	s.Units, unit = row(!uniform, 0.5, 1.2, 1)
	s.Lower, lower = row(!uniform && !grouped, -2, 0, math.Inf(-1))
	s.Upper, upper = row(!uniform && !grouped, 5, 6, math.Inf(1))
	if grouped {
		s.Groups = f.arena.Share(device.Of(starts, 1))
	}
	center := make([]float64, cols)
	if !uniform && f.coin() {
		given := f.normal(1, cols)
		s.Center, center = given.Repeated(), given.want[0]
	}
	return s, func(lane int, step float64, v []float64) {
		for g := range len(starts) - 1 {
			p, norm := *arith.PenaltyIn(table.want[lane]), 0.0
			p.Level, p.Ridge = p.Level*factor(g), p.Ridge*ridgeFactor(g)
			for j := starts[g]; j < starts[g+1]; j++ {
				norm = math.Hypot(norm, v[j]-center[j])
			}
			kept := shrink(&p, step, unit(g), norm) / norm
			for j := starts[g]; j < starts[g+1]; j++ {
				v[j] = center[j] + min(max(kept*(v[j]-center[j]), p.Lower, lower(g)), p.Upper, upper(g))
			}
		}
	}
}

func checkProx(f *fixture) {
	rows, cols := f.batch()
	dst, src, steps := f.normal(rows, cols), f.normal(rows, cols), f.table(rows, 1, 0.1, 1)
	penalty, resolve := f.separable(rows, cols)
	lanes, ids := f.lanes(rows)
	f.Prox(device.Prox{Dst: dst.Matrix, Src: src.Matrix, Lanes: lanes, Steps: steps.Matrix, Penalty: penalty})
	for _, i := range ids {
		copy(dst.want[i], src.want[i])
		resolve(int(i), steps.want[i][0], dst.want[i])
	}
	f.expect(64, dst, src)
}

// schedule returns a consistent table of random parameters, with steps up to 1.
func (f *fixture) schedule(lanes int) *operand {
	var row [device.ScheduleCols]float64
	return f.fill(device.Float64, lanes, len(row), func(_, j int) float64 {
		if j == 0 {
			for k := range row {
				row[k] = 0.2 + 0.8*f.random.Float64()
			}
			row[device.ReflectX] = -row[device.Reflect] * row[device.Rescale]
			row[device.ReflectY] = 1 - row[device.ReflectX]
		}
		return row[j]
	})
}

func checkStep(f *fixture) {
	rows, cols := f.batch()
	x, y, z := f.normal(rows, cols), f.normal(rows, cols), f.normal(rows, cols)
	schedule, sums := f.schedule(rows), f.table(rows, device.SumCols, 0, 1)
	lanes, ids := f.lanes(rows)
	op := device.Step{X: x.Matrix, Y: y.Matrix, Z: z.Matrix, Lanes: lanes, Schedule: schedule.Matrix}
	var resolve func(int, float64, []float64)
	if f.random.IntN(4) > 0 {
		op.Penalty, resolve = f.separable(rows, cols)
	}
	if f.random.IntN(4) > 0 {
		op.Sums = sums.Matrix
	}
	f.Step(op)
	for _, i := range ids {
		p, x, y, z := schedule.want[i], x.want[i], y.want[i], z.want[i]
		if resolve != nil {
			for j := range z {
				z[j] = y[j] - p[device.Reflect]*p[device.Rescale]*(x[j]-y[j])
			}
			resolve(int(i), p[device.Delta], z)
		}
		var totals [device.SumCols]float64
		for j := range x {
			d := p[device.Rescale] * (x[j] - y[j])
			x[j] = y[j] + d + p[device.Relax]*(z[j]-y[j])
			totals[device.SumResidual] += (z[j] - y[j]) * (z[j] - y[j])
			totals[device.SumShadow] += z[j] * z[j]
			totals[device.SumDual] += d * d
		}
		if !op.Sums.Empty() {
			copy(sums.want[i], totals[:])
		}
	}
	f.expect(128, x, y, z)
	f.expect(128+float64(cols), sums)
}
