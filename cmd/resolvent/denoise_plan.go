package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/chart"
	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/splitting"
)

var errNoFloats = errors.New("PNG and JPEG hold no floats: for --float, choose tif, nii.gz, mrc or npy")

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// plan names the outputs, and finds from the files' headers whatever can be
// refused before any long work. A fault of one file is left with that file.
func (r *denoiseRun) plan(inputs []string) error {
	out := r.app.Output
	several := len(inputs) > 1 && !r.Stack
	toFolder := out != "" && (several || isFolder(out) || os.IsPathSeparator(out[len(out)-1]) || r.Stack && filepath.Ext(out) == "")
	if err := r.checkOutputs(several, len(inputs), toFolder); err != nil {
		return err
	}
	if r.Stack {
		if err := r.planStack(inputs, toFolder); err != nil {
			return err
		}
	} else {
		r.planFiles(inputs, toFolder)
	}
	usable := r.each(r.files, r.inspect)
	if len(usable) == 0 {
		return nil
	}
	if toFolder {
		if err := os.MkdirAll(out, 0o777); err != nil {
			return fmt.Errorf("the output folder cannot be made: %w", err)
		}
	}
	return r.probe(usable)
}

func (r *denoiseRun) planFiles(inputs []string, toFolder bool) {
	for _, input := range inputs {
		f := &imageFile{input: imageSource{name: input}, output: r.app.Output, reference: imageSource{name: r.Reference}}
		if isFolder(r.Reference) {
			f.reference.name = filepath.Join(r.Reference, filepath.Base(input))
		}
		if toFolder {
			f.output = r.inFolder(input)
		}
		if isFolder(input) {
			_, _, f.err = images.ListFolder(input) // which knows Zarr
			if f.err == nil {
				f.err = fmt.Errorf("%s: this is a folder; name the images in it, or give --stack if they are the slices of a volume", input)
			}
		}
		r.files = append(r.files, f)
	}
}

func (r *denoiseRun) planStack(inputs []string, toFolder bool) (err error) {
	f := &imageFile{output: r.app.Output, reference: imageSource{name: r.Reference}}
	f.input, err = stackOf(r.app, inputs)
	if err == nil && isFolder(r.Reference) {
		f.reference, err = stackOf(r.app, []string{r.Reference})
	}
	for i := 0; toFolder && i < len(f.input.slices); i++ {
		f.sliceOutputs = append(f.sliceOutputs, r.inFolder(f.input.slices[i]))
	}
	r.files = []*imageFile{f}
	return err
}

// inFolder returns an input's path in the output folder. A format that is only read, such as STK, becomes TIFF.
func (r *denoiseRun) inFolder(input string) string {
	name, format := filepath.Base(input), r.Format
	if format == "" && checkImageName(name) != nil {
		format = "tif"
	}
	if format != "" {
		name = strings.TrimSuffix(name, ".gz")
		name = strings.TrimSuffix(name, filepath.Ext(name)) + "." + format
	}
	return filepath.Join(r.app.Output, name)
}

// checkImageName refuses a name whose extension is that of no image format.
func checkImageName(path string) error {
	_, err := images.CheckOutput(path, &images.Image{Shape: images.Shape{Frames: 1, Channels: 1, Depth: 1, Height: 1, Width: 1}})
	return err
}

// checkOutputs refuses output flags that no input could make right.
func (r *denoiseRun) checkOutputs(several bool, inputs int, toFolder bool) error {
	out := r.app.Output
	switch {
	case out == "" && r.Reference == "" && r.Preview == "" && r.Plot == "" && !r.app.JSON:
		return cli.Usagef("-o is missing: name the output, as in -o clean.png")
	case out == "-":
		return cli.RefuseDash(out)
	case several && r.Preview != "":
		return cli.Usagef("--preview shows one image, and there are %d", inputs)
	case several && out != "" && !isFolder(out) && checkImageName(filepath.Clean(out)) == nil && !os.IsPathSeparator(out[len(out)-1]):
		return cli.Usagef("-o %s names one image, and there are %d: name a folder", out, inputs)
	case r.Format != "" && !toFolder:
		return cli.Usagef("--format is for an output folder: the extension of -o chooses the format of one file")
	case out != "" && !toFolder && checkImageName(out) != nil:
		return cli.Usage(checkImageName(out))
	case r.Float && out != "" && !toFolder && !images.HoldsFloats(out), r.Float && r.Format != "" && !images.HoldsFloats("."+r.Format):
		return cli.Usage(errNoFloats)
	case r.Preview != "" && checkImageName(r.Preview) != nil:
		return cli.Usage(checkImageName(r.Preview))
	case r.Plot != "":
		return cli.Usage(chart.Check(r.Plot))
	}
	return nil
}

// inspect checks a file from its header.
func (r *denoiseRun) inspect(f *imageFile) error {
	img, err := f.input.stat(r.Reading)
	if err != nil {
		return err
	}
	f.problem, err = r.problem(r.app, img)
	if err == nil {
		err = f.problem.Admissible(r.app.Scheme)
	}
	if errors.As(err, new(*splitting.InadmissibleError)) {
		return err
	} else if err != nil {
		return fmt.Errorf("%s: %w", f.input.name, err)
	}
	err = f.eachOutput(img, func(path string, part *images.Image) error {
		if r.Float && !images.HoldsFloats(path) {
			return fmt.Errorf("%s: %w, with --format", path, errNoFloats)
		}
		_, err := images.CheckOutput(path, part)
		return err
	})
	if err != nil {
		return err
	}
	if f.reference.name != "" {
		reference, err := f.reference.stat(r.Reading)
		if err != nil {
			return err
		}
		if reference.Shape != img.Shape {
			return fmt.Errorf("the reference %s is %v, and %s is %v", f.reference.name, reference.Shape, f.input.name, img.Shape)
		}
	}
	f.bytes = img.SampleBytes() + f.problem.Memory(r.Solver)
	if r.Outliers == options.RemoveOutliers { // auto seldom makes a copy, and checks that itself
		f.bytes += img.SampleBytes()
	}
	return r.chooseWay(f, img)
}

// probe checks that the outputs can be written, and that none is an input.
func (r *denoiseRun) probe(usable []*imageFile) error {
	outputs := []string{r.Preview, r.Plot}
	for _, f := range usable {
		outputs = append(outputs, f.outputs()...)
	}
	// Only files of one date can be the same file, which spares a large batch from comparing every pair.
	byDate := map[int64][]string{}
	for _, f := range r.files {
		for _, path := range slices.Concat([]string{f.input.name, f.reference.name, r.PSFFile}, f.input.slices, f.reference.slices) {
			if info, err := os.Stat(path); err == nil && !slices.Contains(byDate[info.ModTime().UnixNano()], path) {
				byDate[info.ModTime().UnixNano()] = append(byDate[info.ModTime().UnixNano()], path)
			}
		}
	}
	for _, output := range outputs {
		if info, err := os.Stat(output); err == nil {
			if err := cli.ProbeOutputs([]string{output}, byDate[info.ModTime().UnixNano()]); err != nil {
				return err
			}
		}
	}
	return cli.ProbeOutputs(outputs, nil)
}
