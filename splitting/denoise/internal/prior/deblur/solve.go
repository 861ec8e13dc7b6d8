package deblur

import (
	"cmp"
	"context"
	"math"
	"runtime"

	"github.com/resolvent-solver/resolvent/internal/arith"
	"github.com/resolvent-solver/resolvent/internal/device"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/internal/composite"
)

const (
	// A weight that was chosen is itself far less sure than the first default, and more iterations do not improve its picture.
	exactTolerance, chosenTolerance, roughTolerance = 1e-3, 1e-2, 0.03
	// The pilot is given less than the best weight, since the filter cannot bring back what that has lost.
	pilotShare = 0.7
	// The filter stands for a prior that is a little weaker than its pilot implies.
	filterStrength = 0.85
	// No theorem says that a refinement converges, so it is not left to run for hours.
	mostRefining = 500
)

// Solve takes the tasks one at a time.
func (TV) Solve(ctx context.Context, tasks []*prior.Task, s *prior.Settings) error {
	return solveAll(ctx, TV{}, nil, tasks, s)
}

// Solve takes the tasks one at a time.
func (r Refined) Solve(ctx context.Context, tasks []*prior.Task, s *prior.Settings) error {
	return solveAll(ctx, r, r.Filter, tasks, s)
}

func run(t *prior.Task, s *prior.Settings, bytes int64, job func(*device.Arena) error) error {
	const flopsPerSample = 6e4
	load := device.Load{Launches: 2000, Waits: 10, Span: 2e5, Bytes: 4e4, Flops: [2]float64{device.Float32: 5e5}, Moved: 16}.Over(t.Len())
	needs := func(d device.Device) bool {
		return device.Has[device.Convolutions](d) && device.Has[device.PatchGroups](d)
	}
	// Otherwise what comes next would be allocated beside the garbage, and raise the peak.
	if bytes > 1<<28 {
		defer runtime.GC()
	}
	return s.Run(device.Work{Flops: flopsPerSample * float64(t.Len()), Load: load, Bytes: bytes, Needs: needs}, func(d device.Device) error {
		arena := device.Arena{Device: d}
		defer arena.Release()
		return job(&arena)
	})
}

func solveAll(ctx context.Context, p prior.Prior, filter prior.Filter, tasks []*prior.Task, s *prior.Settings) error {
	for k := 0; k < len(tasks) && ctx.Err() == nil; k++ {
		t, d := tasks[k], newDomain(tasks[k])
		err := run(t, s, p.Bytes(t, s, false), func(arena *device.Arena) error {
			t.Noisy.CopyTo(t.Output())
			t.Outcome = plane.Outcome{Status: splitting.Optimal, Backend: arena.Device.Name()}
			j := job{settings: s, filter: filter, progress: func(share float64) {
				if s.Progress != nil {
					s.Progress(float64(k) + share)
				}
			}}
			defer j.progress(1)
			switch {
			case d.unit == 0: // a constant is its own answer
				for i, out := 0, t.Output(); i < len(out) && t.Model.Blur.Fill && !t.AllMissing; i++ {
					out[i] = t.Least
				}
				return nil
			case kindFor(s) == device.Float64:
				return solve(ctx, &j, newProblem[float64](arena, d))
			}
			return solve(ctx, &j, newProblem[float32](arena, d))
		})
		if err != nil {
			return err
		}
		if err := t.Finish(); err != nil {
			return err
		}
	}
	return nil
}

// A job is what a solve needs besides its problem.
type job struct {
	settings *prior.Settings
	filter   prior.Filter // nil for total variation
	progress func(share float64)
}

