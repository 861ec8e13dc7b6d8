package deblur

import (
	"cmp"
	"math"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
)

// A problem is a task on a device. It is a composite.Problem under total variation.
type problem[T arith.Float] struct {
	*domain
	device  device.Device
	ops     device.Convolutions
	arena   *device.Arena
	op      device.Deblur
	pairs   device.Twin
	spectra device.Matrix // two rows for each kernel
	sums    device.Twin

	// curvature is typical of the fidelity, and slope of the result's gradient.
	curvature, slope float64
	// holes says that samples are missing and there is no blur, so that only the prior reaches them.
	holes bool
}

// newProblem leaves the first guess in the pairs, and has no x yet.
func newProblem[T arith.Float](arena *device.Arena, d *domain) *problem[T] {
	kind, n := device.KindOf[T](), d.samples()
	twin := func(rows int) device.Twin {
		if arena.Device.OnHost() {
			return arena.TwinOf(arena.New(kind, rows, n))
		}
		return arena.TwinOf(device.Of(make([]T, rows*n), rows))
	}
	p := &problem[T]{domain: d, device: arena.Device, ops: arena.Device.(device.Convolutions), arena: arena, pairs: twin(2 * d.Channels), sums: arena.NewTwin(1, device.DeblurSums)}
	p.op = device.Deblur{
		Torus: device.NewTorus(arena, kind, d.torus), Pairs: p.pairs.Resident, Data: arena.New(kind, d.Channels, n), Poisson: d.poisson,
		Lower: d.lower(), Domain: d.box, Wrap: d.Model.Blur.Periodic,
	}
	for axis, spacing := range d.Model.Spacing {
		p.op.Scales[axis] = 1 / cmp.Or(spacing, 1)
	}
	p.spectra = arena.New(kind, 2*min(d.Channels, len(d.Model.Blur.Kernels)), n)
	stage, sum, count := p.pairs.Host.RowRange(0, 1), 0.0, 0.0
	for channel := range d.Channels {
		if 2*channel < p.spectra.Rows {
			putKernel(d, channel, p.row(0))
			p.device.Copy(p.spectrum(channel).RowRange(0, 1), stage)
			p.ops.Fourier(device.Fourier{Torus: p.op.Torus, Pair: p.spectrum(channel)})
		}
		putData(d, channel, p.row(0))
		p.device.Copy(p.op.Data.RowRange(channel, 1), stage)
		for _, sample := range p.row(0) {
			if sample == sample {
				sum, count = sum+float64(sample), count+1
			}
		}
		putGuess(d, channel, p.row(2*channel+1))
	}
	p.curvature, p.slope = 1, 0.05
	p.holes = d.Noisy.Missing != nil && len(d.Model.Blur.Kernels[0].Taps) == 1
	if d.poisson {
		p.curvature = count / sum
	}
	if picture := d.Noise.Picture; d.poisson && picture.Detail > 0 && picture.Mean > d.offset {
		p.curvature = d.unit / (picture.Mean - d.offset)
	}
	return p
}

func (p *problem[T]) row(k int) []T { return device.Row[T](p.pairs.Host, k) }

func (p *problem[T]) spectrum(channel int) device.Matrix {
	return p.spectra.RowRange(2*channel%p.spectra.Rows, 2)
}

// start makes y that of the u in the host's pairs, within its bound.
func (p *problem[T]) start() {
	for channel := range p.Channels {
		clear(p.row(2 * channel))
		for i, u := 0, p.row(2*channel+1); i < len(u) && p.poisson; i++ {
			u[i] = max(u[i], T(p.op.Lower))
		}
	}
	p.pairs.Push()
	p.convolve(device.Convolve{Ridge: 1})
}

func (p *problem[T]) convolve(op device.Convolve) {
	for channel := range p.Channels {
		op.Torus, op.Pair, op.Spectrum = p.op.Torus, p.op.Pairs.RowRange(2*channel, 2), p.spectrum(channel)
		p.ops.Convolve(op)
	}
}

func (p *problem[T]) Project(steps []float64) { p.project(p.op, steps) }

func (p *problem[T]) project(op device.Deblur, steps []float64) {
	copy(op.Steps[:], steps)
	p.ops.PullBack(op)
	system := device.Convolve{Blur: 1 / steps[device.BlurBlock]}
	if !op.X[device.BoundBlock].Empty() {
		system.Ridge = 1 / steps[device.BoundBlock]
	}
	for axis := 0; axis < 3 && !op.X[device.GradientBlock].Empty(); axis++ {
		system.Smooth[axis] = op.Scales[axis] * op.Scales[axis] / steps[device.GradientBlock]
	}
	p.convolve(system)
}

func (p *problem[T]) Step(steps, rescales []float64, schedule device.Matrix, measure bool) {
	op := p.op
	copy(op.Steps[:], steps)
	copy(op.Rescales[:], rescales)
	op.Schedule = schedule
	if measure {
		op.Sums = p.sums.Resident
	}
	p.ops.Deblur(op)
	if measure {
		p.sums.Fetch()
	}
}

func (p *problem[T]) Measures(residuals []float64) float64 {
	sums := p.sums.Row(0)
	copy(residuals, sums[:device.Blocks])
	p.slope = sums[device.SumVariation] / float64(p.box[0]*p.box[1]*p.box[2])
	return p.objective()
}

// objective returns that at y, as it was last measured.
func (p *problem[T]) objective() float64 {
	return p.sums.Row(0)[device.SumMisfit] + p.op.Weight*p.sums.Row(0)[device.SumVariation]
}

// feasibleObjective puts u within its bound, and measures it by a step that does not move x.
func (p *problem[T]) feasibleObjective() float64 {
	if p.poisson {
		ones, still := []float64{1, 1, 1}, p.device.New(device.Float64, 1, device.ScheduleCols)
		defer p.device.Release(still)
		p.pairs.Pull()
		p.start()
		p.Step(ones, ones, still, true)
		_ = p.device.Sync() // which reports a failure again at the next call
	}
	return p.objective()
}

func (p *problem[T]) Infeasibility() float64 {
	before := p.objective()
	return math.Abs(p.feasibleObjective()-before) / max(before, arith.Tiny)
}

// Suggest makes the gradient's threshold twice its typical size. The other steps follow that only so far, since a slight
// weight makes it vast. All are taken relative to the fidelity's curvature.
func (p *problem[T]) Suggest(steps []float64) {
	relative := min(max(2*p.slope/max(p.op.Weight, arith.Tiny)*p.curvature, 1e-3), 1e6)
	steps[device.GradientBlock] = relative / p.curvature
	steps[device.BlurBlock] = math.Sqrt(min(relative, 30)) / p.curvature
	if p.holes { // a shorter step would hold them back
		steps[device.BlurBlock] = max(steps[device.BlurBlock], steps[device.GradientBlock]/5)
	}
	steps[device.BoundBlock] = 2 * min(relative, 300) / p.curvature
}
