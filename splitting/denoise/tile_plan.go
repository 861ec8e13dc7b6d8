package denoise

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
)

// A Plan settles all that the tiles of one image have in common: the prior, the fidelity, the noise, the weights and the margin.
//
// Read the boxes of [Problem.Crops], and give them to [Problem.Plan]. Then cut the image into any boxes, solve each with [Plan.Solve],
// add up their shares, and ask [Plan.Result] for the certificate. A Plan never changes, so goroutines may share one. Its JSON form
// carries it to other processes of the same release.
type Plan struct{ has planned }

// planned is the content of a Plan.
type planned struct {
	Shape images.Shape
	Model Model // with its choices made, and without its PSF
	Blur  *prior.Blur
	// Tasks has one for each task of a frame.
	Tasks      []taskPlan
	Background *noise.Background // on the scale of the samples, if it is missing data
	Impulses   []impulsePlan     // for each channel, if they are replaced
	// ImpulsesUnasked says that this was chosen for the user.
	ImpulsesUnasked bool
	Reach           [4]int // the margin
	// Strictness is the share of the tolerance to which a tile is solved, when the seams must fit in the rest.
	Strictness float64
	// Choices has the Result's account of what was chosen.
	Choices Result
}

// A taskPlan is what a task gets from the whole image.
type taskPlan struct {
	Weight         float64
	Noise          prior.Noise
	Least, Most    float64
	Stripes        [3]float64 // the deviations of the offsets to subtract, by axis
	LeastObjective float64    // for each sample
}

// Crops returns boxes from all over the problem's image, whose samples Plan needs. They hold about four million.
// It needs no samples itself. A small image is its own only crop.
func (p *Problem) Crops() ([]images.Box, error) {
	if err := cmp.Or(p.Validate(), checkShape(p.Image)); err != nil {
		return nil, err
	}
	blur, _, err := p.blur()
	if err != nil {
		return nil, err
	}
	var boxes []images.Box
	for _, box := range p.crops(blur, tile.CropSamples) {
		boxes = append(boxes, exportBox(box))
	}
	return boxes, nil
}

func (p *Problem) crops(blur *prior.Blur, samples int) []tile.Box {
	var least [3]int
	for axis := 0; axis < 3 && blur != nil; axis++ {
		const widths = 12 // to show what the blur leaves of the spectrum
		for _, k := range blur.Kernels {
			least[axis] = max(least[axis], int(widths*k.Width(axis)))
		}
	}
	return tile.Crops(wholeBox(p.Image.Shape).To, p.Image.Channels, samples, least)
}

// Plan makes the choices that Solve would, from the samples in the boxes of Crops, in their order. The first few alone will do, less well.
// The problem's own image needs no samples. All its frames get one noise model and one weight. Unlike Solve, it returns the error of CheckSigma.
func (p *Problem) Plan(ctx context.Context, crops []*images.Image, outliers Outliers, options Options) (*Plan, error) {
	return p.plan(ctx, tile.CropSamples, func([]tile.Box) ([]*images.Image, error) { return crops, nil }, outliers, options)
}

// plan asks for crops of about so many samples.
func (p *Problem) plan(ctx context.Context, samples int, read func([]tile.Box) ([]*images.Image, error), outliers Outliers, options Options) (*Plan, error) {
	blur, remarks, err := p.admit(options.Scheme)
	if err := cmp.Or(options.Validate(), err); err != nil {
		return nil, err
	}
	boxes := p.crops(blur, samples)
	crops, err := read(boxes)
	if err != nil {
		return nil, err
	}
	sample, err := joinCrops(p.Image, crops, boxes)
	if err != nil {
		return nil, err
	}
	plan := &Plan{planned{Shape: p.Image.Shape, Strictness: 1}}
	if err := plan.planImpulses(sample, outliers, &remarks); err != nil {
		return nil, err
	}
	sample, _ = plan.replaceImpulses(sample, tile.Box{}, tile.Box{})
	cropped := &Problem{Image: sample, Model: p.Model}
	if err := cropped.CheckSigma(); err != nil {
		return nil, err
	}
	options.Finished, options.Progress, options.Trace = nil, nil, false
	var done func()
	options.Engine, done = briefHost(options.Engine) // the crops are too few to repay a GPU
	defer done()
	j := newJob(0, cropped, blur, &plan.has.Choices, &options)
	j.run, j.whole, j.result.Remarks = boxes[0].Sides()[0], p.Image, remarks
	if err := prepare(ctx, []*job{j}, &options); err != nil {
		return nil, err
	}
	plan.adopt(j)
	if err := cmp.Or(plan.findMargin(ctx, j), ctx.Err()); err != nil {
		return nil, err
	}
	return plan, nil
}

