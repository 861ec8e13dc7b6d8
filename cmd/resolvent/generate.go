package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/resolvent-solver/resolvent/cmd/resolvent/internal/cli"
	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/datasets/images"
	"github.com/resolvent-solver/resolvent/internal/atomicfile"
	"github.com/resolvent-solver/resolvent/internal/options"
	"github.com/resolvent-solver/resolvent/internal/parse"
	"github.com/resolvent-solver/resolvent/internal/plural"
	"github.com/resolvent-solver/resolvent/internal/safetext"
)

func generateCommand(app *cli.App) *cobra.Command {
	command := &cobra.Command{Use: "generate", Short: "Write a seeded test problem"}
	command.AddCommand(generateRegressionCommand(app), generateStudyCommand(app), generateImageCommand(app))
	return command
}

// A generatedFile is one output of generate.
type generatedFile struct {
	Path  string `json:"path"`
	Holds string `json:"holds"`
	write func(path string) error
}

// generate probes the files that were asked for, and only then draws and writes them.
func generate(app *cli.App, files []generatedFile, draw func() error) error {
	files = slices.DeleteFunc(files, func(f generatedFile) bool { return f.Path == "" })
	var paths []string
	for _, file := range files {
		paths = append(paths, file.Path)
	}
	if err := cli.ProbeOutputs(paths, nil); err != nil {
		return err
	}
	if err := draw(); err != nil {
		return err
	}
	for _, file := range files {
		if err := file.write(file.Path); err != nil {
			return err
		}
	}
	return app.Report(map[string]any{"files": files, "seed": app.Seed}, func(w io.Writer) {
		for _, file := range files {
			fmt.Fprintf(w, "%s: %s\n", safetext.Terminal(file.Path), file.Holds)
		}
	})
}

type regressionGenerator struct {
	design               datasets.Design
	targets, truth, test string
	testRows             int
}

func generateRegressionCommand(app *cli.App) *cobra.Command {
	g := regressionGenerator{design: datasets.Design{Kind: "independent", Response: "squared", Rows: 200, Cols: 1000, Nonzero: 10, Targets: 1, SNR: 3}}
	command := &cobra.Command{
		Use:   "regression -o FILE",
		Short: "Write a dense or sparse regression with known coefficients",
		Long: `Write a dense or sparse regression with known coefficients.

The extension chooses the format: .csv, .tsv, .libsvm, .mtx or .npy, perhaps followed by .gz, .xz or .zst.
A table has the columns y, x1, x2 and so on. With .mtx and .npy the targets go in a file of their own.
With --loss cox, y1 is the time and y2 the event.`,
		Example: `  resolvent generate regression -o data.csv --rows 200 --cols 1000 --truth truth.csv
  resolvent generate regression -o text.libsvm --design text --rows 50000 --cols 200000`,
		Args: cli.Arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			if !command.Flags().Changed("nonzero") {
				g.design.Nonzero = min(g.design.Nonzero, g.design.Cols)
			}
			if !command.Flags().Changed("correlation") && (g.design.Kind == "ar1" || g.design.Kind == "equicorrelated") {
				g.design.Correlation = 0.5
			}
			g.design.Seed = app.Seed
			if err := g.check(app.Output); err != nil {
				return cli.Usage(err)
			}
			app.WarnOfExtension(g.truth, "CSV")
			return g.run(app)
		},
	}
	d, flags := &g.design, command.Flags()
	kinds := []string{"independent", "ar1", "equicorrelated", "text", "sparse"}
	flags.Var(options.Integer(&d.Rows, 1), "rows", "observations")
	flags.Var(options.Integer(&d.Cols, 1), "cols", "features")
	flags.Var(options.Integer(&d.Nonzero, 0), "nonzero", "true coefficients")
	flags.Var(options.Choice(&d.Kind, kinds...), "design", "dense: independent, ar1 or equicorrelated; sparse: text or sparse")
	flags.Var(options.Number(&d.Correlation, parse.Finite), "correlation", "of neighbouring columns for ar1, and of all pairs for equicorrelated (default 0.5)")
	flags.Var(options.Integer(&d.PerRow, 1), "per-row", "draws in each row of a sparse design (default 60)")
	flags.Var(options.Choice(&d.Response, datasets.Responses()...), "loss", "the loss that suits the target: "+plural.Either(datasets.Responses()))
	flags.Var(options.Integer(&d.Classes, 2), "classes", "of a multinomial target (default 3)")
	flags.BoolVar(&d.Joint, "joint", false, "the targets, or the classes, depend on the same features")
	flags.Var(options.Number(&d.SNR, parse.Positive), "snr", "standard deviation of the signal over that of the noise")
	flags.Var(options.Integer(&d.Targets, 1), "targets", "targets, named y1, y2 and so on if there are several")
	flags.StringVar(&g.targets, "y", "", "write the targets to this `file` (default NAME_y beside a .mtx or .npy)")
	flags.StringVar(&g.truth, "truth", "", "write the true coefficients to this CSV `file`")
	flags.StringVar(&g.test, "test", "", "write more rows of the same problem to this `file`")
	flags.Var(options.Integer(&g.testRows, 1), "test-rows", "rows of --test (default as many as --rows)")
	cli.Complete(command, "design", kinds...)
	return command
}

