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
	"github.com/resolvent-solver/resolvent/internal/memory"
	"github.com/resolvent-solver/resolvent/splitting"
)

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// plan names the outputs, and finds from the files' headers whatever can be
// refused before any long work. A fault of one file is left with that file.
func (r *denoiseRun) plan(inputs []string) error {
	out := r.app.Output
	toFolder := out != "" && (len(inputs) > 1 || isFolder(out) || os.IsPathSeparator(out[len(out)-1]))
	if err := r.checkOutputs(len(inputs), toFolder); err != nil {
		return err
	}
	for _, input := range inputs {
		f := &imageFile{input: input, output: out, reference: r.reference}
		name := filepath.Base(input)
		if isFolder(r.reference) {
			f.reference = filepath.Join(r.reference, name)
		}
		if r.format != "" {
			name = strings.TrimSuffix(name, filepath.Ext(name)) + "." + r.format
		}
		if toFolder {
			f.output = filepath.Join(out, name)
		}
		r.files = append(r.files, f)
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

// checkImageName refuses a name whose extension is that of no image format.
func checkImageName(path string) error {
	_, err := images.CheckOutput(path, &images.Image{Shape: images.Shape{Frames: 1, Channels: 1, Depth: 1, Height: 1, Width: 1}})
	return err
}

// checkOutputs refuses output flags that no input could make right.
func (r *denoiseRun) checkOutputs(inputs int, toFolder bool) error {
	out := r.app.Output
	switch {
	case out == "" && r.reference == "" && r.preview == "" && r.plot == "" && !r.app.JSON:
		return cli.Usagef("-o is missing: name the output, as in -o clean.png")
	case out == "-":
		return cli.RefuseDash(out)
	case inputs > 1 && r.preview != "":
		return cli.Usagef("--preview shows one image, and there are %d", inputs)
	case inputs > 1 && out != "" && !isFolder(out) && checkImageName(filepath.Clean(out)) == nil && !os.IsPathSeparator(out[len(out)-1]):
		return cli.Usagef("-o %s names one image, and there are %d: name a folder", out, inputs)
	case r.format != "" && !toFolder:
		return cli.Usagef("--format is for an output folder: the extension of -o chooses the format of one file")
	case out != "" && !toFolder && checkImageName(out) != nil:
		return cli.Usage(checkImageName(out))
	case r.preview != "" && checkImageName(r.preview) != nil:
		return cli.Usage(checkImageName(r.preview))
	case r.plot != "":
		return cli.Usage(chart.Check(r.plot))
	}
	return nil
}

// inspect checks a file from its header.
func (r *denoiseRun) inspect(f *imageFile) error {
	img, err := images.Stat(f.input, r.reading)
	if err != nil {
		return err
	}
	if f.problem, err = r.problem(r.app, img); errors.As(err, new(*splitting.InadmissibleError)) {
		return err
	} else if err != nil {
		return fmt.Errorf("%s: %w", f.input, err)
	}
	if f.output != "" {
		if _, err := images.CheckOutput(f.output, img); err != nil {
			return err
		}
	}
	if f.reference != "" {
		reference, err := images.Stat(f.reference, r.reading)
		if err != nil {
			return err
		}
		if reference.Shape != img.Shape {
			return fmt.Errorf("the reference %s is %v, and %s is %v", f.reference, reference.Shape, f.input, img.Shape)
		}
	}
	f.bytes = img.SampleBytes() + f.problem.Memory(r.options)
	return memory.Check(fmt.Sprintf("%s: denoising an image of %v", f.input, img.Shape), f.bytes)
}

// probe checks that the outputs can be written, and that none is an input.
func (r *denoiseRun) probe(usable []*imageFile) error {
	outputs := []string{r.preview, r.plot}
	for _, f := range usable {
		outputs = append(outputs, f.output)
	}
	// Only files of one date can be the same file, which spares a large batch from comparing every pair.
	byDate := map[int64][]string{}
	for _, f := range r.files {
		for _, path := range []string{f.input, f.reference} {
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
