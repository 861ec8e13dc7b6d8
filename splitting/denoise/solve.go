package denoise

import (
	"context"
	"fmt"
	"math"

	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
)

// Solve denoises a batch: many images, or one image under many models.
// Neighbouring problems of one size iterate together. A result does not depend
// on the rest of the batch, or on the number of threads.
//
// A problem that does not converge, or is cut short by ctx, says so in its
// Status and is not an error.
func Solve(ctx context.Context, problems []Problem, options Options) ([]Result, error) {
	results := make([]Result, len(problems))
	jobs, err := newJobs(problems, results, &options)
	if err != nil {
		return nil, err
	}
	if err := prepare(ctx, jobs, &options); err != nil {
		return nil, err
	}
	if err := solveAll(ctx, jobs, &options); err != nil {
		return results, err
	}
	for i, j := range jobs {
		if err := j.abandon(splitting.StatusOf(ctx), i == 0); err != nil {
			return results, err
		}
	}
	return results, nil
}

// prepare checks every job's samples, and then settles each one's tasks and weights.
func prepare(ctx context.Context, jobs []*job, options *Options) error {
	var tasks []*prior.Task
	for _, j := range jobs {
		tasks = append(tasks, j.tasks...)
	}
	if err := prior.FindRanges(options.Engine, tasks); err != nil {
		return err
	}
	for i, j := range jobs {
		if err := j.checkFinite(); err != nil {
			return numbered(err, i, len(jobs))
		}
	}
	for _, j := range jobs {
		if err := j.recogniseLayout(); err != nil {
			return err
		}
		if j.problem.Auto || j.row.levelsFollowNoise() {
			if err := j.chooseWeights(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// solveAll gives each prior all its tasks at once, so that those of different jobs can iterate together.
func solveAll(ctx context.Context, jobs []*job, options *Options) error {
	tasks, done, total := map[*row][]*prior.Task{}, 0, 0
	for _, j := range jobs {
		tasks[j.row] = append(tasks[j.row], j.tasks...)
		total += len(j.tasks)
	}
	settings := options.settings()
	if options.Progress != nil {
		const units = 100 // of progress in a task
		settings.Progress = func(more float64) { options.Progress(int(math.Round(units*(float64(done)+more))), units*total) }
	}
	for _, row := range table {
		if tasks[row] == nil {
			continue
		}
		if err := row.prior.Solve(ctx, tasks[row], settings); err != nil {
			return err
		}
		done += len(tasks[row])
	}
	return nil
}

func numbered(err error, i, count int) error {
	if count > 1 {
		return fmt.Errorf("problem %d: %w", i, err)
	}
	return err
}

// newJobs refuses at once a batch that is malformed, or too large.
func newJobs(problems []Problem, results []Result, options *Options) (jobs []*job, err error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	var outputs, workspace int64
	for i := range problems {
		p := &problems[i]
		blur, remarks, err := p.admit(options.Scheme)
		if err == nil {
			err = checkSamples(p.Image)
		}
		if err != nil {
			return nil, numbered(err, i, len(problems))
		}
		n := p.Image.Len()
		workspace = max(workspace, p.workspace(blur, options.settings()))
		if options.Finished == nil {
			outputs += 8 * int64(n)
		} else {
			outputs = max(outputs, 8*int64(n))
		}
		jobs = append(jobs, newJob(i, p, blur, &results[i], options))
		results[i].Remarks = remarks
	}
	return jobs, memory.Check("denoising", outputs+workspace)
}
