package denoise

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/hugepage"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/mosaic"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/noise"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/plane"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/prior"
	"github.com/resolvent-solver/resolvent/splitting/denoise/internal/tile"
	"github.com/resolvent-solver/resolvent/tensorops"
)

// A Tile is a part of an image, with a margin around it.
type Tile struct {
	// Core is what the tile keeps. The cores must cover the image once.
	Core images.Box
	// Box holds the core and about the plan's margin, as Plan.Around gives it. Image has its samples, and is never modified.
	Box   images.Box
	Image *images.Image
}

// Solve returns the result in a tile's core, with its samples in Float64, and the core's share of the certificate.
// The options should be those of Problem.Plan. If ctx ends first, it returns ctx's error.
func (p *Plan) Solve(ctx context.Context, t Tile, options Options) (*images.Image, *Share, error) {
	if err := cmp.Or(options.Validate(), checkSamples(t.Image)); err != nil {
		return nil, nil, err
	}
	settings := p.settings(&options)
	bytes := 8*int64(t.Image.Len()) + p.workspace(wholeBox(t.Image.Shape).To, inFloat64(t.Image), settings)
	if err := memory.Check(fmt.Sprintf("a tile of %v", t.Image.Shape), bytes); err != nil {
		return nil, nil, err
	}
	return p.solve(ctx, t, settings, nil, nil)
}

func (p *Plan) settings(options *Options) *prior.Settings {
	settings := options.settings()
	if stitching, is := p.stitching(); is {
		settings.Tolerance = p.has.Strictness * stitching.Tolerance(settings)
	}
	return settings
}

// solve may take only a leg of the iteration, from a state that fills the tile's box and which it overwrites.
func (p *Plan) solve(ctx context.Context, t Tile, settings *prior.Settings, leg *prior.Leg, state [][]float32) (*images.Image, *Share, error) {
	core, box := importBox(t.Core), importBox(t.Box)
	if err := cmp.Or(p.checkTile(core, box), checkBox(t.Image, box, p.has.Shape.Channels)); err != nil {
		return nil, nil, err
	}
	settings.Repaid = tensorops.ProviderOf(settings.Engine).GPUs(workOn(p.has.Shape.Len(), p.row())) > 0
	if !settings.Repaid {
		var done func()
		settings.Engine, done = briefHost(settings.Engine)
		defer done()
	}
	given := box
	if p.has.Choices.Mosaic { // its first row and column must be those of a cell
		box.From[2], box.From[3] = box.From[2]+box.From[2]%2, box.From[3]+box.From[3]%2
	}
	share := &Share{shared{Pixels: core.Pixels(), Seams: p.cutsSpace(core)}}
	img := cut(t.Image, given, box)
	img, share.has.Replaced = p.replaceImpulses(img, box, core)
	tasks, err := p.tasks(img, core, box, settings)
	if err != nil {
		return nil, nil, err
	}
	finishLeg := p.startLeg(tasks, img.Shape, leg, state)
	var output []float64
	for i, task := range tasks {
		task.Output = func() []float64 {
			if output == nil {
				output = hugepage.Make[float64](len(tasks) * task.Len())
			}
			return output[i*task.Len():][:task.Len()]
		}
	}
	if err := cmp.Or(p.row().prior.Solve(ctx, tasks, settings), ctx.Err()); err != nil {
		return nil, nil, err
	}
	finishLeg()
	for i, task := range tasks {
		share.include(task)
		if task.AllMissing && p.has.Model.Fill {
			share.has.Unfilled = true
			planned := p.has.Tasks[i%len(p.has.Tasks)]
			for k, out := 0, task.Output(); k < len(out); k++ {
				out[k] = planned.Least/2 + planned.Most/2
			}
		}
	}
	share.has.Pieces = tile.Settle(share.has.Pieces, &share.has.Terms)
	if p.has.Choices.Mosaic {
		output = mosaic.Join(img.Shape, output)
	}
	result := images.WithSamples(cut(images.WithSamples[float32](t.Image, nil), given, core), tile.Append(output[:0], output, box, core))
	if p.has.Model.Fill {
		result = images.Whole(result)
	}
	return result, share, nil
}

// startLeg shares a state out among the tasks of a tile, and returns what collects it again.
func (p *Plan) startLeg(tasks []*prior.Task, shape images.Shape, leg *prior.Leg, state [][]float32) (finish func()) {
	arrays := slices.Clone(state)
	for k := 0; k < len(arrays) && p.has.Choices.Mosaic; k++ {
		arrays[k], state[k] = mosaic.Split(&images.Image{Shape: shape, Float32: arrays[k]}).Float32, nil
	}
	for i := 0; i < len(tasks) && leg != nil; i++ {
		task := tasks[i]
		task.Leg, task.FixedIterations = leg, leg.Iterations
		p.has.Tasks[i%len(p.has.Tasks)].widenRange(task) // even a constant tile moves with its neighbours
		for _, array := range arrays {
			task.State = append(task.State, array[i*task.Len():][:task.Len()])
		}
	}
	return func() {
		for k := 0; k < len(arrays) && p.has.Choices.Mosaic; k++ {
			state[k] = mosaic.Join(shape, arrays[k])
		}
	}
}

