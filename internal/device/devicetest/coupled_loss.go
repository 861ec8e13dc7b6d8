package devicetest

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/device"
)

func checkSoftmax(f *fixture) {
	rows, classes, n := 1+f.random.IntN(3), 2+f.random.IntN(3), f.side()*(1+f.random.IntN(8))
	lanes, ids := f.hostLanes(rows)
	for task := range device.ClassMisses + 1 {
		vectors := func() device.Matrix { return f.between(rows, classes*n, -2, 2) }
		op := device.Softmax{
			Task: task, Y: host(device.Float64, 1, n, func(_, _ int) float64 { return float64(f.random.IntN(classes)) }), Weights: f.between(1, n, 0.1, 1),
			Lanes: lanes, Links: vectors(), Slopes: vectors(), Curvatures: f.maybe(vectors()), Across: f.maybe(vectors()),
			Intercepts: f.between(rows, classes, -1, 1), Arguments: f.between(rows, 1, 0.2, 0.9), Results: f.between(rows, 1, 0, 1),
		}
		against(f, 256*float64(n), op, f.Device.(device.CoupledLosses).Softmax, func(op *device.Softmax) {
			for _, lane := range ids {
				defineSoftmax(op, int(lane))
			}
		})
	}
}

func defineSoftmax(op *device.Softmax, lane int) {
	row := func(m device.Matrix) []float64 { return device.Row[float64](m, lane) }
	n, result, scale, odds := op.Y.Cols, 0.0, row(op.Arguments)[0], make([]float64, op.Intercepts.Cols)
	for i := range n {
		own, weight, total, likeliest := int(entryOf(op.Y, i)), entryOf(op.Weights, i), 0.0, 0
		for k, intercept := range row(op.Intercepts) {
			odds[k] = math.Exp(row(op.Links)[k*n+i] + intercept)
			if total += odds[k]; odds[k] > odds[likeliest] {
				likeliest = k
			}
		}
		for k := range odds {
			p, observed := odds[k]/total, 0.0
			if k == own {
				observed = 1
			}
			set := func(m device.Matrix, value float64) {
				if !m.Empty() {
					row(m)[k*n+i] = value
				}
			}
			switch op.Task {
			case device.ClassSlopes:
				result -= weight * observed * math.Log(p)
				set(op.Slopes, weight*(p-observed))
				set(op.Curvatures, weight*p*(1-p))
				set(op.Across, math.Sqrt(weight)*p)
			case device.ClassGap:
				dual := observed + scale*(p-observed)
				result += weight * dual * math.Log(dual/p)
			case device.ClassMisses:
				if k == likeliest {
					observed = 0
				}
				result += weight * observed
				set(op.Slopes, weight*observed)
			}
		}
	}
	row(op.Results)[0] = result
}

func checkSurvival(f *fixture) {
	rows, n := 1+f.random.IntN(3), f.side()*(1+f.random.IntN(30))
	lanes, ids := f.hostLanes(rows)
	positive := func(rows int) device.Matrix { return f.between(rows, n, 0.2, 2) }
	for task, results := range [...]int{device.RowRisks: 2, device.TermHazards: 1, device.TermDistance: 1} {
		op := device.Survival{
			Task: device.SurvivalTask(task), Weights: positive(1), Dead: positive(1), Shares: positive(1), Left: positive(1), Tied: positive(1), Instants: f.distinct(n, n),
			Lanes: lanes, Dst: positive(rows), Src: positive(rows), Other: positive(rows),
		}
		if results > 0 {
			op.Results = f.between(rows, results, 0, 1)
		}
		against(f, 16*float64(n), op, f.Device.(device.CoupledLosses).Survival, func(op *device.Survival) {
			for _, lane := range ids {
				defineSurvival(op, int(lane))
			}
		})
	}
}

func defineSurvival(op *device.Survival, lane int) {
	row := func(m device.Matrix) []float64 { return device.Row[float64](m, lane) }
	var results [2]float64
	for i, v := range row(op.Src) {
		switch dst, dead, share, left := &row(op.Dst)[i], entryOf(op.Dead, i), entryOf(op.Shares, i), entryOf(op.Left, i); op.Task {
		case device.RowRisks:
			*dst, results = entryOf(op.Weights, i)*math.Exp(v), [2]float64{results[0] + dead*v, max(results[1], math.Abs(v))}
		case device.RowSlopes:
			row(op.Src)[i], *dst = v*row(op.Other)[i], v*row(op.Other)[i]-dead
		case device.RowInverses:
			*dst = dead * dead / v
		case device.TermHazards:
			*dst, results[0] = share/v, results[0]+share*math.Log(v/left)
		case device.TermDistance:
			results[0] += share * math.Abs(v*row(op.Other)[int(entryOf(op.Instants, i))]/(entryOf(op.Tied, i)*left)-1)
		}
	}
	copy(row(op.Results), results[:])
}

func checkRunningSums(f *fixture) {
	rows, n := 1+f.random.IntN(3), f.side()*f.size
	if f.size > 100 {
		n *= 8 // for three levels
	}
	lanes, ids := f.hostLanes(rows)
	for _, backward := range []bool{false, true} {
		place := func(k int) int {
			if backward {
				return n - 1 - k
			}
			return k
		}
		reach, mean := make([]int32, n), [...]int{3, 200, 4 * n}[f.random.IntN(3)]
		for k := 1; k < n; k++ {
			if f.random.IntN(mean) > 0 {
				reach[place(k)] = reach[place(k-1)] + 1
			}
		}
		op := device.RunningSums{Values: f.between(rows, n, 0, 1), Reach: device.Of(reach, 1), Lanes: lanes, Backward: backward}
		against(f, float64(n), op, f.Device.(device.CoupledLosses).RunningSums, func(op *device.RunningSums) {
			for _, lane := range ids {
				for k, values := 1, device.Row[float64](op.Values, int(lane)); k < n; k++ {
					if reach[place(k)] > 0 {
						values[place(k)] += values[place(k-1)]
					}
				}
			}
		})
	}
}
