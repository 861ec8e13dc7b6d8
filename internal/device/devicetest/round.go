package devicetest

import (
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/device/plain"
)

// hostSeparable returns a random penalty that is convex if it has a ridge. Its bounds, if any, are at −1, 0, 1 or infinity.
func (f *fixture) hostSeparable(lanes, cols int, mayGroup bool) device.Separable {
	table := f.penalties(lanes, false).want
	s := device.Separable{Table: host(device.Float64, lanes, arith.PenaltyCols, func(i, j int) float64 { return table[i][j] })}
	for lane := range lanes {
		if p := arith.PenaltyIn(device.Row[float64](s.Table, lane)); p.Ridge > 0 {
			p.Ridge++
		}
	}
	if f.coin() {
		return s
	}
	if mayGroup && f.coin() {
		starts := []int32{0}
		for end := 0; end < cols; starts = append(starts, int32(end)) {
			end = min(cols, end+1+f.random.IntN(5))
		}
		s.Groups, cols = device.Of(starts, 1), len(starts)-1
	}
	s.Factors, s.RidgeFactors, s.Units = f.maybe(f.between(1, cols, 0.1, 2)), f.maybe(f.between(1, cols, 0.5, 2)), f.maybe(f.between(1, cols, 0.5, 1.2))
	if s.Groups.Empty() && f.coin() {
		s.Lower, s.Upper = f.bounds(cols, -1), f.bounds(cols, 1)
	}
	return s
}

func (f *fixture) bounds(cols int, side float64) device.Matrix {
	return host(device.Float64, 1, cols, func(_, _ int) float64 { return side * [...]float64{0, 1, math.Inf(1)}[f.random.IntN(3)] })
}

// coefficients returns some that are within a penalty's bounds, and often at them.
func (f *fixture) coefficients(rows, cols int, s *device.Separable) device.Matrix {
	return host(device.Float64, rows, cols, func(_, j int) float64 {
		w := float64(f.random.IntN(2)) * f.random.NormFloat64()
		if s.Lower.Empty() {
			return w
		}
		return min(max(w, entryOf(s.Lower, j)), entryOf(s.Upper, j))
	})
}

func checkScatter(f *fixture) {
	rows, cols := f.batch()
	lanes, ids := f.hostLanes(rows)
	op := device.Scatter{
		Dst: f.between(rows+3, cols+5, 0, 1), Src: host(f.kind, rows, cols, func(_, _ int) float64 { return f.random.NormFloat64() }),
		Lanes: lanes, Rows: f.maybe(f.distinct(rows, rows+3)), Cols: f.maybe(f.distinct(cols, cols+5)),
	}
	pick := func(picks device.Matrix, k int) int {
		if picks.Empty() {
			return k
		}
		return int(entryOf(picks, k))
	}
	against(f, 0, op, f.Scatter, func(op *device.Scatter) {
		for _, a := range ids {
			for b := range cols {
				device.Row[float64](op.Dst, pick(op.Rows, int(a)))[pick(op.Cols, b)] = entryOf(op.Src, int(a)*cols+b)
			}
		}
	})
}

func checkTally(f *fixture) {
	rows, cols := f.batch()
	lanes, ids := f.hostLanes(rows)
	op := device.Tally{
		Table: f.between(rows, arith.TallyCols, 0, 1), Lanes: lanes, Gradient: f.between(rows, cols, -1, 1),
		Penalty: f.hostSeparable(rows, cols, true), Scales: f.maybe(f.between(rows, 1, 0.5, 1)),
	}
	groups := plain.Groups(&op.Penalty, cols)
	op.W = f.maybe(f.coefficients(rows, cols, &op.Penalty))
	if op.W.Empty() {
		op.Skip = f.maybe(f.partlyZero(1, groups))
	}
	against(f, 16*float64(cols), op, f.Device.(device.WorkingSets).Tally, func(op *device.Tally) {
		for _, lane := range ids {
			*arith.TallyIn(device.Row[float64](op.Table, int(lane))) = plain.Tally(op, int(lane), 0, groups)
		}
	})
}