// joinCrops returns the crops as the frames of one image.
func joinCrops(whole *images.Image, crops []*images.Image, boxes []tile.Box) (*images.Image, error) {
	if len(crops) == 0 || len(crops) > len(boxes) {
		return nil, fmt.Errorf("there are %d crops, and the image has %d", len(crops), len(boxes))
	}
	sample := images.WithSamples[float32](whole, nil)
	sample.Shape, sample.Missing = boxShape(boxes[0], whole.Channels), nil
	sample.Frames *= len(crops)
	for k, crop := range crops {
		if err := checkBox(crop, boxes[k], whole.Channels); err != nil {
			return nil, err
		}
		if (len(crop.Float64) > 0) != (len(crops[0].Float64) > 0) {
			return nil, errors.New("the crops differ in precision")
		}
		sample.Float32, sample.Float64 = appendCrop(sample.Float32, crop.Float32, len(crops)), appendCrop(sample.Float64, crop.Float64, len(crops))
		if crop.Missing != nil {
			if sample.Missing == nil {
				sample.Missing = make([]bool, sample.Len())
			}
			copy(sample.Missing[k*crop.Len():], crop.Missing)
		}
	}
	return sample, nil
}

func appendCrop[T any](all, crop []T, count int) []T {
	return append(slices.Grow(all, count*len(crop)-len(all)), crop...)
}

// adopt records the choices of a job on the crops.
func (p *Plan) adopt(j *job) {
	r := &p.has.Choices
	p.has.Model, p.has.Blur, p.has.Background = j.model, j.blur, j.background
	p.has.Model.PSF, p.has.Model.Channels = nil, Separate
	if j.problem.coupled() {
		p.has.Model.Channels = Coupled
	}
	perFrame := len(j.tasks) / j.problem.Image.Frames
	for slot, task := range j.tasks[:perFrame] {
		var frames [][]*prior.Task
		for i := slot; i < len(j.tasks); i += perFrame {
			frames = append(frames, j.tasks[i:i+1])
		}
		clip := newGroup(j.problem.Image, frames...).clip
		p.has.Tasks = append(p.has.Tasks, taskPlan{Weight: task.Weight, Noise: task.Noise, Least: clip.Low, Most: clip.High})
		if len(r.Choices) > 0 && r.Choices[slot%len(r.Choices)].Noise.Levelled {
			p.has.Tasks[slot].Stripes = r.Choices[slot%len(r.Choices)].Noise.faintStripes()
		}
	}
	for k := range r.Choices {
		r.Choices[k].Frames = make([]int, p.has.Shape.Frames)
		for frame := range p.has.Shape.Frames {
			r.Choices[k].Frames[frame] = frame
		}
	}
}

func (p *Plan) row() *row { return rowFor(p.has.Model.penaltyName(), p.has.Blur != nil) }

// stitching returns the prior, if it certifies the whole image.
func (p *Plan) stitching() (prior.Stitching, bool) {
	stitching, is := p.row().prior.(prior.Stitching)
	return stitching, is
}

// stateArrays returns the length of a task's State.
func (p *Plan) stateArrays() int { return 1 + p.task(wholeBox(p.has.Shape).To).Axes() }

