package devicetest

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

func checkPatches(f *fixture) {
	const side, waves = arith.PatchSide, arith.PatchSide * arith.PatchSide
	count, width := 1+f.random.IntN(2), 1+f.random.IntN(min(f.size, 37))
	n := width * (1 + f.random.IntN(min(f.size, 9)))
	lanes, ids := f.lanes(count)
	noisy, u, shadow, x := f.normal(count, n), f.normal(count, n), f.normal(count, n), f.normal(count, waves*n)
	positive := func(_, j int) float64 { return float64(min(j, 1)) * f.random.Float64() }
	levels, gains := f.fill(f.kind, count, waves, positive), f.fill(f.kind, count, n, positive)
	schedule, residuals := f.table(count, device.ScheduleCols, 0.1, 0.5), f.table(count, 1, 0, 1)
	op := device.Patches{
		Width: width, Noisy: noisy.Matrix, U: u.Matrix, X: x.Matrix, Shadow: shadow.Matrix, Residuals: residuals.Matrix, Lanes: lanes,
		Iterations: 1 + f.random.IntN(2), Fresh: f.coin(), Schedule: schedule.Matrix, Levels: levels.Matrix, Gains: gains.Matrix,
	}
	f.Device.(device.PatchTransforms).Patches(op)
	var basis [waves][waves]float64
	for k := range waves * waves {
		basis[k/waves][k%waves] = arith.Cosine(side, k/waves/side, k%side) * arith.Cosine(side, k/waves%side, k%waves/side) / side
	}
	for _, lane := range ids {
		s, xs, us := schedule.want[lane], x.want[lane], u.want[lane]
		for iteration := range op.Iterations {
			back, residual := make([]float64, n), 0.0
			for at := range xs {
				wave, corner, y := at/(side*n)*side+at/width%side, at%(side*n)/(side*width)*width+at%width, 0.0
				for k, entry := range basis[wave] {
					y += entry * us[(corner+k/side*width+k%side)%n]
				}
				if iteration == 0 && op.Fresh {
					xs[at] = y
				}
				level := levels.want[lane][wave] * gains.want[lane][corner]
				gap := arith.ShrinkLogSum(y-s[device.Reflect]*(xs[at]-y), level, s[device.Delta]) - y
				xs[at], residual = xs[at]+s[device.Relax]*gap, residual+gap*gap
				for k, entry := range basis[wave] {
					back[(corner+k/side*width+k%side)%n] += entry * xs[at]
				}
			}
			for i := range n {
				shadow.want[lane][i], us[i], residuals.want[lane][0] = us[i], (back[i]+s[device.Gamma]*noisy.want[lane][i])/(1+s[device.Gamma]), residual
			}
		}
	}
	f.expect(400, u, x, shadow, residuals)
}
