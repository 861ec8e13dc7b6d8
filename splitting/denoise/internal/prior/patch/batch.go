package patch

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/internal/parallel"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

// checkEvery is the iterations that a lane takes while it is in the cache.
const checkEvery = 4

// A batch is room for some tiles on a device, and their stepper.
type batch[T arith.Float] struct {
	*tiling
	device   device.Device
	settings *prior.Settings

	noisy, gains, shadow, residuals device.Twin
	u, x, levels                    device.Matrix

	op           device.Patches // it counts the iterations that have yet to run
	certificates []float64
}

func newBatch[T arith.Float](arena *device.Arena, t *tiling, tiles int, settings *prior.Settings) *batch[T] {
	kind, lanes, n := device.KindOf[T](), tiles*t.Channels, t.samples()
	twin := func(cols int) device.Twin { return arena.TwinOf(device.Of(make([]T, lanes*cols), lanes)) }
	var levels []T
	for lane := range lanes {
		for _, level := range t.components[lane%t.Channels].levels {
			levels = append(levels, T(min(level, 1e9))) // a higher one could overflow, and this leaves only the patches' means
		}
	}
	return &batch[T]{
		tiling: t, device: arena.Device, settings: settings, noisy: twin(n), gains: twin(n), shadow: twin(n), residuals: arena.NewTwin(lanes, 1),
		u: arena.New(kind, lanes, n), x: arena.New(kind, lanes, frequencies*n), levels: arena.Share(device.Of(levels, lanes)), certificates: make([]float64, lanes),
	}
}

// ofTile returns the rows of a tile's components.
func (b *batch[T]) ofTile(m device.Twin, place int) func(component int) []T {
	return func(k int) []T { return device.Row[T](m.Host, place*b.Channels+k) }
}

// solve denoises some tiles into out.
func (b *batch[T]) solve(ctx context.Context, first, count int, out []float64) error {
	lanes, means := count*b.Channels, make([][]float64, count)
	b.device.Pool().Run(count, parallel.Func(func(k, _ int) { means[k] = pack(b.tiling, first+k, b.ofTile(b.noisy, k), b.ofTile(b.gains, k)) }))
	b.noisy.Push()
	b.gains.Push()
	b.device.Copy(b.u, b.noisy.Resident)
	used := func(m device.Matrix) device.Matrix { return m.RowRange(0, lanes) }
	b.op = device.Patches{
		Width: b.along.length, Noisy: used(b.noisy.Resident), U: used(b.u), X: used(b.x), Shadow: used(b.shadow.Resident), Residuals: used(b.residuals.Resident),
		Fresh: true, Levels: used(b.levels), Gains: used(b.gains.Resident),
	}
	chosen, err := parameters(b.Model, b.settings.Scheme)
	if err != nil {
		return err
	}
	options := splitting.Options{Scheme: b.settings.Scheme, MaxIterations: b.settings.MaxIterations, CheckEvery: checkEvery, Parameters: slices.Repeat([]splitting.Parameters{chosen}, lanes)}
	if b.settings.Trace {
		options.CheckEvery = 1
	}
	report, err := splitting.Iterate(ctx, hook.Batch{Device: b.device, X: b.op.X}, b, b.moduli, options)
	b.shadow.Pull()
	if err := cmp.Or(err, b.device.Sync()); err != nil {
		return err
	}
	b.device.Pool().Run(count, parallel.Func(func(k, _ int) { unpack(b.tiling, first+k, out, means[k], b.ofTile(b.shadow, k)) }))
	outcome := &b.Outcome
	for k, lane := range report {
		outcome.Certificate, outcome.Iterations = max(outcome.Certificate, b.certificates[k]), max(outcome.Iterations, lane.Iterations)
		if lane.Status != splitting.Optimal {
			outcome.Status = lane.Status
		}
	}
	return nil
}

func (b *batch[T]) moduli(int) (first, second splitting.Properties) { return moduli(b.Model) }

// Advance counts an iteration, and at a check runs all that were counted.
func (b *batch[T]) Advance(s *hook.State) error {
	b.op.Schedule, b.op.Lanes = s.Plan(false).Schedule, s.Lanes
	b.op.Iterations++
	if s.Checking {
		b.device.(device.PatchTransforms).Patches(b.op)
		b.residuals.Fetch()
		b.op.Iterations, b.op.Fresh = 0, false
	}
	return nil
}

// Review takes ‖z − Du‖/δ, over the norm of the noise, as the certificate. With p the penalty's
// subgradient at z, u − b + Dᵀp is Dᵀ(Du − z)/δ, so that bounds both residuals.
func (b *batch[T]) Review(s *hook.State) {
	for _, lane := range s.Lanes.IDs {
		squared := b.residuals.Row(int(lane))[0]
		certificate := math.Sqrt(squared/float64(b.samples())) / s.Delta[lane]
		device.Row[float64](s.Sums, int(lane))[device.SumResidual] = squared
		b.certificates[lane], s.Done[lane] = certificate, certificate <= b.settings.Tolerance
		if b.settings.Trace {
			if s.Iteration > len(b.Outcome.Trace) {
				b.Outcome.Trace = append(b.Outcome.Trace, 0)
			}
			b.Outcome.Trace[s.Iteration-1] = max(b.Outcome.Trace[s.Iteration-1], certificate)
		}
	}
}
