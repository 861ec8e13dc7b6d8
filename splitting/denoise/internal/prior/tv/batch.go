package tv

import (
	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/internal/hook"
)

const (
	// longestRun is the most iterations that go to the device at once.
	longestRun = 64
	// This many symmetric Gauss–Seidel relaxations are as good as an exact resolvent at usual weights.
	relaxations = 2
)

// A batch is some tasks on a device, and their stepper. The first operator's resolvent is ∇u for
// the u that solves a linear system, which a few Gauss–Seidel relaxations from the last u do well enough.
type batch struct {
	device  device.Device
	queue   *queue
	stencil device.Stencil
	lanes   []lane
	all     []int32

	noisy, u, x device.Matrix
	exact       device.Matrix // noisy with no rounding error
	target      device.Matrix // noisy, pulled towards the centre of any proximal term
	staging     [2]device.Matrix

	plan    device.Matrix // the schedules of the iterations that wait to run
	planned int
	started bool

	iterated device.Twin // the penalties, divided like the objective under a proximal term
	certificates
}

func newBatch(arena *device.Arena, layout layout, tasks []*task, q *queue) (*batch, error) {
	count, samples := len(tasks), layout.gradient.Len()
	b := &batch{device: arena.Device, queue: q, lanes: make([]lane, count), all: make([]int32, count)}
	b.stencil, _ = layout.gradient.stencil()
	b.stencil.Masked = layout.masked
	b.noisy, b.u, b.x = arena.New(layout.kind, count, samples), arena.New(layout.kind, count, samples), arena.New(layout.kind, count, b.stencil.Axes()*samples)
	b.exact, b.target = b.noisy, b.noisy
	b.plan, b.iterated = arena.New(device.Float64, count, longestRun*device.ScheduleCols), arena.NewTwin(count, arith.PenaltyCols)
	b.certificates = newCertificates(arena, count)
	if layout.mixedPrecision {
		b.exact = arena.New(device.Float64, count, samples)
	}
	for i, t := range tasks {
		first, err := t.firstParameters(q.settings.Scheme)
		if err != nil {
			return nil, err
		}
		b.lanes[i], b.all[i] = newLane(t, first, layout.kind, q.settings), int32(i)
		penalty, share := b.lanes[i].penalty, 1/(1+t.proximalWeight())
		*arith.PenaltyIn(b.penalties.Row(i)) = penalty
		penalty.Level, penalty.Concavity, penalty.Knee = penalty.Level*share, penalty.Concavity*share, penalty.Knee/share
		*arith.PenaltyIn(b.iterated.Row(i)) = penalty
		copy(b.shares.Row(i), []float64{share, 1 - share})
		b.upload(b.noisy, i)
		if layout.mixedPrecision {
			b.upload(b.exact, i)
		}
	}
	b.penalties.Push()
	b.iterated.Push()
	b.shares.Push()
	b.device.Combine(device.Combine{Dst: b.u, Terms: device.Terms{{Src: b.noisy, Scale: 1}}})
	// A fresh page that is read before it is written faults twice.
	b.device.Combine(device.Combine{Dst: b.x})
	for i := range tasks {
		b.resume(i)
	}
	if layout.proximal {
		b.target = arena.New(layout.kind, count, samples)
		b.device.Copy(b.target, b.noisy)
	}
	if layout.proximal && b.started {
		b.recentre(b.filter(b.all, func(*lane) bool { return true }))
	}
	return b, nil
}

// onHost returns a lane of m if that is in host memory, and otherwise a buffer through which to copy it.
func (b *batch) onHost(m device.Matrix, lane int) device.Matrix {
	if b.device.OnHost() {
		return m.RowRange(lane, 1)
	}
	if staging := &b.staging[m.Kind]; staging.Empty() && m.Kind == device.Float32 {
		*staging = device.Of(make([]float32, m.Cols), 1)
	} else if staging.Empty() {
		*staging = device.Of(make([]float64, m.Cols), 1)
	}
	return b.staging[m.Kind]
}

func (b *batch) upload(m device.Matrix, lane int) {
	if lane > 0 && b.lanes[lane].task.Noisy.Aliases(b.lanes[lane-1].task.Noisy) {
		b.device.Copy(m.RowRange(lane, 1), m.RowRange(lane-1, 1))
		return
	}
	host := b.onHost(m, lane)
	if m.Kind == device.Float32 {
		pack(b.device.Pool(), device.Row[float32](host, 0), b.lanes[lane].task)
	} else {
		pack(b.device.Pool(), device.Row[float64](host, 0), b.lanes[lane].task)
	}
	b.device.Copy(m.RowRange(lane, 1), host)
}

func (b *batch) download(lane int) error {
	host := b.onHost(b.u, lane)
	b.device.Copy(host, b.u.RowRange(lane, 1))
	if err := b.device.Sync(); err != nil {
		return err
	}
	if host.Kind == device.Float32 {
		unpack(b.device.Pool(), device.Row[float32](host, 0), b.lanes[lane].task)
	} else {
		unpack(b.device.Pool(), device.Row[float64](host, 0), b.lanes[lane].task)
	}
	return nil
}

// Advance plans an iteration, and at a check runs all that are planned.
//
// The resolvent that opens an iteration is taken at the end of the one before,
// so that u always belongs to x.
func (b *batch) Advance(s *hook.State) error {
	b.setSteps(s)
	step := s.Plan(true)
	block := b.plan.ColRange(b.planned*device.ScheduleCols, device.ScheduleCols)
	b.device.Copy(block, step.Schedule)
	b.planned++
	if !b.started {
		// The start, x = 0 and u = b, is the resolvent at an infinite step, so the first iteration rescales from such a step.
		const huge = 0x1p60
		b.started = true
		b.multiply(block.ColRange(device.Gamma, 1), huge)
		b.multiply(block.ColRange(device.Rescale, 1), 1/huge)
	}
	if step.Sums.Empty() {
		return nil
	}
	b.device.(device.Stencils).Smooth(device.Smooth{
		Stencil: b.stencil, Noisy: b.target, U: b.u, X: s.X, Lanes: s.Lanes, Penalties: b.iterated.Resident,
		Iterations: b.planned, Relaxations: relaxations, Schedule: b.plan.ColRange(0, b.planned*device.ScheduleCols),
	})
	b.planned = 0
	return nil
}

func (b *batch) multiply(m device.Matrix, factor float64) {
	b.device.Combine(device.Combine{Dst: m, Terms: device.Terms{{Src: m, Scale: factor}}})
}

// setSteps sets the steps that the user has not fixed.
func (b *batch) setSteps(s *hook.State) {
	for _, id := range s.Lanes.IDs {
		if lane := &b.lanes[id]; lane.task.Model.Parameters.Step == 0 && lane.before+s.Iteration <= lastStepChange {
			s.Steps[id] = lane.schedule.step(lane.before + s.Iteration)
		}
	}
}

func (b *batch) moduli(lane int) (first, second splitting.Properties) {
	return b.lanes[lane].a, b.lanes[lane].b
}
