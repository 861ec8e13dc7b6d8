package cpu

import (
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

const (
	patchSide = arith.PatchSide
	// lead is room for a patch before or after a ring, which keeps its rows aligned.
	lead = 16
)

// A patcher gives a worker all the iterations of one lane, which then stays in its cache. One frequency along the rows is
// done at a time, from the transform to its inverse, so that y and z never leave the registers.
type patcher[T arith.Float] struct {
	base[T]
	op      device.Patches
	scratch [][]T // by worker
}

func (p *patcher[T]) patches(op device.Patches) {
	p.op = op
	if p.scratch == nil {
		p.scratch = make([][]T, p.pool.Size())
	}
	p.pool.Run(op.Lanes.Count(op.U.Rows), p)
	p.op = device.Patches{}
}

func (p *patcher[T]) Do(k, worker int) {
	op, lane := &p.op, p.op.Lanes.At(k)
	row := func(m device.Matrix) []T { return device.Row[T](m, lane) }
	u, schedule := row(op.U), device.Row[float64](op.Schedule, lane)
	// Rings are unrolled, with their first samples again at the end.
	n, long := len(u), len(u)+(patchSide-1)*op.Width+2*lead
	p.scratch[worker] = slices.Grow(p.scratch[worker][:0], 4*long)
	room := p.scratch[worker][:4*long]
	ring, along, back, sum := room[:long], room[long:2*long], room[2*long:3*long], room[3*long:]
	run := arith.PatchRun[T]{N: op.Width, Reflect: T(schedule[device.Reflect]), Delta: T(schedule[device.Delta]), Relax: T(schedule[device.Relax])}
	for iteration := range op.Iterations {
		run.Rescale = 1
		if iteration == 0 && op.Fresh {
			run.Rescale = 0
		}
		for at := 0; at < long; at += n {
			copy(ring[at:], u)
		}
		clear(sum)
		residual := 0.0
		for wave := range patchSide {
			var taps [patchSide]T
			for j := range taps {
				taps[j] = T(arith.Cosine(patchSide, wave, j) / patchSide)
			}
			clear(along)
			clear(back)
			p.kernels.Correlate(along[:long-lead], ring, &taps)
			copy(run.Levels[:], row(op.Levels)[wave*patchSide:])
			for at := 0; at < n; at += op.Width {
				run.In, run.Out, run.X, run.Gains = &along[at], &back[lead+at], &row(op.X)[(wave*n+at)*patchSide], &row(op.Gains)[at]
				p.kernels.PatchRun(&run)
				residual += float64(run.Residual)
			}
			slices.Reverse(taps[:])
			p.kernels.Correlate(sum[:long-lead], back[lead+1-patchSide:], &taps)
		}
		if iteration == op.Iterations-1 {
			copy(row(op.Shadow), u)
			device.Row[float64](op.Residuals, lane)[0] = residual
		}
		gamma := schedule[device.Gamma]
		clear(u)
		p.kernels.Axpy(u, row(op.Noisy), T(gamma/(1+gamma)))
		for part := range slices.Chunk(sum, n) {
			p.kernels.Axpy(u[:len(part)], part, T(1/(1+gamma)))
		}
	}
}