func (g *regressionGenerator) check(output string) error {
	switch sparse := g.design.Kind == "text" || g.design.Kind == "sparse"; {
	case output == "":
		return errors.New("-o FILE is needed")
	case g.test == "" && g.testRows > 0:
		return errors.New("--test-rows needs --test")
	case !sparse && g.design.PerRow > 0:
		return errors.New("--per-row is for the designs text and sparse")
	}
	for _, path := range []string{output, g.targets, g.test} {
		if _, err := datasets.HoldsTargets(path); path != "" && err != nil {
			return err
		}
	}
	if g.test != "" {
		g.testRows = cmp.Or(g.testRows, g.design.Rows)
	}
	return g.design.Validate()
}

func (g *regressionGenerator) run(app *cli.App) error {
	var problem *datasets.Problem
	// part writes some rows, with their targets beside them unless those have a file.
	part := func(path, targets string, from, to int) []generatedFile {
		if together, _ := datasets.HoldsTargets(path); path != "" && !together && targets == "" {
			targets = withSuffix(path, "_y")
		}
		y := func() (y [][]float64) {
			for _, target := range problem.Y {
				y = append(y, target[from:to])
			}
			return y
		}
		size := plural.Count(to-from, "row") + " of " + plural.Count(g.design.Cols, "feature")
		if stem, _ := splitExtension(path); path != "" && targets == "" && g.design.Response == "cox" && featurePrefix(path) == "" {
			// A LIBSVM label has no room for the event.
			return []generatedFile{
				{path, size + " and the times", func(path string) error { return datasets.Write(path, rowsOf(problem.X, from, to), y()[:1]) }},
				{stem + "_event.csv", "the events", func(path string) error { return datasets.Write(path, nil, y()[1:]) }},
			}
		} else if targets == "" {
			return []generatedFile{{path, size + " and the target", func(path string) error { return datasets.Write(path, rowsOf(problem.X, from, to), y()) }}}
		}
		return []generatedFile{
			{path, size, func(path string) error { return datasets.Write(path, rowsOf(problem.X, from, to), nil) }},
			{targets, "the target", func(path string) error { return datasets.Write(path, nil, y()) }},
		}
	}
	rows := g.design.Rows
	files := append(part(app.Output, g.targets, 0, rows), part(g.test, "", rows, rows+g.testRows)...)
	files = append(files, generatedFile{g.truth, "the " + plural.Count(g.design.Nonzero, "true coefficient"), func(path string) error {
		return atomicfile.Write(path, func(w io.Writer) error { return writeTruth(w, problem.Truth, featurePrefix(app.Output)) })
	}})
	return generate(app, files, func() (err error) {
		design := g.design
		design.Rows += g.testRows
		problem, err = datasets.Generate(design)
		return err
	})
}

// splitExtension keeps the extension of a compressed file together with that of its contents.
func splitExtension(path string) (stem, extension string) {
	stem = strings.TrimSuffix(path, filepath.Ext(path))
	if slices.Contains([]string{".gz", ".xz", ".zst"}, strings.ToLower(filepath.Ext(path))) {
		stem = strings.TrimSuffix(stem, filepath.Ext(stem))
	}
	return stem, path[len(stem):]
}

func withSuffix(path, suffix string) string {
	stem, extension := splitExtension(path)
	return stem + suffix + extension
}

// featurePrefix is what comes before a feature's number in its name, in the format of path.
func featurePrefix(path string) string {
	_, extension := splitExtension(strings.ToLower(path))
	if strings.HasPrefix(extension, ".csv") || strings.HasPrefix(extension, ".tsv") {
		return "x"
	}
	return ""
}