// task returns the template of the tasks in a tile with those sides.
func (p *Plan) task(sides [4]int) *prior.Task {
	problem := &Problem{Image: &images.Image{Shape: boxShape(tile.Box{To: sides}, p.has.Shape.Channels)}, Model: p.has.Model}
	if p.has.Choices.Mosaic {
		problem = problem.phases()
	}
	return problem.template(p.has.Blur)
}

// findMargin asks the prior, which may want to see a trial.
func (p *Plan) findMargin(ctx context.Context, j *job) error {
	whole := wholeBox(p.has.Shape).To
	task := p.task(whole)
	if _, stitches := p.stitching(); stitches {
		p.has.Strictness = 0.6
		for slot := range p.has.Tasks {
			iterations, err := p.try(ctx, j, slot)
			if err != nil {
				return err
			}
			task.Outcome.Iterations = max(task.Outcome.Iterations, iterations)
		}
	}
	margin := p.row().prior.Margin(task)
	copy(p.has.Reach[1:], margin[:])
	if _, across := p.row().prior.(prior.Pooling); across && task.Series != nil {
		p.has.Reach[0] = margin[0]
	}
	if p.has.Choices.Mosaic {
		p.has.Reach[2], p.has.Reach[3] = 2*p.has.Reach[2], 2*p.has.Reach[3]
	}
	for axis, side := range whole {
		p.has.Reach[axis] = min(p.has.Reach[axis], side-1)
	}
	return nil
}

// try solves one of a frame's tasks on a few crops. It notes their objective, and returns the iterations that most of them took.
func (p *Plan) try(ctx context.Context, j *job, slot int) (iterations int, err error) {
	const samples, mostIterations, leastShare = 1 << 19, 2000, 0.25
	var tasks []*prior.Task
	frames := j.problem.Image.Frames
	count := min(max(samples/len(p.has.Tasks)/j.tasks[0].Len(), 4), frames)
	for k := range count {
		task := *j.tasks[k*frames/count*len(p.has.Tasks)+slot]
		output := make([]float64, task.Len())
		task.OnFinish, task.Output = nil, func() []float64 { return output }
		tasks = append(tasks, &task)
	}
	settings := j.options.settings()
	settings.MaxIterations = min(settings.MaxIterations, mostIterations)
	if err := j.row.prior.Solve(ctx, tasks, settings); err != nil {
		return 0, err
	}
	// The crop of the greatest objective may be a rare one, and is left out.
	slices.SortFunc(tasks, func(a, b *prior.Task) int { return cmp.Compare(a.Outcome.Objective, b.Outcome.Objective) })
	var counts []int
	for k, task := range tasks {
		if k+1 < count {
			p.has.Tasks[slot].LeastObjective += leastShare * task.Outcome.Objective / float64(count*task.Len())
		}
		if task.Outcome.Objective > tasks[count-1].Outcome.Objective/100 {
			counts = append(counts, task.Outcome.Iterations)
		}
	}
	if counts == nil {
		return 0, nil
	}
	slices.Sort(counts)
	return counts[len(counts)/2], nil
}

// Margin returns how far a tile reads beyond its core on each side, in frames, planes, rows and columns.
func (p *Plan) Margin() [4]int { return p.has.Reach }

// Around returns the box to read for a core: the core and its margin, within the image.
func (p *Plan) Around(core images.Box) images.Box { return exportBox(p.around(importBox(core))) }

func (p *Plan) around(core tile.Box) tile.Box {
	read := core.Grown(p.has.Reach).Within(wholeBox(p.has.Shape))
	if p.has.Choices.Mosaic {
		read.From[2], read.From[3] = read.From[2]&^1, read.From[3]&^1
	}
	return read
}

// Widened returns the plan for tiles whose seams spoil the certificate. It has twice the margin, and solves them more exactly.
// Shares under the two plans may be added.
func (p *Plan) Widened() *Plan {
	wider := *p
	for axis, side := range wholeBox(p.has.Shape).To {
		wider.has.Reach[axis] = min(2*p.has.Reach[axis], side-1)
	}
	wider.has.Strictness /= 3
	return &wider
}
