package devicetest

import (
	"math"
	"slices"
	"unsafe"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// A descent is the problem of an epoch, with dense matrices.
type descent struct {
	op          device.Epochs
	z           [][]float64
	weights     [][]float64 // by lane
	coordinates []arith.Coordinate
	together    []bool // by coordinate: it is in a stage that the device takes at once
}

// checkEpochs calls twice, and moves x in between as acceleration does.
func checkEpochs(f *fixture) {
	for form := range arith.GramRows + 1 {
		lanes := 1 + f.random.IntN(20)
		d := f.descent(form, lanes)
		var ids []int32
		d.op.Lanes, ids = f.lanes(lanes)
		for _, d.op.Fresh = range []bool{true, false} {
			x, sums := f.normal(lanes, len(d.z)), f.fill(device.Float64, lanes, device.SumCols, func(_, _ int) float64 { return 0 })
			d.op.X, d.op.Sums, d.op.Count = x.Matrix, sums.Matrix, 1+f.random.IntN(3)
			f.Device.(device.CoordinateDescent).Epochs(d.op)
			for lane := range lanes {
				sums.want[lane][device.SumResidual] = math.NaN()
				if slices.Contains(ids, int32(lane)) {
					sums.want[lane][device.SumResidual] = d.solve(lane, x.want[lane])
				}
			}
			f.expect(2000, x, sums)
		}
	}
}

// descent draws factors of some levels, each of which is a stage.
func (f *fixture) descent(form arith.EpochForm, lanes int) *descent {
	n, bundles := 30+2*f.side(), (lanes+arith.BundleLanes-1)/arith.BundleLanes
	// Large checks have columns that the CPU cuts, and stages that it shares out unless they are left out.
	if f.size > 100 && f.OnHost() && f.coin() {
		n *= 60
	}
	d := &descent{op: device.Epochs{Form: form, Centred: f.coin(), Relaxation: 1.25, Stages: []int32{0}}}
	for range 1 + f.random.IntN(3) {
		first, levels := len(d.z), 2+f.random.IntN(min(n/10, 7))
		if first == 0 && f.coin() {
			levels += device.ShortStage
		}
		for range levels {
			d.z, d.together = append(d.z, make([]float64, n)), append(d.together, levels > device.ShortStage && !f.OnHost())
		}
		for i := range n {
			d.z[first+f.random.IntN(levels)][i] = float64(float32(f.random.NormFloat64() + 0.5))
		}
		d.op.Stages = append(d.op.Stages, int32(len(d.z)))
	}
	if f.OnHost() && f.coin() {
		d.op.Stages = nil
	}
	m, width := len(d.z), map[arith.EpochForm]int{arith.EqualRows: n, arith.WeightedRows: 2 * n, arith.GramRows: len(d.z)}[form]
	rows := make([]float32, bundles*width*arith.BundleLanes)
	d.coordinates = make([]arith.Coordinate, bundles*m)
	for lane := range lanes {
		bundle, within, weights := lane/arith.BundleLanes, lane%arith.BundleLanes, slices.Repeat([]float64{1 / float64(n)}, n)
		for i := 0; i < n && form == arith.WeightedRows; i++ {
			weights[i] *= 0.1 + 0.9*f.random.Float64()
			rows[(bundle*width+2*i+1)*arith.BundleLanes+within] = float32(weights[i])
		}
		d.weights = append(d.weights, weights)
		for j := range m {
			c, slope, level := &d.coordinates[bundle*m+j], float32(f.random.NormFloat64()), f.random.Float32()
			c.Rise[within], c.Fall[within], c.Kink[within], c.Ridge[within] = slope+level, slope-level, f.random.Float32()-0.5, 0.1+f.random.Float32()
			c.Lower[within], c.Upper[within] = float32(math.Inf(-1)), 1+f.random.Float32()
			if form == arith.GramRows {
				c.Mean[within], c.Step[within] = float32(d.mean(lane, j)), float32(d.step(lane, j))
			}
		}
	}
	matrix := d.z
	if form == arith.GramRows {
		matrix = make([][]float64, m)
		for a := range m * m {
			matrix[a/m] = append(matrix[a/m], d.product(0, a/m, a%m))
		}
	}
	d.op.Z = f.arena.ShareSparse(f.kind, compress(f.kind, matrix))
	resident := func(values []float32) device.Matrix {
		matrix := f.arena.New(device.Float32, bundles, len(values)/bundles)
		f.Copy(matrix, device.Of(values, bundles))
		return matrix
	}
	d.op.Rows, d.op.Coordinates = resident(rows), resident(unsafe.Slice(&d.coordinates[0].Rise[0], len(d.coordinates)*arith.CoordinateEntries))
	return d
}

func (d *descent) product(lane, a, b int) (sum float64) {
	for i, weight := range d.weights[lane] {
		sum += weight * d.z[a][i] * d.z[b][i]
	}
	return sum
}

func (d *descent) mean(lane, j int) (sum float64) {
	for i := 0; i < len(d.z[j]) && d.op.Centred; i++ {
		sum += d.weights[lane][i] * d.z[j][i]
	}
	return sum
}

func (d *descent) step(lane, j int) float64 {
	ridge := d.coordinates[lane/arith.BundleLanes*len(d.z)+j].Ridge[lane%arith.BundleLanes]
	return d.op.Relaxation / (d.product(lane, j, j) - d.mean(lane, j)*d.mean(lane, j) + float64(ridge))
}

// solve takes the passes on a lane, and returns its sum.
func (d *descent) solve(lane int, x []float64) (largest float64) {
	m, within := len(x), lane%arith.BundleLanes
	means, hessian := make([]float64, m), make([]float64, m*m)
	for j := range m {
		means[j] = d.mean(lane, j)
	}
	for a := range hessian {
		hessian[a] = d.product(lane, a/m, a%m) - means[a/m]*means[a%m]
	}
	for range d.op.Count {
		largest = 0
		start := slices.Clone(x) // only the first stage is ever long
		for j, before := range x {
			c, step := &d.coordinates[lane/arith.BundleLanes*m+j], d.step(lane, j)
			slope := float64(c.Ridge[within]) * before
			seen := x
			if d.together[j] {
				seen, step = start, 1/(1/step+means[j]*means[j]/d.op.Relaxation)
			}
			for k, move := range seen {
				slope += hessian[j*m+k] * move
			}
			x[j] = float64(c.Kink[within])
			if above := before - step*(slope+float64(c.Rise[within])); above > x[j] {
				x[j] = above
			} else if below := before - step*(slope+float64(c.Fall[within])); below < x[j] {
				x[j] = below
			}
			x[j] = min(x[j], float64(c.Upper[within]))
			largest = max(largest, math.Abs(x[j]-before)/step)
		}
	}
	return largest * largest
}
