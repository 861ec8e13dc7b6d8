package denoise

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/mosaic"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/patch"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tv"
)

// Solve denoises a batch: many images, or one image under many models.
// Neighbouring problems of one size iterate together. A result does not depend
// on the rest of the batch, or on the number of threads.
//
// A problem that does not converge, or is cut short by ctx, says so in its
// Status and is not an error.
func Solve(ctx context.Context, problems []Problem, options Options) ([]Result, error) {
	if err := check(problems, &options); err != nil {
		return nil, err
	}
	results, settings := make([]Result, len(problems)), options.settings()
	assemblies := make([]*assembly, len(problems))
	var tasks []*tv.Task
	for i := range problems {
		assemblies[i] = newAssembly(i, &problems[i], &results[i], &options)
		tasks = append(tasks, assemblies[i].tasks...)
	}
	if err := tv.Survey(options.Engine, tasks); err != nil {
		return nil, err
	}
	for i, a := range assemblies {
		if err := a.checkFinite(); err != nil {
			return nil, numbered(err, i, len(problems))
		}
	}
	for _, a := range assemblies {
		if err := a.recogniseLayout(); err != nil {
			return nil, err
		}
		if a.problem.Auto || a.problem.Penalty == Patch {
			if err := a.chooseWeights(ctx); err != nil {
				return nil, err
			}
		}
	}
	if err := solveAll(ctx, assemblies, settings, &options); err != nil {
		return results, err
	}
	for i, a := range assemblies {
		if err := a.abandon(splitting.StatusOf(ctx), i == 0); err != nil {
			return results, err
		}
	}
	return results, nil
}

// solveAll takes first the problems that penalise the gradient, which may iterate together.
func solveAll(ctx context.Context, assemblies []*assembly, settings tv.Settings, options *Options) error {
	var gradients []*tv.Task
	var patches []*patch.Task
	for _, a := range assemblies {
		if patches = append(patches, a.patches...); a.patches == nil {
			gradients = append(gradients, a.tasks...)
		}
	}
	const units = 100 // of progress in a task
	report := func(tasks float64) {
		if options.Progress != nil {
			options.Progress(int(math.Round(units*tasks)), units*(len(gradients)+len(patches)))
		}
	}
	settings.Progress = func(done, total int) { report(float64(len(gradients)) * float64(done) / float64(total)) }
	var err error
	if gradients != nil {
		err = tv.Solve(ctx, gradients, &settings)
	}
	settings.Tolerance = cmp.Or(options.Tolerance, patch.DefaultTolerance)
	for k := 0; k < len(patches) && err == nil && ctx.Err() == nil; k++ {
		err = patch.Solve(ctx, patches[k], &settings, func(share float64) { report(float64(len(gradients)+k) + share) })
	}
	return err
}

func numbered(err error, i, count int) error {
	if count > 1 {
		return fmt.Errorf("problem %d: %w", i, err)
	}
	return err
}

// check refuses at once a batch that is malformed, or too large.
func check(problems []Problem, options *Options) error {
	if err := options.Validate(); err != nil {
		return err
	}
	var outputs, workspace int64
	for i := range problems {
		p := &problems[i]
		if err := p.Admissible(options.Scheme); err != nil {
			return numbered(err, i, len(problems))
		}
		if err := checkSamples(p.Image); err != nil {
			return numbered(err, i, len(problems))
		}
		n := p.Image.Len()
		if workspace = max(workspace, p.workspace(options.settings())); options.Finished == nil {
			outputs += 8 * int64(n)
		} else {
			outputs = max(outputs, 8*int64(n))
		}
	}
	return memory.Check("denoising", outputs+workspace)
}

// An assembly puts a result together from its tasks: the frames and the separate channels.
type assembly struct {
	index   int
	given   *Problem
	problem *Problem // what is solved in its place, which is most often the same
	result  *Result
	options *Options
	tasks   []*tv.Task
	patches []*patch.Task // the same, for the penalty on patches
	left    int
	samples []float64
}

func newAssembly(index int, p *Problem, result *Result, options *Options) *assembly {
	nan := math.NaN()
	*result = Result{Weight: p.Weight, Shape: p.shape(), Noise: nan, Objective: nan, Gap: nan, Residual: nan}
	a := &assembly{index: index, given: p, problem: p, result: result, options: options}
	a.makeTasks()
	return a
}

func (a *assembly) makeTasks() {
	p := a.problem
	a.tasks = nil
	for i, part := range p.parts() {
		task := p.task(p.Weight)
		task.Noisy, task.Finished = part, a.taskFinished
		task.Output = func() []float64 {
			if a.samples == nil {
				a.samples = hugepage.Make[float64](p.Image.Len())
			}
			return a.samples[i*task.Len():][:task.Len()]
		}
		a.tasks = append(a.tasks, &task)
	}
	a.left = len(a.tasks)
}

func (a *assembly) checkFinite() error {
	for i, task := range a.tasks {
		if at := task.FirstNotFinite(); at >= 0 {
			s, value := a.problem.Image.Shape, task.Noisy.At(at)
			at += i * task.Len()
			plane := at / s.Width / s.Height
			return fmt.Errorf("the sample at frame %d, channel %d, plane %d, row %d, column %d (each counted from 0) is %g",
				plane/s.Depth/s.Channels, plane/s.Depth%s.Channels, plane%s.Depth, at/s.Width%s.Height, at%s.Width, value)
		}
	}
	return nil
}

// abandon ends a problem whose tasks were not all reached. If it is wanted, or
// any of it was, the others keep their noisy samples.
func (a *assembly) abandon(status splitting.Status, wanted bool) error {
	if a.left == 0 {
		return nil
	}
	if a.result.Status = status; a.samples == nil && !wanted {
		return nil
	}
	for _, task := range a.tasks {
		if err := task.Abandon(status); err != nil {
			return err
		}
	}
	return nil
}

func (a *assembly) taskFinished() error {
	if a.left--; a.left > 0 {
		return nil
	}
	r, worst, gap := a.result, 0.0, 0.0
	r.Objective, r.Status = 0, splitting.Optimal
	for _, task := range a.tasks {
		r.Objective, r.Iterations = r.Objective+task.Objective, max(r.Iterations, task.Iterations)
		gap, worst = gap+task.Certificate*task.Objective, max(worst, task.Certificate)
		if r.Status.Converged() && task.Status != splitting.Optimal {
			r.Status = task.Status
		}
		for k, certificate := range task.Trace {
			if k == len(r.Trace) {
				r.Trace = append(r.Trace, 0)
			}
			r.Trace[k] = max(r.Trace[k], certificate)
		}
		r.Backend = task.Backend
	}
	switch {
	case a.problem.Penalty == Patch:
		r.Objective, r.Residual = math.NaN(), worst
	case !math.IsNaN(r.Shape):
		r.Residual = worst
	case gap/r.Objective < worst:
		r.Gap = gap / r.Objective
	default: // one task, or an objective that is zero or out of range
		r.Gap = worst
	}
	a.remarkOnResult()
	if r.Mosaic {
		a.samples = mosaic.Join(a.given.Image.Shape, a.samples)
	}
	r.Image, a.samples = images.WithSamples(a.given.Image, a.samples), nil
	if a.options.Finished == nil {
		return nil
	}
	whole := *r
	r.Image = nil
	return a.options.Finished(a.index, &whole)
}