// iterate runs the loop, and records the outcome. Its progress fills a range.
func (j *job) iterate(ctx context.Context, t *prior.Task, d device.Device, like device.Matrix, p composite.Problem, s composite.Settings, from, to float64) error {
	s.MaxIterations, s.Scheme, s.Parameters = min(j.settings.MaxIterations, cmp.Or(s.MaxIterations, math.MaxInt)), j.settings.Scheme, t.Model.Parameters
	if j.settings.Trace {
		s.CheckEvery = 1
	}
	share := 0.0
	s.Checked = func(certificate float64) {
		if j.settings.Trace {
			t.Outcome.Trace = append(t.Outcome.Trace, certificate)
		}
		// The certificate falls about as one over the iteration.
		if estimate := s.Tolerance / certificate; estimate > share {
			share = min(estimate, 1)
		}
		j.progress(from + share*(to-from))
	}
	result, err := composite.Solve(ctx, d, like.RowRange(0, 1), p, s)
	t.Outcome.Status, t.Outcome.Certificate = result.Status, result.Certificate
	t.Outcome.Iterations += result.Iterations
	return err
}

func solve[T arith.Float](ctx context.Context, j *job, p *problem[T]) error {
	kind, n, t := device.KindOf[T](), p.samples(), p.Task
	tolerance, share, l := cmp.Or(j.settings.Tolerance, exactTolerance), 1.0, levels{}
	if t.Noise.Model != nil {
		tolerance = cmp.Or(j.settings.Tolerance, chosenTolerance)
	}
	p.op.Weight = t.Weight * p.unit / p.inObjective()
	if j.filter != nil {
		l = p.measure()
		p.op.Weight, tolerance, share = pilotShare*t.Weight*l.weight(t.Channels), roughTolerance, 0.2
		for channel := range t.Channels {
			putGuess(p.domain, channel, p.row(2*channel+1))
		}
	}
	p.op.X[device.BlurBlock], p.op.X[device.GradientBlock] = p.arena.New(kind, t.Channels, n), p.arena.New(kind, t.Channels*p.op.Axes(), n)
	if p.poisson {
		p.op.X[device.BoundBlock] = p.arena.New(kind, t.Channels, n)
	}
	p.start()
	err := j.iterate(ctx, t, p.device, p.op.Data, p, composite.Settings{Blocks: device.Blocks, Tolerance: tolerance, CheckEvery: 10}, 0, share)
	if j.filter != nil && t.Weight > 0 {
		variances := l.variances(p.holes)
		each := (1 - share) / float64(len(variances))
		for k := 0; k < len(variances) && err == nil && t.Outcome.Status.Converged(); k++ {
			err = refine(ctx, j, p, l, variances[k], share+each*float64(k), share+each*float64(k+1))
		}
	}
	t.Outcome.Objective = math.NaN()
	if err != nil || t.Outcome.Status == splitting.Diverged {
		return err
	}
	if j.filter == nil {
		t.Outcome.Objective = p.feasibleObjective() * p.inObjective()
	}
	p.pairs.Pull()
	if err := p.device.Sync(); err != nil {
		return err
	}
	for channel := range t.Channels {
		takeResult(p.domain, channel, p.row(2*channel+1), t.Output())
	}
	return nil
}

// refine takes the present u for the pilot of the filter, and finds the fixed point under that.
func refine[T arith.Float](ctx context.Context, j *job, p *problem[T], l levels, variance, from, to float64) error {
	arena, kind, t := device.Arena{Device: p.device}, device.KindOf[T](), p.Task
	defer arena.Release()
	p.op.X[device.BoundBlock], p.op.X[device.GradientBlock] = device.Matrix{}, device.Matrix{}
	r := &refinement[T]{
		problem: p, filter: j.filter.Bind(&arena, p.torus, p.u(), variance), step: variance / l.temperature / t.Weight / filterStrength,
		x: arena.New(kind, t.Channels, p.samples()), z: arena.New(kind, t.Channels, p.samples()), squares: arena.NewTwin(t.Channels, 1), size: l.temperature * float64(t.Len()) / 2,
	}
	err := j.iterate(ctx, t, p.device, r.x, r, composite.Settings{Blocks: 2, Tolerance: cmp.Or(j.settings.Tolerance, roughTolerance), MaxIterations: mostRefining, CheckEvery: 2}, from, to)
	if t.Outcome.Status == splitting.Optimal {
		t.Outcome.Status = splitting.Stationary
	}
	return err
}
