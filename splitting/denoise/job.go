package denoise

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/mosaic"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// A job is a problem under way. It puts the result together from its tasks.
type job struct {
	index      int      // in the batch
	given      *Problem // with the first of its candidates
	candidates []Model
	problem    *Problem // what is solved: the given one, unless recogniseLayout has masked it or split its mosaic
	model      Model    // the candidate that the tasks have
	row        *row
	blur       *prior.Blur
	options    *Options

	// run is 0, unless the image's frames are crops of a larger one, in runs of so many that follow each other in time.
	run int
	// whole is the image that the choices are for. It may have no samples.
	whole *images.Image
	// background is that which was taken for missing data, on the scale of the samples.
	background *noise.Background

	tasks      []*prior.Task
	unfinished int
	output     []float64 // nil until a task has a result
	result     *Result
}

func newJob(index int, p *Problem, blur *prior.Blur, result *Result, options *Options) *job {
	nan := math.NaN()
	*result = Result{Weight: p.Weight, Noise: nan, Objective: nan, Gap: nan, Residual: nan}
	j := &job{index: index, given: p.settled(), candidates: p.choices(), blur: blur, whole: p.Image, options: options, result: result}
	j.setProblem(j.given)
	return j
}

// setProblem makes the tasks of a problem the job's.
func (j *job) setProblem(p *Problem) {
	j.problem, j.tasks = p, p.tasks(j.blur)
	j.unfinished = len(j.tasks)
	j.setModel(&p.Model)
	for i, task := range j.tasks {
		task.OnFinish = j.taskFinished
		task.Output = func() []float64 {
			if j.output == nil {
				j.output = hugepage.Make[float64](p.Image.Len())
			}
			return j.output[i*task.Len():][:task.Len()]
		}
	}
}

// setModel gives the tasks a prior.
func (j *job) setModel(m *Model) {
	model := m.forPrior()
	j.model, model.Blur = *m, j.blur
	for _, task := range j.tasks {
		task.Model = model
	}
	j.row, j.result.Fidelity = m.row(), cmp.Or(m.Fidelity, Gaussian)
	j.result.Penalty, j.result.Shape = Family(model.Penalty), j.row.prior.Shape(j.tasks[0])
}

func (j *job) checkFinite() error {
	for i, task := range j.tasks {
		if at := task.FirstNotFinite(); at >= 0 {
			return notFinite(j.problem.Image, i*task.Len()+at, [4]int{})
		}
	}
	return nil
}

// notFinite names a sample of an image that starts at some frame, plane, row and column of a whole.
func notFinite(img *images.Image, at int, origin [4]int) error {
	s, samples := img.Shape, samplesOf(img)
	plane := at / s.Width / s.Height
	return fmt.Errorf("the sample at frame %d, channel %d, plane %d, row %d, column %d (each counted from 0) is %g",
		origin[0]+plane/s.Depth/s.Channels, plane/s.Depth%s.Channels, origin[1]+plane%s.Depth, origin[2]+at/s.Width%s.Height, origin[3]+at%s.Width, samples.At(at))
}

// abandon ends a job whose tasks were not all finished. It gets an image only if one is
// wanted regardless, or some task has a result. The others then keep their noisy samples.
func (j *job) abandon(status splitting.Status, wanted bool) error {
	if j.unfinished == 0 {
		return nil
	}
	j.result.Status = status
	if j.output == nil && !wanted {
		return nil
	}
	for _, task := range j.tasks {
		if task.Finished() {
			continue
		}
		j.row.prior.Abandon(task)
		task.Outcome.Status = status
		if err := task.Finish(); err != nil {
			return err
		}
	}
	return nil
}

// taskFinished delivers the result once the last task is finished.
func (j *job) taskFinished() error {
	j.unfinished--
	if j.unfinished > 0 {
		return nil
	}
	r := j.result
	r.combine(j.tasks)
	r.remarkOnRounding(slices.ContainsFunc(j.tasks, func(t *prior.Task) bool { return t.Outcome.NoiseUnresolved }))
	if r.Mosaic {
		j.output = mosaic.Join(j.given.Image.Shape, j.output)
	}
	r.Image, j.output = images.WithSamples(j.given.Image, j.output), nil
	if j.given.Fill && j.filled() {
		r.Image = images.Whole(r.Image)
	}
	if j.options.Finished == nil {
		return nil
	}
	whole := *r
	r.Image = nil
	return j.options.Finished(j.index, &whole)
}

// filled reports whether every task has given its missing samples a value.
func (j *job) filled() bool {
	return !slices.ContainsFunc(j.tasks, func(t *prior.Task) bool {
		return t.AllMissing || t.Outcome.Backend == "" || t.Outcome.Status == splitting.Diverged
	})
}

// combine sums the objectives and the gaps of the tasks, and takes the worst of the rest.
func (r *Result) combine(tasks []*prior.Task) {
	worst, gap := 0.0, 0.0
	r.Objective, r.Status, r.ClosedForm = 0, splitting.Optimal, tasks[0].Outcome.ClosedForm
	for _, task := range tasks {
		o := &task.Outcome
		r.Objective, r.Iterations, r.Backend = r.Objective+o.Objective, max(r.Iterations, o.Iterations), cmp.Or(o.Backend, r.Backend)
		gap, worst = gap+o.Certificate*o.Objective, max(worst, o.Certificate)
		if r.Status.Converged() && o.Status != splitting.Optimal {
			r.Status = o.Status
		}
		r.Trace = worstTrace(r.Trace, o.Trace)
	}
	switch {
	case !tasks[0].Outcome.IsGap:
		r.Residual = worst
	case gap/r.Objective < worst:
		r.Gap = gap / r.Objective
	default: // one task, or an objective that is zero or out of range
		r.Gap = worst
	}
}

// worstTrace raises a trace to another, at each iteration.
func worstTrace(trace, other []float64) []float64 {
	for k, certificate := range other {
		if k == len(trace) {
			trace = append(trace, 0)
		}
		trace[k] = max(trace[k], certificate)
	}
	return trace
}