// widenRange gives a task at least the range of the crops.
func (planned *taskPlan) widenRange(task *prior.Task) {
	task.Least, task.Most = min(task.Least, planned.Least), max(task.Most, planned.Most)
}

// checkTile refuses a box that lacks the few samples of margin without which no seam can be joined.
func (p *Plan) checkTile(core, box tile.Box) error {
	const fewest = 4
	whole, least := wholeBox(p.has.Shape), p.has.Reach
	for axis := range least {
		least[axis] = min(least[axis], fewest)
	}
	switch needed := core.Grown(least).Within(whole); {
	case core.Pixels() == 0 || core.Within(whole) != core || box.Within(whole) != box:
		return fmt.Errorf("the tile %+v does not lie in an image of %v", exportBox(core), p.has.Shape)
	case needed.Within(box) != needed:
		return fmt.Errorf("the box %+v does not hold the tile %+v with a margin", exportBox(box), exportBox(core))
	}
	return nil
}

// tasks returns those of a tile, with all that the plan has settled.
func (p *Plan) tasks(img *images.Image, core, box tile.Box, settings *prior.Settings) ([]*prior.Task, error) {
	problem := &Problem{Image: p.maskBackground(img), Model: p.has.Model}
	if p.has.Choices.Mosaic {
		problem.Image = mosaic.Split(problem.Image)
	}
	blur := p.has.Blur
	if blur != nil && blur.Periodic && p.cutsSpace(box) {
		blur = &prior.Blur{Kernels: blur.Kernels, Fill: blur.Fill}
	}
	tasks := problem.tasks(blur)
	for i, task := range tasks {
		for axis, deviation := range p.has.Tasks[i%len(p.has.Tasks)].Stripes {
			if deviation > 0 {
				level(task, axis, deviation)
			}
		}
	}
	if err := prior.FindRanges(settings.Engine, tasks); err != nil {
		return nil, err
	}
	_, stitches := p.stitching()
	for i, task := range tasks {
		planned := p.has.Tasks[i%len(p.has.Tasks)]
		task.Weight, task.Noise, task.LeastObjective = planned.Weight, planned.Noise, planned.LeastObjective*float64(task.Len())
		if stitches {
			p.place(task, box.From[0]+i/len(p.has.Tasks), core, box)
		} else if task.Least < task.Most { // the range sets limits and floors, which must not change from tile to tile
			planned.widenRange(task)
		}
	}
	return tasks, nil
}

// cutsSpace reports whether a box holds less than whole frames.
func (p *Plan) cutsSpace(box tile.Box) bool {
	return box.Pixels() < box.Sides()[0]*p.has.Shape.Depth*p.has.Shape.Height*p.has.Shape.Width
}

// place tells a task what the tile keeps of it, if anything.
func (p *Plan) place(task *prior.Task, frame int, core, box tile.Box) {
	piece := &tile.Piece{Frame: frame, Channel: task.FirstChannel, Channels: task.Channels, From: [3]int(core.From[1:]), To: [3]int(core.To[1:])}
	task.Origin = [3]int(box.From[1:])
	for axis := 1; axis < 3 && p.has.Choices.Mosaic; axis++ {
		phase := task.FirstChannel >> (2 - axis) & 1
		task.Origin[axis], piece.From[axis] = task.Origin[axis]/2, (piece.From[axis]-phase+1)/2
		if piece.To[axis] == wholeBox(p.has.Shape).To[axis+1] {
			phase = 0 // a phase that falls short is padded
		}
		piece.To[axis] = (piece.To[axis] - phase + 1) / 2
	}
	if frame >= core.From[0] && frame < core.To[0] && piece.From[1] < piece.To[1] && piece.From[2] < piece.To[2] {
		task.Piece = piece
	}
}

func (p *Plan) maskBackground(img *images.Image) *images.Image {
	if p.has.Background == nil {
		return img
	}
	masked, samples := *img, samplesOf(img)
	f := &noise.Field{Frames: img.Frames, Grid: plane.Grid{Channels: img.Channels, Sides: [3]int{img.Depth, img.Height, img.Width}}}
	f.At = func(frame, channel, index int) float64 {
		return samples.At((frame*f.Channels+channel)*f.Pixels() + index)
	}
	masked.Missing = p.has.Background.Mask(f)
	return &masked
}

// workspace returns the prior's memory for a tile with those sides.
func (p *Plan) workspace(sides [4]int, float64Input bool, settings *prior.Settings) int64 {
	task := p.task(sides)
	if p.has.Blur != nil && p.cutsSpace(tile.Box{To: sides}) {
		task.Model.Blur = &prior.Blur{Kernels: p.has.Blur.Kernels}
	}
	return p.row().prior.Bytes(task, settings, float64Input)
}