func checkScreen(f *fixture) {
	rows, cols := f.batch()
	lanes, _ := f.hostLanes(rows)
	op := device.Screen{Src: f.partlyZero(rows, cols), Lanes: lanes, Levels: f.between(rows, 1, 0, f.random.Float64()*float64(f.random.IntN(3))), Penalty: f.hostSeparable(rows, cols, true), Least: 0.9}
	op.Scores = f.between(1, plain.Groups(&op.Penalty, cols), 0, 1.5)
	against(f, 16, op, f.Device.(device.WorkingSets).Screen, func(op *device.Screen) { plain.Screen(op, 0, op.Scores.Cols) })
}

func checkSelect(f *fixture) {
	n := f.size * f.side()
	against(f, 0, device.Select{
		Src: f.partlyZero(1, n), Least: 0, Most: 0.5, Count: device.Of([]int64{-1}, 1), Places: device.Of(make([]int32, n), 1), Values: f.between(1, n, 2, 3),
	}, f.Device.(device.WorkingSets).Select, plain.Select)
}

func checkExtrapolate(f *fixture) {
	rows, cols := f.batch()
	lanes, ids := f.hostLanes(rows)
	op := device.Extrapolate{Dst: f.between(rows, cols, 0, 1), From: f.partlyZero(rows, cols), Lanes: lanes, Lower: f.maybe(f.bounds(cols, -0.5)), Upper: f.maybe(f.bounds(cols, 0.5))}
	if f.random.IntN(4) > 0 {
		op.Away, op.Shares = f.partlyZero(rows, cols), f.between(rows, 1, -1, 2)
	}
	if f.coin() {
		op.Dst = op.From
	}
	against(f, 16, op, f.Device.(device.WorkingSets).Extrapolate, func(op *device.Extrapolate) {
		for _, lane := range ids {
			plain.Extrapolate(op, int(lane), 0, cols)
		}
	})
}

func checkFixedPoint(f *fixture) {
	rows, cols := f.batch()
	op := device.FixedPoint{X: f.between(rows, cols, 0, 1), Gradient: f.partlyZero(rows, cols), Step: 0.7, Penalty: f.hostSeparable(rows, cols, true)}
	op.W = f.coefficients(rows, cols, &op.Penalty)
	against(f, 64, op, f.Device.(device.WorkingSets).FixedPoint, func(op *device.FixedPoint) {
		for lane := range rows {
			plain.FixedPoint(op, lane, 0, plain.Groups(&op.Penalty, cols))
		}
	})
}

func checkCoordinates(f *fixture) {
	rows, cols := 1+f.random.IntN(20), 2*f.side()
	lanes, ids := f.hostLanes(rows)
	bundles, n := (len(ids)+arith.BundleLanes-1)/arith.BundleLanes, 4*f.side()
	prepare := device.PrepareEpochs{Floor: 0.01, Trust: 0.4, Relaxation: 1.25, Models: device.Models{
		Gradient: f.between(rows, cols, -1, 1), Lanes: lanes, Table: f.between(rows, device.ModelCols, 0.5, 2), Places: f.distinct(cols, cols),
		Penalty: f.hostSeparable(rows, cols, false), Coordinates: device.Of(make([]float32, bundles*cols*arith.CoordinateEntries), bundles),
	}}
	prepare.W, prepare.Largest = f.coefficients(rows, cols, &prepare.Penalty), f.maybe(host(device.Float32, 1, cols, func(_, _ int) float64 { return 0.1 + f.random.Float64() }))
	if f.coin() {
		prepare.Rows, prepare.Curvatures = host(device.Float32, bundles, 2*n*arith.BundleLanes, func(_, _ int) float64 { return 1 }), f.between(rows, n, 0, 1)
	} else {
		prepare.Means, prepare.Squares = f.maybe(f.between(1, cols, -0.5, 0.5)), f.between(1, cols, 1, 2)
	}
	against(f, 16, prepare, f.Device.(device.CoordinateDescent).PrepareEpochs, func(op *device.PrepareEpochs) {
		for k := range ids {
			plain.PrepareCoordinates(op, k, 0, cols)
			if !op.Rows.Empty() {
				plain.PrepareRows(op, k/arith.BundleLanes, 0, n)
			}
		}
	})
	applyMoves := device.ApplyMoves{Models: prepare.Models, Shifts: f.between(rows, 1, 0, 1), X: host(device.Float32, len(ids), cols, func(k, j int) float64 {
		const kink, lower, upper = 2, 4, 5 // among the fields
		field := [...]int{0, kink, lower, upper}[f.random.IntN(4)]
		move := device.Row[float32](prepare.Coordinates, k/arith.BundleLanes)[j*arith.CoordinateEntries+field*arith.BundleLanes+k%arith.BundleLanes]
		return min(max(float64(move), -9), 9)
	})}
	against(f, 64*float64(cols), applyMoves, f.Device.(device.CoordinateDescent).ApplyMoves, func(op *device.ApplyMoves) {
		for k, lane := range ids {
			device.Row[float64](op.Shifts, int(lane))[0] = plain.ApplyMoves(op, k, 0, cols)
		}
	})
}