// rowsOf shares the storage of a generated matrix, which is in row order.
func rowsOf(x datasets.Matrix, from, to int) datasets.Matrix {
	if dense, ok := x.(*datasets.Dense); ok {
		return &datasets.Dense{Rows: to - from, Cols: dense.Cols, Values: dense.Values[from*dense.Cols : to*dense.Cols]}
	}
	sparse := x.(*datasets.Sparse)
	first, end := sparse.Starts[from], sparse.Starts[to]
	starts := slices.Clone(sparse.Starts[from : to+1])
	for i := range starts {
		starts[i] -= first
	}
	return &datasets.Sparse{Rows: to - from, Cols: sparse.Cols, Starts: starts, Indices: sparse.Indices[first:end], Values: sparse.Values[first:end]}
}

// writeTruth lists the features that matter to any target.
func writeTruth(w io.Writer, truth [][]float64, prefix string) error {
	text := []byte("feature")
	for k := range truth {
		text = append(text, ",coefficient"...)
		if len(truth) > 1 {
			text = strconv.AppendInt(text, int64(k+1), 10)
		}
	}
	for j := range truth[0] {
		if slices.ContainsFunc(truth, func(target []float64) bool { return target[j] != 0 }) {
			text = fmt.Appendf(text, "\n%s%d", prefix, j+1)
			for _, target := range truth {
				text = fmt.Appendf(text, ",%v", target[j])
			}
		}
	}
	_, err := w.Write(append(text, '\n'))
	return err
}

// An imageSize is width, height and depth.
type imageSize [3]int

func parseImageSize(text string) (imageSize, error) {
	size, parts := imageSize{1, 1, 1}, strings.Split(strings.ToLower(text), "x")
	for i, part := range parts {
		length, err := strconv.Atoi(part)
		if err != nil || length < 1 || i >= len(size) {
			return size, errors.New("it must be as in 512, 640x480 or 64x64x32")
		}
		size[i] = length
	}
	if len(parts) == 1 {
		size[1] = size[0]
	}
	return size, nil
}

func generateImageCommand(app *cli.App) *cobra.Command {
	kind, noise, cleanPath := "shapes", 0.1, ""
	var size imageSize
	var blur [3]float64
	command := &cobra.Command{
		Use:     "image -o FILE",
		Short:   "Write a noisy image or volume, and its clean original",
		Example: "  resolvent generate image -o noisy.png --kind photo --size 640x480 --noise 0.1 --clean clean.png",
		Args:    cli.Arguments(),
		RunE: func(*cobra.Command, []string) error {
			if app.Output == "" {
				return cli.Usagef("-o FILE is needed")
			}
			if kind == "volume" {
				size = cmp.Or(size, imageSize{64, 64, 1})
				if size[2] == 1 {
					size[2] = size[0]
				}
			}
			size = cmp.Or(size, imageSize{512, 512, 1})
			header := &images.Image{Shape: images.Shape{Frames: 1, Channels: 1, Depth: size[2], Height: size[1], Width: size[0]}}
			for _, path := range []string{app.Output, cleanPath} {
				if _, err := images.CheckOutput(path, header); path != "" && err != nil {
					return cli.Usage(err)
				}
			}
			var clean, noisy *images.Image
			save := func(img **images.Image) func(string) error {
				return func(path string) error {
					warnings, err := images.Write(path, *img)
					app.Notes(warnings...)
					return err
				}
			}
			return generate(app, []generatedFile{
				{app.Output, fmt.Sprintf("%s, with noise of standard deviation %g", kind, noise), save(&noisy)},
				{cleanPath, "the same without noise", save(&clean)},
			}, func() (err error) {
				clean, err = images.Generate(kind, size[2], size[1], size[0], app.Seed)
				noisy = clean
				if err == nil && blur != [3]float64{} {
					noisy, err = images.Blur(clean, blur)
				}
				if err == nil {
					noisy, err = images.AddNoise(noisy, noise, app.Seed)
				}
				return err
			})
		},
	}
	flags := command.Flags()
	flags.Var(options.Choice(&kind, images.Kinds()...), "kind", strings.Join(images.Kinds(), ", "))
	flags.Var(options.Parsed(&size, "size", parseImageSize), "size", "a side, WIDTHxHEIGHT or WIDTHxHEIGHTxDEPTH (default 512; 64 for a volume)")
	flags.Var(options.Number(&noise, parse.NonNegative), "noise", "standard deviation of the Gaussian noise, where white is 1")
	flags.Var(options.Parsed(&blur, "width", options.ParseWidths), "blur", "standard deviation of a Gaussian blur, in samples, or Z,Y,X")
	flags.StringVar(&cleanPath, "clean", "", "write the image without noise to this `file`")
	cli.Complete(command, "kind", images.Kinds()...)
	return command
}
