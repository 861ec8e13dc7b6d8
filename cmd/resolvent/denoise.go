package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/jsontext"
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/denoise"
)

// groupBytes bounds the memory of the files that are read, solved and written together.
const groupBytes = 256 << 20

// A denoiseRun is one use of the command.
type denoiseRun struct {
	denoiseFlags
	app *cli.App
	// mayFloat says that a file is written as floats if rounding would lose signal.
	mayFloat bool

	files   []*imageFile
	seconds jsontext.Seconds
}

// An imageFile is one input on its way to its output.
type imageFile struct {
	input, reference imageSource
	output           string // a file, or the folder of a stack's slices
	sliceOutputs     []string
	bytes            int64 // the memory that it needs, unless it is streamed
	streamed         bool

	noisy     *images.Image // as it was read, with any outliers
	units     fileUnits
	notes     []string
	problem   denoise.Problem
	result    denoise.Result
	quality   quality
	warnings  []string
	written   bool
	floatNote string // why it is written as floats unasked, if it is
	err       error
}

func denoiseCommand(app *cli.App) *cobra.Command {
	run := &denoiseRun{app: app}
	command := &cobra.Command{
		Use:   "denoise IMAGE... -o OUT",
		Short: "Denoise signals, images and volumes",
		Long: `Denoise PNG, TIFF, JPEG, NIfTI, MRC or .npy files by total variation, by a concave relative of it,
or by the priors that keep the texture of photographs. For the best picture with no flags, use restore.

The weight is chosen from the image unless you give it. The output keeps the input's depth,
units and layout, in the format that its extension names. With several images OUT is a folder.
An image that is larger than memory goes through in tiles, and a run that is stopped resumes.`,
		Example: `  resolvent denoise noisy.tif -o clean.tif
  resolvent denoise *.png -o clean --weight 0.08
  resolvent denoise stack.tif -o clean.tif --spacing 3,1,1 --preview look.png
  resolvent denoise slices --stack -o volume.nii.gz`,
		Args: cli.Arguments("IMAGE..."),
		RunE: func(_ *cobra.Command, inputs []string) error { return run.run(inputs) },
	}
	run.register(command, app, options.InSolve)
	return command
}

func restoreCommand(app *cli.App) *cobra.Command {
	run := &denoiseRun{app: app, denoiseFlags: denoiseFlags{restoring: true}}
	command := &cobra.Command{
		Use:   "restore IMAGE... -o OUT",
		Short: "Get the best picture from a noisy image, volume or movie",
		Long: `Remove the noise from PNG, TIFF, JPEG, NIfTI, MRC or .npy files, with every choice made for you.

This is denoise, and takes its flags. It measures the noise, compares the priors on crops, and says which it chose.
It also replaces hot pixels, and writes floats where rounding would lose signal. With several images OUT is a folder.`,
		Example: `  resolvent restore photo.jpg -o clean.png
  resolvent restore *.tif -o clean
  resolvent restore movie.tif -o clean.tif --preview look.png`,
		Args: cli.Arguments("IMAGE..."),
		RunE: func(command *cobra.Command, inputs []string) error {
			run.mayFloat = !command.Flags().Changed("float")
			return run.run(inputs)
		},
	}
	run.register(command, app, options.InSolve)
	return command
}

func (r *denoiseRun) run(inputs []string) (err error) {
	if err := r.check(r.app); err != nil {
		return err
	}
	r.Solver, err = denoiseOptions(r.app)
	if err != nil {
		return err
	}
	if err := r.readPSF(); err != nil {
		return err
	}
	r.Solver.Trace = r.Plot != ""
	if err := r.plan(inputs); err != nil {
		return err
	}
	r.workThrough()
	return r.report()
}