// checkMix goes once round the ring and on, with residuals that mostly shrink.
func checkMix(f *fixture) {
	rows, depth := f.side(), 2+f.random.IntN(device.MaxTerms-1)
	lanes, ids := f.hostLanes(rows)
	op := device.Mix{Lanes: lanes, Memory: f.between(rows, device.MixCols(depth), 0, 0), Ridge: 1e-6}
	for check := range depth + 2 {
		op.Newest = check % depth
		op.Table = host(device.Float64, rows, depth, func(_, j int) float64 {
			if j == op.Newest {
				return math.Pow(0.9, float64(check)) * (1 + 0.13*f.random.Float64())
			}
			return 0.02 * f.random.NormFloat64()
		})
		op.Events = f.maybe(host(device.Float64, rows, 1, func(_, _ int) float64 { return float64(max(0, f.random.IntN(20)-16)) }))
		against(f, 256, op, f.Mix, func(op *device.Mix) {
			for _, lane := range ids {
				plain.Mix(op, int(lane))
			}
		})
	}
}

func checkDescend(f *fixture) {
	rows, cols := f.batch()
	y, residual, direction, image, table := f.normal(rows, cols), f.normal(rows, cols), f.normal(rows, cols), f.normal(rows, cols), f.table(rows, 3, 0.5, 2)
	lanes, ids := f.lanes(rows)
	f.Descend(device.Descend{
		Y: y.Matrix, Residual: residual.Matrix, Direction: direction.Matrix, Image: image.Matrix,
		Lanes: lanes, Table: table.Matrix, Times: device.Col(2), Over: device.Col(0), Squares: device.Col(1),
	})
	for _, i := range ids {
		length := table.want[i][2] / table.want[i][0]
		table.want[i][1] = 0
		for j := range cols {
			y.want[i][j] += length * direction.want[i][j]
			residual.want[i][j] -= length * image.want[i][j]
			table.want[i][1] += residual.want[i][j] * residual.want[i][j]
		}
	}
	f.expect(256, y, residual, direction, image, table)
}

func checkMixedProduct(f *fixture) {
	rows, cols, depth := f.side(), f.side(), f.side()*(1+f.random.IntN(8))
	lanes, ids := f.hostLanes(rows)
	op := device.Product{Dst: f.between(rows, cols, 0, 1), A: f.between(rows, depth, -1, 1), TransB: f.coin(), Scale: 0.5, Add: f.coin(), Lanes: lanes}
	down, across := cols, 1 // B's strides, along the depth and along a row of the result
	op.B = host(device.Float32, depth, cols, func(_, _ int) float64 { return f.random.NormFloat64() })
	if op.TransB {
		op.B, down, across = op.B.Reshaped(cols, depth), 1, depth
	}
	against(f, 4*float64(depth), op, f.Product, func(op *device.Product) {
		b := device.Values[float32](op.B)
		for _, i := range ids {
			dst := device.Row[float64](op.Dst, int(i))
			if !op.Add {
				clear(dst)
			}
			for k, a := range device.Row[float64](op.A, int(i)) {
				for j := range dst {
					dst[j] += op.Scale * a * float64(b[k*down+j*across])
				}
			}
		}
	})
}