// workThrough denoises the files that fit in memory in groups, and then the others in tiles, until all are done or the context ends.
func (r *denoiseRun) workThrough() {
	var ctx context.Context
	stop := func() {}
	defer func() { stop() }()
	solving := func() context.Context { // the time limit starts with the first solve
		if ctx == nil {
			ctx, stop = r.app.Solving()
		}
		return ctx
	}
	files, bar := slices.DeleteFunc(slices.Clone(r.files), func(f *imageFile) bool { return f.streamed }), r.app.Progress("denoising")
	for first, last := 0, 0; first < len(files) && (ctx == nil || ctx.Err() == nil); first = last {
		for bytes, room := int64(0), min(groupBytes, memory.Available()/2); last < len(files) && (last == first || bytes+files[last].bytes <= room); last++ {
			bytes += files[last].bytes
		}
		start := time.Now()
		group := r.each(files[first:last], r.load)
		r.seconds.Read += time.Since(start).Seconds()
		if len(group) == 0 {
			continue
		}
		const units = 1000 // of progress, for each file
		r.Solver.Progress = func(done, total int) { bar.Update(units*first+units*(last-first)*done/total, units*len(files)) }
		r.solve(solving(), group)
		for _, f := range r.each(group, r.save) {
			r.describeOutput(f)
		}
	}
	bar.Close()
	r.Solver.Progress = nil
	for _, f := range r.files {
		if f.streamed && solving().Err() == nil {
			f.err = r.stream(ctx, f)
		}
		if f.streamed && f.written {
			r.describeOutput(f)
		}
		if f.err == nil && f.result.Status == "" {
			f.result.Status = splitting.StatusOf(ctx)
		}
	}
}

func (r *denoiseRun) describeOutput(f *imageFile) {
	if f.floatNote != "" {
		r.app.Notef("%s", f.floatNote)
	}
	for _, warning := range f.warnings {
		r.app.Warnf("%s", warning)
	}
}

// each does a step for the files that have not failed, and returns those that pass it.
func (r *denoiseRun) each(files []*imageFile, step func(*imageFile) error) (passed []*imageFile) {
	var group errgroup.Group
	group.SetLimit(r.Solver.Engine.Threads())
	for _, f := range files {
		if f.err == nil {
			group.Go(func() error { f.err = step(f); return nil })
		}
	}
	_ = group.Wait() // each file keeps its own error
	for _, f := range files {
		if f.err == nil {
			passed = append(passed, f)
		}
	}
	return passed
}

func (r *denoiseRun) load(f *imageFile) (err error) {
	f.noisy, err = f.input.read(r.Reading)
	if err != nil {
		return err
	}
	f.units = unitsOf(f.noisy)
	f.problem.Image, f.notes, err = r.prepare(f.noisy)
	if err != nil {
		return err
	}
	if err := f.problem.CheckSigma(); err != nil {
		return fmt.Errorf("%s: %w", f.input.name, err)
	}
	return nil
}

func (r *denoiseRun) solve(ctx context.Context, group []*imageFile) {
	problems := make([]denoise.Problem, len(group))
	for i, f := range group {
		problems[i] = f.problem
		r.describe(f)
	}
	start := time.Now()
	results, err := denoise.Solve(ctx, problems, r.Solver)
	r.seconds.Solve += time.Since(start).Seconds()
	// What was finished before a device failed is still written.
	for i, f := range group {
		if i < len(results) && (err == nil || results[i].Image != nil) {
			f.result = results[i]
			tell(r.app, f.input.name, f.result.Remarks...)
			r.describeVoxels(f)
		} else {
			f.err = fmt.Errorf("%s: %w", f.input.name, err)
		}
	}
}

// describe passes on what was assumed about a file.
func (r *denoiseRun) describe(f *imageFile) {
	for _, note := range f.notes {
		r.app.Notef("%s: %s", f.input.name, note)
	}
	if f.units.scale != 1 && !r.KeepUnits && !r.Float && slices.ContainsFunc(f.outputs(), isArray) {
		r.app.Notef("%s: the .npy output holds its numbers divided by %.10g; --keep-units keeps their units", f.input.name, f.units.scale)
	}
}

// describeVoxels waits for the result, which tells whether the prior has a spacing.
func (r *denoiseRun) describeVoxels(f *imageFile) {
	if p := voxelProportions(f.problem.Image); r.Spacing == "" && onGradient(f.result.Penalty) && max(p[0], p[1], p[2]) > 1.1 {
		r.app.Notef("%s: its voxels' sides differ by a factor of %.3g, and are taken as equal; --spacing file uses them", f.input.name, max(p[0], p[1], p[2]))
	}
}
